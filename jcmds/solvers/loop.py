"""The one loop and the one stopping rule, which every solver shares.

A solver sees its parameters as one flat vector.
"""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike, DTypeLike

from jcmds.numerics import varying_as


class Status(enum.IntEnum):
    """How a run ended."""

    RUNNING = 0
    CONVERGED = 1  #: Stationarity fell below `tol`.
    SMALL_DECREASE = 2  #: A step changed stress by no more than `min_decrease`.
    MAX_ITER = 3  #: Raise `max_iter`, or go on from the result.
    FAILED = 4  #: Stress is not finite: look for infinities, or lower the learning rate.
    DROPPED = 5  #: `fit` gave up a slow run that was far behind its best one.


class Point(NamedTuple):
    """A position, and what one pass over the pairs tells about it."""

    position: Array
    stress: Array
    gradient: Array
    change: Array  # what a majorization step would add to `position`

    @classmethod
    def blank(cls, position: Array) -> "Point":
        """A point not yet measured. A step of length 0 will, so only one pass is compiled."""
        zeros = jnp.zeros_like(position)
        return cls(position, jnp.asarray(jnp.finfo(zeros.dtype).max), zeros, zeros)

    @property
    def is_blank(self) -> Array:
        return self.stress == jnp.finfo(self.stress.dtype).max

    @property
    def stationarity(self) -> Array:
        """The length of `change` in the metric H, over √(Σ w δ²). It has no units."""
        return jnp.sqrt(jnp.abs(jnp.sum(self.gradient * self.change)) / 2)


class Attempt(NamedTuple):
    """What one try at a step gives. A solver that turns its trial down has not `moved`."""

    point: Point
    memory: Any
    moved: ArrayLike = True
    n_passes: ArrayLike = 1
    on_offer: ArrayLike = 0.0  # a gain still to be had; a step counts as small only if this is too


class Iteration(NamedTuple):
    """A solver: how it begins at a position, and how it tries a step from a point."""

    begin: Callable[[Array], tuple[Point, Any]]
    attempt: Callable[[Point, Any], Attempt]


class Stopping(NamedTuple):
    """When to stop. All of it is traced, so a new tolerance compiles nothing."""

    tol: ArrayLike
    min_decrease: ArrayLike
    max_iter: ArrayLike

    @classmethod
    def of(cls, dtype: DTypeLike, tol: Any, min_decrease: Any, max_iter: int) -> "Stopping":
        default_tol = 1e-7 if jnp.finfo(dtype).bits == 64 else 1e-5
        return cls(
            default_tol if tol is None else tol,
            -1.0 if min_decrease is None else min_decrease,  # no change is smaller than that
            max_iter,
        )

    def status(self, point: Point, decrease: ArrayLike, n_iter: Array) -> Array:
        stationarity = point.stationarity
        status = jnp.where(n_iter >= self.max_iter, Status.MAX_ITER, Status.RUNNING)
        status = jnp.where(
            jnp.less_equal(decrease, self.min_decrease), Status.SMALL_DECREASE, status
        )
        status = jnp.where(stationarity < self.tol, Status.CONVERGED, status)
        status = jnp.where(jnp.isfinite(point.stress + stationarity), status, Status.FAILED)
        return jnp.where(point.is_blank, Status.RUNNING, status).astype(jnp.int32)


class Run(NamedTuple):
    """One start's progress. It can be advanced again and again."""

    point: Point
    memory: Any
    n_iter: Array
    n_passes: Array
    status: Array


class Log(NamedTuple):
    """An entry for the point at which `advance` begins, and one for each step."""

    stress: Array
    passes: Array
    records: Any


def begin(method: Iteration, stopping: Stopping, position: Array) -> Run:
    point, memory = method.begin(position)
    n_iter = -jnp.int32(point.is_blank)
    return Run(point, memory, n_iter, n_iter + 1, stopping.status(point, jnp.inf, n_iter))


def advance(
    method: Iteration,
    stopping: Stopping,
    run: Run,
    n_entries: int,
    budget: ArrayLike | None = None,
    record: Callable[[Array], Any] = lambda position: None,
) -> tuple[Run, Log]:
    """Step until `stopping` says so, or until `budget` more passes are spent.

    The log is padded to `n_entries` with its last entry. Measuring a blank point is not a step.
    """
    entry, first = run, jnp.maximum(run.n_iter, 0)

    def unfinished(state: tuple[Run, Log]) -> Array:
        run, _ = state
        running = run.status == Status.RUNNING
        return running if budget is None else running & (run.n_passes - entry.n_passes < budget)

    def note(run: Run) -> Log:
        return Log(run.point.stress, run.n_passes, record(run.point.position))

    def step(state: tuple[Run, Log]) -> tuple[Run, Log]:
        run, log = state
        point, memory, moved, n_passes, on_offer = method.attempt(run.point, run.memory)
        n_iter = run.n_iter + jnp.int32(moved)
        decrease = jnp.maximum(jnp.abs(run.point.stress - point.stress), on_offer)
        status = stopping.status(point, jnp.where(moved, decrease, jnp.inf), n_iter)
        run = Run(point, memory, n_iter, run.n_passes + jnp.int32(n_passes), status)
        row = n_iter - first
        new = note(run)._replace(passes=jnp.where(moved, run.n_passes, log.passes[row]))
        return run, jax.tree.map(lambda rows, x: rows.at[row].set(x, mode="drop"), log, new)

    def repeated(leaf: Array) -> Array:
        return jnp.broadcast_to(leaf, (n_entries, *jnp.shape(leaf)))

    state = varying_as((run, jax.tree.map(repeated, note(run))), run.point.position)
    run, log = lax.while_loop(unfinished, step, state)
    reached = jnp.arange(n_entries, dtype=jnp.int32) <= (last := run.n_iter - first)
    pad = jax.vmap(jnp.where, (0, 0, None))  # a gather of all rows moves far more bytes on a TPU
    return run, jax.tree.map(lambda leaf: pad(reached, leaf, leaf[last]), log)
