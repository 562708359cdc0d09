"""Choosing a level for each missing category.

Left as a free number, a missing category soaks up whatever else the map cannot fit. So its level
is chosen first, by linear discriminant analysis, and the fit then holds it.
"""

from collections.abc import Sequence

import numpy as np

from jcmds.inputs.features import Feature, spans

RIDGE = 1e-3  # of a typical variance; without it, axes that hold only noise would count in full


def has_missing_levels(features: Sequence[Feature], gaps: np.ndarray) -> bool:
    return any(gap.any() for f, gap in zip(features, gaps.T, strict=True) if f.levels is not None)


def choose_levels(
    features: Sequence[Feature],
    known: np.ndarray,
    points: np.ndarray,
    learn_from: tuple[np.ndarray, np.ndarray] | None = None,
) -> np.ndarray:
    """`known` with a level's code in each gap of a category.

    Args:
        features: What the columns of `known` stand for.
        known: V, with NaN in its gaps.
        points: Coordinates of the same objects that come from their dissimilarities alone.
        learn_from: `known` and `points` of the objects to learn from, if not these.
    """
    examples, example_points = learn_from or (known, points)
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
