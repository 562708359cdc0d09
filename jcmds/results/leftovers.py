"""Which known features still shape the map U, by much and beyond chance."""

from collections.abc import Hashable

import numpy as np

from jcmds.inputs.features import spans
from jcmds.results.record import Record
from jcmds.results.trend import basis

MUCH = 0.2  # of U's variance, beyond the share that a shuffled feature gets on average
CHANCE = 0.01  # that shuffled features would show as much, for all the features together
N_SHUFFLES = 999
MOST_OBJECTS = 500  # among more, chance never gives so much


def much_left(result: Record) -> dict[Hashable, float]:
    """The entries of `left_in_map` that a reader of U must be told of.

    They are judged on observed values alone, since imputed ones may have come from the map.
    """
    known, left = result.coded, {}
    for (name, share), span, gaps in zip(
        result.left_in_map.items(), spans(result.features), result.gaps.T, strict=True
    ):
        if share >= MUCH and _beyond_chance(
            known[~gaps, span], result.embedding[~gaps], CHANCE / len(result.features)
        ):
            left[name] = share
    return left


def _beyond_chance(known: np.ndarray, points: np.ndarray, level: float) -> bool:
    columns, points = basis(known), points - points.mean(0)
    n, total = len(points), np.sum(points**2)
    explained = np.sum((columns.T @ points) ** 2)
    if explained <= (MUCH + columns.shape[1] / max(n - 1, 1)) * total:
        return False
    if n > MOST_OBJECTS:
        return True
    orders = np.random.default_rng(0).permuted(np.tile(np.arange(n), (N_SHUFFLES, 1)), axis=1)
    shuffled = sum(np.sum((axis[orders] @ columns) ** 2, axis=1) for axis in points.T)
    return bool(np.mean(shuffled >= explained * (1 - 1e-9)) < level)
