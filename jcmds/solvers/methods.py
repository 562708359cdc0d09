"""From a problem and the user's `solver` to an `Iteration` for the loop."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, listing
from jcmds.model import majorization, raters
from jcmds.model.majorization import is_bounded
from jcmds.model.problem import Params, Problem
from jcmds.numerics import Map
from jcmds.solvers.accelerated import Early, accelerated
from jcmds.solvers.gradient import gradient_method
from jcmds.solvers.loop import Attempt, Iteration, Point
from jcmds.solvers.short_axes import has_short_axes, lengthening
from jcmds.solvers.units import units


class Solver(NamedTuple):
    """A method of your own that keeps a state, for `solve` and `fit` to run.

    One without a state is just a function, `step(problem, params) -> params`. Both must work under
    `jit` and `vmap`. The loop measures stress after each step, and counts that as the step's one
    pass: it cannot see the passes inside. `fit` traces them afresh each time. `solve` is under
    `jit`, and so does not notice a change to a global that they read.

    Attributes:
        init: `init(problem, params) -> state`, any pytree of arrays.
        step: `step(problem, params, state) -> (params, state)`.
    """

    init: Callable[[Problem, Params], Any]
    step: Callable[[Problem, Params, Any], tuple[Params, Any]]


class Flat:
    """A problem as the loop sees it, with parameters shaped as `like` in one vector."""

    def __init__(self, problem: Problem, like: Params) -> None:
        self.problem, self.like = problem, like
        self.model: Any = raters if isinstance(problem, raters.Panel) else majorization
        self.unravel = ravel_pytree(jax.tree.map(jnp.zeros_like, like))[1]

    def stress(self, position: Array) -> Array:
        return self.model.stress(self.problem, self.unravel(position))

    def point_at(self, position: Array, value: Array, gradient: Array) -> Point:
        change = self.model.precondition(
            self.problem, self.unravel(position), self.unravel(gradient)
        )
        return Point(position, value, gradient, ravel_pytree(change)[0])

    def evaluate(self, position: Array) -> Point:
        value, gradient = self.model.stress_and_gradient(
            self.problem, params := self.unravel(position)
        )
        change = self.model.precondition(self.problem, params, gradient)
        return Point(position, value, ravel_pytree(gradient)[0], ravel_pytree(change)[0])

    def majorize(self, position: Array) -> Point:
        value, gradient, change = self.model.majorize(self.problem, self.unravel(position))
        return Point(position, value, ravel_pytree(gradient)[0], ravel_pytree(change)[0])

    def scaling(self, point: Point) -> Map:
        if not has_short_axes(self.problem):
            return lambda change: change
        lengthen = lengthening(self.problem, self.unravel(point.position), point.stress)
        return lambda change: ravel_pytree(lengthen(self.unravel(change)))[0]


def _smacof(flat: Flat) -> Iteration:
    """The paper's iteration."""
    return Iteration(
        begin=lambda position: (Point.blank(position), None),
        attempt=lambda point, _: Attempt(flat.majorize(point.position + point.change), None),
    )


def _accelerated(flat: Flat) -> Iteration:
    return accelerated(flat.evaluate, flat.scaling)


SOLVERS: dict[str, Callable[[Flat], Iteration]] = {"accelerated": _accelerated, "smacof": _smacof}


def kind_of(solver: Any) -> str:
    """A name in SOLVERS, "optax" or "custom"."""
    if isinstance(solver, str) and solver in SOLVERS:
        return solver
    if hasattr(solver, "init") and hasattr(solver, "update"):
        return "optax"
    is_factory = str(getattr(solver, "__module__", "")).startswith("optax")
    if isinstance(solver, Solver) or (callable(solver) and not is_factory):
        return "custom"
    raise InputError(
        f"solver must be {listing(SOLVERS)}, an optax optimizer such as optax.adam(0.01), a "
        f"function step(problem, params), or a jcmds.Solver, not {solver!r}."
    )


def wants_exact_steps(solver: Any) -> bool:
    """Whether it takes the paper's step, or may."""
    return kind_of(solver) in ("smacof", "custom")


def make_method(problem: Problem, like: Params, solver: Any) -> Iteration:
    flat, kind = Flat(problem, like), kind_of(solver)
    if kind == "optax":
        return gradient_method(solver, flat.stress, flat.point_at, units(problem, like))
    return _custom(solver, flat) if kind == "custom" else SOLVERS[kind](flat)


def with_early_passes(problem: Problem, like: Params, rounded: Problem, tol: Array) -> Iteration:
    """The accelerated solver, whose early passes are over the pairs of `rounded`."""
    flat = Flat(problem, like)
    return accelerated(flat.evaluate, flat.scaling, Early(Flat(rounded, like).evaluate, tol))


def _custom(solver: Any, flat: Flat) -> Iteration:
    problem = flat.problem
    measure = flat.majorize if is_bounded(problem) else flat.evaluate
    own = solver
    if not isinstance(solver, Solver):
        own = Solver(lambda *_: None, lambda problem, params, _: (solver(problem, params), None))

    def begin(position: Array) -> tuple[Point, Any]:
        return measure(position), own.init(problem, flat.unravel(position))

    def attempt(point: Point, state: Any) -> Attempt:
        before = flat.unravel(point.position), state
        after = own.step(problem, *before)
        if _outline(after) != _outline(before):
            wanted, found = (_outline(x if own is solver else x[0]) for x in (before, after))
            raise InputError(f"A solver's step must return what it takes, {wanted}, not {found}.")
        params, state = jax.tree.map(lambda a, b: _as_type_of(b, a), tuple(after), before)
        return Attempt(measure(ravel_pytree(params)[0]), state)

    return Iteration(begin, attempt)


def _outline(tree: Any) -> str:
    return str(jax.tree.map(lambda leaf: list(jnp.shape(leaf)), tree))


def _as_type_of(like: Any, value: Any) -> Any:
    """A constant such as `jnp.zeros(3)` in a step would otherwise change the loop's precision."""
    return jnp.asarray(value, like.dtype) if jnp.issubdtype(like.dtype, jnp.floating) else value
