"""Stress, and the pass over the pairs that gives it along with its gradient."""

import functools
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jcmds.model.forces import misfit_and_forces
from jcmds.model.levels import Ratio, spread_out
from jcmds.model.losses import Squared
from jcmds.model.problem import Params, Problem
from jcmds.numerics import absent, is_pair, or_zero, precise
from jcmds.pairs.sweep import sweep


@jax.jit
@precise
def stress(problem: Problem, params: Params) -> Array:
    """Normalized conditional stress, equation (2): Σ w (δ - d)² / Σ w δ².

    At the interval and ordinal levels, δ stands for the disparities that suit `params` best. A
    problem with another loss has that in place of the square. `jax.value_and_grad` of it costs one
    pass over the pairs.
    """
    points = problem.points(params)
    return _misfit(transformed(problem, points), points) / problem.total


def transformed(problem: Problem, points: Array) -> Problem:
    """The problem with the disparities nearest to the distances of `points` for its targets.

    They keep the sum of squares of the dissimilarities, so the map cannot shrink to a point.
    """
    if isinstance(problem.level, Ratio):
        return problem
    targets, weights = or_zero(problem.targets), problem.pair_weights
    nearest = problem.level.nearest(distances(problem, points), targets, weights)
    nearest *= jnp.sqrt(problem.total / problem.sum(nearest**2))
    if problem.form.specificities:
        nearest = spread_out(nearest, targets, weights)
    nearest = jnp.where(is_pair(problem.targets), nearest, absent(nearest.dtype))
    return replace(problem, targets=nearest)


def targets_are_optimal(problem: Problem) -> bool:
    """Whether the disparities minimize the loss, so that its gradient may take them as fixed."""
    return isinstance(problem.level, Ratio) or isinstance(problem.loss, Squared)


def distances(problem: Problem, points: Array) -> Array:
    """d by pair, with 0 where there is none."""

    def visit(here: Array, there: Array, target: Array) -> tuple[None, Array]:
        return None, jnp.where(is_pair(target), problem.distances(here, there), 0)

    return sweep(problem.layout, visit, points, problem.targets)[1]


def residuals(problem: Problem, points: Array) -> Array:
    """The targets less d, by pair, with 0 where there is none."""
    return or_zero(problem.targets) - distances(problem, points)


@jax.custom_jvp
def _misfit(problem: Problem, points: Array) -> Array:
    return misfit_and_forces(problem, points)[0]


@functools.partial(_misfit.defjvp, symbolic_zeros=True)
@precise
def _misfit_jvp(primals: Any, tangents: Any) -> tuple[Array, Array]:
    """Plain reverse mode would keep every block, and visit the pairs a second time."""
    (problem, points), (problem_dot, points_dot) = primals, tangents
    misfit, forces = misfit_and_forces(problem, points)
    change = -2 * jnp.vdot(forces, _instantiate(points_dot))
    data, data_dot = ((p.targets, p.weights, p.loss) for p in (problem, problem_dot))
    if not all(isinstance(leaf, SymbolicZero) for leaf in jax.tree.leaves(data_dot)):
        fitted = distances(problem, points)

        def plain(targets: Array, weights: Array | None, loss: Any) -> Array:
            costs = jnp.where(is_pair(targets), loss.value(or_zero(targets) - fitted), 0)
            return replace(problem, weights=weights).sum(costs)

        change += jax.jvp(plain, data, jax.tree.map(_instantiate, data_dot))[1]
    return misfit, change


def _instantiate(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape, tangent.dtype) if isinstance(tangent, SymbolicZero) else tangent
