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
from jax import Array

from jcmds.model.numerics import safe_divide
from jcmds.solvers.loop import Attempt, Method, Point

N_SECANTS = 6
SUFFICIENT_DECREASE = 1e-4


class Memory(NamedTuple):
    """What the last few steps showed, newest first. A row of zeros has no effect."""

    moves: Array  # S: the changes of position
    turns: Array  # Y: the changes of gradient
    preconditioned: Array  # M⁻¹Y, so that a direction needs no further use of M⁻¹
    curvatures: Array  # the diagonal of S Yᵀ
    inverse: Array  # the inverse of the lower triangle of S Yᵀ
    stretch: Array  # the multiple of the majorization step that the newest row calls for
    length: Array  # the share of the quasi-Newton step to try next


def accelerated(evaluate: Callable[[Array], Point], eps: Array | None = None) -> Method:
    """`eps` is the precision of `evaluate`, if that is not its dtype's."""

    def begin(position: Array) -> tuple[Point, Memory]:
        rows = jnp.zeros((N_SECANTS, len(position)), position.dtype)
        inverse, one = jnp.zeros((N_SECANTS, N_SECANTS), rows.dtype), jnp.ones((), rows.dtype)
        return Point.blank(position), Memory(rows, rows, rows, inverse[0], inverse, one, one)

    def attempt(point: Point, memory: Memory) -> Attempt:
        direction = _direction(point, memory)
        direction = jnp.where(point.gradient @ direction < 0, direction, point.change)
        move = memory.length * direction
        trial = evaluate(point.position + move)

        # Near the optimum a step gains less than stress can show, and only the gradient guides it.
        rounding = 4 * (jnp.finfo(move.dtype).eps if eps is None else eps) * _root(point.stress)
        gain = -SUFFICIENT_DECREASE * (point.gradient @ move)
        accepted = trial.stress <= point.stress - gain + rounding
        accepted |= (memory.length == 0) | point.is_blank
        # A trial that overshot is forgotten: its curvature would mislead the steps after it.
        onward = trial, _learn(memory, point, trial)
        again = point, memory._replace(length=memory.length / 2)
        point, memory = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), onward, again)
        return Attempt(point, memory, accepted)

    return Method(begin, attempt)


def _root(stress: Array) -> Array:
    """The size of the residuals, which sets that of the rounding in stress."""
    return jnp.maximum(jnp.sqrt(jnp.abs(stress)), jnp.abs(stress))


def _direction(point: Point, memory: Memory) -> Array:
    """The two-loop recursion, with each loop as one triangular product (Byrd et al., 1994)."""
    first = memory.inverse @ (memory.moves @ point.gradient)
    direction = memory.stretch * (point.change + first @ memory.preconditioned)
    second = (memory.curvatures * first + memory.turns @ direction) @ memory.inverse
    return direction - second @ memory.moves


def _learn(memory: Memory, point: Point, trial: Point) -> Memory:
    move, turn = trial.position - point.position, trial.gradient - point.gradient
    preconditioned = point.change - trial.change
    curvature, size = move @ turn, turn @ preconditioned
    convex = (curvature > 0) & (size > 0) & jnp.isfinite(size / curvature + 1 / curvature)

    def push(new: Array, old: Array) -> Array:
        return jnp.concatenate([jnp.where(convex, new, 0)[None], old[:-1]])

    # A triangle that gains a first column keeps the rest of its inverse.
    column = push(jnp.ones_like(size), -memory.inverse @ (memory.moves @ turn)) / curvature
    rest = jnp.pad(memory.inverse[:-1, :-1], [(1, 0), (0, 0)])
    return Memory(
        moves=push(move, memory.moves),
        turns=push(turn, memory.turns),
        preconditioned=push(preconditioned, memory.preconditioned),
        curvatures=push(curvature, memory.curvatures),
        inverse=jnp.concatenate([jnp.where(convex, column, 0)[:, None], rest], axis=1),
        stretch=jnp.where(convex, safe_divide(curvature, size), memory.stretch),
        # Where stress curves downward, as it does on leaving a saddle, the steps must grow.
        length=jnp.where(convex | point.is_blank, 1, 2 * memory.length),
    )
