"""Longer steps along the axes on which a map has little spread.

The majorizer takes stress to curve alike along every axis. Near a good fit it curves along each by
that axis's share of the spread, plus a part that the residuals set. With many known columns most
axes of Ṽ are short, and majorization creeps along them. Dividing its step by the shares mends that.
It acts on the columns of the parameters and H on their rows, so the metric stays symmetric.
"""

import math
from collections.abc import Callable

import jax.numpy as jnp
from jax import Array, lax

from jcmds.model.problem import Params, Problem
from jcmds.numerics import solve_small
from jcmds.pairs.sweep import MOST_UNROLLED

DAMPING = 0.1  # times the size of the residuals; less helps simulated data, and slows real data
MOST_PIVOTS = 64  # in one block of an inversion


def has_short_axes(problem: Problem) -> bool:
    """With fewer columns, the steps saved would not repay the compiling."""
    return problem.n_known > MOST_UNROLLED and problem.form.effects == "full"


def lengthening(problem: Problem, params: Params, stress: Array) -> Callable[[Params], Params]:
    """The map from a majorization step at `params` to a step of better proportions."""
    least = float(jnp.finfo(stress.dtype).eps) ** 0.5
    damping = jnp.clip(DAMPING * jnp.sqrt(jnp.abs(stress)), least, 1)

    def inverse_shares(spread: Array) -> Array:
        return _invert(spread / problem.total + damping * jnp.eye(len(spread), dtype=spread.dtype))

    unknown = inverse_shares(params.embedding.T @ problem.laplacian.times(params.embedding))
    known = inverse_shares(params.effects.T @ problem.regression.gram @ params.effects)
    typical = jnp.diag(unknown).mean()  # for free cells, which lie along no one axis

    def lengthen(change: Params) -> Params:
        free = change.free
        if not problem.form.complete:
            free = jnp.where(problem.free_rows, free @ known, typical * free)
        private = change.private
        if private is not None and params.private is not None:
            private /= (params.private / problem.scale) ** 2 + damping
        embedding, effects = change.embedding @ unknown, change.effects @ known
        return Params(embedding, effects, free, private, change.saliences)

    return lengthen


def _invert(matrix: Array) -> Array:
    """The inverse of a positive matrix of order 1, by the sweep operator on blocks of pivots.

    LAPACK's threads spin on after a call, and would halve the speed of the pass that follows.
    """
    q = len(matrix)
    n_blocks = math.ceil(q / MOST_PIVOTS)
    size = math.ceil(q / n_blocks)
    identity = jnp.eye(n_blocks * size, dtype=matrix.dtype)

    def sweep(k: Array, table: Array) -> Array:
        rows, own = (lax.dynamic_slice_in_dim(whole, k * size, size) for whole in (table, identity))
        pivots = lax.dynamic_slice_in_dim(rows, k * size, size, axis=1)
        inverse = solve_small(pivots, identity[:size, :size])
        return table - (rows - own).T @ (inverse @ (rows - own)) - 2 * jnp.diag(own.sum(0))

    return -lax.fori_loop(0, n_blocks, sweep, identity.at[:q, :q].set(matrix))[:q, :q]
