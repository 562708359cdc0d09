"""What a fit minimizes: stress, or another loss, and any penalty."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar, cast

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_derivatives import SymbolicZero

from jcmds.model.forces import misfit_and_forces
from jcmds.model.levels import Ratio, spread_out
from jcmds.model.losses import Function, Squared
from jcmds.model.problem import Params, Problem
from jcmds.numerics import absent, is_pair, or_zero, precise, varying_as
from jcmds.pairs.lists import Lists
from jcmds.pairs.sweep import sweep

F = TypeVar("F", bound=Callable[..., Any])


def jit_objective(function: F, static: tuple[str, ...] = ()) -> F:
    """`jax.jit` for a function of a problem and its parameters that calls the user's functions."""
    jitted = jax.jit(precise(function), static_argnames=static)

    @functools.wraps(function)
    def wrapper(problem: Problem, params: Params, *arguments: Any, **options: Any) -> Any:
        if problem.penalty is not None or isinstance(problem.loss, Function):
            params = jax.tree.map(lambda leaf: jnp.asarray(leaf, problem.total.dtype), params)
            params = varying_as(params, problem.total, problem.known, *jax.tree.leaves(params))
            problem = precise(problem.traced)(params)
        return jitted(problem, params, *arguments, **options)

    return cast(F, wrapper)


@jit_objective
def stress(problem: Problem, params: Params) -> Array:
    """Normalized conditional stress, equation (2): Σ w (δ - d)² / Σ w δ².

    It is whatever the problem minimizes. At the interval and ordinal levels, δ stands for the
    disparities that suit `params` best. Another loss takes the place of the square, and a penalty
    is added. `jax.value_and_grad` of it costs one pass over the pairs.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        A scalar.
    """
    points = problem.points(params)
    value = _misfit(transformed(problem.unpenalized(), points), points) / problem.total
    return value if problem.penalty is None else value + problem.penalty(params)


@jax.jit
@precise
def distances(problem: Problem, params: Params) -> Array:
    """The fitted distances d, specificities included.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        (N, N), also where δ is missing; or for `Pairs`, one for each listed pair, (M,).
    """
    points = problem.points(params)
    if isinstance(problem.layout, Lists):
        ends = (jnp.moveaxis(points[end], -1, 0) for end in problem.layout.ends())
        return problem.layout.unfold(problem.distances(*ends))
    found = problem.distances(points.T[:, :, None], points.T[:, None, :])
    return jnp.where(jnp.eye(len(points), dtype=bool), 0, found)


def transformed(problem: Problem, points: Array) -> Problem:
    """The problem with the disparities nearest to the distances of `points` for its targets.

    They keep the sum of squares of the dissimilarities, so the map cannot shrink to a point.
    """
    if isinstance(problem.level, Ratio):
        return problem
    targets, weights = or_zero(problem.targets), problem.pair_weights
    nearest = problem.level.nearest(distances_by_pair(problem, points), targets, weights)
    nearest *= jnp.sqrt(problem.total / problem.sum(nearest**2))
    if problem.form.specificities:
        nearest = spread_out(nearest, targets, weights)
    nearest = jnp.where(is_pair(problem.targets), nearest, absent(nearest.dtype))
    return replace(problem, targets=nearest)


def targets_are_optimal(problem: Problem) -> bool:
    """Whether the disparities minimize the loss, so that its gradient may take them as fixed."""
    return isinstance(problem.level, Ratio) or isinstance(problem.loss, Squared)


def distances_by_pair(problem: Problem, points: Array) -> Array:
    """d by pair, with 0 where there is none."""

    def visit(here: Array, there: Array, target: Array) -> tuple[None, Array]:
        return None, jnp.where(is_pair(target), problem.distances(here, there), 0)

    return sweep(problem.layout, visit, points, problem.targets)[1]


def residuals(problem: Problem, points: Array) -> Array:
    """The targets less d, by pair, with 0 where there is none."""
    return or_zero(problem.targets) - distances_by_pair(problem, points)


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
        fitted = distances_by_pair(problem, points)

        def plain(targets: Array, weights: Array | None, loss: Any) -> Array:
            costs = jnp.where(is_pair(targets), loss.value(or_zero(targets) - fitted), 0)
            return replace(problem, weights=weights).sum(costs)

        change += jax.jvp(plain, data, jax.tree.map(_instantiate, data_dot))[1]
    return misfit, change


def _instantiate(tangent: Any) -> Array:
    return jnp.zeros(tangent.shape, tangent.dtype) if isinstance(tangent, SymbolicZero) else tangent
