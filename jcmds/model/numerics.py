"""Small numerical tools that the model and the solvers share."""

import functools
from collections.abc import Callable
from typing import ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import DTypeLike

P = ParamSpec("P")
T = TypeVar("T")


def precise(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` with exact matrix products. The GPU and TPU defaults lose digits."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*args, **kwargs)

    return wrapper


def safe_sqrt(square: Array) -> Array:
    """The root, with a derivative of 0 in place of infinity at 0."""
    zero = square <= 0
    return jnp.where(zero, 0, jnp.sqrt(jnp.where(zero, 1, square)))


def safe_divide(top: Array, bottom: Array) -> Array:
    """The quotient where `bottom` is positive, and 0 elsewhere."""
    positive = bottom > 0
    return jnp.where(positive, top / jnp.where(positive, bottom, 1), 0)


def generic(shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Fixed numbers with no pattern, from which to start an iteration. They cost no compiling."""
    return jnp.asarray(np.random.default_rng(0).normal(size=shape), dtype)


def solve_small(gram: Array, right: Array) -> Array:
    """Solve `gram` (q, q, ...) @ x = `right` (q, r, ...), for positive semidefinite `gram`.

    Gauss-Jordan elimination runs on all the systems at once, where LAPACK would be called once
    for each. A ridge at the level of rounding keeps the answer finite if `gram` is singular.
    """
    q = len(gram)
    if q == 0:
        return right
    rows = jnp.arange(q).reshape(q, *[1] * (gram.ndim - 1))
    on_diagonal = rows == rows.swapaxes(0, 1)
    gram = jnp.where(on_diagonal, gram * (1 + 8 * float(jnp.finfo(gram.dtype).eps)), gram)

    def eliminate(k: Array, table: Array) -> Array:
        pivot_row = safe_divide(table[k], table[k, k])
        return jnp.where(rows == k, pivot_row, table - table[:, k, None] * pivot_row)

    return lax.fori_loop(0, q, eliminate, jnp.concatenate([gram, right], axis=1))[:, q:]
