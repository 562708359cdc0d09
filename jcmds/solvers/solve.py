"""A whole run as one pure function, differentiable by the implicit function theorem."""

import functools
from dataclasses import dataclass, replace
from typing import Any

import jax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.tree_util import register_dataclass
from jax.typing import ArrayLike

from jcmds.errors import InputError
from jcmds.model.assembly import with_exact_laplacian
from jcmds.model.objective import stress
from jcmds.model.problem import Params, Problem
from jcmds.numerics import conjugate_gradients, precise
from jcmds.solvers.curvature import Curvature
from jcmds.solvers.loop import Rule, Status, advance, begin
from jcmds.solvers.methods import make_method, wants_exact_steps


@register_dataclass
@dataclass(frozen=True)
class Solution:
    """How one run ended.

    Attributes:
        params: The last point, with its embedding centred.
        stress: The normalized stress there.
        stationarity: The measure that `tol` is compared with. It carries no gradient.
        history: Stress at the start and after each step, (max_iter + 1,). Entries past `n_iter`
            repeat the last one. It carries no gradient.
        n_iter: The number of steps taken.
        n_passes: The number of passes over the pairs, those of rejected trials included.
        status: A `Status` code.
    """

    params: Params
    stress: Array
    stationarity: Array
    history: Array
    n_iter: Array
    n_passes: Array
    status: Array

    @property
    def converged(self) -> Array:
        return (self.status == int(Status.CONVERGED)) | (self.status == int(Status.SMALL_DECREASE))


@functools.partial(jax.jit, static_argnames=("solver", "max_iter"))
@precise
def solve(
    problem: Problem,
    params: Params,
    solver: Any = "accelerated",
    *,
    tol: ArrayLike | None = None,
    min_decrease: ArrayLike | None = None,
    max_iter: int = 10_000,
) -> Solution:
    """Minimize stress from one start.

    Derivatives of `params` and `stress` with respect to the problem are those of the stationary
    point, so they hold once the run has converged, and their memory does not grow with its
    length. They are 0 with respect to the start. Rotations of the result are arbitrary, so
    differentiate only functions that ignore them.

    Args:
        problem: From `make_problem`.
        params: The start.
        solver: "accelerated", "smacof" (the paper's iteration), an optax optimizer, a function
            `step(problem, params) -> params`, or a `Solver`.
        tol: Stop once stationarity is below this. None is 1e-7 in float64 and 1e-5 in float32,
            and 0 runs all `max_iter` steps.
        min_decrease: The paper's γ: also stop once a step changes stress by no more than this.
        max_iter: The most steps to take. It is static, since it sets the length of the history.
    """
    _check_shapes(problem, params)
    dtype = problem.targets.dtype
    fixed, start = jax.lax.stop_gradient((problem, jax.tree.map(lambda x: x.astype(dtype), params)))
    start = replace(start, effects=fixed.constrain(start.effects))
    if wants_exact_steps(solver):
        fixed = with_exact_laplacian(fixed, many_steps=True)

    method, rule = make_method(fixed, start, solver), Rule.of(dtype, tol, min_decrease, max_iter)
    position, unravel = ravel_pytree(start)
    run, history = advance(method, rule, begin(method, rule, position), max_iter + 1)
    params, value = _at_optimum(problem, unravel(run.point.position), run.point.stress)
    return Solution(
        params.centred(),
        value,
        run.point.stationarity,
        history,
        run.n_iter,
        run.n_passes,
        run.status,
    )


@jax.custom_jvp
def _at_optimum(problem: Problem, params: Params, value: Array) -> tuple[Params, Array]:
    """Pass a stationary point through, and tell autodiff how it moves with the problem."""
    return params, value


@_at_optimum.defjvp
@precise
def _at_optimum_jvp(primals: Any, tangents: Any) -> tuple[Any, Any]:
    problem, params, value = primals
    params, value = _at_optimum(problem, params, value)

    def value_and_gradient(problem: Problem) -> tuple[Array, Params]:
        return jax.value_and_grad(stress, argnums=1)(problem, params)

    # The gradient stays 0, so the Hessian times the point's motion cancels the gradient's change.
    _, (value_dot, gradient_dot) = jax.jvp(value_and_gradient, (problem,), tangents[:1])
    curvature = Curvature(problem, params)
    right = curvature.project(-curvature.unit * ravel_pytree(gradient_dot)[0])

    motion = conjugate_gradients(curvature.times, right, curvature.precondition, digits=0.6)
    params_dot = curvature.flat.unravel(curvature.unit * curvature.project(motion))
    return (params, value), (params_dot, value_dot)


def _check_shapes(problem: Problem, params: Params) -> None:
    like = problem.like(params.embedding.shape[-1])
    wanted, shapes = (tuple(leaf.shape for leaf in jax.tree.leaves(x)) for x in (like, params))
    if shapes != wanted:
        raise InputError(
            f"The fields of the start must have the shapes {wanted}, not {shapes}. "
            "Use jax.vmap for several starts."
        )
