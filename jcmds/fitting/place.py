"""New objects on a map that does not move."""

from collections.abc import Hashable
from typing import Any

import jax
import numpy as np
from jax import Array

from jcmds.engine.curvilinear import falling_weights
from jcmds.engine.options import choose_dtype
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
from jcmds.model.weightings import SAMMON_FLOOR
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.results.transformation import transform
from jcmds.running.compiling import compiled
from jcmds.running.lanes import TYPICAL_PASSES
from jcmds.solvers.loop import Status
from jcmds.solvers.placement import place_point, trilaterate

CHUNK_PAIRS = 2**17  # objects are placed side by side in chunks of about this many pairs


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
    return Placer(result, columns).place(targets.clip(min=0), table, weights)


class Placer:
    """Places objects by their dissimilarities to some `columns` of a result."""

    def __init__(self, result: Record, columns: np.ndarray) -> None:
        self.result, self.dtype = result, choose_dtype(None)
        self.unit = np.sqrt(result.configuration.var(0).sum())
        self.anchors = result.configuration[columns] / self.unit
        known = encode(result.features, result.imputed, result.gaps)
        self.centre, self.spread = np.nanmean(known, axis=0), np.nanstd(known, axis=0)
        self.origin = result.coordinates_of(self.centre) / self.unit
        self.effects = result.effects * self.spread[:, None] / self.unit
        rows = slice(None) if result.landmarks is None else result.landmarks
        self.examples: Any = known[rows], result.trilaterated

    def place(
        self, targets: np.ndarray, table: Table, weights: np.ndarray | None = None
    ) -> Placement:
        result, p = self.result, self.result.embedding.shape[1]
        weights = pair_weights(result, targets) if weights is None else weights
        targets = transform(result.transformation, targets) / self.unit
        absent = np.isnan(targets)
        if weights is not None or absent.any():
            weights = np.where(absent, 0, 1.0 if weights is None else weights)
            weights, targets = weights / weights.max(1, keepdims=True), np.where(absent, 0, targets)

        known = table.known
        if has_missing_levels(table.features, table.gaps):
            present = None if weights is None else np.sign(weights)
            points = self._in_chunks(_trilaterate_all, targets, present)
            known = choose_levels(table.features, known, points * self.unit, self.examples)
        gaps, known = np.isnan(known), np.nan_to_num((known - self.centre) / self.spread)

        # An object moves freely in U, and along the rows of B that its gaps leave open.
        patterns, pattern = np.unique(gaps, axis=0, return_inverse=True)
        inverses = np.linalg.pinv(patterns[:, :, None] * self.effects)
        projectors = np.tile(np.eye(self.anchors.shape[1]), (len(patterns), 1, 1))
        held = ~patterns.any(1) if result.settings["missing"] == "row" else ~patterns.all(1)
        projectors[held, p:, p:] = (inverses @ self.effects)[held]
        origins = np.hstack([np.zeros((len(known), p)), self.origin + known @ self.effects])

        points, stress, status = self._in_chunks(
            _place_all, targets, weights, origins, projectors[pattern]
        )
        if unsettled := [table.labels[row] for row in np.flatnonzero(status != Status.CONVERGED)]:
            warn(f"The place of {listing(unsettled)} did not converge.", FitWarning)
        known += np.einsum("nj,njk->nk", (points - origins)[:, p:], inverses[pattern])
        return Placement(
            labels=table.labels,
            embedding=points[:, :p] * self.unit,
            imputed=table.filled(known * self.spread + self.centre),
            gaps=table.gaps,
            known_coordinates=points[:, p:] * self.unit,
            features=result.features,
            stress=stress,
        )

    def _in_chunks(self, function: Any, *by_object: np.ndarray | None) -> Any:
        """Chunks have one shape, so that any number of objects compiles once."""
        n, size = (
            len(jax.tree.leaves(by_object)[0]),
            int(np.clip(CHUNK_PAIRS // len(self.anchors), 1, 128)),
        )
        anchors = self.anchors.astype(self.dtype)
        # Not by the number of objects, so that each gets the same arithmetic in any company.
        program = compiled(function, work=size * len(anchors) * 2 * TYPICAL_PASSES)
        with jax.enable_x64(self.dtype == np.float64):
            chunks = []
            for first in range(0, n, size):
                rows = (
                    slice(first, first + size)
                    if first + size <= n
                    else np.arange(first, first + size).clip(max=n - 1)
                )
                parts = [
                    None if part is None else part[rows].astype(self.dtype, copy=False)
                    for part in by_object
                ]
                chunks.append(program(anchors, *parts))
            return jax.tree.map(lambda *parts: np.concatenate(parts, dtype=float)[:n], *chunks)


def pair_weights(result: Record, dissimilarities: np.ndarray) -> np.ndarray | None:
    """The fit's named weighting, for each row of new pairs by itself."""
    if result.settings["weights"] == "cca":  # δ stands in for the distance, which is not yet known
        return falling_weights(dissimilarities, result.settings["radius"])
    if result.settings["weights"] == "sammon":
        floor = SAMMON_FLOOR * np.sqrt(2 * result.configuration.var(0).sum())
        return 1 / np.maximum(dissimilarities, floor)
    return None


def _or_ones(weights: Array | None, anchors: Array) -> Array:
    return jax.numpy.ones_like(anchors[:, 0]) if weights is None else weights


def _trilaterate_all(anchors: Array, targets: Array, weights: Array | None) -> Array:
    return jax.vmap(lambda t, w: trilaterate(anchors, t, _or_ones(w, anchors)))(targets, weights)


def _place_all(anchors: Array, targets: Array, weights: Array | None, *space: Array) -> Any:
    return jax.vmap(lambda t, w, *s: place_point(anchors, t, _or_ones(w, anchors), *s))(
        targets, weights, *space
    )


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
