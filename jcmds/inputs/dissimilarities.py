"""Checks of dissimilarities and weights."""

import math
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import (
    Labels,
    as_floats,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)

ROUNDING = 1e-6  # of the largest value: a smaller asymmetry, diagonal or negative is no fault


def as_square(dissimilarities: Any) -> tuple[np.ndarray, Labels | None]:
    """A checked, symmetric float64 matrix with NaN for missing pairs, and its labels if any."""
    square, _, labels = as_weighted_square(dissimilarities, None)
    return square, labels


def as_weighted_square(
    dissimilarities: Any, weights: Any
) -> tuple[np.ndarray, np.ndarray | None, Labels | None]:
    """As `as_square`, with the weights between. A pair without weight is NaN in both."""
    square, labels = read_square(dissimilarities, "dissimilarities")
    names = labels or range(len(square))
    if weights is not None:
        given = _read_weights(weights, labels, len(square))
        weights = _symmetric(given, names, "weights")
        # A side without weight is missing, unless it holds the only value of a weighted pair.
        unused = np.isnan(weights) | (np.isnan(given) & ~np.isnan(square.T))
        square = np.where(unused, np.nan, square)
    square = _symmetric(square, names, "dissimilarities")
    return square, weights, labels


def connected_groups(dissimilarities: Any, weights: Any = None) -> list[list[Hashable]]:
    """The groups of objects that no observed, weighted pair links, largest first.

    Each group is a list of labels, or of positions if there are no labels. Nothing ties one
    group's place on a map to another's, so fit each by itself.
    """
    weights = None if isinstance(weights, str) else weights
    square, _, labels = as_weighted_square(dissimilarities, weights)
    return _groups(square, labels or range(len(square)))


def check_connected(square: np.ndarray, labels: Sequence[Hashable]) -> None:
    """Assumption 1(b)."""
    groups = _groups(square, labels)
    if len(groups) > 1:
        named = "; ".join(f"[{listing(group, 5)}]" for group in groups[:5])
        raise InputError(
            f"Missing pairs or zero weights split the objects into {len(groups)} groups with "
            f"nothing between them: {named}{'; ...' * (len(groups) > 5)}. "
            "jcmds.connected_groups returns them, so that each can be fitted by itself."
        )


def check_values(
    values: np.ndarray, rows: Sequence[Hashable], columns: Sequence[Hashable], name: str
) -> float:
    """Refuse infinite and negative values, and return the size of a rounding error."""
    largest, smallest = (f.reduce(values, axis=None, initial=0) for f in (np.fmax, np.fmin))
    rounding = ROUNDING * largest
    if np.isinf(largest) or smallest < -rounding:
        infinite = np.isinf(values).any()
        faults = np.argwhere(np.isinf(values) if infinite else values < -rounding)
        row, column = faults[0].tolist()
        advice = "Use NaN for a missing pair." if infinite else "None may be below zero."
        raise InputError(
            f"The {name} hold {values[row, column]:g} for ({listing([rows[row], columns[column]])})"
            f", one of {len(faults)} {'infinite' if infinite else 'negative'} entries. {advice}"
        )
    return float(rounding)


def _groups(square: np.ndarray, labels: Sequence[Hashable]) -> list[list[Hashable]]:
    if not np.isnan(square[0]).any():
        return [list(labels)]
    from scipy.sparse.csgraph import connected_components

    count, group = connected_components(~np.isnan(square), directed=False)
    members = ([labels[i] for i in np.flatnonzero(group == g).tolist()] for g in range(count))
    return sorted(members, key=len, reverse=True)


