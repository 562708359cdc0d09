"""Longer steps along the axes on which a map has little spread.

The majorizer takes stress to curve alike along every axis. Near a good fit it curves along each by
that axis's share of the spread, plus a part that the residuals set. With many known columns most
axes of Ṽ are short, and majorization creeps along them. Dividing its step by the shares mends that.
It acts on the columns of the parameters and H on their rows, so the metric stays symmetric.
"""

from collections.abc import Callable

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import cho_solve

from jcmds.model.problem import Params, Problem
from jcmds.model.sweep import MOST_UNROLLED

DAMPING = 0.1  # times the size of the residuals; less helps simulated data, and slows real data


def has_short_axes(problem: Problem) -> bool:
    """With fewer columns, the steps saved would not repay the compiling."""
    return problem.n_known > MOST_UNROLLED and problem.form.effects == "full"


def lengthening(problem: Problem, params: Params, stress: Array) -> Callable[[Params], Params]:
    """The map from a majorization step at `params` to a step of better proportions."""
    least = float(jnp.finfo(stress.dtype).eps) ** 0.5
    damping = jnp.clip(DAMPING * jnp.sqrt(jnp.abs(stress)), least, 1)

    def inverse_shares(spread: Array) -> Array:
        identity = jnp.eye(len(spread), dtype=spread.dtype)
        factor = jnp.linalg.cholesky(spread / problem.total + damping * identity)
        return cho_solve((factor, True), identity)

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
        return Params(change.embedding @ unknown, change.effects @ known, free, private)

    return lengthen
