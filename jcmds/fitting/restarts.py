"""Any number of starts, through a fixed number of lanes.

Runs advance a slice of steps at a time. Between slices, finished runs leave and waiting starts
take their lanes. So no run waits long for a slower one, memory does not grow with the number of
starts, and Python gets its turn to show progress and to notice Ctrl-C.

A run that passes a horizon is set aside until all others have ended or passed it too. Only then
are the hopeless ones dropped, so the outcome does not depend on the order in which runs were made.
"""

from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.errors import InputError
from jcmds.fitting.lanes import Lanes, Starts
from jcmds.runtime.devices import from_all_hosts
from jcmds.runtime.progress import Progress
from jcmds.solvers.loop import Status

FIRST_HORIZON = 256  # passes; it doubles each time
PATIENCE = 16  # a run goes on if this many times its recent gain would make it the best
N_LEADERS = 8  # runs whose last position is kept


class Winner(NamedTuple):
    """The best run so far. Of two with equal stress, it is the one with the earlier start."""

    stress: float
    number: int
    n_passes: int
    history: np.ndarray


class Outcome(NamedTuple):
    """How every start ended, with NaN for the stress of one that failed."""

    stress: np.ndarray
    status: np.ndarray
    winner: Winner
    leaders: dict[int, np.ndarray]  # by the number of the start

    @property
    def position(self) -> np.ndarray:
        return self.leaders[self.winner.number]


class _Batch(NamedTuple):
    """Runs that have begun and not ended, and the number of each one's start."""

    numbers: np.ndarray
    runs: Any  # a `Run` of NumPy arrays


def run_restarts(
    lanes: Lanes, starts: Starts, n_starts: int, *, may_drop: bool, show: bool | None
) -> Outcome:
    """Under `jax.distributed`, each process runs a share of the starts, and all get the outcome."""
    alone = jax.process_count() == 1 or lanes.spans_hosts
    gather = np.atleast_1d if alone else from_all_hosts
    numbers = (
        np.arange(n_starts)
        if alone
        else np.arange(jax.process_index(), n_starts, jax.process_count())
    )
    horizon = FIRST_HORIZON if may_drop else np.inf
    with Progress(show, len(numbers), "start") as progress:
        race = _Race(lanes, starts, n_starts, progress)
        slow = race.run(numbers, None, horizon)
        while gather(_size(slow)).any():
            lowest = np.min(slow.runs.point.stress, initial=np.inf) if slow else np.inf
            best = gather(min(race.winner.stress, float(lowest))).min()
            horizon *= 2
            slow = race.run(numbers[:0], slow and race.drop_hopeless(slow, best), horizon)
    outcome = Outcome(race.stress, race.status, race.winner, race.leaders)
    outcome = outcome if alone else _pool(outcome)
    if not outcome.leaders:
        raise InputError(
            f"Stress became infinite or NaN from all {n_starts} starts. With an optax solver, "
            "lower its learning rate. With weights, narrow their range or use float64. A loss of "
            "your own must be finite for every residual."
        )
    return outcome


class _Race:
    """One process's record of its runs. The starts of other processes stay at 0."""

    def __init__(self, lanes: Lanes, starts: Starts, n_starts: int, progress: Progress) -> None:
        self.lanes, self.starts, self.progress = lanes, starts, progress
        self.stress, self.status = np.zeros(n_starts), np.zeros(n_starts, dtype=np.int32)
        self.winner = Winner(np.inf, 0, 0, np.zeros(0))
        self.leaders: dict[int, np.ndarray] = {}
        self.histories: dict[int, list[Any]] = {}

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
        runs = self.lanes.begin(self.starts, numbers)
        for k, stress, n_iter in zip(numbers, runs.point.stress, runs.n_iter, strict=True):
            self.histories[k] = [stress] if n_iter == 0 else []
        return _Batch(numbers, runs)

    def _advance(self, batch: _Batch) -> _Batch:
        numbers, before = batch
        after, records = self.lanes.advance(before)
        firsts, lasts = (before.n_iter >= 0).astype(int), after.n_iter - before.n_iter.clip(0)
        spans = np.column_stack([numbers, firsts, lasts]).tolist()
        for (k, first, last), record in zip(spans, records, strict=True):
            self.histories[k].append(record[first : last + 1])
        return _Batch(numbers, after)

    def _retire(self, batch: _Batch) -> _Batch:
        """Record the runs that have ended, and return the others."""
        numbers, runs = batch
        ended = runs.status != Status.RUNNING
        stress = np.where(runs.status == Status.FAILED, np.nan, runs.point.stress)
        self.status[numbers[ended]], self.stress[numbers[ended]] = runs.status[ended], stress[ended]
        histories = {k: self.histories.pop(k) for k in numbers[ended].tolist()}
        order = np.lexsort([numbers, stress])
        for lane in order[(ended & ~np.isnan(stress))[order]][:N_LEADERS]:
            k = numbers[lane]
            self.leaders[k] = runs.point.position[lane].copy()
            if (self.stress[k], k) < self.winner[:2]:
                history = np.hstack(histories[k])
                self.winner = Winner(self.stress[k], k, runs.n_passes[lane], history)
        ranked = sorted(self.leaders, key=lambda k: (self.stress[k], k))
        self.leaders = {k: self.leaders[k] for k in ranked[:N_LEADERS]}
        lowest = np.fmin.reduce(runs.point.stress, initial=self.winner.stress)
        self.progress.update(int(ended.sum()), f"step {runs.n_iter.max()}, stress {lowest:.6g}")
        return _take(batch, ~ended)


def _pool(own: Outcome) -> Outcome:
    """One outcome from those of all processes."""
    stress, status = from_all_hosts(own.stress).sum(0, float), from_all_hosts(own.status).sum(0)
    ranked = [k for k in np.argsort(stress, kind="stable")[:N_LEADERS] if stress[k] == stress[k]]

    def from_owner(number: int, values: Any) -> np.ndarray:
        lengths, owner = from_all_hosts(len(values)), number % jax.process_count()
        padded = np.pad(np.asarray(values, float), (0, lengths.max() - len(values)))
        return from_all_hosts(padded)[owner, : lengths[owner]]

    best = int(ranked[0]) if ranked else 0
    n_passes, history = (
        from_owner(best, [own.winner.n_passes]),
        from_owner(best, own.winner.history),
    )
    leaders = {int(k): from_owner(k, own.leaders.get(k, [])) for k in ranked}
    return Outcome(stress, status, Winner(stress[best], best, int(n_passes[0]), history), leaders)


def _size(batch: _Batch | None) -> int:
    return 0 if batch is None else len(batch.numbers)


def _take(batch: Any, lanes: slice | np.ndarray) -> Any:
    if isinstance(lanes, np.ndarray) and lanes.dtype == bool and lanes.all():
        return batch  # one large run is not copied at every slice
    return jax.tree.map(lambda leaf: leaf[lanes], batch)


def _join(first: _Batch | None, second: _Batch) -> _Batch:
    if first is None or not _size(first):
        return second
    if not _size(second):
        return first
    return jax.tree.map(lambda *pair: np.concatenate(pair), first, second)
