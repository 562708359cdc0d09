"""What the map would give for an observed number, were its cell free.

This is approximate leave-one-out: one Newton step from where an object lies, in U and in all of its
numbers, with its levels and the rest of the map fixed. Where free cells would soak up misfit,
stress is flat or curves downward along them, and the step is long.
"""

from typing import NamedTuple

import numpy as np

from jcmds.imputation import tuning
from jcmds.inputs.features import spans
from jcmds.inputs.observed import Observed
from jcmds.placement.placer import pair_weights
from jcmds.results.points import Points
from jcmds.results.record import Record
from jcmds.results.transformation import transform


class Partners(NamedTuple):
    """For T objects, W others each: positions (T or 1, W), and δ and weights (T, W)."""

    columns: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None


def try_fitted(record: Record, observed: Observed, order: np.ndarray) -> np.ndarray:
    """Trials (N, k) for the fitted objects in `order`, of which the earliest are tried."""
    trials, tried = np.full(record.gaps.shape, np.nan), to_try(record, record.gaps[order])
    if len(tried):
        partners = _partners(observed, order[tried], order)
        trials[tried] = try_cells(record, record, order[tried], partners)
    return trials


def to_try(record: Record, gaps: np.ndarray) -> np.ndarray:
    """The first few rows that have each of the numbers."""
    seen = ~gaps & [feature.levels is None for feature in record.features]
    return np.flatnonzero((seen & (seen.cumsum(0) <= tuning.N_TRIED)).any(1))


def try_cells(record: Record, objects: Points, rows: np.ndarray, partners: Partners) -> np.ndarray:
    """The free cells (T, k) of T `rows` of `objects`, with NaN for a gap and for a level."""
    numbers = [index for index, feature in enumerate(record.features) if feature.levels is None]
    columns = [spans(record.features)[index].start for index in numbers]
    points, p, effects = record.configuration, record.embedding.shape[1], record.effects[columns]
    unit, sizes = np.sqrt(points.var(0).sum()), np.linalg.norm(effects, axis=1) + 1e-150
    # The last direction is the object's specificity, if the map has them.
    directions = np.zeros((p + len(numbers) + 1, points.shape[1]))
    directions[:p, :p], directions[p:-1, p:] = np.eye(p), effects / sizes[:, None]

    own, others = objects.configuration[rows, None] / unit, points[partners.columns] / unit
    squares = np.vecdot(own, own) + np.vecdot(others, others) - 2 * (own @ others.mT)[:, 0]
    slopes = own @ directions.T - others @ directions.T  # of d² / 2
    if record.specificities is not None and objects.specificities is not None:
        both = objects.specificities[rows, None] + record.specificities[partners.columns]
        squares, slopes[..., -1] = squares + both / unit**2, 1
    distances, absent = np.sqrt(squares.clip(min=1e-12)), np.isnan(partners.values)
    targets = transform(record.transformation, partners.values) / unit
    residuals = np.where(absent, 0, targets - distances)

    weights = partners.weights
    weights = pair_weights(record, partners.values) if weights is None else weights
    weights = np.where(absent, 0, 1.0 if weights is None else weights)
    threshold = np.inf
    if record.settings.get("loss", "squared") != "squared":
        # Huber's loss stands in for any other, with a threshold from the typical residual.
        threshold = (record.settings.get("threshold") or 0) / unit
        threshold = threshold or 2 * np.median(np.abs(residuals[~absent])) + 1e-9

    pulls = weights * residuals.clip(-threshold, threshold) / distances
    along = weights * (np.abs(residuals) <= threshold) + pulls
    hessian = (slopes.mT * (along / distances**2)[:, None]) @ slopes
    hessian -= pulls.sum(1)[:, None, None] * (directions @ directions.T)
    hessian += (1e-9 * weights.sum(1) + 1e-100)[:, None, None] * np.eye(len(directions))
    steps = np.linalg.solve(hessian, slopes.mT @ pulls[..., None])[:, p:-1, 0]
    values = np.full((len(rows), len(record.features)), np.nan)
    values[:, numbers] = objects.coded[np.ix_(rows, columns)] + steps * unit / sizes
    return np.where(objects.gaps[rows] | absent.all(1)[:, None], np.nan, values)


def _partners(observed: Observed, rows: np.ndarray, order: np.ndarray) -> Partners:
    if observed.ends is None:
        columns = order[: tuning.N_PARTNERS]
        weights = None if observed.weights is None else observed.weights[np.ix_(rows, columns)]
        values = observed.block(rows, columns)
        values[rows[:, None] == columns] = np.nan
        return Partners(columns[None], values, weights)

    row_of = np.full(observed.n_objects, -1)
    row_of[rows] = np.arange(len(rows))
    wanted = row_of >= 0
    sides = [(np.flatnonzero(wanted[a]), a, b) for a, b in (observed.ends, observed.ends[::-1])]
    pairs, row, column = np.hstack([[at, row_of[a[at]], b[at]] for at, a, b in sides])
    by_row = np.lexsort((np.random.default_rng(0).random(len(row)), row))
    slot = np.arange(len(row)) - np.searchsorted(row[by_row], row[by_row])
    kept, slot = by_row[slot < tuning.N_PARTNERS], slot[slot < tuning.N_PARTNERS]

    def spread(values: np.ndarray, blank: float) -> np.ndarray:
        table = np.full((len(rows), slot.max() + 1), blank, values.dtype)
        table[row[kept], slot] = values
        return table

    weights = None if observed.weights is None else spread(observed.weights[pairs[kept]], 0)
    return Partners(spread(column[kept], 0), spread(observed.values[pairs[kept]], np.nan), weights)
