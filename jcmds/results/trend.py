"""The linear trace that known features leave in a map, since nothing in stress keeps them out."""

import numpy as np

RANK_TOLERANCE = 1e-10  # of the largest singular value, with every column at unit length


def fit_trend(known: np.ndarray, points: np.ndarray) -> np.ndarray:
    """The least-squares fit (1 + q, p) of points on V: its intercept, then its slopes."""
    centre, columns, lengths = _standardized(known)
    slopes = np.linalg.lstsq(columns, points - points.mean(0), RANK_TOLERANCE)[0] / lengths[:, None]
    return np.vstack([points.mean(0) - centre @ slopes, slopes])


def remove_trend(trend: np.ndarray, known: np.ndarray, points: np.ndarray) -> np.ndarray:
    return points - trend[0] - known @ trend[1:]


def basis(known: np.ndarray) -> np.ndarray:
    """Orthonormal columns (N, rank) that span V's centred ones."""
    vectors, values, _ = np.linalg.svd(_standardized(known)[1], full_matrices=False)
    return vectors[:, values > RANK_TOLERANCE * values.max(initial=0)]


def explained(known: np.ndarray, points: np.ndarray) -> float:
    """The share of the points' variance that some columns of V explain."""
    centred = points - points.mean(0)
    total = np.sum(centred**2)
    return float(np.sum((basis(known).T @ centred) ** 2) / total) if total else 0.0


def _standardized(known: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The centre, the centred columns at unit length, and the lengths that they had."""
    centre = known.mean(0)
    lengths = np.where(np.ptp(known, axis=0) > 0, np.linalg.norm(known - centre, axis=0), np.inf)
    return centre, (known - centre) / lengths, lengths
