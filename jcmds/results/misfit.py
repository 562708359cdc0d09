"""How a result fits each pair and each object, in NumPy and a few pairs at a time."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.errors import InputError, listing
from jcmds.fitting import curvilinear
from jcmds.inputs.arrays import is_numbering, positions
from jcmds.inputs.observed import Observed, read_observed
from jcmds.model.weightings import WEIGHTINGS
from jcmds.results.record import Record
from jcmds.results.transformation import transform

_AT_ONCE = 2**18  # pairs


class _Batch(NamedTuple):
    """Some pairs: the result's rows of their ends, their index among the values, and δ and d."""

    first: np.ndarray
    second: np.ndarray
    index: Any
    given: np.ndarray
    fitted: np.ndarray


@dataclass(frozen=True)
class Misfit:
    """A result beside the dissimilarities of some or all of its objects."""

    result: Record
    observed: Observed
    rows: np.ndarray  # the result's row for each object of `observed`

    @classmethod
    def of(cls, result: Record, dissimilarities: Any, weights: Any = None) -> "Misfit":
        observed = read_observed(dissimilarities, weights, result.settings["level"])
        return cls(result, observed, _rows(result, observed))

    def sample(self, most: int) -> tuple[np.ndarray, np.ndarray]:
        """The dissimilarity and the fitted distance of up to `most` pairs, chosen at random."""
        n_pairs = self.observed.n_pairs
        chosen = np.sort(np.random.default_rng(0).choice(n_pairs, min(n_pairs, most), False))
        parts, start = [np.empty((2, 0))], 0
        for batch in self._batches():
            low, high = np.searchsorted(chosen, [start, start + len(batch.given)])
            parts.append(np.array([batch.given, batch.fitted])[:, chosen[low:high] - start])
            start += len(batch.given)
        given, fitted = np.hstack(parts)
        return given, fitted

    def stress_by_object(self) -> np.ndarray:
        """Half of each of an object's pairs, in the result's order. The parts sum to stress."""
        result, n_objects = self.result, len(self.result.labels)
        weights, radius = self._weights(), result.settings.get("radius")
        parts, total = np.zeros(n_objects), 0.0
        for batch in self._batches():
            weight = 1.0 if weights is None else weights[batch.index]
            if radius is not None:  # weights="cca", whose last round had this radius
                weight = curvilinear.falling_weights(batch.fitted, radius)
            if result.disparities is None:
                targets = transform(result.transformation, batch.given)
            elif result.disparities.ndim == 1:
                targets = result.disparities[batch.index]
            else:
                targets = result.disparities[batch.first, batch.second]
            squares = weight * (targets - batch.fitted) ** 2
            parts += sum(np.bincount(end, squares, n_objects) for end in batch[:2]) / 2
            total += np.sum(weight * targets**2)
        return parts / total

    def _weights(self) -> np.ndarray | None:
        if (rule := WEIGHTINGS.get(self.result.settings["weights"])) is None:
            return self.observed.weights
        values = self.observed.values - min(np.nanmin(self.observed.values), 0)  # as the fit does
        with jax.enable_x64(True):
            return np.asarray(rule(values))  # type: ignore[arg-type]

    def _batches(self) -> Iterator[_Batch]:
        points, private = self.result.configuration, self.result.specificities
        for ends, index in _pairs(self.observed):
            first, second = self.rows[ends[0]], self.rows[ends[1]]
            squares = np.sum((points[first] - points[second]) ** 2, axis=1)
            if private is not None:
                squares += private[first] + private[second]
            yield _Batch(first, second, index, self.observed.values[index], np.sqrt(squares))


def _pairs(observed: Observed) -> Iterator[tuple[tuple[np.ndarray, np.ndarray], Any]]:
    """Batches of the observed pairs: their two ends, and their index among the values."""
    if observed.ends is not None:
        for start in range(0, len(observed.values), _AT_ONCE):
            part = slice(start, start + _AT_ONCE)
            yield (observed.ends[0][part], observed.ends[1][part]), part
        return
    step = max(1, _AT_ONCE // observed.n_objects)
    for start in range(0, observed.n_objects, step):
        rows, columns = np.nonzero(np.triu(~np.isnan(observed.values[start:][:step]), start + 1))
        yield (rows + start, columns), (rows + start, columns)


def _rows(result: Record, observed: Observed) -> np.ndarray:
    """By label if both sides have labels, else by position."""
    labels, n_objects = observed.labels, observed.n_objects
    if labels is not None:
        rows = positions(labels, result.labels)
        if rows.min() >= 0:
            return rows
        if not (is_numbering(labels) or is_numbering(result.labels)):
            absent = listing(labels[index] for index in np.flatnonzero(rows < 0))
            raise InputError(f"The dissimilarities hold {absent}, and the fit does not.")
    if n_objects != len(result.labels):
        raise InputError(
            f"The dissimilarities have {n_objects} objects, and the fit has {len(result.labels)}."
        )
    return np.arange(n_objects)
