"""Whether groups differ in spread: Anderson's (2006) test on the distances to their medians.

A point Σ wⱼ xⱼ with Σ wⱼ = 1 is at the squared distance (Δ² w)ᵢ - ½ wᵀ Δ² w from object i, so the
test needs no coordinates.
"""

from dataclasses import replace

import numpy as np

from jcmds.analysis.permutations import Permutations, p_value

SMALLEST = 3  # in a smaller group, every object is equally far from the median
MOST_STEPS, SETTLED = 100, 1e-4  # of Weiszfeld's iteration; a share of the largest distance


def spread_test(squares: np.ndarray, groups: np.ndarray, permutations: Permutations) -> float:
    """The p-value, from δ² and each object's group. It is NaN unless two are large enough.

    Groups of whole strata are compared by the strata's centroids, which alone are independent.
    """
    strata = permutations.strata
    if permutations.is_constant(groups):
        shares = np.eye(strata.max() + 1)[strata] / np.bincount(strata)
        means = shares.T @ squares @ shares
        squares = means - np.add.outer(means.diagonal(), means.diagonal()) / 2
        groups, strata = groups[permutations.firsts], np.zeros(len(means), int)
    members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
    members = [rows for rows in members if len(rows) >= SMALLEST]
    if len(members) < 2:
        return np.nan
    parts = [to_median(squares[np.ix_(rows, rows)]) for rows in members]
    sizes = np.array([len(part) for part in parts])
    distances, residuals = np.hstack(parts), np.hstack([part - part.mean() for part in parts])

    def between_share(values: np.ndarray) -> np.ndarray:
        """Of the variance, which rises with the F of an analysis of variance."""
        sums = np.add.reduceat(values, np.cumsum(sizes) - sizes, axis=-1)
        return sums**2 @ (1 / sizes) / (np.vecdot(values, values) + np.finfo(float).eps)

    strata = np.unique(strata[np.hstack(members)], return_inverse=True)[1]
    batches = replace(permutations, strata=strata, width=1).within()
    observed = between_share(distances - distances.mean())
    return float(p_value(observed, lambda orders: between_share(residuals[orders]), batches))


def to_median(squares: np.ndarray) -> np.ndarray:
    """Each object's distance to the spatial median of all, by Weiszfeld's iteration.

    A median is drawn towards its own few objects. Without the factor √(n / (n - 1)), vegan's
    `bias.adjust`, a small group looks tighter, and in many dimensions often significantly so.
    """
    n = len(squares)
    distances = np.ones(n)
    for _ in range(MOST_STEPS):
        weights = 1 / np.maximum(distances, 1e-12)
        weights /= weights.sum()
        means = squares @ weights
        before, distances = distances, np.sqrt(np.maximum(means - weights @ means / 2, 0))
        if abs(distances - before).max() <= SETTLED * distances.max():
            break
    return distances * np.sqrt(n / (n - 1))
