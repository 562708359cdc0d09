"""Weighted isotonic regression that runs under `jit`, `vmap` and `grad`."""

import functools
from collections.abc import Callable

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.typing import ArrayLike

from jcmds.errors import InputError
from jcmds.numerics import safe_divide, varying_as


@jax.jit
def isotonic_regression(values: ArrayLike, weights: ArrayLike | None = None) -> Array:
    """The non-decreasing vector nearest to `values`, in weighted least squares.

    Args:
        values: (n,).
        weights: (n,), or None for equal ones. A value with zero weight takes a neighbour's fit.

    Returns:
        The fitted values, (n,).
    """
    values = jnp.asarray(values, jnp.result_type(values, float))
    weights = jnp.ones_like(values) if weights is None else jnp.asarray(weights, values.dtype)
    if values.ndim != 1 or weights.shape != values.shape:
        shapes = f"{values.shape} and {weights.shape}"
        raise InputError(f"values and weights must be vectors of one length, not {shapes}.")
    terms = jnp.stack([weights * jnp.where(weights > 0, values, 0), weights], axis=1)
    # The pools are constant almost everywhere, so the derivative is that of their means.
    pools = lax.platform_dependent(lax.stop_gradient(terms), cpu=_merged, default=_split)
    sums = jnp.zeros_like(terms).at[pools].add(terms)
    return safe_divide(sums[:, 0], sums[:, 1])[pools]


@jax.custom_batching.sequential_vmap
def _merged(terms: Array) -> Array:
    """Pool adjacent violators, and give the index at which each term's pool begins.

    A term is (w·y, w). The loops touch a few scalars at a time, which lets XLA compile them into
    one kernel on a CPU. Batching them would turn each read into a gather, hence `sequential_vmap`.
    """
    n, zero = np.int32(len(terms)), varying_as(jnp.int32(0), terms)

    # Once term i is added, sums[i] and firsts[i] describe the pool that ends at i.
    def add(i: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        sums, firsts = state

        def violates(pool: tuple[Array, Array]) -> Array:
            own, before = pool[0], _read(sums, pool[1] - 1)
            return (pool[1] > 0) & (before[0] * own[1] >= own[0] * before[1])

        def merge(pool: tuple[Array, Array]) -> tuple[Array, Array]:
            return pool[0] + _read(sums, pool[1] - 1), _read(firsts, pool[1] - 1)

        own, first = lax.while_loop(violates, merge, (_read(sums, i), i + zero))
        return _write(sums, own, i, 0), _write(firsts, first, i, 0)

    def spread_back(first: Array, candidate: Array) -> tuple[Array, Array]:
        return (jnp.minimum(first, candidate),) * 2

    _, firsts = lax.fori_loop(np.int32(0), n, add, (terms, jnp.full(n, zero)))
    return lax.scan(spread_back, zero + n, firsts, reverse=True)[1]


def _split(terms: Array) -> Array:
    """The same pools from the top down, for a device on which each test of a loop is costly.

    A round cuts every pool where its running sum about its mean dips lowest, which is a corner of
    the greatest convex minorant. As in quicksort, the rounds number a small multiple of log n.
    """
    n, places = len(terms), jnp.arange(len(terms), dtype=jnp.int32)
    weighted, weights = terms.T
    rounding = 4 * float(jnp.finfo(terms.dtype).eps)

    def cut(state: tuple[Array, Array]) -> tuple[Array, Array]:
        firsts, _ = state
        lasts = lax.cummin(jnp.where(jnp.roll(firsts, -1) != firsts, places, n - 1), reverse=True)
        sums, so_far = (_running(jnp.add, part, firsts) for part in (weighted, weights))
        mean = safe_divide(sums, so_far)[lasts]
        dips = _running(jnp.add, weighted - weights * mean, firsts)
        dips -= safe_divide(so_far, so_far[lasts]) * dips[lasts]  # what rounding left in the mean
        lighter = jnp.minimum(so_far, so_far[lasts] - so_far)
        # A term without weight stays with the one before it.
        allowed = (places < lasts) & (so_far > 0) & (jnp.roll(weights, -1) > 0)
        dips = jnp.where(allowed & (dips < -rounding * jnp.abs(mean) * lighter), dips, 0)
        ends = (dips < 0) & (dips == _running(jnp.minimum, dips, firsts)[lasts])
        return lax.cummax(jnp.where(jnp.roll(ends, 1), places, firsts)), ends.any()

    whole = varying_as((jnp.zeros_like(places), jnp.array(True)), terms)
    return lax.while_loop(lambda state: state[1], cut, whole)[0]


def _running(combine: Callable[[Array, Array], Array], values: Array, firsts: Array) -> Array:
    """A scan within each pool, in log n steps. A scan across pools would cost small ones digits."""
    depth = jnp.arange(len(values), dtype=jnp.int32) - firsts

    def double(values: Array, reach: Array) -> tuple[Array, None]:
        return jnp.where(depth >= reach, combine(values, jnp.roll(values, reach)), values), None

    reaches = jnp.asarray(2 ** np.arange(len(values).bit_length()), jnp.int32)
    return lax.scan(double, values, reaches)[0]


_read = functools.partial(lax.dynamic_index_in_dim, keepdims=False, allow_negative_indices=False)
_write = functools.partial(lax.dynamic_update_index_in_dim, allow_negative_indices=False)
