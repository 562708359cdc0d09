"""Small numerical tools that the model and the solvers share."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.sparse.linalg import cg
from jax.typing import DTypeLike

P = ParamSpec("P")
T = TypeVar("T")
Map = Callable[[Array], Array]

MOST_STEPS = 5000  # of conjugate gradients


def precise(function: Callable[P, T]) -> Callable[P, T]:
    """Run `function` with exact matrix products. The GPU and TPU defaults lose digits."""

    @functools.wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with jax.default_matmul_precision("highest"):
            return function(*args, **kwargs)

    return wrapper


def brief(value: Any) -> str:
    """For a repr: a number as itself, and an array as its dtype and shape."""
    if not hasattr(value, "shape"):  # as in a pytree of axes or of shardings
        return repr(value)
    if value.shape == () and not isinstance(value, jax.core.Tracer | jax.ShapeDtypeStruct):
        return f"{value.item():.6g}"
    return f"{value.dtype}{list(value.shape)}"


def varying_as(tree: T, *arrays: Array) -> T:
    """The same values. Under `jax.shard_map` their types then vary over what `arrays` vary over.

    A loop's state must have its final type from the start. XLA removes the selection.
    """
    flag = functools.reduce(jnp.logical_and, (array.any() for array in arrays))
    return jax.tree.map(lambda leaf: jnp.where(flag, leaf, leaf), tree)


def absent(dtype: DTypeLike) -> Any:
    """What marks a place without a pair. NaN would trip `jax_debug_nans` in every problem."""
    return jnp.finfo(dtype).min


def is_pair(by_pair: Array) -> Array:
    return by_pair > absent(by_pair.dtype)


def or_zero(by_pair: Array) -> Array:
    """0 in place of NaN and of `absent`, so that sums run over the values that are there."""
    return jnp.where(is_pair(by_pair), by_pair, 0)


def safe_sqrt(square: Array) -> Array:
    """The root, with derivatives of 0 in place of infinity at 0.

    The inner `where` guards reverse mode, and the outer one forward mode. That tests the root, or
    XLA would compute `square` anew for each use. JAX 0.10 loses a custom rule inside a scan.
    """
    root = jnp.sqrt(jnp.where(square <= 0, 0, square))
    return jnp.where(root <= 0, 0, root)


def safe_divide(top: Array, bottom: Array) -> Array:
    """The quotient where `bottom` is positive, and 0 elsewhere."""
    positive = bottom > 0
    return jnp.where(positive, top / jnp.where(positive, bottom, 1), 0)


def masked_mean(values: Array, rows: Array) -> Array:
    """The mean (1, c) of the rows of `values` (N, c) where `rows` (N, 1) is true."""
    return jnp.where(rows, values, 0).sum(0, keepdims=True) / jnp.sum(rows, dtype=values.dtype)


def default_device() -> Any:
    """The device that new arrays go to: the one that `jax.default_device` names, or the first."""
    named = jax.config.jax_default_device
    return jax.local_devices(backend=named)[0] if isinstance(named, str | None) else named


def conjugate_gradients(times: Map, right: Array, precondition: Map, digits: float = 0.8) -> Array:
    """Solve a symmetric, positive system, to a share of the dtype's digits."""

    def solve(times: Map, right: Array) -> Array:
        size = jnp.abs(right).max(initial=0)  # squares of a tiny right-hand side would underflow
        tol = float(jnp.finfo(right.dtype).eps) ** digits
        found, _ = cg(times, safe_divide(right, size), M=precondition, tol=tol, maxiter=MOST_STEPS)
        return size * found

    # `cg` alone cannot be transposed, since it ties its first guess to the right-hand side.
    return lax.custom_linear_solve(times, right, solve, symmetric=True)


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
        pivot_row = safe_divide(table[k], table[k, k, None])[None]
        return jnp.where(rows == k, pivot_row, table - table[:, k, None] * pivot_row)

    return lax.fori_loop(0, q, eliminate, jnp.concatenate([gram, right], axis=1))[:, q:]
