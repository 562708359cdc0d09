"""What the map would give for an observed number, were its cell free.

Each trial places one fitted object anew, with that cell and some others freed. The trials are few
and need no more than two digits, so NumPy runs them, and nothing is compiled.
"""

from typing import NamedTuple

import numpy as np

from jcmds.inputs.features import encode, spans
from jcmds.inputs.observed import Observed
from jcmds.placement.placer import pair_weights
from jcmds.results.points import Points
from jcmds.results.record import Record
from jcmds.results.transformation import transform

N_TRIED = 100  # objects for each feature
N_PARTNERS = 768  # no fewer than the regression has in its core
N_STEPS = 20
MOMENTUM = 0.6


class Partners(NamedTuple):
    """For T objects, W others each: positions (T or 1, W), and δ and weights (T, W)."""

    columns: np.ndarray
    values: np.ndarray
    weights: np.ndarray | None


class Subjects(NamedTuple):
    """The objects that are tried, with the members that `Points` gives them."""

    imputed: np.ndarray
    gaps: np.ndarray
    configuration: np.ndarray


def try_cells(record: Record, observed: Observed, order: np.ndarray) -> np.ndarray:
    """Trials (N, k) for the objects in `order`, of which the earliest are tried."""
    gaps, trials = record.gaps[order], np.full(record.gaps.shape, np.nan)
    numbers = [index for index, feature in enumerate(record.features) if feature.levels is None]
    if numbers:
        chosen = [np.flatnonzero(~gaps[:, column])[:N_TRIED] for column in numbers]
        tried = np.unique(np.concatenate(chosen))
        partners = _partners(observed, order[tried], order)
        rows = order[tried]
        subjects = Subjects(record.imputed[rows], record.gaps[rows], record.configuration[rows])
        trials[tried] = free_cells(record, subjects, partners)
    return trials


def free_cells(record: Record, subjects: Subjects | Points, partners: Partners) -> np.ndarray:
    """The value (T, k) of each observed number of the subjects, when it is freed."""
    features, p = record.features, record.embedding.shape[1]
    numbers = np.flatnonzero([feature.levels is None for feature in features])
    if len(numbers) == 0:
        return np.full(subjects.gaps.shape, np.nan)
    columns = [spans(features)[number].start for number in numbers]
    known = encode(features, subjects.imputed, np.zeros_like(subjects.gaps))[:, columns]
    freed, trial_of = _freed(record.gaps[:, numbers], subjects.gaps[:, numbers])

    # An object moves in U and along the freed rows of B. Levels stay, so few directions matter.
    points = record.configuration
    unit, spread = np.sqrt(points.var(0).sum()), known.std(0) + (np.ptp(known, axis=0) == 0)
    effects = record.effects[columns] * spread[:, None] / unit
    basis = np.linalg.qr(effects.T)[0]
    patterns, pattern_of = np.unique(freed.reshape(-1, len(numbers)), axis=0, return_inverse=True)
    inverses = np.linalg.pinv(patterns[:, :, None] * (effects @ basis))
    projectors = np.tile(np.eye(p + len(numbers)), (len(patterns), 1, 1))
    projectors[:, p:, p:] = inverses @ effects @ basis
    pattern_of = pattern_of.reshape(freed.shape[:2])

    own, others = subjects.configuration / unit, points[partners.columns] / unit
    own_part, other_part = (
        np.concatenate([x[..., :p], x[..., p:] @ basis], -1) for x in (own, others)
    )
    fixed = _squares(own[:, None], others) - _squares(own_part[:, None], other_part)
    if record.specificities is not None:
        fixed += record.specificities[partners.columns][:, None] / unit**2

    weights = (
        pair_weights(record, partners.values) if partners.weights is None else partners.weights
    )
    absent = np.isnan(partners.values)
    weights = np.where(absent, 0, 1.0 if weights is None else weights)
    targets = np.where(absent, 0, transform(record.transformation, partners.values) / unit)
    pull = _Pull(other_part, fixed.clip(min=0), targets[:, None], weights[:, None])
    threshold = None
    if record.settings.get("loss", "squared") != "squared":
        # Huber's loss stands in for any other, with a threshold from the typical residual.
        lengths = np.sqrt(np.abs(_squares(own_part[:, None], other_part) + fixed))[:, 0]
        threshold = (record.settings.get("threshold") or 0) / unit
        threshold = threshold or 2 * np.median(np.abs(targets - lengths)[~absent]) + 1e-9
    moves = _place(
        pull, own_part, projectors[pattern_of], record.specificities is not None, threshold
    )

    changes = np.einsum("tjm,tjmk->tjk", moves[..., p:], inverses[pattern_of])
    values = np.full(subjects.gaps.shape, np.nan)
    values[:, numbers] = known + spread * changes[:, trial_of, np.arange(len(numbers))]
    return np.where(subjects.gaps | absent.all(1)[:, None], np.nan, values)


