"""Runs from any number of starts, through a few batches that stay on the devices.

A batch advances by a slice of steps at a time. Between slices, runs that have ended leave and
waiting starts take their places. So no run waits long for a slower one, memory does not grow with
the number of starts, and Python gets its turn to show progress and to notice Ctrl-C.
"""

import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jcmds.fitting.memory import run_bytes
from jcmds.initializers.starts import complete_cases
from jcmds.model.problem import Params, Problem
from jcmds.runtime.batches import LONE_PASSES, MANY_RUNS, Batches, over_batch
from jcmds.runtime.compiling import Program, compiled
from jcmds.runtime.devices import fetch
from jcmds.solvers.loop import Iteration, Run, Status, Stopping, advance, begin
from jcmds.solvers.methods import make_method, with_early_passes

TYPICAL_PASSES = 100  # of a run, for judging how much compiling it repays

Draw = Callable[[Array, Problem, Array], Params]  # a random start


class Task(NamedTuple):
    """What all runs share. `rounded` holds the targets and weights in float32, for early passes."""

    problem: Problem
    axes: np.ndarray  # which columns of U are not padding
    rounded: tuple[Array, Array | None] | None = None

    @property
    def like(self) -> Params:
        return self.problem.like(len(self.axes))


@dataclass(eq=False)
class Restart:
    """One start, and how far its run has come. With no `position`, it is drawn by its number."""

    number: int
    position: Callable[[], np.ndarray] | None = None  # flat; fetched only if it is called for
    history: list[float] = field(default_factory=list)
    n_passes: int = 0
    status: int = Status.RUNNING


class Setup(NamedTuple):
    """What shapes the programs, beside the task."""

    solver: Any
    mesh: Mesh | None
    n_entries: int


