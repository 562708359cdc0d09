"""The classical scaling of a fit's objects, and the place of new objects in it."""

from collections.abc import Callable

import numpy as np

from jcmds.imputation import tuning
from jcmds.imputation.scaling import Coordinates, distance_curve, locate, scale
from jcmds.inputs.observed import Observed
from jcmds.results.beliefs import Imputer
from jcmds.results.record import Record
from jcmds.results.transformation import transform

CHUNK = 2048  # objects that are located at a time
ROUGH = 0.01  # `Imputer.noise` for points that a fit gave, where it cannot be measured


def survey(
    observed: Observed,
    level: str,
    n_map_axes: int,
    n_features: int,
    classical_scaling: Callable[[int], np.ndarray],
) -> Imputer:
    """Scale a core of the objects, and locate the others from it. None has been tried yet.

    With too few pairs for that, `classical_scaling(n_axes)` must give all, in the data's units.
    """
    n, n_axes = observed.n_objects, min(n_map_axes + tuning.EXTRA_AXES, tuning.N_AXES)
    rows, trials = _shuffled(observed, level), np.full((n, n_features), np.nan)
    block = observed.block(rows[: tuning.CORE], rows[: tuning.CORE])
    if np.isnan(block).any():
        block = block[: tuning.PATCHY_CORE, : tuning.PATCHY_CORE]
    size = len(block)
    if np.isnan(block).sum() > (1 - tuning.SPARSE) * size * (size - 1):
        shift = 0 if level == "ratio" else max(-np.nanmin(observed.values), 0)
        line = np.array([[-shift, 0], [1 - shift, 1]])
        return from_points(rows, classical_scaling(min(n_axes, n - 1))[rows], line, n_features)

    curve = distance_curve(block[: tuning.PATCHY_CORE, : tuning.PATCHY_CORE], level, n_axes)
    squares = _squares(curve, block)
    np.fill_diagonal(squares, 0)
    core, noise = scale(squares)
    blocks = (observed.block(rows[at : at + CHUNK], rows[:size]) for at in range(size, n, CHUNK))
    parts = [core, *(locate(core, noise, _squares(curve, each)) for each in blocks)]
    points, heights = map(np.concatenate, zip(*parts, strict=True))
    surplus = 1 - np.sum(core.points[:, :n_map_axes] ** 2) / (size - 1)
    return Imputer(rows, points, heights, curve, np.array([noise]), trials, np.array([surplus]))


def from_points(rows: np.ndarray, points: np.ndarray, curve: np.ndarray | None, k: int) -> Imputer:
    """For objects at `points`, whose distances are δ under `curve`, and who have k features."""
    n, unit = len(rows), np.sqrt(points.var(0).sum())
    curve = (np.array([[0, 0], [1, 1]]) if curve is None else curve) / [1, unit]
    points, trials = (points - points.mean(0)) / unit, np.full((n, k), np.nan)
    return Imputer(rows, points, np.zeros(n), curve, np.array([ROUGH]), trials, np.zeros(1))


def locate_new(
    record: Record, imputer: Imputer, columns: np.ndarray, dissimilarities: np.ndarray
) -> Coordinates:
    """New objects in the imputer's scaling, from their dissimilarities to `columns` of the map."""
    position = np.full(len(record.labels), -1)
    position[imputer.rows] = np.arange(len(imputer.rows))
    scaled, position = imputer.coordinates, position[columns]
    if (inside := position >= 0).sum() >= min(len(columns), tuning.N_AXES):
        anchors = scaled.take(position[inside])
        dissimilarities = dissimilarities if inside.all() else dissimilarities[:, inside]
    else:  # a landmark fit scaled too few of the columns, so its map stands in
        inputs = np.column_stack([record.configuration, np.ones(len(record.labels))])
        points = inputs[columns] @ np.linalg.lstsq(inputs[imputer.rows], scaled.points)[0]
        height = max(scaled.squares.mean() - (points**2).sum(1).mean(), 0)
        anchors = Coordinates(points, np.full(len(points), height))
    return locate(anchors, imputer.noise[0], _squares(imputer.curve, dissimilarities))


def _squares(curve: np.ndarray, dissimilarities: np.ndarray) -> np.ndarray:
    if len(curve) == 2 and not curve[0].any():  # the ratio level needs no search
        distances = dissimilarities * (curve[1, 1] / curve[1, 0])
    else:
        distances = transform(curve, dissimilarities)
    return np.square(distances, out=distances)


def _shuffled(observed: Observed, level: str) -> np.ndarray:
    """The objects in an order as good as random, which owes nothing to the order they came in."""
    values, n = observed.values, observed.n_objects
    if level == "ordinal":
        values = np.where(np.isnan(values), np.nan, np.unique(values, return_inverse=True)[1])
    if observed.ends is not None:
        sums = sum(np.bincount(end, values, n) for end in observed.ends)
    else:
        sums = values.sum(1)
        for row in np.flatnonzero(np.isnan(sums)):
            sums[row] = np.nansum(values[row])
    means = (sums / observed.degrees).astype(np.float32)  # rounding must not break ties
    return np.argsort(means, kind="stable")[np.random.default_rng(0).permutation(n)]
