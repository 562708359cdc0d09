"""The fitted curve from dissimilarity to disparity, as knots."""

import numpy as np

MOST_KNOTS = 1000


def knots(square: np.ndarray, disparities: np.ndarray) -> np.ndarray:
    """Rows of (dissimilarity, disparity). Tied dissimilarities get their mean disparity."""
    pairs = np.triu(~np.isnan(square), 1)
    values, tie, counts = np.unique(square[pairs], return_inverse=True, return_counts=True)
    curve = np.column_stack([values, np.bincount(tie, disparities[pairs]) / counts])
    return curve[np.unique(np.linspace(0, len(curve) - 1, MOST_KNOTS).round().astype(int))]


def transform(curve: np.ndarray | None, dissimilarities: np.ndarray) -> np.ndarray:
    """Interpolate between the knots, and go on beyond them at the curve's overall slope."""
    if curve is None:
        return dissimilarities
    run, rise = curve[-1] - curve[0]
    beyond = dissimilarities - dissimilarities.clip(curve[0, 0], curve[-1, 0])
    return (np.interp(dissimilarities, *curve.T) + beyond * (rise / run if run else 1)).clip(min=0)