class Runs:
    """Batches for `n_starts` runs of a task. Later rounds with fewer compile nothing new."""

    def __init__(
        self, task: Task, solver: Any, n_starts: int, draw: Draw | None, seed: np.ndarray
    ) -> None:
        problem, self.task = task.problem, task
        self.size = sum(leaf.size for leaf in jax.tree.leaves(task.like))
        self.spans_hosts = problem.layout.mesh is not None
        work = problem.n_places * max(1, (len(task.axes) + problem.n_known) // 16)
        n_bytes = run_bytes(problem, task.like)
        self.batches = batches = Batches.of(n_starts, work, n_bytes, spread=self.spans_hosts)
        most = LONE_PASSES if batches.width == 1 else batches.passes
        self._setup, self._draw = Setup(solver, batches.mesh, most + 1), (draw, seed)

        work *= batches.width * TYPICAL_PASSES
        light = draw is not complete_cases and isinstance(solver, str)
        self._begin = compiled(_begin, 0, 1, work=self.size if light else work)
        self._advance = compiled(_advance, 0, work=np.inf if n_starts > MANY_RUNS else work)

    def prepare(self, stopping: Stopping) -> None:
        """Set both programs compiling, while the caller makes the starts."""
        if self.batches.mesh is None and not self.spans_hosts:
            shared = self._shared(stopping, early=True)
            runs = self._begin.outputs(*self._beginning(shared, {}))
            self._advance.prepare(self._setup, shared, (runs, runs, self._marks({})))

    def __call__(
        self,
        waiting: Iterable[Restart],
        stopping: Stopping,
        note: Callable[[str], None],
        *,
        early: bool = True,
    ) -> Iterator[Restart]:
        """Run each on from where it is, and yield it once it has ended, in no fixed order."""
        shared, queue = self._shared(stopping, early), iter(waiting)
        members: list[dict[int, Restart]] = [{} for _ in range(self.batches.n_batches)]
        states: list[Any] = [None] * len(members)
        while True:
            places = range(self.batches.width)
            news = [
                dict(zip((k for k in places if k not in own), queue, strict=False))
                for own in members
            ]
            begun = _call(
                self._begin, {b: self._beginning(shared, new) for b, new in enumerate(news) if new}
            )
            calls = {}
            for batch, (own, new) in enumerate(zip(members, news, strict=True)):
                if own or new:
                    fresh = begun.get(batch, states[batch])
                    runs = states[batch] if own else fresh, fresh, self._marks(new)
                    calls[batch] = self._setup, shared, runs
                    own |= new
            if not calls:
                return
            for batch, (states[batch], steering) in _call(self._advance, calls).items():
                yield from _collect(members[batch], states[batch], fetch(steering), note)

    def _shared(self, stopping: Stopping, early: bool) -> Any:
        """A run that is not `early` leaves float32 at once. One that only smooths may end in it."""
        problem = self.task.problem
        tol = 0 if getattr(problem, "smoothing", 0) else stopping.tol
        early_tol = np.where(early, tol, np.inf).astype(problem.known.dtype)
        shared = self.task, stopping, early_tol, np.int32(self.batches.passes)
        mesh = self.batches.mesh
        return jax.device_put(shared, NamedSharding(mesh, PartitionSpec())) if mesh else shared

    def _marks(self, new: dict[int, Restart]) -> np.ndarray:
        return np.array([place in new for place in range(self.batches.width)])

    def _beginning(self, shared: Any, new: dict[int, Restart]) -> tuple[Any, ...]:
        """The arguments of `_begin`. A start that is given has the number -1."""
        numbers = np.full(self.batches.width, -1, np.int32)
        positions = np.zeros((len(numbers), self.size), self.task.problem.known.dtype)
        for place, restart in new.items():
            if restart.position is None:
                numbers[place] = restart.number
            else:
                positions[place] = restart.position()
        draw, seed = self._draw
        return self._setup, draw, shared, seed, (positions, numbers, self._marks(new))


def _call(program: Program, calls: dict[int, tuple[Any, ...]]) -> dict[int, Any]:
    if len(calls) > 1:
        return dict(zip(calls, program.side_by_side(calls.values()), strict=True))
    return {batch: program(*arguments) for batch, arguments in calls.items()}


def _collect(
    members: dict[int, Restart], runs: Run, steering: Any, note: Callable[[str], None]
) -> Iterator[Restart]:
    """Add a slice to each member's history, and take out those that have ended."""
    logs, n_steps, n_passes, status = steering
    positions = functools.cache(functools.partial(fetch, runs.point.position))
    for place, restart in list(members.items()):
        # The first entry is the point that the last slice ended at, which may be measured anew.
        restart.history[-1:] = logs[place, : n_steps[place] + 1].tolist()
        restart.n_passes += int(n_passes[place])
        if status[place] != Status.RUNNING:
            restart.status = int(status[place])
            restart.position = functools.partial(lambda place: positions()[place], place)
            yield members.pop(place)
    note(f"step {len(restart.history) - 1}, stress {restart.history[-1]:.6g}")


def _iteration(solver: Any, task: Task, early_tol: Array) -> Iteration:
    if task.rounded is None:
        return make_method(task.problem, task.like, solver)
    rounded = replace(task.problem, targets=task.rounded[0], weights=task.rounded[1])
    return with_early_passes(task.problem, task.like, rounded, early_tol)


def _begin(setup: Setup, draw: Draw | None, shared: Any, seed: Array, batch: Any) -> Run:
    def one(shared: Any, member: Any) -> Run:
        ((task, stopping, early_tol, _), seed), (position, number, wanted) = shared, member
        if draw is not None:
            key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
            with jax.threefry_partitionable(True):  # so that padding leaves the draws as they are
                start = draw(key, task.problem, task.axes)
            position = jnp.where(number < 0, position, ravel_pytree(start)[0])
        run = begin(_iteration(setup.solver, task, early_tol), stopping, position)
        status = jnp.where(wanted, run.status, int(Status.DROPPED))  # an idle place takes no step
        return jax.tree.map(jnp.asarray, run._replace(status=status))

    return over_batch(one, setup.mesh, (shared, seed), batch)


def _advance(setup: Setup, shared: Any, batch: Any) -> tuple[Run, Any]:
    """A slice of steps, and all that the host needs to know of it."""

    def one(shared: Any, member: Any) -> tuple[Run, Any]:
        (task, stopping, early_tol, budget), (old, new, is_new) = shared, member
        entry = jax.tree.map(lambda a, b: jnp.where(is_new, a, b), new, old)
        iteration = _iteration(setup.solver, task, early_tol)
        run, log = advance(iteration, stopping, entry, setup.n_entries, budget)
        n_steps = run.n_iter - jnp.maximum(entry.n_iter, 0)
        n_passes = run.n_passes - jnp.where(is_new, 0, entry.n_passes)
        return run, (log.stress, n_steps, n_passes, run.status)

    return over_batch(one, setup.mesh, shared, batch)
