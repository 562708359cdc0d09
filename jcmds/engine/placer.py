"""New objects against the fixed points of a map, a chunk at a time."""

from typing import Any

import jax
import numpy as np
from jax import Array

from jcmds.engine.curvilinear import falling_weights
from jcmds.engine.options import choose_dtype
from jcmds.errors import FitWarning, listing, warn
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table
from jcmds.model.weightings import SAMMON_FLOOR
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.results.transformation import transform
from jcmds.running.compiling import compiled
from jcmds.running.lanes import TYPICAL_PASSES
from jcmds.solvers.loop import Status
from jcmds.solvers.placement import place_point, trilaterate

CHUNK_PAIRS = 2**17  # objects are placed side by side in chunks of about this many pairs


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

    def trilaterate(self, targets: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """Where each object falls by its dissimilarities alone."""
        targets, weights = self._working(targets, weights)
        present = None if weights is None else np.sign(weights)
        return self._in_chunks(_trilaterate_all, targets, present) * self.unit

    def _working(self, targets: np.ndarray, weights: np.ndarray | None) -> tuple[np.ndarray, Any]:
        weights = pair_weights(self.result, targets) if weights is None else weights
        targets = transform(self.result.transformation, targets) / self.unit
        absent = np.isnan(targets)
        if weights is not None or absent.any():
            weights = np.where(absent, 0, 1.0 if weights is None else weights)
            weights, targets = weights / weights.max(1, keepdims=True), np.where(absent, 0, targets)
        return targets, weights

    def place(
        self,
        targets: np.ndarray,
        table: Table,
        known: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> Placement:
        """`known` is the table's V, with any values that are to be held in its gaps."""
        result, p = self.result, self.result.embedding.shape[1]
        targets, weights = self._working(targets, weights)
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
