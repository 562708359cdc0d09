"""The pass over the pairs that gives stress along with its gradient: the only O(N²) work."""

from typing import Any

import jax.numpy as jnp
from jax import Array

from jcmds.model.losses import Function
from jcmds.model.problem import Problem
from jcmds.numerics import is_pair, safe_divide
from jcmds.pairs.sweep import sweep


def misfit_and_forces(problem: Problem, points: Array) -> tuple[Array, Array]:
    """One pass over the pairs: σ of equation (1), and (C - H) X, which is -∇σ / 2.

    Both are sums of residuals, which keep their digits as the fit nears its optimum. The usual
    route through C X would get them as small differences of large numbers.

    The pass runs in the dtype of `problem.targets`, and returns that of `points`. Only the short
    sums down a block's columns are in the former, so float32 targets leave σ nearly exact.
    """

    def visit(here: Array, there: Array, target: Array, weight: Any) -> tuple[Array, Array]:
        residual = jnp.where(is_pair(target), target - problem.distances(here[1:], there[1:]), 0)
        pull, cost = problem.loss.pull(residual), problem.loss.value(residual)
        if isinstance(problem.loss, Function):  # it need not vanish at 0
            pull, cost = (jnp.where(is_pair(target), part, 0) for part in (pull, cost))
        if weight is not None:
            pull, cost = weight * pull, weight * cost
        # Getting the distance back from the residual saves storing a second block.
        return safe_divide(pull, target - residual), cost.sum(0).astype(points.dtype).sum()

    ones = jnp.ones_like(points[:, :1])  # their product gives the row sums of the Laplacian
    values = jnp.hstack([ones, points]).astype(problem.targets.dtype)
    product, misfits = sweep(problem.layout, visit, values, problem.targets, problem.weights)
    product, values = product.astype(points.dtype), values.astype(points.dtype)
    neighbours = product[:, 1:]
    if problem.form.specificities:  # on an object's own axis, all the others are at 0
        neighbours = neighbours.at[:, -1].set(0)
    return misfits.sum() / problem.layout.copies, product[:, :1] * values[:, 1:] - neighbours
