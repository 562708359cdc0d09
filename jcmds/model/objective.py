"""Stress, and the pass over the pairs that gives it along with its gradient."""

import functools
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jcmds.model.levels import Ratio
from jcmds.model.numerics import precise, safe_divide
from jcmds.model.pairs import distance_tiles, distances_between, or_zero, sweep
from jcmds.model.problem import Params, Problem


@jax.jit
@precise
def stress(problem: Problem, params: Params) -> Array:
    """Normalized conditional stress, equation (2): Σ w (δ - d)² / Σ w δ².

    At the interval and ordinal levels, δ stands for the disparities that suit `params` best.
    `jax.value_and_grad` of it costs one pass over the pairs.
    """
    points = problem.configuration(params)
    return _misfit(points, disparities(problem, points), problem.weights) / problem.total


def disparities(problem: Problem, points: Array) -> Array:
    """The transformed dissimilarities nearest to the distances of `points`, as tiles.

    They keep the sum of squares of the dissimilarities, so the map cannot shrink to a point.
    """
    if isinstance(problem.level, Ratio):
        return problem.targets
    absent = jnp.isnan(problem.targets)
    weights = (~absent).astype(points.dtype) if problem.weights is None else problem.weights
    distances = or_zero(distance_tiles(points, problem.targets))
    nearest = problem.level.nearest(distances, or_zero(problem.targets), weights)
    nearest *= jnp.sqrt(problem.total / jnp.vdot(weights, nearest**2))
    return jnp.where(absent, jnp.nan, nearest)


def misfit_and_forces(points: Array, targets: Array, weights: Array | None) -> tuple[Array, Array]:
    """One pass over the pairs: σ of equation (1), and (C - H) X, which is -∇σ / 2.

    Both are sums of residuals, which keep their digits as the fit nears its optimum. The usual
    route through C X would get them as small differences of large numbers.
    """

    def visit(
        here: Array, there: Array, target: Array, weight: Array | None
    ) -> tuple[Array, Array]:
        residual = jnp.where(jnp.isnan(target), 0, target - distances_between(here[1:], there[1:]))
        weighted = residual if weight is None else weight * residual
        # Getting the distance back from the residual saves storing a second tile.
        return safe_divide(weighted, or_zero(target) - residual), jnp.vdot(weighted, residual)

    ones = jnp.ones_like(points[:, :1])  # their product gives the row sums of the Laplacian
    product, misfits = sweep(visit, jnp.concatenate([ones, points], axis=1), targets, weights)
    return misfits.sum(), product[:, :1] * points - product[:, 1:]


@jax.custom_jvp
def _misfit(points: Array, targets: Array, weights: Array | None) -> Array:
    return misfit_and_forces(points, targets, weights)[0]


@functools.partial(_misfit.defjvp, symbolic_zeros=True)
@precise
def _misfit_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Plain reverse mode would keep every tile, and visit the pairs a second time."""
    points, targets, weights = primals
    points_dot, targets_dot, weights_dot = (
        None if isinstance(tangent, SymbolicZero) else tangent for tangent in tangents
    )
    misfit, forces = misfit_and_forces(points, targets, weights)
    residuals = or_zero(targets - distance_tiles(points, targets))
    slopes = -2 * forces, 2 * residuals * (1 if weights is None else weights), residuals**2
    changes = zip(slopes, (points_dot, targets_dot, weights_dot), strict=True)
    terms = (jnp.vdot(slope, change) for slope, change in changes if change is not None)
    return misfit, sum(terms, jnp.zeros_like(misfit))
