"""Majorization sped up by L-BFGS, and safeguarded so that stress never rises.

The majorization step is the gradient in the metric H. L-BFGS starts from that metric and learns
the rest of the curvature, so its first step is the paper's and its later ones are longer.

There is no inner line search, which under `vmap` would make every restart wait for the slowest.
Each attempt costs one pass, and one that does not lower stress is tried again at half the length.

A large fit takes its early steps with passes in float32. Each must gain far more than such a pass
can err by. At the first trial that does not, the point is measured again in full precision, and
the run goes on from there with its memory. So every step in a history did lower stress.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.numerics import Map, default_device, safe_divide
from jcmds.solvers.loop import Attempt, Iteration, Point

N_SECANTS = 6
SUFFICIENT_DECREASE = 1e-4
LEAST_EARLY_GAIN = 2.0**-26  # times √stress. A float32 pass errs by a tenth of that at the worst
EARLY, REMEASURE, EXACT = range(3)
LONGEST_MASKED = 512  # parameters. Under `vmap` an index costs a copy; longer CPU runs go alone


class Memory(NamedTuple):
    """What the last few steps showed, in a ring, so that a step writes one row and moves none."""

    moves: Array  # S: the changes of position
    gradient_changes: Array  # Y: the changes of gradient
    preconditioned: Array  # M⁻¹Y, so that a direction needs no further use of M⁻¹
    curvatures: Array  # the diagonal of S Yᵀ
    inverse: Array  # of the lower triangle of S Yᵀ, newest first; 0 for a row that is not in use
    spare: Array  # the row that the next trial is written to
    stretch: Array  # the multiple of the majorization step that the newest row calls for, or 0
    length: Array  # the share of the quasi-Newton step to try next
    phase: Array


class Early(NamedTuple):
    """A pass in float32, and the stationarity that ends its use at the latest."""

    evaluate: Callable[[Array], Point]
    tol: Array


def accelerated(
    evaluate: Callable[[Array], Point], scaling: Callable[[Point], Map], early: Early | None = None
) -> Iteration:
    """`scaling` refines the metric at a point."""

    def begin(position: Array) -> tuple[Point, Memory]:
        rows = jnp.zeros((N_SECANTS + 1, len(position)), position.dtype)
        inverse, one = jnp.zeros((len(rows),) * 2, rows.dtype), jnp.ones((), rows.dtype)
        spare, phase = jnp.int32(0), jnp.int32(EARLY if early else EXACT)
        memory = Memory(rows, rows, rows, inverse[0], inverse, spare, 0 * one, one, phase)
        return Point.blank(position), memory

    def attempt(point: Point, memory: Memory) -> Attempt:
        scale = scaling(point)
        direction = _direction(point, memory, scale)
        direction = jnp.where(point.gradient @ direction < 0, direction, point.change)
        move = memory.length * direction
        if early is None:
            trial = evaluate(point.position + move)
            return _judge(point, trial, memory, _lowers(point, trial, move, memory), scale)

        is_early, again = memory.phase == EARLY, memory.phase == REMEASURE
        move = jnp.where(again, 0, move)
        trial = lax.cond(is_early, early.evaluate, evaluate, point.position + move)
        slight = jnp.abs(point.stress - trial.stress) <= LEAST_EARLY_GAIN * _root(trial.stress)
        ends = is_early & (slight | ~(trial.stationarity >= early.tol))
        accepted = again | (_lowers(point, trial, move, memory) & ~ends)
        after, learnt, *_ = _judge(point, trial, memory, accepted, scale)
        phase = jnp.where(ends, REMEASURE, jnp.where(again, EXACT, memory.phase))
        learnt = learnt._replace(phase=phase, length=jnp.where(again, 1, learnt.length))
        return Attempt(after, learnt, accepted & (point.is_blank | ~again))

    return Iteration(begin, attempt)


def _lowers(point: Point, trial: Point, move: Array, memory: Memory) -> Array:
    """Near the optimum a step gains less than stress can show, and only the gradient guides it."""
    rounding = 4 * jnp.finfo(move.dtype).eps * _root(point.stress)
    gain = -SUFFICIENT_DECREASE * (point.gradient @ move)
    return (trial.stress <= point.stress - gain + rounding) | (memory.length == 0) | point.is_blank


def _judge(point: Point, trial: Point, memory: Memory, accepted: Array, scale: Map) -> Attempt:
    memory = _learn(memory, point, trial, accepted, scale)
    point = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), trial, point)
    return Attempt(point, memory, accepted)


def _root(stress: Array) -> Array:
    """The size of the residuals, which sets that of the rounding in stress."""
    return jnp.maximum(jnp.sqrt(jnp.abs(stress)), jnp.abs(stress))


def _direction(point: Point, memory: Memory, scale: Map) -> Array:
    """The two-loop recursion, with each loop as one triangular product (Byrd et al., 1994)."""
    first = memory.inverse @ (memory.moves @ point.gradient)
    direction = memory.stretch * scale(point.change + first @ memory.preconditioned)
    second = (memory.curvatures * first + memory.gradient_changes @ direction) @ memory.inverse
    return direction - second @ memory.moves


def _learn(memory: Memory, point: Point, trial: Point, accepted: Array, scale: Map) -> Memory:
    """A trial that overshot is forgotten: its curvature would mislead the steps after it."""
    move, gradient_change = trial.position - point.position, trial.gradient - point.gradient
    preconditioned = point.change - trial.change
    curvature, size = move @ gradient_change, gradient_change @ scale(preconditioned)
    convex = accepted & (curvature > 0) & (size > 0)
    convex &= jnp.isfinite(size / curvature + 1 / curvature)
    after = (memory.spare + 1) % (N_SECANTS + 1)
    new, oldest = (jnp.arange(N_SECANTS + 1, dtype=jnp.int32) == k for k in (memory.spare, after))

    def write(rows: Array, row: Array) -> Array:
        row = jnp.where(convex, row, 0)
        if len(row) <= LONGEST_MASKED or default_device().platform != "cpu":
            return jnp.where(new[:, None], row[None], rows)
        return lax.dynamic_update_index_in_dim(rows, row, memory.spare, 0)

    # A triangle that gains a first column keeps the rest of its inverse.
    moves = write(memory.moves, move)
    column = jnp.where(new, 1, -memory.inverse @ (moves @ gradient_change)) / curvature
    inverse = jnp.where(new[None] & convex, column[:, None], memory.inverse)
    onward = jnp.where(convex | point.is_blank, 1, 2 * memory.length)
    return Memory(
        moves=moves,
        gradient_changes=write(memory.gradient_changes, gradient_change),
        preconditioned=write(memory.preconditioned, preconditioned),
        curvatures=jnp.where(new & convex, curvature, memory.curvatures),
        inverse=jnp.where(oldest[:, None] & accepted, 0, inverse),
        spare=jnp.where(accepted, after, memory.spare),
        stretch=jnp.where(convex, safe_divide(curvature, size), memory.stretch),
        # Where stress curves downward, as it does on leaving a saddle, the steps must grow.
        length=jnp.where(accepted, onward, memory.length / 2),
        phase=memory.phase,
    )
