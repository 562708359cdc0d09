"""The dissimilarities of a fit, checked: a square matrix, or a list of the observed pairs."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import Labels, is_numbering, is_pandas
from jcmds.inputs.capacity import check_square
from jcmds.inputs.containers import as_matrix, is_long, is_stack
from jcmds.inputs.entries import read_entries
from jcmds.inputs.graph import components, members
from jcmds.inputs.join import join
from jcmds.inputs.lists import read_list
from jcmds.inputs.screening import N_SAMPLED, screen_pairs, warn_if_similarities
from jcmds.inputs.squares import NEEDS_SQUARE, Quantity, as_weighted_square


@dataclass(frozen=True)
class Observed:
    """Dissimilarities and their weights, in float64.

    A square is symmetric with a zero diagonal, and has NaN in both arrays for a pair that is
    missing or without weight. A list holds each observed pair once, with first < second, and
    neither NaN nor a zero weight. Only at the interval and ordinal levels may a value be negative.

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

    @classmethod
    def of_size(cls, n_objects: int) -> "Observed":
        """A complete square that takes no memory, to plan for one that is yet to be computed."""
        observed = cls(np.broadcast_to(0.0, (n_objects, n_objects)), None, None, n_objects)
        vars(observed)["degrees"] = np.full(n_objects, n_objects - 1)
        return observed

    @property
    def names(self) -> Sequence[Hashable]:
        """The labels, or a `range` if there are none: a side of a `join`."""
        return self.labels or range(self.n_objects)

    def in_order_of(self, labels: Labels) -> "Observed":
        """The same objects, in the order of a result's labels. A list keeps its pairs' order."""
        if self.n_objects != len(labels):
            raise InputError(f"The result has {len(labels)} objects, not {self.n_objects}.")
        rows = join(labels, self.names, "the dissimilarities").rows
        if is_numbering(rows.tolist()):
            return self
        if self.ends is not None:
            first, second = (rows.argsort()[end] for end in self.ends)
            ends = np.minimum(first, second), np.maximum(first, second)
            return replace(self, labels=labels, ends=ends)
        weights = None if self.weights is None else self.weights[np.ix_(rows, rows)]
        return Observed(self.block(rows, rows), weights, labels, self.n_objects)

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

    def pairs(self) -> tuple[np.ndarray, np.ndarray]:
        """The two objects of each observed pair, with first < second. A square's are found anew."""
        if self.ends is not None:
            return self.ends
        parts = []
        for start, strip in self._strips():
            rows, columns = np.nonzero(np.triu(~np.isnan(strip[:, start:]), 1))
            parts.append((start + np.array([rows, columns])).astype(np.int32))
        first, second = np.concatenate(parts, axis=1)
        return first, second

    @cached_property
    def degrees(self) -> np.ndarray:
        """In how many observed pairs each object is."""
        n = self.n_objects
        if self.ends is not None:
            return np.bincount(self.ends[0], minlength=n) + np.bincount(self.ends[1], minlength=n)
        degrees = np.full(n, n - 1)
        for start, strip in self._strips() if np.isnan(self._largest) else ():
            degrees[start : start + len(strip)] -= np.count_nonzero(np.isnan(strip), axis=1)
        return degrees

    @cached_property
    def _largest(self) -> float:
        """NaN if a square lacks any pair, so one scan tells both."""
        return float(self.values.max(initial=0))

    @property
    def n_pairs(self) -> int:
        """How many pairs are observed."""
        return int(self.degrees.sum()) // 2

    def groups(self) -> list[np.ndarray]:
        """The positions in each group that no pair links to another, largest group first."""
        if 2 * self.degrees.min() >= self.n_objects - 1:  # any two objects then share a neighbour
            return [np.arange(self.n_objects)]
        return members(components(*self.pairs(), self.n_objects))

    def as_square(self) -> "Observed":
        """The same as a square, for work whose cost is that of all pairs anyway."""
        if self.ends is None:
            return self
        check_square(self.n_objects, NEEDS_SQUARE)
        (first, second), squares = self.ends, []
        for values in [self.values] if self.weights is None else [self.values, self.weights]:
            square = np.full((self.n_objects, self.n_objects), np.nan)
            square[first, second] = square[second, first] = values
            np.fill_diagonal(square, 0)
            squares.append(square)
        weights = None if self.weights is None else squares[1]
        return Observed(squares[0], weights, self.labels, self.n_objects)

    def screen(self, delta: Quantity) -> None:
        """Warn of outlying values, and of values that look like similarities."""
        values, n, (name, signed, _) = self.values, self.n_objects, delta

        def place(at: int) -> str:
            pair = divmod(at, n) if self.ends is None else (end[at] for end in self.ends)
            return f"({listing(self.names[end] for end in pair)})"

        largest = np.nanmax(values) if np.isnan(self._largest) else self._largest
        screen_pairs(values, (np.nanmin(values, initial=0) if signed else 0, largest), place, name)
        if self.ends is None or is_dense(len(values), n):
            sample = np.linspace(0, n - 1, min(n, N_SAMPLED)).astype(int)
            warn_if_similarities(self.block(sample, sample), name)

    def _strips(self) -> Iterator[tuple[int, np.ndarray]]:
        step = max(1, 2**17 // self.n_objects)
        return ((row, self.values[row : row + step]) for row in range(0, self.n_objects, step))


def read_observed(
    dissimilarities: Any,
    weights: Any = None,
    level: str = "ratio",
    *,
    screen: bool = True,
    whose: str = "",
) -> Observed:
    """From any form that `fit` takes. A weighting's name is left for the fit to apply.

    Args:
        screen: Whether to look for outlying values and similarities. Once is enough.
        whose: Follows "dissimilarities" and "weights" in messages.
    """
    if isinstance(dissimilarities, Observed):
        return dissimilarities
    weights, signed = None if isinstance(weights, str) else weights, level != "ratio"
    delta, weight = (
        Quantity(f"dissimilarities{whose}", signed),
        Quantity(f"weights{whose}", is_weight=True),
    )
    if is_stack(dissimilarities) or is_long(given := as_matrix(dissimilarities)):
        raise InputError(
            f"The {delta.name} are several matrices. For one map with saliences for each of them, "
            "use jcmds.indscal. Or pass their mean."
        )
    if (entries := read_entries(given, delta.name)) is None:
        square, weights, labels = as_weighted_square(given, weights, delta, weight)
        observed = Observed(square, weights, labels, len(square))
    else:
        pairs, weights = read_list(entries, weights, delta, weight)
        observed = Observed(pairs.values, weights, pairs.labels, pairs.n_objects, pairs[:2])
        # A Series is as often a matrix that has been stacked as a list.
        if is_pandas(given) and is_dense(len(pairs.values), pairs.n_objects):
            observed = observed.as_square()
    if screen:
        observed.screen(delta)
    return observed


def as_square(dissimilarities: Any, *, screen: bool = True) -> tuple[np.ndarray, Labels | None]:
    """A checked, symmetric float64 matrix with NaN for missing pairs, and its labels if any."""
    observed = read_observed(dissimilarities, screen=screen).as_square()
    return observed.values, observed.labels


def is_dense(n_pairs: int, n_objects: int) -> bool:
    """Whether at least half of the pairs are there, so that a square is the smaller form."""
    return 4 * n_pairs >= n_objects * (n_objects - 1)
