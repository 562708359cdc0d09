"""A whole run as one pure function, differentiable by the implicit function theorem."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import jax
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.tree_util import register_dataclass
from jax.typing import ArrayLike

from jcmds.errors import InputError
from jcmds.model.assembly import with_exact_laplacian
from jcmds.model.objective import jit_objective, stress
from jcmds.model.problem import Params, Problem
from jcmds.numerics import brief, conjugate_gradients, precise, varying_as
from jcmds.solvers.curvature import Curvature
from jcmds.solvers.loop import Status, Stopping, advance, begin
from jcmds.solvers.methods import make_method, wants_exact_steps


@register_dataclass
@dataclass(frozen=True, repr=False)
class Solution:
    """How one run ended. It is a pytree. Only `params` and `stress` carry a gradient.

    Attributes:
        params: The last point. Its embedding is centred, unless the problem has a penalty.
        stress: `jcmds.stress` there, which includes any penalty.
        stationarity: The measure that `tol` is compared with.
        history: Stress at the start and after each step, (max_iter + 1,). Entries past `n_iter`
            repeat the last one.
        n_iter: The number of steps taken.
        n_passes: The number of passes over the pairs, those of rejected trials included.
        status: A `Status` code.
        passes: The passes spent up to each entry of `history`, (max_iter + 1,).
        records: What `record` returned at each entry of `history`, stacked; or None.
    """

    params: Params
    stress: Array
    stationarity: Array
    history: Array
    n_iter: Array
    n_passes: Array
    status: Array
    passes: Any = None
    records: Any = None

    @property
    def converged(self) -> Array:
        """Whether the run met `tol` or `min_decrease`."""
        return (self.status == int(Status.CONVERGED)) | (self.status == int(Status.SMALL_DECREASE))

    def __repr__(self) -> str:
        names = "stress", "n_iter", "n_passes", "status"
        shown = {name: brief(getattr(self, name)) for name in names}
        if shown["status"].isdigit() and int(shown["status"]) in set(Status):
            shown["status"] = Status(int(shown["status"])).name
        return f"Solution({', '.join(f'{name}={value}' for name, value in shown.items())})"


@functools.partial(jit_objective, static=("solver", "max_iter", "record"))
def solve(
    problem: Problem,
    params: Params,
    solver: Any = "accelerated",
    *,
    tol: ArrayLike | None = None,
    min_decrease: ArrayLike | None = None,
    max_iter: int = 10_000,
    record: Callable[[Problem, Params], Any] | None = None,
) -> Solution:
    """Minimize stress from one start.

    Derivatives of `params` and `stress` with respect to the problem, and to whatever its loss or
    penalty closes over, are those of the stationary point. So they hold once the run has
    converged, and their memory does not grow with its length. They are 0 with respect to the
    start. Unless a penalty fixes it, the rotation of the result is arbitrary, so differentiate
    only functions that ignore it.

    Args:
        problem: From `make_problem`.
        params: The start.
        solver: "accelerated", "smacof" (the paper's iteration), an optax optimizer, a function
            `step(problem, params) -> params`, or a `Solver`.
        tol: Stop once stationarity is below this. None is 1e-7 in float64 and 1e-5 in float32,
            and 0 runs all `max_iter` steps.
        min_decrease: The paper's γ: also stop once a step changes stress by no more than this.
        max_iter: The most steps to take. It is static, since it sets the length of the history.
        record: A function `record(problem, params)` of each iterate, which returns any pytree.
            `max_iter` + 1 of them are kept, so set that to suit.

    Returns:
        The `Solution`.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(16, complete=0.75)
        >>> problem = jcmds.make_problem(cars.dissimilarities, cars.known)
        >>> start = jcmds.spectral_start(problem, 2)
        >>> solution = jcmds.solve(problem, start, max_iter=500, record=lambda _, at: at.embedding)
        >>> bool(solution.converged), solution.records.shape
        (True, (501, 16, 2))
    """
    check_shapes(problem, params)
    dtype = problem.targets.dtype
    fixed, start = jax.lax.stop_gradient((problem, jax.tree.map(lambda x: x.astype(dtype), params)))
    start = varying_as(fixed.constrained(start), fixed.total, fixed.known)
    if wants_exact_steps(solver):
        fixed = with_exact_laplacian(fixed, many_steps=True)

    method = make_method(fixed, start, solver)
    stopping = Stopping.of(dtype, tol, min_decrease, max_iter)
    position, unravel = ravel_pytree(start)

    def recorded(position: Array) -> Any:
        return record and jax.lax.stop_gradient(record(fixed, unravel(position)))

    run = begin(method, stopping, position)
    run, log = advance(method, stopping, run, max_iter + 1, record=recorded)
    params, value = _at_optimum(problem, unravel(run.point.position), run.point.stress)
    return Solution(
        params=params.centred() if problem.penalty is None else params,
        stress=value,
        stationarity=run.point.stationarity,
        history=log.stress,
        n_iter=run.n_iter,
        n_passes=run.n_passes,
        status=run.status,
        passes=log.passes,
        records=log.records,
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


def check_shapes(problem: Problem, params: Params) -> None:
    like = problem.like(params.embedding.shape[-1])
    wanted, shapes = (tuple(leaf.shape for leaf in jax.tree.leaves(x)) for x in (like, params))
    if shapes != wanted:
        raise InputError(
            f"The fields of the start must have the shapes {wanted}, not {shapes}. "
            "Use jax.vmap for several starts."
        )
