"""The dissimilarities from new objects to those of a map, checked."""

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import (
    Labels,
    LooseLabels,
    as_floats,
    as_text,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.containers import as_matrix, is_sparse
from jcmds.inputs.entries import Entries, is_pairs, is_series_of_pairs, read_entries
from jcmds.inputs.join import join
from jcmds.inputs.screening import screen_pairs
from jcmds.inputs.squares import Quantity, cell_namer, check_extremes


class Rectangle(NamedTuple):
    """Dissimilarities from M new objects to K of a map's.

    Attributes:
        values: (M, K), with NaN for a pair that is missing or without weight. They are negative
            only at the interval and ordinal levels.
        weights: (M, K), or None.
        labels: The new objects' labels, if they have any.
        columns: The position on the map of each column's object, (K,).
    """

    values: np.ndarray
    weights: np.ndarray | None
    labels: Labels | None
    columns: np.ndarray


def read_rectangle(
    dissimilarities: Any, weights: Any, fitted: Sequence[Hashable], level: str = "ratio"
) -> Rectangle:
    """From any form that `place` takes, for a map with the labels `fitted`."""
    listed = is_series_of_pairs(dissimilarities)
    dissimilarities = _as_table(dissimilarities, fitted, "dissimilarities")
    values, labels, columns = _read(dissimilarities, fitted)
    labels = LooseLabels(labels) if listed and labels and labels[1:] else labels
    place = cell_namer(labels or range(len(values)), [fitted[column] for column in columns])
    if weights is not None:
        weights = _as_table(weights, fitted, "weights")
        weights = _read_weights(weights, dissimilarities, values.shape)
        check_extremes(weights, place, Quantity("weights", is_weight=True))
        values = np.where(weights > 0, values, np.nan)
    signed = level != "ratio"
    smallest, _ = check_extremes(values, place, Quantity("dissimilarities", signed))
    screen_pairs(values, (smallest, np.nanmax(values, initial=0)), place, "dissimilarities")
    return Rectangle(values if signed else values.clip(min=0), weights, labels, columns)


def _as_table(values: Any, fitted: Sequence[Hashable], name: str) -> Any:
    """An array or a pandas object, with a row for each new object."""
    values = as_matrix(values)
    if is_pairs(values):
        raise InputError(
            f"place cannot take the {name} as Pairs, which are among one set of objects. Pass a "
            "sparse matrix with a row for each new object, or a Series indexed by both labels."
        )
    if is_sparse(values):
        stored = values.reshape(-1, values.shape[-1]).tocoo()
        entries = Entries(stored.row, stored.col, as_floats(stored.data, name), max(stored.shape))
        return entries.spread(np.arange(stored.shape[0]), np.arange(stored.shape[1]), name)
    on_map = set(map(as_text, fitted))
    if is_series_of_pairs(values) and as_text(values.index[0]) not in on_map:
        return _from_pairs(values, on_map, name)
    if is_pandas(values) and values.ndim == 2 and values.index.equals(values.columns):
        old = np.array([as_text(label) in on_map for label in values.index])
        if old.any() and not old.all() and not is_numbering(values.index):
            return values.loc[~old, old]  # one square of old and new objects together
    return values


def _from_pairs(series: Any, on_map: set[str], name: str) -> Any:
    """Either label may be the new one. Pairs among old objects or among new ones are not used."""
    import pandas as pd

    entries = read_entries(series, name)
    assert entries is not None
    old = np.array([as_text(label) in on_map for label in entries.names])
    if not old[entries.second].all():
        turned = old[entries.first]
        first, second = np.where(turned, entries[1::-1], entries[:2])
        entries = entries._replace(first=first, second=second).take(~old[first] & old[second])
        new = np.flatnonzero(~old)
    else:  # the first labels are the new ones, even if the map has them too
        new = np.unique(entries.first)
    if not len(entries.values):
        raise InputError(
            f"The {name} name none of the map's objects ({listing(sorted(on_map), 3)})."
        )
    columns = np.unique(entries.second)
    matrix = entries.spread(new, columns, name)
    rows, names = ([entries.names[at] for at in axis.tolist()] for axis in (new, columns))
    return pd.DataFrame(matrix, rows, names, copy=False)


def _read(values: Any, fitted: Sequence[Hashable]) -> tuple[np.ndarray, Labels | None, np.ndarray]:
    matrix = np.atleast_2d(as_floats(values, "dissimilarities"))
    labels, columns = None, None
    if is_pandas(values):
        given = unique_labels(values.axes[-1], "the columns of the dissimilarities")
        if values.ndim == 2:
            labels = unique_labels(values.index, "the rows of the dissimilarities")
        elif values.name is not None:
            labels = [values.name]
        columns = positions(given, fitted)
        if columns.min(initial=0) < 0 and is_numbering(given):
            columns = None
        elif columns.min(initial=0) < 0:
            strays = [label for label, column in zip(given, columns, strict=True) if column < 0]
            raise InputError(
                f"The dissimilarities have columns that are not on the map: {listing(strays)}."
            )
    if matrix.ndim != 2 or matrix.size == 0 or (columns is None and matrix.shape[1] != len(fitted)):
        raise InputError(
            "The dissimilarities need a row for each new object and a column for each of the "
            f"{len(fitted)} fitted ones, but their shape is {matrix.shape}. Use NaN for a missing "
            "pair, or a DataFrame whose columns are labels."
        )
    return matrix, labels, np.arange(len(fitted)) if columns is None else columns


def _read_weights(weights: Any, dissimilarities: Any, shape: tuple[int, ...]) -> np.ndarray:
    matrix = as_floats(weights, "weights")
    if is_pandas(weights) and is_pandas(dissimilarities) and weights.ndim == dissimilarities.ndim:
        for axis, (own, wanted) in enumerate(zip(weights.axes, dissimilarities.axes, strict=True)):
            match = join(wanted.tolist(), unique_labels(own, "the weights"), "the weights")
            matrix = matrix.take(match.rows, axis)
    if (matrix := np.atleast_2d(matrix)).shape != shape:
        raise InputError(f"The weights must have the shape {shape}, not {matrix.shape}.")
    return matrix
