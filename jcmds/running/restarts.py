"""Any number of starts, through a fixed number of lanes.

Runs advance a slice of steps at a time. Between slices, finished runs leave and waiting starts
take their lanes. So no run waits long for a slower one, memory does not grow with the number of
starts, and Python gets its turn to show progress and to notice Ctrl-C.

A run that passes a horizon is set aside until all others have ended or passed it too. Only then
are the hopeless ones dropped, so the outcome does not depend on the order in which runs were made.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.model.problem import Params
from jcmds.running.lanes import Lanes
from jcmds.running.progress import Progress
from jcmds.solvers.loop import Status

FIRST_HORIZON = 256  # passes; it doubles each time
PATIENCE = 16  # a run goes on if this many times its recent gain would make it the best

Starts = Callable[[np.ndarray], Params]  # from the numbers of some starts to a batch of them


class Winner(NamedTuple):
    """The best run so far. Of two with equal stress, it is the one with the earlier start."""

    stress: float
    number: int
    n_passes: int
    position: np.ndarray
    history: np.ndarray


class Outcome(NamedTuple):
    """How every start ended, with NaN for the stress of one that failed."""

    stress: np.ndarray
    status: np.ndarray
    winner: Winner


class _Batch(NamedTuple):
    """Runs that have begun and not ended, and the number of each one's start."""

    numbers: np.ndarray
    runs: Any  # a `Run` of NumPy arrays


def run_restarts(
    lanes: Lanes, starts: Starts, n_starts: int, *, may_drop: bool, show: bool | None
) -> Outcome:
    """Under `jax.distributed`, each process runs a share of the starts, and all get the outcome."""
    numbers = np.arange(jax.process_index(), n_starts, jax.process_count())
    horizon = FIRST_HORIZON if may_drop else np.inf
    with Progress(show, len(numbers), "start") as progress:
        race = _Race(lanes, starts, n_starts, progress)
        slow = race.run(numbers, None, horizon)
        while _gather(_size(slow)).any():
            lowest = np.min(slow.runs.point.stress, initial=np.inf) if slow else np.inf
            best = _gather(min(race.winner.stress, float(lowest))).min()
            horizon *= 2
            slow = race.run(numbers[:0], slow and race.drop_hopeless(slow, best), horizon)
    return _pool(Outcome(race.stress, race.status, race.winner))


class _Race:
    """One process's record of its runs. The starts of other processes stay at 0."""

    def __init__(self, lanes: Lanes, starts: Starts, n_starts: int, progress: Progress) -> None:
        self.lanes, self.starts, self.progress = lanes, starts, progress
        self.stress, self.status = np.zeros(n_starts), np.zeros(n_starts, dtype=np.int32)
        self.winner = Winner(np.inf, 0, 0, np.zeros(0), np.zeros(0))
        self.histories: dict[int, list[np.ndarray]] = {}

    def run(self, waiting: np.ndarray, active: _Batch | None, horizon: float) -> _Batch | None:
        """Run `active`, and then the `waiting` starts. Return those that pass the horizon."""
        width, slow = self.lanes.width, None
        while _size(active) or len(waiting):
            if _size(active) < width and len(waiting):
                new, waiting = np.split(waiting, [width])
                active = _join(active, self._begin(new))
            going = self._retire(self._advance(_take(active, np.s_[:width])))
            late = going.runs.n_passes > horizon
            slow = _join(slow, _take(going, late)) if late.any() else slow
            active = _join(_take(going, ~late), _take(active, np.s_[width:]))
        return slow

    def drop_hopeless(self, batch: _Batch, best: float) -> _Batch:
        """Such runs mostly chase a missing value to infinity, and would take all of `max_iter`."""
        histories = (np.hstack(self.histories[number]) for number in batch.numbers)
        gains = np.array([max(steps[len(steps) // 2] - steps[-1], 0) for steps in histories])
        hopeless = batch.runs.point.stress - PATIENCE * gains > best
        status = np.where(hopeless, Status.DROPPED, batch.runs.status).astype(np.int32)
        return self._retire(_Batch(batch.numbers, batch.runs._replace(status=status)))

    def _begin(self, numbers: np.ndarray) -> _Batch:
        runs = self.lanes.begin(self.starts(np.resize(numbers, self.lanes.width)))
        self.histories |= {k: [first] for k, first in zip(numbers, runs.point.stress, strict=False)}
        return _Batch(numbers, _take(runs, np.s_[: len(numbers)]))

    def _advance(self, batch: _Batch) -> _Batch:
        numbers, before = batch
        spare_lanes_hold_copies = np.arange(self.lanes.width) % len(numbers)
        moved = self.lanes.advance(_take(before, spare_lanes_hold_copies))
        after, records = _take(moved, np.s_[: len(numbers)])
        for k, record, n_steps in zip(numbers, records, after.n_iter - before.n_iter, strict=True):
            self.histories[k].append(record[1 : n_steps + 1])
        return _Batch(numbers, after)

    def _retire(self, batch: _Batch) -> _Batch:
        """Record the runs that have ended, and return the others."""
        numbers, runs = batch
        ended = runs.status != Status.RUNNING
        for lane, k in zip(np.flatnonzero(ended), numbers[ended], strict=True):
            self.status[k], history = runs.status[lane], self.histories.pop(k)
            self.stress[k] = np.nan if self.status[k] == Status.FAILED else runs.point.stress[lane]
            if (self.stress[k], k) < self.winner[:2]:  # never true of NaN
                details = runs.n_passes[lane], runs.point.position[lane], np.hstack(history)
                self.winner = Winner(self.stress[k], k, *details)
        lowest = np.fmin.reduce(runs.point.stress, initial=self.winner.stress)
        self.progress.update(int(ended.sum()), f"step {runs.n_iter.max()}, stress {lowest:.6g}")
        return _take(batch, ~ended)


def _gather(value: Any) -> np.ndarray:
    """Every process's value, stacked."""
    if jax.process_count() == 1:
        return np.asarray(value)[None]
    from jax.experimental.multihost_utils import process_allgather

    return process_allgather(value)


def _pool(own: Outcome) -> Outcome:
    """One outcome from those of all processes."""
    stress, status = _gather(own.stress).sum(0, dtype=float), _gather(own.status).sum(0)
    best = int(np.argmin(np.nan_to_num(stress, nan=np.inf)))
    owner = best % jax.process_count()

    def from_owner(values: np.ndarray) -> np.ndarray:
        lengths = _gather(len(values))
        padded = np.pad(values.astype(float), (0, lengths.max() - len(values)))
        return _gather(padded)[owner, : lengths[owner]]

    position, history = from_owner(own.winner.position), from_owner(own.winner.history)
    n_passes = _gather(np.int32(own.winner.n_passes))[owner]
    return Outcome(stress, status, Winner(stress[best], best, n_passes, position, history))


def _size(batch: _Batch | None) -> int:
    return 0 if batch is None else len(batch.numbers)


def _take(batch: Any, lanes: slice | np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[lanes], batch)


def _join(first: _Batch | None, second: _Batch) -> _Batch:
    if first is None:
        return second
    return jax.tree.map(lambda *pair: np.concatenate(pair), first, second)
