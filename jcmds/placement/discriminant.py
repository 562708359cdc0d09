"""Choosing a missing level on a map that was stored without an imputer.

Such a map holds where its objects fall by their dissimilarities alone, and linear discriminant
analysis learns from that.
"""

from collections.abc import Sequence

import numpy as np

from jcmds.inputs.features import Feature, encode, spans
from jcmds.inputs.known import Table
from jcmds.placement.placer import Placer

RIDGE = 1e-3  # of a typical variance; without it, axes that hold only noise would count in full


def levels_for(
    placer: Placer, targets: np.ndarray, table: Table, weights: np.ndarray | None
) -> np.ndarray:
    """The V of new objects, with a level's code in each gap of a category."""
    record = placer.result
    categories = [feature.levels is not None for feature in table.features]
    if record.trilaterated is None or not table.gaps[:, categories].any():
        return table.known
    rows = slice(None) if record.landmarks is None else record.landmarks
    examples = encode(record.features, record.imputed[rows], record.gaps[rows])
    points = placer.trilaterate(targets, weights)
    return _choose(table.features, table.known, points, examples, record.trilaterated)


def _choose(
    features: Sequence[Feature],
    known: np.ndarray,
    points: np.ndarray,
    examples: np.ndarray,
    example_points: np.ndarray,
) -> np.ndarray:
    centre, spread = np.nanmean(examples, 0), np.nanstd(examples, 0)
    size = np.sqrt(example_points.var(0).mean())
    taught = np.hstack(
        [_regressed((examples - centre) / spread, example_points), example_points / size]
    )
    asked = np.hstack([(known - centre) / spread, points / size])

    chosen = known.copy()
    for feature, span in zip(features, spans(features), strict=True):
        gaps = np.flatnonzero(np.isnan(known[:, span.start]))
        if feature.levels is None or len(gaps) == 0:
            continue
        rows = ~np.isnan(examples[:, span.start])
        levels = ((examples[rows, None, span] - feature.codes) ** 2).sum(2).argmin(1)
        others = np.delete(taught[rows], span, axis=1), np.delete(asked[gaps], span, axis=1)
        chosen[gaps, span] = feature.codes[_discriminate(levels, *others)]
    return chosen


def _regressed(known: np.ndarray, points: np.ndarray) -> np.ndarray:
    """`known` with each gap filled by a regression of its column on the points."""
    inputs = np.hstack([points - points.mean(0), np.full((len(points), 1), points.std())])
    filled = known.copy()
    for column in filled.T:
        gaps = np.isnan(column)
        column[gaps] = inputs[gaps] @ np.linalg.lstsq(inputs[~gaps], column[~gaps], rcond=RIDGE)[0]
    return filled


def _discriminate(levels: np.ndarray, taught: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """The likeliest level for each row of `asked`, from those of its entries that are not NaN."""
    seen, members, counts = np.unique(levels, return_inverse=True, return_counts=True)
    means = np.array([taught[members == index].mean(0) for index in range(len(seen))])
    residuals = taught - means[members]
    # Few examples call for a stronger pull towards a round covariance.
    ridge = RIDGE + np.mean(residuals**2) * taught.shape[1] / len(taught) ** 1.5
    covariance = residuals.T @ residuals / len(taught) + ridge * np.eye(taught.shape[1])

    best = np.zeros(len(asked), dtype=int)
    patterns, pattern_of = np.unique(~np.isnan(asked), axis=0, return_inverse=True)
    for index, given in enumerate(patterns):
        slopes = np.linalg.solve(covariance[np.ix_(given, given)], means[:, given].T)
        offsets = np.log(counts) - np.sum(means[:, given].T * slopes, axis=0) / 2
        rows = pattern_of == index
        best[rows] = (asked[rows][:, given] @ slopes + offsets).argmax(1)
    return seen[best]