def _freed(gaps: np.ndarray, own: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The cells that each of J trials frees, (T, J, k), and the trial that serves each feature.

    A trial borrows the gaps of an object that lacks the feature, so that it is as hard as theirs.
    If none does, all numbers are freed.
    """
    freed = np.ones((gaps.shape[1], len(own), gaps.shape[1]), dtype=bool)
    for column in np.flatnonzero(gaps.any(0)):
        lacking = gaps[gaps[:, column]]
        lacking = lacking[np.lexsort(lacking.T)]  # so that the objects' order has no say
        freed[column] = np.random.default_rng(0).choice(lacking, len(own)) | own
    _, firsts, trial_of = np.unique(
        [trial.tobytes() for trial in freed], return_index=True, return_inverse=True
    )
    return freed[firsts].swapaxes(0, 1), trial_of


class _Pull(NamedTuple):
    """The partners' positions (T or 1, W, m); and (T, 1, W) of fixed d², targets and weights."""

    anchors: np.ndarray
    fixed: np.ndarray
    targets: np.ndarray
    weights: np.ndarray


def _place(
    pull: _Pull, own: np.ndarray, projectors: np.ndarray, lifted: bool, threshold: float | None
) -> np.ndarray:
    """The moves (T, J, m) from `own` that minimize stress, by majorization with momentum.

    If `lifted`, each object also has a height above the map, the root of its specificity.
    """

    def allowed(points: np.ndarray) -> np.ndarray:
        return (projectors @ (points - own[:, None])[..., None])[..., 0]

    # A start at the fitted place would give away the side on which the true value lies.
    nearness = (pull.weights > 0) / (pull.targets**2 + 1e-3)
    nearness *= nearness * nearness
    pull = pull._replace(weights=pull.weights / pull.weights.max(2, keepdims=True).clip(min=1e-300))
    moves = allowed(nearness @ pull.anchors / nearness.sum(2, keepdims=True).clip(min=1e-300))
    height = np.full((*moves.shape[:2], 1), 0.3 * lifted, np.float32)
    anchors, fixed, targets, weights = (part.astype(np.float32) for part in pull)
    fixed, last = fixed + (anchors**2).sum(2)[:, None] + np.float32(1e-5), moves
    counted, total, middle = weights, None, None
    for _ in range(N_STEPS):
        points = (own[:, None] + moves + MOMENTUM * (moves - last)).astype(np.float32)
        lengths = _times(-2 * points, anchors.swapaxes(1, 2))
        lengths += fixed
        lengths += (points**2).sum(2, keepdims=True) + height**2
        lengths = np.sqrt(np.abs(lengths, out=lengths), out=lengths)
        if threshold is not None:
            counted = weights / np.maximum(np.abs(targets - lengths) / float(threshold), 1)
        if total is None or threshold is not None:
            total = counted.sum(2, keepdims=True).clip(min=1e-30)
            middle = _times(counted, anchors)
        ratios = np.divide(counted * targets, lengths, out=lengths)
        push = ratios.sum(2, keepdims=True) / total
        goal = push * points + (middle - _times(ratios, anchors)) / total
        last, moves, height = moves, allowed(goal), height * push
    return moves


def _times(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """A batched product, which is one large product if the objects share their partners."""
    if len(right) > 1:
        return left @ right
    return (left.reshape(-1, left.shape[2]) @ right[0]).reshape(*left.shape[:2], -1)


def _squares(points: np.ndarray, anchors: np.ndarray) -> np.ndarray:
    lengths = (points**2).sum(2, keepdims=True) + (anchors**2).sum(2)[:, None]
    return lengths - 2 * _times(points, anchors.swapaxes(1, 2))


def _partners(observed: Observed, rows: np.ndarray, order: np.ndarray) -> Partners:
    if observed.ends is None:
        columns = order[:N_PARTNERS]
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
    kept, slot = by_row[slot < N_PARTNERS], slot[slot < N_PARTNERS]

    def spread(values: np.ndarray, blank: float) -> np.ndarray:
        table = np.full((len(rows), slot.max() + 1), blank, values.dtype)
        table[row[kept], slot] = values
        return table

    weights = None if observed.weights is None else spread(observed.weights[pairs[kept]], 0)
    return Partners(spread(column[kept], 0), spread(observed.values[pairs[kept]], np.nan), weights)
