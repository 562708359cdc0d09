"""How many dimensions stand out from noise, by Onatski's (2010) rule on the Gower matrix.

Noise on each object, like noise on each pair, gives eigenvalues that crowd at their upper edge,
where the jth lies on a line in j^⅔. A real dimension stands off from that crowd by a gap.
"""

import numpy as np

from jcmds.results.trend import basis

WINDOW, MARGIN = 5, 2.0  # Onatski's: the eigenvalues that give the line; a gap, over its slope
SOUGHT = 6, 15  # dimensions, at least and at most: else half the rank, which leaves a crowd
NIL = 1e-3  # of the largest eigenvalue: what rounded dissimilarities leave beyond the rank
FARTHEST = 1.5  # of the mean squared distance from the centre


def eigenvalues(square: np.ndarray, known: np.ndarray) -> np.ndarray:
    """Of the Gower matrix with `known` (N, q) projected out, largest first, as shares of their sum.

    A missing pair counts as an average one. Objects beyond `FARTHEST` are drawn in to it, or each
    noisy object would pass for a dimension.
    """
    n, squares = len(square), (square / (np.nanmax(square) or 1)) ** 2
    squares[np.isnan(squares)] = np.nanmean(squares)
    taken = np.column_stack([np.full(n, n**-0.5), basis(known)])
    gower = -0.5 * (squares - taken @ (taken.T @ squares))
    gower -= gower @ taken @ taken.T
    farthest = FARTHEST * gower.diagonal().mean()
    if farthest < 1e-12:  # the features explain everything
        return np.zeros(n - taken.shape[1])
    scales = np.maximum(gower.diagonal(), farthest) ** -0.5
    values = np.linalg.eigvalsh(gower * scales * scales[:, None])
    values = np.delete(values, np.argsort(abs(values))[: taken.shape[1]])
    return values[::-1] / values.sum()


def n_standing_out(values: np.ndarray) -> int | None:
    """How many eigenvalues precede the last wide gap, or None if they are too few to tell."""
    if len(values) < SOUGHT[0] + WINDOW:
        return None
    most = count = int(np.clip(np.sum(abs(values) > NIL * values[0]) // 2, *SOUGHT))
    gaps, tried = -np.diff(values[: most + 1]), set()
    while count not in tried:
        tried.add(count)
        after = np.arange(count, count + WINDOW)
        slope = np.polyfit(after ** (2 / 3), values[after], 1)[0]
        wide = np.flatnonzero(gaps > max(-MARGIN * slope, NIL**2))
        count = int(wide.max(initial=-1)) + 1
    return count
