"""Any optax optimizer, as a step in the common loop."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError
from jcmds.model.problem import Params
from jcmds.solvers.loop import Attempt, Iteration, Point

# Some optimizers refuse an argument that they have no use for, so these are tried in turn.
EXTRA_ARGUMENTS = (("value", "grad", "value_fn"), ("grad_fn",), ("value", "obj_fn"))
REFUSED = {
    "LookaheadState": "lookahead moves two sets of parameters",
    "DifferentiallyPrivateAggregateState": "it needs a gradient for each example",
}


def gradient_method(
    optimizer: Any,
    stress: Callable[[Array], Array],
    point_at: Callable[[Array, Array, Array], Point],
    unit_tree: Params,
) -> Iteration:
    """The optimizer sees a `Params` in the given units. `point_at` takes stress and gradient."""
    import optax  # it takes a while to load, and the other solvers do without it

    optimizer = optax.with_extra_args_support(optimizer)
    unit, unravel = ravel_pytree(unit_tree)
    with _in_optax():
        structure = _structure_for(optimizer, unit_tree)

    def to_tree(vector: Array) -> Params:
        return structure.unflatten(map(_not_empty, jax.tree.leaves(unravel(vector))))

    def to_vector(tree: Params) -> Array:
        leaves = zip(structure.flatten_up_to(tree), jax.tree.leaves(unit_tree), strict=True)
        return jnp.concatenate([x.ravel() for x, like in leaves if like.size], dtype=unit.dtype)

    def scaled_stress(scaled: Params) -> Array:
        return stress(to_vector(scaled) * unit)

    def measure(position: Array) -> Point:
        return point_at(position, *jax.value_and_grad(stress)(position))

    def begin(position: Array) -> tuple[Point, Any]:
        with _in_optax():
            state = optimizer.init(to_tree(position / unit))
        if refused := _parts(state, lambda part: type(part).__name__ in REFUSED):
            raise _refusal(REFUSED[type(refused[0]).__name__])
        return measure(position), state

    def attempt(point: Point, state: Any) -> Attempt:
        scaled, gradient = to_tree(point.position / unit), to_tree(point.gradient * unit)
        further_gradients = []

        def grad_fn(at: Params, _: Any) -> Params:
            further_gradients.append(jax.grad(scaled_stress)(at))
            return further_gradients[-1]

        functions = {"value_fn": scaled_stress, "obj_fn": scaled_stress, "grad_fn": grad_fn}
        extras = {"value": point.stress, "grad": gradient, **functions}
        with _in_optax():
            updates, state = _update(optimizer, gradient, state, scaled, extras)
            position = point.position + to_vector(updates) * unit
            searches = _parts(state, lambda part: hasattr(part, "num_linesearch_steps"))
            n_passes = sum((s.num_linesearch_steps for s in searches), len(further_gradients))
        if (search := _final_search(state)) is None:
            point, n_passes = measure(position), n_passes + 1
        else:  # it ended here, so its last pass serves the next step too
            point = point_at(position, search.value, to_vector(search.grad) / unit)
        # A step can be small for want of a learning rate, as in a warm-up.
        return Attempt(point, state, n_passes=n_passes, on_offer=point.stationarity**2)

    return Iteration(begin, attempt)


def _not_empty(leaf: Array) -> Array:
    """Some optimizers fail on an empty leaf, so an idle number stands in for it."""
    return leaf if leaf.size else jnp.zeros((1, 1), leaf.dtype)


def _structure_for(optimizer: Any, like: Params) -> Any:
    """That of `Params`, or a list for an optimizer that takes a field's None for an array."""
    try:
        jax.eval_shape(lambda: optimizer.init(jax.tree.map(_not_empty, like)))
    except AttributeError:
        return jax.tree.structure(jax.tree.leaves(like))
    return jax.tree.structure(like)


def _update(
    optimizer: Any, gradient: Params, state: Any, params: Params, extras: dict[str, Any]
) -> tuple[Params, Any]:
    errors = []
    for names in EXTRA_ARGUMENTS:
        try:
            after = optimizer.update(gradient, state, params, **{n: extras[n] for n in names})
            return jax.tree.map(_shaped_like, tuple(after), (params, state))
        except (TypeError, ValueError) as error:
            errors.append(error)
    raise errors[0]


def _shaped_like(new: Any, old: Any) -> Any:
    """A loop keeps its shapes and types, where optax lets a state's precision drift."""
    if jnp.shape(new) != jnp.shape(old):
        raise ValueError(f"an array of shape {jnp.shape(old)} came back as {jnp.shape(new)}")
    dtype = jax.typeof(old).dtype
    return new if jax.typeof(new).dtype == dtype else jnp.asarray(new, dtype)


@contextlib.contextmanager
def _in_optax() -> Iterator[None]:
    """optax mixes types and ranks freely. What it raises while tracing becomes a refusal."""
    try:
        with jax.numpy_dtype_promotion("standard"), jax.numpy_rank_promotion("allow"):
            yield
    except InputError:
        raise
    except (TypeError, ValueError, AttributeError, LookupError) as error:
        cause = f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0][:200]}"
        raise _refusal(f"it raised {cause}") from error


def _refusal(reason: str) -> InputError:
    return InputError(
        f"This optax optimizer cannot be a solver: {reason.rstrip('.')}. It must update one Params "
        "from its gradient, and a line search must see all of the Params. jcmds.Solver(init, step) "
        "can run any other method."
    )


def _parts(state: Any, wanted: Callable[[Any], bool]) -> list[Any]:
    return [part for part in jax.tree.leaves(state, is_leaf=wanted) if wanted(part)]


def _final_search(state: Any) -> Any:
    """The state of a line search that keeps its gradient, if nothing follows it in the chain."""
    while type(state) is tuple and state:
        state = state[-1]
    is_search = hasattr(getattr(state, "info", None), "num_linesearch_steps")
    return state if is_search and state.grad is not None else None
