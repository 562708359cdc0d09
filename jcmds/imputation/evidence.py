"""The observed values that imputation learns from, and their regressions on the dissimilarities."""

from collections.abc import Sequence

import numpy as np

from jcmds.imputation.regression import Fitted, Kernels, regress
from jcmds.imputation.scaling import Located
from jcmds.inputs.features import Feature, spans
from jcmds.results.beliefs import Imputer

N_EXAMPLES = 800  # for a number; a category has twice as many, and a few more of each level
PER_LEVEL = 3


def as_cells(features: Sequence[Feature], known: np.ndarray) -> np.ndarray:
    """V as one column for each feature, (N, k): a number, the position of a level, or NaN."""
    cells = known[:, [span.start for span in spans(features)]]
    for column, (feature, span) in enumerate(zip(features, spans(features), strict=True)):
        if feature.levels is not None:
            rows, codes = ~np.isnan(cells[:, column]), feature.codes
            cells[rows, column] = (known[rows, span] @ codes.T - (codes**2).sum(1) / 2).argmax(1)
    return cells


def as_known(features: Sequence[Feature], cells: np.ndarray) -> np.ndarray:
    """The inverse of `as_cells`."""
    known = np.full((len(cells), sum(feature.width for feature in features)), np.nan)
    for feature, span, column in zip(features, spans(features), cells.T, strict=True):
        if feature.levels is None:
            known[:, span.start] = column
        else:
            rows = ~np.isnan(column)
            known[rows, span] = feature.codes[column[rows].astype(int)]
    return known


class Evidence:
    """A bounded sample of an imputer's objects, with their `cells`.

    Attributes:
        sample: The positions of the examples among the imputer's objects.
        centre, spread: What standardizes each number, (k,).
    """

    def __init__(self, imputer: Imputer, features: Sequence[Feature], cells: np.ndarray) -> None:
        """`cells` (A, k) are those of the imputer's objects."""
        self.features = features
        examples = [_examples(*pair) for pair in zip(features, cells.T, strict=True)]
        self.sample = np.unique(np.concatenate(examples))
        self.rows = [np.searchsorted(self.sample, rows) for rows in examples]
        self.cells = cells[self.sample]
        self.objects = Located(imputer.points, imputer.heights).take(self.sample)
        self.kernels = Kernels(self.objects)
        self.bases = self.kernels.bases(self.objects)
        self.centre, self.spread = np.nanmean(self.cells, 0), np.nanstd(self.cells, 0)
        self.spread[self.spread == 0] = 1
        self._fitted: dict[int, Fitted] = {}

    def targets(self, column: int, values: np.ndarray) -> np.ndarray:
        """A number standardized, (n, 1), or an indicator for each level, (n, L)."""
        if (levels := self.features[column].levels) is not None:
            return (values[:, None] == np.arange(len(levels))).astype(float)
        return (values[:, None] - self.centre[column]) / self.spread[column]

    def fitted(self, column: int) -> Fitted:
        """The regression of a feature on the dissimilarities, over `rows[column]`."""
        if column not in self._fitted:
            rows = self.rows[column]
            targets = self.targets(column, self.cells[rows, column])
            bases = [self.bases(index).take(rows) for index in range(len(self.kernels.expansions))]
            self._fitted[column] = regress(bases, targets, self.features[column].width)
        return self._fitted[column]

    def surprises(self, column: int) -> np.ndarray:
        """What the dissimilarities did not predict of each example's value, or NaN without one."""
        predicted = self.fitted(column).predict(self.bases)
        predicted[self.rows[column]] = self.fitted(column).held_out
        surprises = self.targets(column, self.cells[:, column]) - predicted
        return np.where(np.isnan(self.cells[:, [column]]), np.nan, surprises)


def _examples(feature: Feature, values: np.ndarray) -> np.ndarray:
    rows = np.flatnonzero(~np.isnan(values))
    if feature.levels is None:
        return rows[:N_EXAMPLES]
    order = np.argsort(values[rows], kind="stable")
    ranked = values[rows[order]]
    early = np.arange(len(rows)) - np.searchsorted(ranked, ranked) < PER_LEVEL
    return np.union1d(rows[: 2 * N_EXAMPLES], rows[order[early]])
