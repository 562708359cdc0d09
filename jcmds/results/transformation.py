"""The fitted curve from dissimilarity to disparity, as knots."""

import numpy as np

MOST_KNOTS = 1000


def knots(values: np.ndarray, disparities: np.ndarray) -> np.ndarray:
    """Rows of (dissimilarity, disparity), from two squares or two vectors.

    Tied dissimilarities get their mean disparity.
    """
    pairs = ~np.isnan(values) if values.ndim == 1 else np.triu(~np.isnan(values), 1)
    # The curve never falls, so sorting each by itself keeps them paired, and beats an argsort.
    values, disparities = np.sort(values[pairs]), np.sort(disparities[pairs])
    edges = np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]]))
    chosen = np.unique(np.linspace(0, len(edges) - 2, MOST_KNOTS).round().astype(int))
    ties = zip(edges[chosen], edges[chosen + 1], strict=True)
    return np.array([(values[start], disparities[start:end].mean()) for start, end in ties], float)


def transform(curve: np.ndarray | None, dissimilarities: np.ndarray) -> np.ndarray:
    """Interpolate between the knots, and go on beyond them at the curve's overall slope."""
    if curve is None:
        return dissimilarities
    run, rise = curve[-1] - curve[0]
    beyond = dissimilarities - dissimilarities.clip(curve[0, 0], curve[-1, 0])
    return (np.interp(dissimilarities, *curve.T) + beyond * (rise / run if run else 1)).clip(min=0)
