"""A predictor of each known feature from the classical scaling, and from the other features."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from jcmds.imputation import tuning
from jcmds.imputation.levels import Classifier, classify
from jcmds.imputation.regression import Matern, Ridge, regress
from jcmds.imputation.scaling import Coordinates
from jcmds.inputs.features import Feature

PER_LEVEL = 3  # examples of even the rarest level


class Number(NamedTuple):
    """What the examples teach about one number, in units of its standard deviation.

    Attributes:
        correction: A regression of its residuals on the other features', if that helps.
        worth: The variance that the correction loses without each feature, (k,).
        errors: The leave-one-out error of each example that has the number.
    """

    correction: Ridge | None
    worth: np.ndarray
    errors: np.ndarray


class Predictors:
    """Learns from some `objects` and their `cells`. Each predictor is fitted when first needed.

    Attributes:
        sample: The positions of the examples among `objects`. Their number is bounded.
        spread: The standard deviation of each number, (k,).
        is_number: Which features are numbers or dates, (k,).
        nonnegative: Which are numbers that have no negative value, (k,).
    """

    def __init__(
        self, objects: Coordinates, features: Sequence[Feature], cells: np.ndarray
    ) -> None:
        self.n_levels = [len(feature.levels or ()) for feature in features]
        self.is_number = np.equal(self.n_levels, 0)
        self.nonnegative = ~(cells < 0).any(0) & [feature.is_number for feature in features]
        self.sample = np.unique(np.concatenate(list(map(_examples, cells.T, self.n_levels))))
        self.objects, self.cells = objects.take(self.sample), cells[self.sample]
        self.centre, self.spread = np.nanmean(self.cells, 0), np.nanstd(self.cells, 0)
        self.spread[self.spread == 0] = 1
        self._kernel = Matern.about(self.objects.take(slice(tuning.N_CENTRES)))
        self._own_bases = self._bases(self.objects)
        self.regression, self._residuals = cache(self._regression), cache(self._own_residuals)
        self.number, self.classifier = cache(self._number), cache(self._classifier)

    def probabilities(self, column: int, objects: Coordinates) -> np.ndarray:
        """Of each level of a category, (n, L)."""
        regressed = self._predict(column, self._bases(objects))
        return self.classifier(column).probabilities(objects.points, regressed)

    def values(
        self, column: int, objects: Coordinates, cells: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """A number's values (n,), and their variances over that of a typical example's error."""
        bases, correction = self._bases(objects), self.number(column).correction
        standardized = self._predict(column, bases)
        if correction is not None:
            residuals = [
                self._targets(other, cells) - self._predict(other, bases)
                for other in self._others(column)
            ]
            standardized += correction.predict(np.nan_to_num(np.hstack(residuals)))
        values = self.centre[column] + self.spread[column] * standardized[:, 0]
        curved, regression = self.regression(column)
        # New objects are shrunk towards the centre, so a small leverage is no sign of accuracy.
        usual = np.quantile(regression.variances, tuning.HIGH)
        variances = (regression.variance(bases(curved)) / usual).clip(min=1)
        return values.clip(min=0) if self.nonnegative[column] else values, variances

    def _bases(self, objects: Coordinates) -> Callable[[bool], np.ndarray]:
        return cache(lambda curved: self._kernel.basis(objects) if curved else objects.points)

    def _targets(self, column: int, cells: np.ndarray) -> np.ndarray:
        """A number standardized, (n, 1), or an indicator for each level, (n, L). NaN in gaps."""
        values = cells[:, [column]]
        if self.n_levels[column]:
            return np.where(np.isnan(values), np.nan, values == np.arange(self.n_levels[column]))
        return (values - self.centre[column]) / self.spread[column]

    def _seen(self, column: int) -> np.ndarray:
        return ~np.isnan(self.cells[:, column])

    def _others(self, column: int) -> list[int]:
        return [other for other in range(len(self.n_levels)) if other != column]

    def _regression(self, column: int) -> tuple[bool, Ridge]:
        """Whether the kernel has more evidence than the linear basis, and the better regression."""
        seen = self._seen(column)
        targets = self._targets(column, self.cells[seen])
        fits = [(each, regress(self._own_bases(each)[seen], targets)) for each in tuning.CURVED]
        return max(fits, key=lambda fit: fit[1].evidence)

    def _predict(self, column: int, bases: Callable[[bool], np.ndarray]) -> np.ndarray:
        curved, regression = self.regression(column)
        return regression.predict(bases(curved))

    def _own_residuals(self, column: int) -> np.ndarray:
        residuals = self._targets(column, self.cells)
        residuals[self._seen(column)] -= self.regression(column)[1].held_out
        return residuals

    def _classifier(self, column: int) -> Classifier:
        seen, regressed = self._seen(column), self.regression(column)[1].held_out
        return classify(self.objects.points[seen], self.cells[seen, column].astype(int), regressed)

    def _number(self, column: int) -> Number:
        seen, residuals, others = self._seen(column), self._residuals(column), self._others(column)
        plain = Number(None, np.zeros(len(self.n_levels)), residuals[seen, 0])
        if not others:
            return plain
        parts = [self._residuals(other) for other in others]
        correction = regress(np.nan_to_num(np.hstack(parts))[seen], residuals[seen])
        if correction.evidence < tuning.CORRECTION_EVIDENCE:
            return plain
        slopes = np.split(correction.slope, np.cumsum([part.shape[1] for part in parts])[:-1])
        worth = [np.nanvar(part @ slope) for part, slope in zip(parts, slopes, strict=True)]
        errors = plain.errors - correction.held_out[:, 0]
        return Number(correction, np.insert(worth, column, 0), errors)


def _examples(values: np.ndarray, n_levels: int) -> np.ndarray:
    rows = np.flatnonzero(~np.isnan(values))
    rare = [rows[values[rows] == level][:PER_LEVEL] for level in range(n_levels)]
    return np.concatenate([rows[: tuning.N_EXAMPLES], *rare])
