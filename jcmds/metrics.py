"""The four measures of the paper's Section 4.1, for comparing a fit with a known truth.

Each checks its arguments, works in float64 and returns a float. Under `jit` or `vmap` it returns a
JAX scalar in the precision of the traced arguments, whose values it cannot check.
"""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax.core import Tracer

from jcmds.errors import InputError
from jcmds.numerics import precise

__all__ = ["average_canonical_correlation", "effects_mse", "imputation_mse", "procrustes_statistic"]


@precise
def average_canonical_correlation(a: Any, b: Any) -> Any:
    """ACC: the mean of the min(p, r) canonical correlations of two maps.

    Args:
        a: A map, (N, p) or (N,).
        b: Another of the same objects, (N, r) or (N,).

    Returns:
        A scalar from 0 to 1. It is 1 if the maps agree up to a shift and an invertible linear
        map. A collapsed dimension counts as 0.

    Example:
        >>> import jcmds
        >>> round(jcmds.metrics.average_canonical_correlation([1, 2, 3, 4], [1, 3, 2, 4]), 3)
        0.8
    """
    xp, a, b = _centred_maps(a, b)
    correlations = xp.linalg.svdvals(_basis(xp, a).T @ _basis(xp, b))
    return _scalar(correlations.clip(max=1).sum() / min(a.shape[1], b.shape[1]))


@precise
def procrustes_statistic(a: Any, b: Any) -> Any:
    """PS, the Procrustes disparity: the sum of squares between two maps after their best match.

    Args:
        a: A map, (N, p) or (N,).
        b: Another of the same objects, (N, r) or (N,).

    Returns:
        A scalar from 0 to 1, since both maps are scaled to unit norm. It is 0 if they agree up to
        shift, scale, rotation and reflection.
    """
    xp, a, b = _centred_maps(a, b)
    cross = (a / xp.linalg.norm(a)).T @ (b / xp.linalg.norm(b))
    return _scalar((1 - xp.linalg.svdvals(cross).sum() ** 2).clip(min=0))


@precise
def effects_mse(estimate: Any, truth: Any) -> Any:
    """The mean squared error of B, after the rotation on the right that suits it best.

    Distances fix B only up to such a rotation (or reflection), so that part is no error.

    Args:
        estimate: The fitted B, (q, q).
        truth: The true B, (q, q).

    Returns:
        A scalar: the mean over the q² entries.
    """
    xp, estimate, truth = _matrices(estimate=estimate, truth=truth)
    _check_same_shape(estimate=estimate, truth=truth)
    left, _, right = xp.linalg.svd(estimate.T @ truth)
    return _scalar(xp.mean((estimate @ left @ right - truth) ** 2))


def imputation_mse(imputed: Any, truth: Any, gaps: Any) -> Any:
    """The mean squared error of the imputed cells of V.

    Args:
        imputed: V with its gaps filled, (N, q) or (N,).
        truth: The true V, in the same shape.
        gaps: True where a cell was missing, in the same shape.

    Returns:
        A scalar: the mean over the gaps, or NaN if there are none.
    """
    xp, imputed, truth, gaps = _matrices(imputed=imputed, truth=truth, gaps=gaps)
    _check_same_shape(imputed=imputed, truth=truth, gaps=gaps)
    squares, count = xp.where(gaps, imputed - truth, 0) ** 2, xp.sum(gaps != 0, dtype=gaps.dtype)
    return _scalar(squares.sum() / xp.where(count > 0, count, xp.nan))


def _matrices(**arguments: Any) -> tuple[Any, ...]:
    """NumPy, or `jax.numpy` if an argument is traced, and then each as its matrix of floats."""
    matrices = [_matrix(name, values) for name, values in arguments.items()]
    if not (traced := [matrix for matrix in matrices if isinstance(matrix, Tracer)]):
        return np, *matrices
    floats = [matrix.dtype for matrix in traced if jnp.issubdtype(matrix.dtype, jnp.floating)]
    return jnp, *(jnp.asarray(matrix, max(floats, default=float)) for matrix in matrices)


def _matrix(name: str, values: Any) -> Any:
    """A vector is one column."""
    try:
        matrix: Any = values if isinstance(values, Tracer) else np.asarray(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers: {error}.") from error
    if matrix.ndim not in (1, 2) or matrix.size == 0:
        raise InputError(f"{name} must be a vector or a matrix, but its shape is {matrix.shape}.")
    matrix = matrix.reshape(len(matrix), -1)
    if not isinstance(matrix, Tracer) and not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise InputError(f"{name} holds {matrix[row, column]} at row {row}, column {column}.")
    return matrix


def _scalar(value: Any) -> Any:
    return value if isinstance(value, Tracer) else float(value)


def _check_same_shape(**matrices: Any) -> None:
    if len({matrix.shape for matrix in matrices.values()}) > 1:
        shapes = ", ".join(f"{name} is {matrix.shape}" for name, matrix in matrices.items())
        raise InputError(f"The shapes must be equal, but {shapes}.")


def _centred_maps(a: Any, b: Any) -> tuple[Any, Any, Any]:
    xp, a, b = _matrices(a=a, b=b)
    if len(a) != len(b):
        raise InputError(f"a has {len(a)} objects and b has {len(b)}. They must match.")
    for name, points in (("a", a), ("b", b)):
        if xp is np and (points == points[0]).all():
            raise InputError(f"All points of {name} are equal, so it has no shape to compare.")
    return xp, a - a.mean(0, keepdims=True), b - b.mean(0, keepdims=True)


def _basis(xp: Any, points: Any) -> Any:
    """An orthonormal basis of the columns' span, with zeros for each dimension that it lacks."""
    vectors, values, _ = xp.linalg.svd(points, full_matrices=False)
    rounding = values[0] * max(points.shape) * xp.finfo(points.dtype).eps
    return vectors * (values > rounding).astype(points.dtype)[None]
