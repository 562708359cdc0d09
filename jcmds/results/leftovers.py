"""What is left of the known features in the map U, axis by axis."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from jcmds.inputs.features import spans
from jcmds.results.record import Record
from jcmds.results.trend import basis, explained

LITTLE = 0.05  # of an axis's variance: less does not show to the eye, and counts as taken out
UNSEEN = 1e-3  # of the map's variance: so short an axis is drawn flat, and may be rounding alone
# A warning interrupts, so it needs more: a clear trend that chance would seldom give.
MUCH = 0.2  # of an axis's variance, beyond the share that a shuffled feature gets on average
CHANCE = 0.01  # that shuffled features would show as much, for all features and axes together
N_SHUFFLES = 999
MOST_SHUFFLED = 500  # objects: among more, chance never gives so much


class Leftover(NamedTuple):
    """A known feature, the axis (from 0) of which it explains most, and that share."""

    name: Hashable
    axis: int
    share: float

    def __str__(self) -> str:
        return f"{self.share:.0%} of dim{self.axis + 1}"


def leftovers(result: Record, axes: Sequence[int] | None = None) -> list[Leftover]:
    """The features that are not taken out of some `axes` (by default, any), worst first."""
    known, found = result.coded, []
    seen = [axis for axis in _visible(result) if axes is None or axis in axes]
    for name, span in zip(result.feature_names, spans(result.features), strict=True):
        shares = [explained(known[:, span], result.embedding[:, axis]) for axis in seen]
        if max(shares, default=0) >= LITTLE:
            found.append(Leftover(name, seen[np.argmax(shares)], max(shares)))
    return sorted(found, key=lambda leftover: -leftover.share)


def much_left(result: Record) -> list[Leftover]:
    """The `leftovers` that are large and beyond chance.

    They are judged on observed values alone, since imputed ones may have come from the map.
    """

    def is_clear(name: Hashable) -> bool:
        column = result.feature_names.index(name)
        observed = ~result.gaps[:, column]
        known = result.coded[observed, spans(result.features)[column]]
        points = result.embedding[observed][:, _visible(result)]
        return _beyond_chance(known, points, CHANCE / len(result.features))

    return [left for left in leftovers(result) if left.share >= MUCH and is_clear(left.name)]


def _visible(result: Record) -> list[int]:
    variances = result.embedding.var(0)
    return np.flatnonzero(variances > UNSEEN * variances.sum()).tolist()


def _beyond_chance(known: np.ndarray, points: np.ndarray, level: float) -> bool:
    """A permutation test of the largest share of an axis."""
    columns, n = basis(known), len(points)
    axes = (points - points.mean(0)) / np.maximum(points.std(0) * n**0.5, 1e-300)
    largest = np.sum((columns.T @ axes) ** 2, axis=0).max()
    if largest <= MUCH + columns.shape[1] / max(n - 1, 1):
        return False
    if n > MOST_SHUFFLED:
        return True
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(n), (N_SHUFFLES, 1)), axis=1)
    shuffled = np.max([np.sum((axis[orders] @ columns) ** 2, axis=1) for axis in axes.T], axis=0)
    return bool(np.mean(shuffled >= largest * (1 - 1e-9)) < level)
