"""Any number of starts, through a fixed number of lanes.

Runs advance a slice of steps at a time. Between slices, finished runs leave and waiting starts
take their lanes. So no run waits long for a slower one, memory does not grow with the number of
starts, and Python gets its turn to show progress and to notice Ctrl-C.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.fitting.lanes import Lanes
from jcmds.fitting.progress import Progress
from jcmds.model.problem import Params
from jcmds.solvers.loop import Status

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


def run_restarts(lanes: Lanes, starts: Starts, n_starts: int, show: bool | None) -> Outcome:
    """Under `jax.distributed`, each process runs a share of the starts, and all get the outcome."""
    stress, status = np.zeros(n_starts), np.zeros(n_starts, dtype=np.int32)
    winner = Winner(np.inf, 0, 0, np.zeros(0), np.zeros(0))
    waiting = np.arange(jax.process_index(), n_starts, jax.process_count())
    numbers, runs = waiting[:0], None  # of the starts that have begun and not ended
    histories: dict[int, list[np.ndarray]] = {}

    with Progress(show, len(waiting), "start") as progress:
        while len(numbers) or len(waiting):
            if len(numbers) < lanes.width and len(waiting):
                new, waiting = np.split(waiting, [lanes.width])
                begun = _take(lanes.begin(starts(np.resize(new, lanes.width))), np.s_[: len(new)])
                histories |= {k: [first] for k, first in zip(new, begun.point.stress, strict=True)}
                numbers, runs = np.append(numbers, new), _join(runs, begun)

            n_active = min(len(numbers), lanes.width)
            before = _take(runs, np.arange(lanes.width) % n_active)  # spare lanes hold copies
            after, records = _take(lanes.advance(before), np.s_[:n_active])
            for lane, n_steps in enumerate(after.n_iter - before.n_iter[:n_active]):
                histories[numbers[lane]].append(records[lane, 1 : n_steps + 1])

            going = after.status == Status.RUNNING
            ended = np.flatnonzero(~going)
            for lane, k in zip(ended, numbers[ended], strict=True):
                status[k], history = after.status[lane], histories.pop(k)
                stress[k] = np.nan if status[k] == Status.FAILED else after.point.stress[lane]
                if (stress[k], k) < winner[:2]:  # never true of NaN
                    position = after.point.position[lane]
                    winner = Winner(
                        stress[k], k, after.n_passes[lane], position, np.hstack(history)
                    )
            numbers = np.delete(numbers, ended)
            runs = _join(_take(after, going), _take(runs, np.s_[n_active:]))

            lowest = np.fmin.reduce(after.point.stress, initial=winner.stress)
            progress.update(len(ended), f"step {after.n_iter.max()}, stress {lowest:.6g}")

    outcome = Outcome(stress, status, winner)
    return outcome if jax.process_count() == 1 else _pool(outcome)


def _pool(own: Outcome) -> Outcome:
    """Combine the processes' outcomes, in each of which the others' starts are 0."""
    from jax.experimental.multihost_utils import process_allgather

    def gather(values: np.ndarray, owner: int) -> np.ndarray:
        lengths = process_allgather(len(values))
        padded = np.pad(values.astype(float), (0, lengths.max() - len(values)))
        return process_allgather(padded)[owner, : lengths[owner]]

    stress, status, n_passes = process_allgather((own.stress, own.status, own.winner.n_passes))
    stress, status = stress.sum(0, dtype=float), status.sum(0)
    if np.isnan(stress).all():
        return Outcome(stress, status, own.winner)
    best = int(np.nanargmin(stress))
    owner = best % jax.process_count()
    position, history = gather(own.winner.position, owner), gather(own.winner.history, owner)
    return Outcome(stress, status, Winner(stress[best], best, n_passes[owner], position, history))


def _take(batch: Any, lanes: slice | np.ndarray) -> Any:
    return jax.tree.map(lambda leaf: leaf[lanes], batch)


def _join(first: Any, second: Any) -> Any:
    if first is None:
        return second
    return jax.tree.map(lambda *pair: np.concatenate(pair), first, second)
