"""Square matrices of dissimilarities and weights, checked and made symmetric."""

import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, InputWarning, listing, warn
from jcmds.inputs.arrays import (
    Labels,
    as_floats,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.capacity import check_square
from jcmds.inputs.containers import as_matrix
from jcmds.inputs.entries import read_entries
from jcmds.inputs.faults import Asymmetry
from jcmds.inputs.join import join

ROUNDING = 1e-6  # of the largest value: a smaller asymmetry, diagonal or negative is no fault
SIDE = 256  # of a tile, which stays in the cache together with its mirror image
NEEDS_SQUARE = "This step cannot take a list of pairs as it is, though a fit can."
_INFINITY = np.float64(np.inf).view(np.uint64)


class Quantity(NamedTuple):
    """What the numbers are: their name in messages, and whether they may be negative."""

    name: str
    signed: bool = False
    is_weight: bool = False


def as_weighted_square(
    dissimilarities: Any, weights: Any, delta: Quantity, weight: Quantity
) -> tuple[np.ndarray, np.ndarray | None, Labels | None]:
    """The matrix, its weights and its labels. A pair without weight is NaN in both."""
    square, labels = read_square(dissimilarities, delta.name)
    names = labels or range(len(square))
    is_condensed = getattr(dissimilarities, "ndim", 2) == 1
    if weights is None and is_condensed and square.view(np.uint64).max() < _INFINITY:
        return square, None, labels  # symmetric as it was built, and without a fault
    if weights is not None:
        given, weights = read_weights(weights, names, weight)
        if np.isnan(given.max()):
            # A side without weight is missing, unless it holds the only value of a weighted pair.
            unused = np.isnan(weights) | (np.isnan(given) & ~np.isnan(square.T))
            square = np.where(unused, np.nan, square)
    return _symmetric(square, names, delta), weights, labels


def read_weights(
    weights: Any, objects: Sequence[Hashable], weight: Quantity
) -> tuple[np.ndarray, np.ndarray]:
    """In the objects' order, with NaN for a zero: each side as given, and made symmetric."""
    matrix, labels = read_square(weights, weight.name)
    own = range(len(matrix)) if labels is None or is_numbering(labels) else labels
    rows = join(objects, own, f"the {weight.name}").rows
    if len(rows) < len(matrix) or not is_numbering(rows.tolist()):
        matrix = matrix[np.ix_(rows, rows)]
    matrix = np.where(matrix == 0, np.nan, matrix)
    np.fill_diagonal(matrix, 0)  # it means nothing
    return matrix, _symmetric(matrix, objects, weight)


def cell_namer(rows: Sequence[Hashable], columns: Sequence[Hashable]) -> Callable[[int], str]:
    """What names a cell of a matrix with these labels, from its flat index."""
    return lambda at: f"({listing([rows[at // len(columns)], columns[at % len(columns)]])})"


def check_extremes(
    values: np.ndarray, place: Callable[[int], str], quantity: Quantity
) -> tuple[float, float]:
    """Refuse infinite and negative values. Return the lowest, and the size of a rounding error."""
    largest, smallest = (f.reduce(values, axis=None, initial=0) for f in (np.fmax, np.fmin))
    rounding = ROUNDING * max(largest, -smallest)
    infinite = np.isinf(rounding)
    # Weights span many orders, so no negative one passes for rounding.
    floor = 0 if quantity.is_weight else -np.inf if quantity.signed else -rounding
    if infinite or smallest < floor:
        faults = np.flatnonzero(np.isinf(values) if infinite else values < floor)
        advice = "Use NaN for a missing pair." if infinite else "None may be below zero."
        if not (infinite or quantity.is_weight):
            advice += (
                " If they are estimates that can be, such as Fst, fit them with level='interval' "
                "or level='ordinal'."
            )
        raise InputError(
            f"The {quantity.name} hold {values.flat[faults[0]]:g} for {place(int(faults[0]))}, one "
            f"of {len(faults)} {'infinite' if infinite else 'negative'} entries. {advice}"
        )
    return float(smallest), float(rounding)


def check_diagonal(
    diagonal: np.ndarray, values: np.ndarray, label: Callable[[int], Hashable], name: str
) -> None:
    """Refuse more than rounding between an object and itself. `label` names one by its index."""
    worst = int(np.nan_to_num(np.abs(diagonal)).argmax())
    if abs(diagonal[worst]) > ROUNDING * np.fmax.reduce(values, axis=None, initial=0):
        raise InputError(
            f"In the {name}, the diagonal must be zero, but it is {diagonal[worst]:g} for "
            f"{label(worst)!r}. If these are similarities or correlations, convert them with "
            "jcmds.from_similarities or jcmds.from_correlations."
        )


def read_square(values: Any, name: str) -> tuple[np.ndarray, Labels | None]:
    """A square from any form that `fit` takes, with columns in the rows' order."""
    values = as_matrix(values)
    if (entries := read_entries(values, name)) is not None:
        check_square(entries.n_objects, NEEDS_SQUARE)
        everyone = np.arange(entries.n_objects)
        return entries.spread(everyone, everyone, name), entries.labels
    shape: Sequence[int] = getattr(values, "shape", ())
    if len(shape) == 1 or (len(shape) == 2 and shape[0] == shape[1]):
        check_square(shape[0] if len(shape) == 2 else math.isqrt(2 * shape[0]) + 1)
    matrix = as_floats(values, name)
    if matrix.ndim == 1:
        n = math.isqrt(2 * len(matrix)) + 1
        if n * (n - 1) // 2 != len(matrix):
            raise InputError(
                f"The {name} are a vector of {len(matrix)} values, but a condensed matrix has "
                "N(N - 1)/2 for some N."
            )
        matrix = expand(matrix, n)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise InputError(
            f"The {name} must be a square matrix of two or more objects, or a condensed one, but "
            f"their shape is {matrix.shape}. For a table of features, take distances first, as "
            "with scipy.spatial.distance.pdist. For a row of pairs for each rater, use "
            "jcmds.indscal."
        )
    if not is_pandas(values) or values.ndim == 1:
        return matrix, None

    rows = unique_labels(values.index, f"the rows of the {name}")
    columns = unique_labels(values.columns, f"the columns of the {name}")
    order = positions(rows, columns)
    if order.min() >= 0:
        return (matrix if is_numbering(order.tolist()) else matrix[:, order]), rows
    if is_numbering(rows) or is_numbering(columns):
        return matrix, columns if is_numbering(rows) else rows
    strays = [row for row, column in zip(rows, order, strict=True) if column < 0]
    raise InputError(f"The {name} have rows without a column of that label: {listing(strays)}.")


def expand(condensed: np.ndarray, n_objects: int) -> np.ndarray:
    """The square matrix for the condensed vector of SciPy and R."""
    matrix, start = np.zeros((n_objects, n_objects)), 0
    for row in range(n_objects):
        end = start + n_objects - row - 1
        matrix[row, row + 1 :], start = condensed[start:end], end
    for rows, columns in _tiles(n_objects):
        matrix[columns, rows] += matrix[rows, columns].T
    return matrix


def _symmetric(matrix: np.ndarray, labels: Sequence[Hashable], quantity: Quantity) -> np.ndarray:
    """Check the values, mirror the pairs given once, and average those given twice."""
    # Most matrices need nothing, and are not copied. A frame's is stored by column.
    by_row = matrix.T if matrix.flags.f_contiguous else matrix
    if not matrix.diagonal().any() and _is_clean(by_row):
        return by_row
    check_diagonal(matrix.diagonal(), matrix, labels.__getitem__, quantity.name)
    smallest, rounding = check_extremes(matrix, cell_namer(labels, labels), quantity)

    mended, widest, row, column = np.empty(matrix.shape), rounding, -1, -1
    for rows, columns in _tiles(len(matrix)):
        upper, lower = matrix[rows, columns], matrix[columns, rows].T.copy()
        low, high = np.fmin(upper, lower), np.fmax(upper, lower)
        if np.fmax.reduce(gap := high - low, axis=None) > widest:
            down, across = np.unravel_index(np.nanargmax(gap), gap.shape)
            widest, row, column = gap[down, across], rows.start + down, columns.start + across
        tile = high - gap / 2
        mended[rows, columns] = tile = tile.clip(min=0) if -rounding <= smallest < 0 else tile
        mended[columns, rows] = tile.T
    np.fill_diagonal(mended, 0)
    if row >= 0:
        row, column = (row, column) if matrix[row, column] > matrix[column, row] else (column, row)
        one_sided = not (np.triu(matrix, 1).any() and np.tril(matrix, -1).any())
        warn(
            f"The {quantity.name} are not symmetric, so the two sides were averaged. The worst "
            f"pair is ({listing([labels[row], labels[column]])}): {matrix[row, column]:g} and "
            f"{matrix[column, row]:g}."
            + " One triangle is all zeros: if it holds no data, make it NaN."
            * one_sided,
            InputWarning if quantity.is_weight else Asymmetry,
        )
    return mended


def _is_clean(matrix: np.ndarray) -> bool:
    """Whether it is symmetric, and holds nothing infinite or negative. It may hold NaN."""
    bits = matrix.view(np.uint64)  # NaN then equals itself, and every fault lies above all numbers
    for rows, columns in _tiles(len(matrix)):
        if not (bits[rows, columns] == bits[columns, rows].T).all():
            return False
        if bits[rows, columns].max() >= _INFINITY:
            tile = matrix[rows, columns]
            if ((tile < 0) | (tile == np.inf)).any():
                return False
    return True


def _tiles(n_objects: int) -> Iterator[tuple[slice, slice]]:
    """The tiles that cover the upper triangle."""
    for row in range(0, n_objects, SIDE):
        for column in range(row, n_objects, SIDE):
            yield slice(row, row + SIDE), slice(column, column + SIDE)
