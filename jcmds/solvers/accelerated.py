"""Majorization sped up by L-BFGS, and safeguarded so that stress never rises.

The majorization step is the gradient in the metric H. L-BFGS starts from that metric and learns
the rest of the curvature, so its first step is the paper's and its later ones are longer.

There is no inner line search, which under `vmap` would make every restart wait for the slowest.
Each attempt costs one pass, and one that does not lower stress is tried again at half the length.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.model.numerics import safe_divide
from jcmds.solvers.loop import Attempt, Method, Point

N_SECANTS = 6
SUFFICIENT_DECREASE = 1e-4


class Secant(NamedTuple):
    """The difference between two points: s, y and M⁻¹y in the usual notation, and 1 / sᵀy."""

    position: Array
    gradient: Array
    preconditioned: Array
    weight: Array


class Memory(NamedTuple):
    secants: Secant  # stacked, newest first; one that is all zero has no effect
    stretch: Array  # the multiple of the majorization step that the newest secant calls for
    length: Array  # the share of the quasi-Newton step to try next


def accelerated(evaluate: Callable[[Array], Point], n_secants: int = N_SECANTS) -> Method:
    def begin(position: Array) -> tuple[Point, Memory]:
        vectors = jnp.zeros((n_secants, len(position)), position.dtype)
        one = jnp.ones((), position.dtype)
        return evaluate(position), Memory(
            Secant(vectors, vectors, vectors, vectors[:, 0]), one, one
        )

    def attempt(point: Point, memory: Memory) -> Attempt:
        direction = _direction(point, memory)
        direction = jnp.where(_dot(point.gradient, direction) < 0, direction, point.change)
        move = memory.length * direction
        trial = evaluate(point.position + move)

        # Near the optimum a step gains less than stress can show, and only the gradient guides it.
        rounding = 4 * jnp.finfo(move.dtype).eps * jnp.sqrt(point.stress)
        gain = -SUFFICIENT_DECREASE * _dot(point.gradient, move)
        accepted = (trial.stress <= point.stress - gain + rounding) | (memory.length == 0)
        # A trial that overshot is forgotten: its curvature misleads the steps after it.
        onward = trial, _learn(memory, point, trial)
        again = point, memory._replace(length=memory.length / 2)
        point, memory = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), onward, again)
        return Attempt(point, memory, accepted)

    return Method(begin, attempt)


def _direction(point: Point, memory: Memory) -> Array:
    """The two-loop recursion (Nocedal and Wright, Algorithm 7.4), with no further use of M⁻¹."""

    def newest_first(
        carry: tuple[Array, Array], secant: Secant
    ) -> tuple[tuple[Array, Array], Array]:
        gradient, change = carry
        share = secant.weight * _dot(secant.position, gradient)
        return (gradient - share * secant.gradient, change + share * secant.preconditioned), share

    def oldest_first(direction: Array, item: tuple[Secant, Array]) -> tuple[Array, None]:
        secant, share = item
        excess = share + secant.weight * _dot(secant.gradient, direction)
        return direction - excess * secant.position, None

    (_, change), shares = lax.scan(newest_first, (point.gradient, point.change), memory.secants)
    return lax.scan(oldest_first, memory.stretch * change, (memory.secants, shares), reverse=True)[
        0
    ]


def _learn(memory: Memory, point: Point, trial: Point) -> Memory:
    move, turn = trial.position - point.position, trial.gradient - point.gradient
    preconditioned = point.change - trial.change
    curvature, size = _dot(move, turn), _dot(turn, preconditioned)
    convex = (curvature > 0) & (size > 0) & jnp.isfinite(size / curvature + 1 / curvature)

    secant = Secant(move, turn, preconditioned, safe_divide(jnp.ones_like(size), curvature))
    secants = jax.tree.map(
        lambda new, old: jnp.concatenate([jnp.where(convex, new, 0)[None], old[:-1]]),
        secant,
        memory.secants,
    )
    stretch = jnp.where(convex, safe_divide(curvature, size), memory.stretch)
    # Where stress curves downward, as it does on leaving a saddle, the steps must grow.
    return Memory(secants, stretch, jnp.where(convex, 1, 2 * memory.length))


def _dot(a: Array, b: Array) -> Array:
    return jnp.sum(a * b)
