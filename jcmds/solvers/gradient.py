"""Any optax optimizer, as a step in the common loop."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.model.problem import Params, Problem
from jcmds.solvers.loop import Attempt, Method, Point


def units(problem: Problem, like: Params) -> Params:
    """A unit for each parameter, in which the majorizer has a curvature near 1.

    In these units `optax.sgd(1.0)` is close to a majorization step, whatever the units of the data.
    """
    coordinate = jnp.sqrt(problem.total / 2 / problem.laplacian.degrees())
    effect = jnp.sqrt(problem.total / 2 / jnp.diag(problem.constrain(problem.regression.gram)))
    n_dimensions = like.embedding.shape[1] + problem.n_known
    typical_effect = problem.scale / (2 * n_dimensions) ** 0.5 / problem.spread
    free = jnp.where(problem.free_rows[:, None], coordinate, coordinate / typical_effect)
    by_leaf = Params(coordinate, effect[:, None], free)
    return jax.tree.map(lambda unit, leaf: unit * jnp.ones_like(leaf), by_leaf, like)


def gradient_method(
    optimizer: Any,
    stress: Callable[[Array], Array],
    point_at: Callable[[Array, Array, Array], Point],
    unit_tree: Params,
) -> Method:
    """The optimizer sees a `Params` in the given units. `point_at` takes stress and gradient."""
    import optax  # it takes a while to load, and the other solvers do without it

    optimizer = optax.with_extra_args_support(optimizer)
    unit, unravel = ravel_pytree(unit_tree)

    def scaled_stress(scaled: Params) -> Array:
        return stress(ravel_pytree(scaled)[0] * unit)

    def begin(position: Array) -> tuple[Point, Any]:
        state = optimizer.init(unravel(position / unit))
        return point_at(position, *jax.value_and_grad(stress)(position)), state

    def attempt(point: Point, state: Any) -> Attempt:
        scaled, gradient = unravel(point.position / unit), unravel(point.gradient * unit)
        updates, state = optimizer.update(
            gradient, state, scaled, value=point.stress, grad=gradient, value_fn=scaled_stress
        )
        position = point.position + ravel_pytree(updates)[0] * unit
        n_passes = optax.tree.get(state, "num_linesearch_steps", 0)
        value, found = (optax.tree.get(state, name) for name in ("value", "grad"))
        if value is None or found is None:
            value, slope = jax.value_and_grad(stress)(position)
            return Attempt(point_at(position, value, slope), state, n_passes=n_passes + 1)
        # The line search ended here, so its last pass serves the next step too.
        slope = ravel_pytree(found)[0] / unit
        return Attempt(point_at(position, value, slope), state, n_passes=n_passes)

    return Method(begin, attempt)
