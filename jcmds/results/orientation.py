"""One orientation for a map, out of all that give the same distances."""

import numpy as np


def principal_axes(embedding: np.ndarray) -> np.ndarray:
    """U centred and turned to its principal axes, with each axis's farthest point positive."""
    embedding = embedding - embedding.mean(0)
    embedding = embedding @ np.linalg.eigh(embedding.T @ embedding)[1][:, ::-1]
    return embedding * np.where(embedding.max(0) >= -embedding.min(0), 1, -1)


def symmetric_turn(effects: np.ndarray) -> np.ndarray:
    """The rotation Q that makes B Q symmetric and positive semidefinite."""
    if np.count_nonzero(effects) == np.count_nonzero(effects.diagonal()):
        return np.diag(np.where(effects.diagonal() < 0, -1.0, 1.0))
    left, _, right = np.linalg.svd(effects)
    return (left @ right).T
