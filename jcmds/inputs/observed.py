"""The dissimilarities of a fit, checked: a square matrix, or a list of the observed pairs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jcmds.inputs.arrays import Labels
from jcmds.inputs.dissimilarities import as_weighted_square


@dataclass(frozen=True)
class Observed:
    """Dissimilarities and their weights, in float64.

    A square is symmetric with a zero diagonal, and has NaN in both arrays for a pair that is
    missing or without weight. A list holds each observed pair once, with first < second, and
    neither NaN nor a zero weight.

    Attributes:
        values: δ, (N, N) or (M,).
        weights: In the shape of `values`, or None if they are equal.
        labels: The objects' labels, if they have any.
        ends: For a list, the positions of each pair's first and second object. Otherwise None.
    """

    values: np.ndarray
    weights: np.ndarray | None
    labels: Labels | None
    n_objects: int
    ends: tuple[np.ndarray, np.ndarray] | None = None

    def block(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The dissimilarities between two sets of distinct objects, with NaN where missing."""
        if self.ends is None:
            return self.values[np.ix_(rows, columns)]
        block = np.where(rows[:, None] == columns, 0.0, np.nan)
        row_of, column_of = np.full((2, self.n_objects), -1)
        row_of[rows], column_of[columns] = np.arange(len(rows)), np.arange(len(columns))
        for here, there in (self.ends, self.ends[::-1]):
            inside = np.flatnonzero((row_of[here] >= 0) & (column_of[there] >= 0))
            block[row_of[here[inside]], column_of[there[inside]]] = self.values[inside]
        return block


def read_observed(dissimilarities: Any, weights: Any = None, level: str = "ratio") -> Observed:
    """From any form that `fit` takes. A weighting's name is left for the fit to apply."""
    if isinstance(dissimilarities, Observed):
        return dissimilarities
    weights = None if isinstance(weights, str) else weights
    square, weights, labels = as_weighted_square(dissimilarities, weights)
    return Observed(square, weights, labels, len(square))
