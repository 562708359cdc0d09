"""The majorization step: equations (4)-(6), and their extension to gaps cell by cell.

The step is written as a change. The majorizer is a quadratic with Hessian H that shares its
gradient with stress, so the change that minimizes it is that gradient in the metric H. One form
then serves complete data, ordinary MDS, both of the paper's algorithms, Huber's loss, and, as a
preconditioner, the other solvers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.errors import InputError
from jcmds.model.assembly import with_exact_laplacian
from jcmds.model.forces import misfit_and_forces
from jcmds.model.imputation import explain
from jcmds.model.objective import stress, targets_are_optimal, transformed
from jcmds.model.problem import Params, Problem
from jcmds.model.regression import Regression
from jcmds.numerics import precise, safe_divide, varying_as

T = TypeVar("T")


@jax.jit
@precise
def smacof_step(problem: Problem, params: Params) -> Params:
    """One step of conditional SMACOF. It never raises stress.

    With weights, make the problem with `invert=True` if you will take many steps.

    Args:
        problem: From `make_problem`. It may have Huber's loss at the ratio level, but neither a
            loss of your own nor a penalty.
        params: A point of it.

    Returns:
        The minimum of the majorizer at `params`, with U centred.
    """
    params = varying_as(params, problem.total, problem.known)
    return jax.tree.map(jnp.add, params, majorize(problem, params)[2]).centred()


def majorize(problem: Problem, params: Params) -> tuple[Array, Params, Params]:
    """Stress, its gradient, and the change that one majorization step makes."""
    check_bounded(problem)
    problem = with_exact_laplacian(problem)
    laplacian, p, q = problem.laplacian, params.embedding.shape[1], problem.n_known
    value, gradient, forces = _evaluate(problem, params)
    regression = _if_free_cells(
        problem,
        lambda: Regression.on(problem.filled(params), laplacian),
        varying_as(problem.regression, value),
    )
    change = _solve_with_cells_fixed(problem, regression, _pull(problem, gradient))

    def move_cells() -> Array:
        """With B moved, lower the majorizer again, in each object's missing cells."""
        moved = jax.tree.map(jnp.add, params, change)
        shift = problem.configuration(moved) - problem.configuration(params)
        left = forces[:, p : p + q] - laplacian.times(shift[:, p:])
        wanted = safe_divide(left, laplacian.bound(problem.free_cells.any(1, keepdims=True)))
        return change.free + explain(wanted, problem.constrain(moved.effects), problem.free_cells)

    return value, gradient, replace(change, free=_if_free_cells(problem, move_cells, change.free))


def is_bounded(problem: Problem) -> bool:
    return problem.loss.bounded and targets_are_optimal(problem) and problem.penalty is None


def check_bounded(problem: Problem) -> None:
    if is_bounded(problem):
        return
    what, remedy = f"Huber's loss at the {problem.form.level} level", ""
    if not problem.loss.bounded:
        what = "a loss of your own"
    elif problem.penalty is not None:
        what, remedy = "a penalty", " A step of your own can build on problem.unpenalized()."
    raise InputError(
        f"Majorization has no bound for {what}, so its step could raise it. Use "
        f"solver='accelerated' or an optax optimizer.{remedy}"
    )


def stress_and_gradient(problem: Problem, params: Params) -> tuple[Array, Params]:
    """`jax.value_and_grad(stress)`, without a derivative of the disparities where it is 0."""
    if not targets_are_optimal(problem):
        return jax.value_and_grad(stress, argnums=1)(problem, params)
    found = _evaluate(problem, params)[:2]
    if problem.penalty is None:
        return found
    return jax.tree.map(jnp.add, found, jax.value_and_grad(problem.penalty)(params))


def precondition(problem: Problem, params: Params, gradient: Params) -> Params:
    """Nearly the majorization step for a gradient: -M⁻¹ g, where M is symmetric and positive.

    It takes whatever Laplacian the problem has, and moves each free cell by itself, at the same
    time as B. So it solves no system.
    """
    pull = _pull(problem, gradient)
    change = _solve_with_cells_fixed(problem, problem.regression, pull)
    if problem.penalty is not None:  # it may pull the whole map along, which H cannot measure
        shift = pull.embedding.sum(0, keepdims=True) / problem.degrees.sum()
        change = replace(change, embedding=change.embedding + shift)
    if not problem.may_have_free_cells:
        return change
    curvature = problem.laplacian.degrees() * (problem.constrain(params.effects) ** 2).sum(1)[None]
    cells = jnp.where(problem.free_cells, safe_divide(pull.free, curvature), 0)
    return replace(change, free=change.free + cells)


def _evaluate(problem: Problem, params: Params) -> tuple[Array, Params, Array]:
    points, pull_back = jax.vjp(problem.points, params)
    misfit, forces = misfit_and_forces(transformed(problem, points), points)
    return misfit / problem.total, pull_back(forces * (-2 / problem.total))[0], forces


def _pull(problem: Problem, gradient: Params) -> Params:
    """(C - H) X, by parameter."""
    return jax.tree.map(lambda leaf: leaf * (-problem.total / 2), gradient)


def _solve_with_cells_fixed(problem: Problem, regression: Regression, pull: Params) -> Params:
    """The exact minimizer over U, B, the free rows and the private coordinates."""
    laplacian, extension, free = problem.laplacian, regression.extension, pull.free
    moments = pull.effects if problem.form.complete else pull.effects + extension.T @ free
    if problem.form.effects == "full":
        effects = regression.inverse @ moments  # equation (5)
    else:
        squares = jnp.diag(problem.constrain(regression.gram))[:, None]
        effects = safe_divide(problem.constrain(moments), squares)
    if not problem.form.complete:
        free = extension @ effects + laplacian.solve_free(free)  # equation (6)
    private = None if pull.private is None else safe_divide(pull.private, problem.degrees)
    return Params(laplacian.solve(pull.embedding), effects, free, private)  # equation (4)


def _if_free_cells(problem: Problem, compute: Callable[[], T], otherwise: T) -> T:
    """Skip work that only scattered gaps need, without compiling for each pattern of gaps."""
    if not problem.may_have_free_cells:
        return otherwise
    return lax.cond(problem.free_cells.any(), compute, lambda: otherwise)
