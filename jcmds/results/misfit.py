"""How a result fits each pair and each object, in NumPy and a few pairs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.errors import InputError
from jcmds.inputs.join import join
from jcmds.inputs.observed import Observed, read_observed
from jcmds.model.weightings import WEIGHTINGS, falling_weights
from jcmds.results.record import Record
from jcmds.results.transformation import transform

_AT_ONCE = 2**18  # pairs


class _Batch(NamedTuple):
    """Some pairs: the result's rows of their ends, and their δ, d, disparities and weights."""

    first: np.ndarray
    second: np.ndarray
    given: np.ndarray
    fitted: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


@dataclass(frozen=True)
class Misfit:
    """A result beside the dissimilarities of some or all of its objects."""

    result: Record
    observed: Observed
    rows: np.ndarray  # the result's row for each object of `observed`

    @classmethod
    def of(cls, result: Record, dissimilarities: Any, weights: Any = None) -> "Misfit":
        if result.saliences is not None:
            raise InputError(
                "Each rater has distances of their own, so this needs a result of fit. For one of "
                "indscal, see its rater_stress."
            )
        observed = read_observed(dissimilarities, weights, result.settings["level"], screen=False)
        return cls(result, observed, join(observed.names, result.labels, "the fit").rows)

    def sample(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The dissimilarity and the fitted distance of up to `most` pairs, chosen at random."""
        n_pairs = self.observed.n_pairs
        chosen = np.sort(np.random.default_rng(0).choice(n_pairs, min(n_pairs, most), False))
        parts = [(batch.given, batch.fitted) for batch in self._batches(chosen)]
        given, fitted = np.hstack([np.empty((2, 0)), *parts])
        return given, fitted

    def stress_by_object(self) -> np.ndarray:
        """Half of each of an object's pairs, in the result's order. The parts sum to stress."""
        parts, total = np.zeros(len(self.result.labels)), 0.0
        for first, second, _, fitted, targets, weights in self._batches():
            squares = weights * (targets - fitted) ** 2
            parts += sum(np.bincount(end, squares, len(parts)) for end in (first, second)) / 2
            total += np.sum(weights * targets**2)
        return parts / total

    def within(self, limit: float) -> tuple[float, float]:
        """The share of the pairs whose residual is at most `limit`, and their own Stress-1."""
        count, products = 0, np.zeros((2, 2))
        for *_, fitted, targets, weights in self._batches():
            kept = abs(targets - fitted) <= limit
            both = np.array([targets, fitted])
            count, products = count + kept.sum(), products + (both * weights * kept) @ both.T
        cosine2 = products[0, 1] ** 2 / (products[0, 0] * products[1, 1] or np.nan)
        return count / self.observed.n_pairs, float(np.sqrt(np.maximum(1 - cosine2, 0)))

    def _batches(self, chosen: np.ndarray | None = None) -> Iterator[_Batch]:
        """All the pairs, or those with these sorted numbers."""
        result, all_weights, start = self.result, self._weights(), 0
        points, private = result.configuration, result.specificities
        for ends in _pairs(self.observed):
            numbers = np.arange(start, start := start + ends.shape[1])
            if chosen is not None:
                wanted = np.isin(numbers, chosen, kind="table")
                numbers, ends = numbers[wanted], ends[:, wanted]
            index = tuple(ends) if self.observed.ends is None else numbers
            given, (first, second) = self.observed.values[index], self.rows[ends]
            own = 0 if private is None else private[first] + private[second]
            fitted = np.sqrt(np.sum((points[first] - points[second]) ** 2, axis=1) + own)
            weights = np.ones(1) if all_weights is None else all_weights[index]
            if (radius := result.settings.get("radius")) is not None:  # that of the last round
                weights = falling_weights(fitted, radius)
            if (disparities := result.disparities) is None:
                targets = transform(result.transformation, given)
            else:
                targets = disparities[numbers if disparities.ndim == 1 else (first, second)]
            yield _Batch(first, second, given, fitted, targets, weights)

    def _weights(self) -> np.ndarray | None:
        if (rule := WEIGHTINGS.get(self.result.settings["weights"])) is None:
            return self.observed.weights
        values = self.observed.values - min(np.nanmin(self.observed.values), 0)  # as the fit does
        with jax.enable_x64(True):
            return np.asarray(rule(values))  # type: ignore[arg-type]


def kept_limit(result: Record) -> float | None:
    """Under Huber's loss, the residual up to which a pair keeps at least half of its weight."""
    return 2 * result.settings["threshold"] if "threshold" in result.settings else None


def _pairs(observed: Observed) -> Iterator[np.ndarray]:
    """The two ends (2, M) of the observed pairs, in batches."""
    if observed.ends is not None:
        yield from np.hsplit(np.array(observed.ends), range(_AT_ONCE, observed.n_pairs, _AT_ONCE))
        return
    step = max(1, _AT_ONCE // observed.n_objects)
    for start in range(0, observed.n_objects, step):
        rows, columns = np.nonzero(np.triu(~np.isnan(observed.values[start:][:step]), start + 1))
        yield np.array([rows + start, columns])
