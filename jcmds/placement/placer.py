"""New objects against the fixed points of a map, a chunk at a time."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

import jax
import numpy as np
from jax import Array

from jcmds.errors import FitWarning, listing, warn
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table
from jcmds.model.weightings import SAMMON_FLOOR, falling_weights
from jcmds.placement.chunks import Chunk, chunks
from jcmds.placement.freedom import Freedom
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.results.transformation import transform
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import choose_dtype
from jcmds.solvers.loop import Status
from jcmds.solvers.placement import NewPoint, Place, place_point

TYPICAL_PASSES = 100  # over a chunk, for each time that the program is compiled
RIDGE = 1e-6  # of the anchors' spread, since they may not span every axis


class Placer:
    """Places objects by their dissimilarities to some `columns` of a result.

    It minimizes the fit's loss, but for a function: a result does not hold one, and the squared
    loss stands in for it.
    """

    def __init__(self, result: Record, columns: np.ndarray) -> None:
        self.result, self.trend = result, result.trend
        self.unit = np.sqrt(result.configuration.var(0).sum())
        self.anchors = result.configuration[columns] / self.unit
        own = result.specificities
        self.offsets = np.zeros(len(self.anchors)) if own is None else own[columns] / self.unit**2
        known = encode(result.features, result.imputed, result.gaps)
        self.centre, self.spread = np.nanmean(known, axis=0), np.nanstd(known, axis=0)
        self.origin = result.coordinates_of(self.centre) / self.unit
        self.effects = result.effects * self.spread[:, None] / self.unit

    def place(
        self,
        targets: np.ndarray,
        table: Table,
        known: np.ndarray,
        weights: np.ndarray | None = None,
    ) -> Placement:
        """`known` is the table's V, with any values that are to stay fixed in its gaps."""
        result, p = self.result, self.result.embedding.shape[1]
        gaps, known = np.isnan(known), np.nan_to_num((known - self.centre) / self.spread)
        origins = np.hstack([np.zeros((len(known), p)), self.origin + known @ self.effects])
        freedom = Freedom(gaps, self.effects, p, result.settings["missing"] == "row")
        (points, stress, status), own = self._minimize(targets, weights, origins, freedom)
        if unsettled := [table.labels[row] for row in np.flatnonzero(status != Status.CONVERGED)]:
            warn(f"The place of {listing(unsettled)} did not converge.", FitWarning)
        known += freedom.explain((points - origins)[:, p:])
        return Placement(
            labels=table.labels,
            embedding=points[:, :p] * self.unit,
            imputed=table.filled(known * self.spread + self.centre),
            gaps=table.gaps,
            known_coordinates=points[:, p:] * self.unit,
            features=result.features,
            specificities=own,
            stress=stress,
            trend=self.trend,
        )

    def _minimize(
        self, targets: np.ndarray, weights: np.ndarray | None, origins: np.ndarray, freedom: Freedom
    ) -> tuple[tuple[np.ndarray, ...], np.ndarray | None]:
        """A `Place` in the placer's units, and the specificities in the data's."""
        settings, specific = self.result.settings, self.result.specificities is not None
        huber = settings.get("loss") == "huber" and settings["threshold"] > 0
        threshold = np.array(settings["threshold"] / self.unit) if huber else None
        axes = np.pad(freedom.axes, [(0, 0), (0, int(specific))])
        anchors, starts = self.anchors @ axes, origins @ axes
        fixed, fixed_anchors = origins - starts @ axes.T, self.anchors - anchors @ axes.T

        def new_points(chunk: Chunk) -> NewPoint:
            rows, columns, dissimilarities, own_weights = chunk
            own_targets = transform(self.result.transformation, dissimilarities) / self.unit
            offsets, own_anchors = self.offsets[columns], anchors[columns]
            if freedom.axes.shape[1] < len(axes):
                offsets = offsets + _squares_between(fixed[rows], fixed_anchors[columns])
            trilaterated = _trilaterate(own_anchors, offsets, own_targets, own_weights)
            guesses = np.stack([trilaterated, anchors[chunk.nearest]], axis=1)
            pairs = own_anchors.mT.copy(), offsets, own_targets, own_weights
            moves = starts[rows], freedom.projectors(rows, axes.shape[1]), guesses
            return NewPoint._make(pairs + moves)

        weights = pair_weights(self.result, targets) if weights is None else weights
        batches = map(new_points, chunks(targets, weights, axes.shape[1]))
        parts = _run(batches, threshold, specific)
        found = jax.tree.map(
            lambda *each: np.concatenate(each, dtype=float)[: len(targets)], *parts
        )
        own = (found.position[:, -1] * self.unit) ** 2 if specific else None
        return found._replace(position=fixed + found.position @ axes.T), own


def pair_weights(result: Record, dissimilarities: np.ndarray) -> np.ndarray | None:
    """The fit's named weighting, for each row of new pairs by itself."""
    if result.settings["weights"] == "cca":  # δ stands in for the distance, which is not yet known
        return falling_weights(dissimilarities, result.settings["radius"])
    if result.settings["weights"] == "sammon":
        own = 0 if result.specificities is None else result.specificities.mean()
        floor = SAMMON_FLOOR * np.sqrt(2 * (result.configuration.var(0).sum() + own))
        return 1 / np.maximum(dissimilarities, floor)
    return None


def _trilaterate(
    anchors: np.ndarray, offsets: np.ndarray, targets: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """The points whose squared distances to `anchors` match `targets`² (n, M) but for a constant.

    `anchors` (M, d), `offsets` and `weights` may each have a first axis for the objects.
    """
    centre = weights[..., None, :] @ anchors / weights.sum(-1)[..., None, None]
    centred = anchors - centre
    weighted = weights[..., None] * centred
    gram = centred.mT @ weighted
    ridge = RIDGE * np.trace(gram, axis1=-2, axis2=-1) + 1e-20
    inverse = np.linalg.inv(gram + ridge[..., None, None] * np.eye(gram.shape[-1]))
    excess = np.square(targets)
    excess -= offsets + np.vecdot(centred, centred)
    moments = (excess @ weighted)[:, None] if weighted.ndim == 2 else excess[:, None] @ weighted
    return (centre - moments @ inverse / 2)[:, 0]


def _squares_between(points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    products = (anchors @ points[..., None])[..., 0]
    squares = np.vecdot(points, points)[:, None] + np.vecdot(anchors, anchors) - 2 * products
    return squares.clip(min=0)


def _run(batches: Iterator[NewPoint], threshold: np.ndarray | None, specific: bool) -> list[Place]:
    dtype, first = choose_dtype(None), next(batches)
    program = compiled(_place_all, 2, work=first.targets.size * TYPICAL_PASSES, serial=True)
    cast = partial(jax.tree.map, lambda part: part.astype(dtype, copy=False))
    calls = ((*cast((batch, threshold)), specific) for batch in chain([first], batches))
    with jax.enable_x64(dtype == np.float64):
        return program.side_by_side(calls)


def _place_all(batch: NewPoint, threshold: Array | None, specific: bool) -> Place:
    """A field that the objects share has no axis for them."""
    single = {"axes": 2, "offsets": 1, "weights": 1}
    fields = {name: part for name, part in batch._asdict().items() if part.ndim != single.get(name)}

    def one(own: dict[str, Array]) -> Place:
        return place_point(batch._replace(**own), threshold, specific)

    # On a CPU an object by itself stays in the cache, and does not wait for slower ones.
    return jax.lax.platform_dependent(fields, cpu=partial(jax.lax.map, one), default=jax.vmap(one))
