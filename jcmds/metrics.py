"""The four measures of the paper's Section 4.1, for comparing a fit with a known truth."""

import numpy as np
from numpy.typing import ArrayLike

from jcmds.errors import InputError

__all__ = ["average_canonical_correlation", "effects_mse", "imputation_mse", "procrustes_statistic"]


def average_canonical_correlation(a: ArrayLike, b: ArrayLike) -> float:
    """ACC of two maps, (N, p) and (N, r): 1 if they agree up to any invertible linear map.

    It is the mean of the min(p, r) canonical correlations. A collapsed dimension counts as 0.
    """
    first, second = _centred_maps(a, b)
    correlations = np.linalg.svdvals(_basis(first).T @ _basis(second)).clip(max=1)
    return float(correlations.sum() / min(first.shape[1], second.shape[1]))


def procrustes_statistic(a: ArrayLike, b: ArrayLike) -> float:
    """PS of two maps: 0 if they agree up to shift, scale, rotation and reflection, and at most 1.

    It is the sum of squares left after the best such match, with both maps scaled to unit norm.
    """
    first, second = (points / np.linalg.norm(points) for points in _centred_maps(a, b))
    return float(max(1 - np.linalg.svdvals(first.T @ second).sum() ** 2, 0))


def effects_mse(estimate: ArrayLike, truth: ArrayLike) -> float:
    """The mean squared error of B, (q, q), after the rotation on the right that suits it best.

    Distances fix B only up to such a rotation (or reflection), so that part is no error.
    """
    fitted, true = _table("estimate", estimate), _table("truth", truth)
    _check_same_shape(estimate=fitted, truth=true)
    left, _, right = np.linalg.svd(fitted.T @ true)
    return float(np.mean((fitted @ left @ right - true) ** 2))


def imputation_mse(imputed: ArrayLike, truth: ArrayLike, gaps: ArrayLike) -> float:
    """The mean squared error of V over the cells where `gaps` is true, or NaN if there are none."""
    filled, true, mask = _table("imputed", imputed), _table("truth", truth), _table("gaps", gaps)
    _check_same_shape(imputed=filled, truth=true, gaps=mask)
    errors = (filled - true)[mask != 0]
    return float(np.mean(errors**2)) if errors.size else float("nan")


def _table(name: str, values: ArrayLike) -> np.ndarray:
    """Finite floats in two dimensions. A vector is one column."""
    try:
        table = np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if table.ndim not in (1, 2) or table.size == 0:
        raise InputError(f"{name} must be a vector or a matrix, but its shape is {table.shape}.")
    table = table.reshape(len(table), -1)
    if not np.isfinite(table).all():
        row, column = np.argwhere(~np.isfinite(table))[0]
        raise InputError(f"{name} holds {table[row, column]} at row {row}, column {column}.")
    return table


def _check_same_shape(**tables: np.ndarray) -> None:
    if len({table.shape for table in tables.values()}) > 1:
        shapes = ", ".join(f"{name} is {table.shape}" for name, table in tables.items())
        raise InputError(f"The shapes must be equal, but {shapes}.")


def _centred_maps(a: ArrayLike, b: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    first, second = _table("a", a), _table("b", b)
    if len(first) != len(second):
        raise InputError(f"a has {len(first)} objects and b has {len(second)}. They must match.")
    for name, points in (("a", first), ("b", second)):
        if (points == points[0]).all():
            raise InputError(f"All points of {name} are equal, so it has no shape to compare.")
    return first - first.mean(0), second - second.mean(0)


def _basis(points: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the columns' span."""
    vectors, values, _ = np.linalg.svd(points, full_matrices=False)
    return vectors[:, values > values[0] * max(points.shape) * np.finfo(float).eps]