def read_square(values: Any, name: str) -> tuple[np.ndarray, Labels | None]:
    """A square from a square, a condensed vector or a frame, with columns in the rows' order."""
    matrix = as_floats(values, name)
    if matrix.ndim == 1:
        n = math.isqrt(2 * len(matrix)) + 1
        if n * (n - 1) // 2 != len(matrix):
            raise InputError(
                f"The {name} are a vector of {len(matrix)} values, but a condensed matrix has "
                "N(N - 1)/2 for some N."
            )
        from scipy.spatial.distance import squareform

        matrix = squareform(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(
            f"The {name} must be a square matrix of two or more objects, or a condensed one, but "
            f"their shape is {matrix.shape}. For a table of features, take distances first, as "
            "with scipy.spatial.distance.pdist."
        )
    if not is_pandas(values) or values.ndim == 1:
        return matrix, None

    rows = unique_labels(values.index, f"the rows of the {name}")
    columns = unique_labels(values.columns, f"the columns of the {name}")
    # Compared as text, since pandas reads the same labels as numbers in rows and text in columns.
    order = positions([str(row) for row in rows], [str(column) for column in columns])
    if order.min() >= 0:
        return (matrix if is_numbering(order.tolist()) else matrix[:, order]), rows
    if is_numbering(rows) or is_numbering(columns):
        return matrix, columns if is_numbering(rows) else rows
    strays = [row for row, column in zip(rows, order, strict=True) if column < 0]
    raise InputError(f"The {name} have rows without a column of that label: {listing(strays)}.")


def _read_weights(weights: Any, labels: Labels | None, n_objects: int) -> np.ndarray:
    """In the objects' order, with NaN for a zero weight. Their diagonal means nothing."""
    matrix, own_labels = read_square(weights, "weights")
    if labels is not None and own_labels is not None and not is_numbering(own_labels):
        order = positions(labels, own_labels)
        if order.min() < 0:
            absent = [label for label, row in zip(labels, order, strict=True) if row < 0]
            raise InputError(f"The weights have no row for {listing(absent)}.")
        matrix = matrix[np.ix_(order, order)]
    if len(matrix) != n_objects:
        raise InputError(f"The weights are for {len(matrix)} objects, but there are {n_objects}.")
    matrix = np.where(matrix == 0, np.nan, matrix)
    np.fill_diagonal(matrix, 0)
    if (matrix < 0).any():  # weights span many orders, so no negative one passes for rounding
        names = labels or range(n_objects)
        check_values(np.minimum(matrix, 0), names, names, "weights")
    return matrix


def _symmetric(matrix: np.ndarray, labels: Sequence[Hashable], name: str) -> np.ndarray:
    """Check the values, mirror the pairs given once, and average those given twice."""
    if not matrix.diagonal().any() and _is_clean(matrix):
        return matrix
    diagonal = np.nan_to_num(np.abs(matrix.diagonal()))
    if diagonal.max() > ROUNDING * np.fmax.reduce(matrix, axis=None, initial=0):
        worst = int(diagonal.argmax())
        raise InputError(
            f"The diagonal must be zero, but it is {matrix[worst, worst]:g} for {labels[worst]!r}. "
            "If these are similarities or correlations, convert them with "
            "jcmds.from_similarities or jcmds.from_correlations."
        )
    rounding = check_values(matrix, labels, labels, name)

    matrix = np.where(np.isnan(matrix), matrix.T, matrix)
    gap = np.nan_to_num(matrix - matrix.T, copy=False)
    row, column = np.unravel_index(gap.argmax(), gap.shape)
    if gap[row, column] > rounding:
        one_sided = not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
        warn(
            f"The {name} are not symmetric, so the two sides were averaged. The worst pair is "
            f"({listing([labels[row], labels[column]])}): {matrix[row, column]:g} and "
            f"{matrix[column, row]:g}."
            + " One triangle is all zeros: if it holds no data, make it NaN."
            * one_sided
        )
    matrix -= np.multiply(gap, 0.5, out=gap)
    np.fill_diagonal(matrix, 0)
    return np.maximum(np.maximum(matrix, matrix.T, out=gap), 0, out=gap)


def _is_clean(matrix: np.ndarray, side: int = 128) -> bool:
    """Whether it is symmetric, finite and not negative. Blocks keep the transposes in cache."""
    for row in range(0, len(matrix), side):
        strip = matrix[row : row + side, row:]
        if not (strip.min() >= 0 and strip.max() < np.inf):
            return False
        if not np.array_equal(strip.T, matrix[row:, row : row + side]):
            return False
    return True
