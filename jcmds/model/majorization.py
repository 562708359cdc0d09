"""The majorization step: equations (4)-(6), and their extension to gaps cell by cell.

The step is written as a change. The majorizer is a quadratic with Hessian H that shares its
gradient with stress, so the change that minimizes it is that gradient in the metric H. One form
then serves complete data, ordinary MDS, both of the paper's algorithms, and, as a preconditioner,
the other solvers.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.model.imputation import explain, solve_cells
from jcmds.model.numerics import precise, safe_divide
from jcmds.model.objective import disparities, misfit_and_forces
from jcmds.model.problem import Params, Problem
from jcmds.model.regression import Regression

T = TypeVar("T")


@jax.jit
@precise
def smacof_step(problem: Problem, params: Params) -> Params:
    """One step of conditional SMACOF. It never raises stress."""
    return jax.tree.map(jnp.add, params, majorize(problem, params)[2]).centred()


def majorize(problem: Problem, params: Params) -> tuple[Array, Params, Params]:
    """Stress, its gradient, and the change that one majorization step makes."""
    points, pull_back = jax.vjp(problem.configuration, params)
    misfit, forces = misfit_and_forces(points, disparities(problem, points), problem.weights)
    (pull,) = pull_back(forces)
    change = _solve_held_cells(problem, params, pull)

    def move_cells() -> Array:
        """With B moved, lower the majorizer again, in each object's missing cells."""
        moved = jax.tree.map(jnp.add, params, change)
        shift = problem.configuration(moved) - points
        p = params.embedding.shape[1]
        left = forces[:, p:] - problem.laplacian.times(shift[:, p:])
        wanted = safe_divide(left, jnp.asarray(problem.laplacian.bound(problem.free_cells.any(1))))
        return change.free + explain(wanted, problem.constrain(moved.effects), problem.free_cells)

    change = replace(change, free=_if_free_cells(problem, move_cells, change.free))
    gradient = jax.tree.map(lambda leaf: -2 * leaf / problem.total, pull)
    return misfit / problem.total, gradient, change


def precondition(problem: Problem, params: Params, gradient: Params) -> Params:
    """The majorization step for a gradient of stress: -M⁻¹ g, where M is symmetric and positive.

    Unlike `majorize`, it moves the free cells at the same time as B, and not after it.
    """
    pull = jax.tree.map(lambda leaf: -leaf * problem.total / 2, gradient)
    change = _solve_held_cells(problem, params, pull)

    def move_cells() -> Array:
        wanted = pull.free / problem.laplacian.degrees()
        effects = problem.constrain(params.effects)
        return change.free + solve_cells(wanted, effects, problem.free_cells)

    return replace(change, free=_if_free_cells(problem, move_cells, change.free))


def _solve_held_cells(problem: Problem, params: Params, pull: Params) -> Params:
    """The exact minimizer over U, B and the free rows. `pull` is (C - H) X, by parameter."""
    laplacian = problem.laplacian
    regression = _if_free_cells(
        problem, lambda: Regression.on(problem.filled(params), laplacian), problem.regression
    )
    moments = problem.constrain(pull.effects + regression.extension.T @ pull.free)
    if problem.form.effects == "full":
        effects = regression.inverse @ moments  # equation (5)
    else:
        effects = moments / jnp.diag(problem.constrain(regression.gram))[:, None]
    return Params(
        embedding=laplacian.solve(pull.embedding),  # equation (4)
        effects=effects,
        free=regression.extension @ effects + laplacian.solve_free(pull.free),  # equation (6)
    )


def _if_free_cells(problem: Problem, compute: Callable[[], T], otherwise: T) -> T:
    """Skip work that only scattered gaps need, without compiling for each pattern of gaps."""
    if not problem.may_have_free_cells:
        return otherwise
    return lax.cond(problem.free_cells.any(), compute, lambda: otherwise)
