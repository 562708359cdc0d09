"""Pairs as the user listed them: `jcmds.Pairs`, a sparse matrix, or a Series with two labels."""

import sys
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import Labels, LooseLabels, as_floats, check_count, is_pandas
from jcmds.inputs.containers import is_sparse


class Entries(NamedTuple):
    """M values, each with the positions of its two objects. Pairs may repeat, and values be NaN."""

    first: np.ndarray
    second: np.ndarray
    values: np.ndarray
    n_objects: int
    labels: Labels | None = None

    @property
    def names(self) -> Sequence[Hashable]:
        return self.labels or range(self.n_objects)

    def name(self, at: int) -> str:
        """One of the pairs, for a message."""
        return f"({listing(self.names[end[at]] for end in (self.first, self.second))})"

    def take(self, kept: np.ndarray) -> "Entries":
        return self._replace(
            first=self.first[kept], second=self.second[kept], values=self.values[kept]
        )

    def spread(self, rows: np.ndarray, columns: np.ndarray, name: str) -> np.ndarray:
        """As a matrix with NaN elsewhere, whose sorted `rows` and `columns` cover the entries."""
        given = self.take(~np.isnan(self.values))
        matrix = np.full((len(rows), len(columns)), np.nan)
        places = rows.searchsorted(given.first), columns.searchsorted(given.second)
        matrix[places] = given.values
        for at in np.flatnonzero(matrix[places] != given.values)[:1]:
            raise InputError(f"The {name} give {given.name(at)} twice, with different values.")
        return matrix


def is_pairs(values: object) -> bool:
    """Whether it is a `jcmds.Pairs`. Readers ask too, and they must not import JAX."""
    module = sys.modules.get("jcmds.pairs.lists")
    return module is not None and isinstance(values, module.Pairs)


def is_series_of_pairs(values: Any) -> bool:
    if not is_pandas(values) or values.ndim != 1 or len(values) == 0:
        return False
    label = values.index[0]
    return isinstance(label, tuple) and len(label) == 2


def read_entries(values: Any, name: str) -> Entries | None:
    """The entries of any kind of list, or None for anything else."""
    if is_series_of_pairs(values):
        return _from_series(values, name)
    if is_sparse(values):
        if values.ndim != 2 or values.shape[0] != values.shape[1] or values.shape[0] < 2:
            raise InputError(
                f"The {name} are a sparse matrix of shape {values.shape}, which is not a square of "
                "two or more objects. For sparse features, use jcmds.fit_landmarks."
            )
        stored = values.tocoo()
        return Entries(stored.row, stored.col, as_floats(stored.data, name), values.shape[0])
    if not is_pairs(values):
        return None
    n_objects = check_count("n_objects", values.n_objects, 2)
    ends, numbers = [np.asarray(values.first), np.asarray(values.second)], values.values
    shapes = [ends[0].shape, ends[1].shape, np.shape(numbers)]
    if len(set(shapes)) > 1 or len(shapes[0]) != 1:
        raise InputError(
            f"The first, second and values of the {name} must be vectors of one length, but their "
            f"shapes are {listing(shapes)}."
        )
    first, second = (_positions(end, n_objects, name) for end in ends)
    return Entries(first, second, as_floats(numbers, name), n_objects)


def _positions(end: np.ndarray, n_objects: int, name: str) -> np.ndarray:
    if end.dtype.kind not in "iuf":
        raise InputError(
            f"Pairs takes the positions of objects, but the {name} hold {end.dtype}. For labels, "
            "pass a pandas Series indexed by both."
        )
    whole = end.dtype.kind != "f" or (end == np.floor(end)).all()
    if not (whole and end.min(initial=0) >= 0 and end.max(initial=0) < n_objects):
        at = int(np.argmin((end >= 0) & (end < n_objects) & (end == np.floor(end))))
        raise InputError(
            f"Pair {at} of the {name} names object {end[at]}, but with n_objects={n_objects} the "
            f"positions are whole numbers from 0 to {n_objects - 1}."
        )
    return end.astype(np.int32 if n_objects < 2**31 else np.int64, copy=False)


def _from_series(series: Any, name: str) -> Entries:
    """Objects stand in the order of their first appearance or, if they are numbered, of that."""
    import pandas as pd

    index = series.index
    index = index if index.nlevels == 2 else pd.MultiIndex.from_tuples(index)
    if (blank := np.flatnonzero((index.codes[0] < 0) | (index.codes[1] < 0))).size:
        raise InputError(f"Pair {blank[0]} of the {name} lacks a label: {index[blank[0]]}.")
    merged, labels = pd.factorize(index.levels[0].append(index.levels[1]))
    sides = np.split(merged.astype(np.int32), [len(index.levels[0])])
    ends = np.column_stack([side[codes] for side, codes in zip(sides, index.codes, strict=True)])
    codes, used = pd.factorize(ends.ravel())
    first, second, labels = codes[::2], codes[1::2], labels[used]

    # Rows of a matrix, one after the other, show the order that the user has in mind.
    n = len(labels)
    by_rows = len(first) >= n * (n - 1) // 2 and (np.diff(first * n + second) > 0).all()
    if not by_rows and labels.inferred_type == "integer":
        rank = labels.argsort().argsort()
        first, second, labels, by_rows = rank[first], rank[second], labels.sort_values(), True
    names = labels.tolist() if by_rows else LooseLabels(labels.tolist())
    first, second = first.astype(np.int32), second.astype(np.int32)
    return Entries(first, second, as_floats(series, name), n, names)
