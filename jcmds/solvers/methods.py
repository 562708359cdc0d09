"""From a problem and the name of a solver to a `Method` for the loop."""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, listing
from jcmds.model.majorization import majorize, precondition
from jcmds.model.objective import stress
from jcmds.model.problem import Params, Problem
from jcmds.solvers.accelerated import accelerated
from jcmds.solvers.gradient import gradient_method, units
from jcmds.solvers.loop import Attempt, Method, Point

Solver = Any  # a name in SOLVERS, or an optax.GradientTransformation


class Flat:
    """A problem as the loop sees it, with parameters shaped as `like` in one vector."""

    def __init__(self, problem: Problem, like: Params) -> None:
        self.problem = problem
        self.unravel = ravel_pytree(like)[1]

    def stress(self, position: Array) -> Array:
        return stress(self.problem, self.unravel(position))

    def point_at(self, position: Array, value: Array, gradient: Array) -> Point:
        change = precondition(self.problem, self.unravel(position), self.unravel(gradient))
        return Point(position, value, gradient, ravel_pytree(change)[0])

    def evaluate(self, position: Array) -> Point:
        return self.point_at(position, *jax.value_and_grad(self.stress)(position))

    def majorize(self, position: Array) -> Point:
        value, gradient, change = majorize(self.problem, self.unravel(position))
        return Point(position, value, ravel_pytree(gradient)[0], ravel_pytree(change)[0])


def smacof(flat: Flat) -> Method:
    """The paper's iteration."""
    return Method(
        begin=lambda position: (flat.majorize(position), None),
        attempt=lambda point, _: Attempt(flat.majorize(point.position + point.change), None),
    )


SOLVERS: dict[str, Callable[[Flat], Method]] = {
    "accelerated": lambda flat: accelerated(flat.evaluate),
    "smacof": smacof,
}


def check_solver(solver: Solver) -> None:
    is_optimizer = hasattr(solver, "init") and hasattr(solver, "update")
    if not (solver in SOLVERS if isinstance(solver, str) else is_optimizer):
        raise InputError(
            f"solver must be {listing(SOLVERS)} or an optax optimizer such as optax.adam(0.01), "
            f"not {solver!r}."
        )


def make_method(problem: Problem, like: Params, solver: Solver) -> Method:
    flat = Flat(problem, like)
    if isinstance(solver, str):
        return SOLVERS[solver](flat)
    return gradient_method(solver, flat.stress, flat.point_at, units(problem, like))
