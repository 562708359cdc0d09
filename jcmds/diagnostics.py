"""Checks that a solution is what it claims to be.

Those that take a problem and parameters are pure functions. `rebuild` gives both for a `Result`.
"""

import functools
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.flatten_util import ravel_pytree
from jax.typing import ArrayLike

from jcmds.fitting.rebuild import rebuild
from jcmds.model import objective
from jcmds.model.assembly import with_exact_laplacian
from jcmds.model.forces import misfit_and_forces
from jcmds.model.majorization import check_bounded, smacof_step
from jcmds.model.objective import jit_objective, stress, transformed
from jcmds.model.problem import Params, Problem
from jcmds.numerics import generic, is_pair, precise, safe_divide, safe_sqrt
from jcmds.pairs.sweep import sweep
from jcmds.solvers.curvature import Curvature
from jcmds.solvers.units import units

__all__ = [
    "gradient_norm",
    "is_monotone",
    "majorization_chain",
    "majorizer",
    "rebuild",
    "residuals",
    "second_order",
    "stress_by_object",
]


def is_monotone(history: ArrayLike, tol: float | None = None) -> Any:
    """Whether stress never rose.

    Args:
        history: Stress after each step, (..., steps).
        tol: The rise to allow. None allows for rounding: 8 ε √stress, with the ε of the history's
            dtype, or 8 ε stress for a value beyond 1.

    Returns:
        A boolean for each history, (...).

    Example:
        >>> import jcmds
        >>> jcmds.diagnostics.is_monotone([[0.3, 0.2, 0.2], [0.3, 0.1, 0.2]]).tolist()
        [True, False]
    """
    values: Any = history if isinstance(history, jax.Array) else np.asarray(history)
    before, after = values[..., :-1], values[..., 1:]
    eps, size = np.finfo(np.result_type(values.dtype, 0.0)).eps, abs(before)
    allowed = 8 * eps * (size**0.5).clip(min=size) if tol is None else tol
    return (after <= before + allowed).all(axis=-1)


@jax.jit
@precise
def majorizer(problem: Problem, params: Params, support: Params) -> Array:
    """Appendix D's τ, normalized as stress is: at least stress everywhere, and equal at `support`.

    With X and Z the two configurations, τ = η_δ² + tr XᵀHX - 2 tr XᵀC(Z)Z. It is computed as an
    expansion around Z, which is the same quadratic without the cancellation.

    Args:
        problem: From `make_problem`.
        params: X, where τ is evaluated.
        support: Z, where τ touches stress.

    Returns:
        A scalar.
    """
    check_bounded(problem)
    centre = problem.points(support)
    misfit, forces = misfit_and_forces(transformed(problem, centre), centre)
    shift = problem.points(params) - centre
    pushed = with_exact_laplacian(problem).laplacian.times(shift)
    if params.private is not None:  # no other object moves along a private axis
        pushed = pushed.at[:, -1:].set(problem.degrees * shift[:, -1:])
    return (misfit + jnp.vdot(shift, pushed - 2 * forces)) / problem.total


@jax.jit
def majorization_chain(problem: Problem, params: Params) -> Array:
    """Appendix D's chain of inequalities, for one step from Z to X.

    Args:
        problem: From `make_problem`.
        params: Z.

    Returns:
        σ(X), τ(X, Z), τ(Z, Z) and σ(Z), (4,). They never fall, and the last two are equal.
    """
    moved = smacof_step(problem, params)
    bounds = (majorizer(problem, point, params) for point in (moved, params))
    return jnp.stack([stress(problem, moved), *bounds, stress(problem, params)])


@jit_objective
def gradient_norm(problem: Problem, params: Params) -> Array:
    """The length of `jax.grad(stress)`, in units that do not depend on those of the data.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        A scalar. It is 0 at a stationary point of stress plus any penalty.
    """
    gradient = ravel_pytree(jax.grad(stress, argnums=1)(problem, params))[0]
    return safe_sqrt(jnp.sum((gradient * ravel_pytree(units(problem, params))[0]) ** 2))


