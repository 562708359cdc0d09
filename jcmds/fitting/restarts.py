"""Many runs at once: vectorized, spread over devices and hosts, and open to interruption.

Runs advance side by side in a fixed number of lanes, a slice of steps at a time. Between slices,
finished runs leave and waiting starts take their lanes, so no run waits long for a slower one,
and memory does not grow with the number of starts.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jcmds.fitting.progress import Progress
from jcmds.model.numerics import precise
from jcmds.model.problem import Params, Problem
from jcmds.solvers.loop import Rule, Run, Status, advance, begin
from jcmds.solvers.methods import Solver, make_method

LONGEST_SLICE = 24  # passes
PAIRS_PER_SLICE = 5e7  # a fraction of a second on a CPU, so that Ctrl-C is felt at once
CPU_LANES, CPU_LANE_PAIRS = 64, 2**16
ACCELERATOR_LANES, ACCELERATOR_LANE_PAIRS = 4096, 2**26

Starts = Callable[[np.ndarray], Params]  # from the numbers of some starts to a batch of them


class Outcome(NamedTuple):
    """How every start ended, and the whole of the best run."""

    stress: np.ndarray
    status: np.ndarray
    params: Params
    history: np.ndarray
    n_passes: int
    best: int


class _Finisher(NamedTuple):
    """A finished run. Tuples compare by stress first, and then by the number of the start."""

    stress: float
    number: int
    n_passes: int
    position: np.ndarray
    history: np.ndarray


def run_restarts(
    problem: Problem, starts: Starts, n_starts: int, solver: Solver, rule: Rule, show: bool | None
) -> Outcome:
    """Run every start. Under `jax.distributed`, each process takes a share, and all get the best."""
    lanes = _Lanes(problem, n_starts, solver, rule)
    stress, status = np.zeros(n_starts), np.zeros(n_starts, dtype=np.int32)
    waiting = np.arange(jax.process_index(), n_starts, jax.process_count())
    like = jax.tree.map(lambda leaf: leaf[0], starts(np.zeros(lanes.width, dtype=int)))
    best = _Finisher(np.inf, 0, 0, _flatten(like), np.zeros(0))

    numbers, runs = waiting[:0], None
    histories: dict[int, list[np.ndarray]] = {}
    with Progress(show, len(waiting), "start") as progress:
        while len(numbers) or len(waiting):
            if len(numbers) < lanes.width and len(waiting):
                new, waiting = np.split(waiting, [lanes.width])
                begun = _take(lanes.begin(like, starts(np.resize(new, lanes.width))), len(new))
                histories |= dict(zip(new, ([s] for s in begun.point.stress[:, None]), strict=True))
                numbers, runs = np.append(numbers, new), _join(runs, begun)

            n_active = min(len(numbers), lanes.width)
            active = _take(runs, np.arange(lanes.width) % n_active)
            moved, records = _take(lanes.advance(like, active), n_active)
            for lane, n_steps in enumerate(moved.n_iter - active.n_iter[:n_active]):
                histories[numbers[lane]].append(records[lane, 1 : n_steps + 1])

            ended = np.flatnonzero(moved.status != Status.RUNNING)
            stress[numbers[ended]], status[numbers[ended]] = (
                moved.point.stress[ended],
                moved.status[ended],
            )
            for lane, number in zip(ended, numbers[ended], strict=True):
                history = histories.pop(number)
                if status[number] != Status.FAILED and (stress[number], number) < best[:2]:
                    position, n_passes = moved.point.position[lane], moved.n_passes[lane]
                    best = _Finisher(stress[number], number, n_passes, position, np.hstack(history))
            lowest = np.fmin.reduce(moved.point.stress, initial=best.stress)
            progress.update(len(ended), f"step {moved.n_iter.max()}, stress {lowest:.6g}")

            runs = _join(
                _take(moved, moved.status == Status.RUNNING), _take(runs, slice(n_active, None))
            )
            numbers = np.delete(numbers, ended)

    if jax.process_count() > 1:
        stress, status, best = _gather(stress, status, best)
    stress[status == Status.FAILED] = np.nan
    params = _unflatten(best.position, like)
    return Outcome(stress, status, params, best.history, int(best.n_passes), int(best.number))


class _Lanes:
    """The two compiled programs, on as many local devices as the starts can fill.

    Each device gets the same number of lanes however many devices there are, so a run does the
    same arithmetic wherever it goes.
    """

    def __init__(self, problem: Problem, n_starts: int, solver: Solver, rule: Rule) -> None:
        cpu = jax.default_backend() == "cpu"
        most, pairs = (
            (CPU_LANES, CPU_LANE_PAIRS) if cpu else (ACCELERATOR_LANES, ACCELERATOR_LANE_PAIRS)
        )
        each = max(1, min(n_starts, most, pairs // problem.targets.size))
        devices = jax.local_devices()[: math.ceil(n_starts / jax.process_count() / each)]
        self.width, self.solver, self.mesh = each * len(devices), solver, None
        budget = np.clip(PAIRS_PER_SLICE / (each * problem.targets.size), 1, LONGEST_SLICE)
        self.shared = problem, rule, np.int32(budget)
        if len(devices) > 1:
            self.mesh = Mesh(np.array(devices), ("lanes",))
            self.shared = jax.device_put(self.shared, NamedSharding(self.mesh, PartitionSpec()))

    def begin(self, like: Params, starts: Params) -> Run:
        return _over_lanes(_begin, self.solver, self.mesh, (*self.shared, like), starts)

    def advance(self, like: Params, runs: Run) -> tuple[Run, Array]:
        return _over_lanes(_advance, self.solver, self.mesh, (*self.shared, like), runs)


@functools.partial(jax.jit, static_argnums=(0, 1, 2))
@precise
def _over_lanes(work: Callable, solver: Solver, mesh: Mesh | None, shared: Any, batch: Any) -> Any:
    over_lanes = jax.vmap(lambda shared, lane: work(solver, *shared, lane), in_axes=(None, 0))
    if mesh is not None:
        specs = PartitionSpec(), PartitionSpec("lanes")
        over_lanes = jax.shard_map(
            over_lanes, mesh=mesh, in_specs=specs, out_specs=specs[1], check_vma=False
        )
    return over_lanes(shared, batch)


def _begin(
    solver: Solver, problem: Problem, rule: Rule, _: Array, like: Params, start: Params
) -> Run:
    return begin(make_method(problem, like, solver), rule, ravel_pytree(start)[0])


def _advance(
    solver: Solver, problem: Problem, rule: Rule, budget: Array, like: Params, run: Run
) -> tuple[Run, Array]:
    return advance(make_method(problem, like, solver), rule, run, LONGEST_SLICE + 1, budget)


def _gather(
    stress: np.ndarray, status: np.ndarray, best: _Finisher
) -> tuple[np.ndarray, np.ndarray, _Finisher]:
    """Pool the processes' results. Each has left the others' entries at zero."""
    from jax.experimental.multihost_utils import process_allgather

    stresses, statuses, lengths = process_allgather((stress, status, len(best.history)))
    padded = np.pad(best.history.astype(float), (0, lengths.max() - len(best.history)))
    rivals = process_allgather(best._replace(history=padded))
    winner = np.lexsort((rivals.number, rivals.stress))[0]
    best = _Finisher(*(part[winner] for part in rivals))
    return (
        stresses.sum(0, dtype=float),
        statuses.sum(0),
        best._replace(history=best.history[: lengths[winner]]),
    )


def _take(batch: Any, lanes: int | slice | np.ndarray) -> Any:
    """Some lanes, or the first few, as NumPy arrays."""
    index = slice(lanes) if isinstance(lanes, int) else lanes
    return jax.tree.map(lambda leaf: np.asarray(leaf)[index], batch)


def _join(first: Any, second: Any) -> Any:
    return (
        second if first is None else jax.tree.map(lambda *pair: np.concatenate(pair), first, second)
    )


def _flatten(params: Params) -> np.ndarray:
    return np.concatenate([leaf.ravel() for leaf in jax.tree.leaves(params)])


def _unflatten(position: np.ndarray, like: Params) -> Params:
    leaves = jax.tree.leaves(like)
    parts = np.split(position, np.cumsum([leaf.size for leaf in leaves])[:-1])
    return Params(*(part.reshape(leaf.shape) for part, leaf in zip(parts, leaves, strict=True)))
