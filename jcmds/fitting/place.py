"""New objects on a map that does not move."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from jcmds.engine.placer import Placer
from jcmds.errors import FitWarning, InputError, listing, warn
from jcmds.inference.categories import choose_levels, has_missing_levels
from jcmds.inputs.arrays import (
    Labels,
    as_floats,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.dissimilarities import check_values
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table, read_new_table
from jcmds.results.points import Placement
from jcmds.results.record import Record


def place(
    result: Record, dissimilarities: Any, known: Any = None, *, weights: Any = None
) -> Placement:
    """Put new objects on a fitted map, and impute their missing features.

    Each is placed by itself, with the fit's level, weighting and model of gaps.

    Args:
        result: From `fit`, `fit_landmarks` or `load`.
        dissimilarities: A row for each new object and a column for each fitted one, or a vector
            for one new object. NaN is missing. A DataFrame may hold only some of the columns.
        known: The new objects' features, as in `fit`. Any or all may be missing.
        weights: A weight for each of the dissimilarities, in place of the fit's weighting.
    """
    targets, labels, columns = _read(dissimilarities, result.labels, "dissimilarities")
    table = read_new_table(known, labels, len(targets), result.features)
    names = [result.labels[column] for column in columns]
    if weights is not None:
        weights = _read_weights(weights, dissimilarities, targets.shape)
        check_values(weights, table.labels, names, "weights")
        targets = np.where(weights > 0, targets, np.nan)
    check_values(targets, table.labels, names, "dissimilarities")

    counts = np.sum(~np.isnan(targets), axis=1)
    if counts.min() == 0:
        alone = [label for label, count in zip(table.labels, counts, strict=True) if count == 0]
        raise InputError(f"There is no dissimilarity from {listing(alone)} to any fitted object.")
    n_unknowns = result.embedding.shape[1] + np.isnan(table.known).sum(1)
    if loose := [table.labels[row] for row in np.flatnonzero(counts <= n_unknowns)]:
        warn(
            f"There are too few dissimilarities to fix the place of {listing(loose)}: an object "
            "needs more of them than it has unknown coordinates.",
            FitWarning,
        )
    return place_checked(Placer(result, columns), targets.clip(min=0), table, weights)


def place_checked(
    placer: Placer, targets: np.ndarray, table: Table, weights: np.ndarray | None = None
) -> Placement:
    result, known = placer.result, table.known
    if has_missing_levels(table.features, table.gaps):
        rows = slice(None) if result.landmarks is None else result.landmarks
        examples: Any = (
            encode(result.features, result.imputed, result.gaps)[rows],
            result.trilaterated,
        )
        known = choose_levels(table.features, known, placer.trilaterate(targets, weights), examples)
    return placer.place(targets, table, known, weights)


def _read(
    values: Any, fitted: list[Hashable], name: str
) -> tuple[np.ndarray, Labels | None, np.ndarray]:
    """The matrix, the labels of its rows, and the fitted object that each column stands for."""
    matrix = np.atleast_2d(as_floats(values, name))
    labels, columns = None, None
    if is_pandas(values):
        given = unique_labels(values.axes[-1], f"the columns of the {name}")
        labels = (
            unique_labels(values.index, f"the rows of the {name}") if values.ndim == 2 else None
        )
        if values.ndim == 1 and values.name is not None:
            labels = [values.name]
        columns = positions([str(label) for label in given], [str(label) for label in fitted])
        if columns.min(initial=0) < 0 and is_numbering(given):
            columns = None
        elif columns.min(initial=0) < 0:
            strays = [label for label, column in zip(given, columns, strict=True) if column < 0]
            raise InputError(f"The {name} have columns that are not on the map: {listing(strays)}.")
    if matrix.ndim != 2 or matrix.size == 0 or (columns is None and matrix.shape[1] != len(fitted)):
        raise InputError(
            f"The {name} need a row for each new object and a column for each of the "
            f"{len(fitted)} fitted ones, but their shape is {matrix.shape}. Use NaN for a missing "
            "pair, or a DataFrame whose columns are labels."
        )
    return matrix, labels, np.arange(len(fitted)) if columns is None else columns


def _read_weights(weights: Any, dissimilarities: Any, shape: tuple[int, ...]) -> np.ndarray:
    if is_pandas(weights) and is_pandas(dissimilarities) and weights.ndim == dissimilarities.ndim:
        for own, wanted in zip(weights.axes, dissimilarities.axes, strict=True):
            if len(absent := wanted.difference(own)):
                raise InputError(f"The weights have no entry for {listing(absent)}.")
        weights = weights.reindex_like(dissimilarities)
    matrix = np.atleast_2d(as_floats(weights, "weights"))
    if matrix.shape != shape:
        raise InputError(f"The weights must have the shape {shape}, not {matrix.shape}.")
    return matrix