class SecondOrder(NamedTuple):
    """What `second_order` finds.

    Attributes:
        curvature: The least curvature of stress, as a share of the majorizer's in that direction.
        direction: Where that is. From a saddle, a small move along it lowers stress.
        is_minimum: The gradient vanishes, and `curvature` is positive.
        is_saddle: The gradient vanishes, and `curvature` is negative.
    """

    curvature: Array
    direction: Params
    is_minimum: Array
    is_saddle: Array


@functools.partial(jit_objective, static=("n_products",))
def second_order(problem: Problem, params: Params, *, n_products: int = 100) -> SecondOrder:
    """Tell a minimum from a saddle, with shifts and rotations that cost nothing set aside.

    The Lanczos method looks for the least curvature with `n_products` Hessian-vector products.
    A negative one is proof. A positive one is an upper bound that more products tighten. Where the
    gradient does not vanish, or the curvature is 0 to within its error, neither flag is set.

    Args:
        problem: From `make_problem`.
        params: A point of it.
        n_products: The most Hessian-vector products.

    Returns:
        A `SecondOrder`.
    """
    curvature = Curvature(problem, params)
    least, vector = _lanczos(curvature, min(n_products, len(curvature.position)))
    slope = gradient_norm(problem, params)
    margin = jnp.maximum(slope, 100 * jnp.finfo(slope.dtype).eps)
    stationary = slope < jnp.finfo(slope.dtype).eps ** 0.25 * 10
    direction = curvature.flat.unravel(curvature.unit * vector)
    return SecondOrder(
        least, direction, stationary & (least > margin), stationary & (least < -margin)
    )


def _lanczos(curvature: Curvature, n_steps: int) -> tuple[Array, Array]:
    """The least eigenvalue of M⁻¹∇²σ, and its vector, from a basis that is orthonormal in M."""
    position = curvature.position
    exhausted = jnp.finfo(position.dtype).eps ** 0.4

    def extend(state: tuple[Array, Array, Array], k: Array) -> tuple[Any, Array]:
        basis, duals, dual = state  # each dual is M times its vector
        for _ in range(2):  # once is not enough to stay orthogonal
            dual -= (basis @ dual) @ duals
        dual = curvature.project(dual)  # or rounding would grow in the directions set aside
        vector = curvature.precondition(dual)
        length = safe_sqrt(jnp.vdot(vector, dual))
        length = jnp.where(length > exhausted, length, 0)
        vector, dual = safe_divide(vector, length), safe_divide(dual, length)
        image = curvature.times(vector)
        return (basis.at[k].set(vector), duals.at[k].set(dual), image), image

    empty = jnp.zeros((n_steps, len(position)), position.dtype)
    first = curvature.project(generic(position.shape, position.dtype))
    (basis, _, _), images = lax.scan(extend, (empty, empty, first), jnp.arange(n_steps))
    unused = jnp.diag(jnp.where(basis.any(1), 0, 2).astype(position.dtype))  # above any curvature
    values, vectors = jnp.linalg.eigh(basis @ images.T + unused)
    return values[0], vectors[:, 0] @ basis


@jax.jit
@precise
def residuals(problem: Problem, params: Params) -> Array:
    """δ - d for each pair, with δ transformed as in `stress`.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        (N, N), or (M,) for `Pairs`, with NaN for a missing pair.
    """
    unfold = problem.layout.unfold
    found, paired = (
        unfold(_residuals(problem, params)),
        unfold(is_pair(problem.targets).astype(int)),
    )
    if found.ndim == 2:
        paired += jnp.eye(len(found), dtype=int)
    return jnp.where(paired > 0, found, jnp.nan)


@jit_objective
def stress_by_object(problem: Problem, params: Params) -> Array:
    """Each object's share of stress: half of each of its pairs.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        (N,). The shares sum to stress, less any penalty.
    """
    misfits = problem.pair_weights * problem.loss.value(_residuals(problem, params))
    ones = jnp.ones_like(problem.degrees)
    sums = sweep(problem.layout, lambda _, __, misfit: (misfit, None), ones, misfits)[0]
    return sums[:, 0] / 2 / problem.total


def _residuals(problem: Problem, params: Params) -> Array:
    points = problem.points(params)
    return objective.residuals(transformed(problem, points), points)
