"""The best of many restarts, with hopeless ones dropped, over all hosts.

A run that reaches a horizon is set aside until all others have ended or reached it too. Only then
are the hopeless ones dropped, so the outcome does not depend on the order in which runs were made.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.errors import InputError
from jcmds.fitting.runs import Restart, Runs
from jcmds.runtime.devices import from_all_hosts
from jcmds.runtime.progress import Progress
from jcmds.solvers.loop import Status, Stopping

FIRST_HORIZON = 256  # steps; it doubles each time
PATIENCE = 16  # a run goes on if this many times its recent gain would make it the best
N_LEADERS = 8  # runs whose last position is kept, to tell whether their maps agree


class Outcome(NamedTuple):
    """How every start ended, with NaN for the stress of one that failed, and the best few runs."""

    stress: np.ndarray
    status: np.ndarray
    leaders: dict[int, np.ndarray]  # positions by the number of their start, best first
    history: np.ndarray
    n_passes: int

    @property
    def winner(self) -> int:
        return next(iter(self.leaders))

    @property
    def position(self) -> np.ndarray:
        return self.leaders[self.winner]


def given(number: int, position: np.ndarray, n_passes: int = 0) -> Restart:
    return Restart(number, lambda: position, n_passes=n_passes)


def run_restarts(
    runs: Runs,
    first: Sequence[Restart],
    n_starts: int,
    stopping: Stopping,
    *,
    may_drop: bool = False,
    show: bool | None = None,
) -> Outcome:
    """Run the `first` starts, and then drawn ones up to `n_starts`.

    Under `jax.distributed`, each process runs a share of the starts, and all get the outcome.
    """
    alone = jax.process_count() == 1 or runs.spans_hosts
    gather = np.atleast_1d if alone else from_all_hosts
    own = range(n_starts) if alone else range(jax.process_index(), n_starts, jax.process_count())
    waiting: Any = (first[k] if k < len(first) else Restart(k) for k in own)
    stress, status = np.zeros(n_starts), np.zeros(n_starts, np.int32)
    leaders: list[Restart] = []

    def rank(run: Restart) -> tuple[float, int]:
        return stress[run.number], run.number

    def retire(run: Restart) -> None:
        stress[run.number] = math.nan if run.status == Status.FAILED else run.history[-1]
        status[run.number] = run.status
        leads = len(leaders) < N_LEADERS or rank(run) < rank(leaders[-1])
        if leads and run.status != Status.FAILED:
            leaders[:] = sorted([*leaders, _fetched(run)], key=rank)[:N_LEADERS]
        progress.update(1)

    max_iter, taken = int(np.asarray(stopping.max_iter)), 0
    horizon = min(FIRST_HORIZON, max_iter) if may_drop and n_starts > 1 else max_iter
    with Progress(show, len(own), "start") as progress:
        while True:
            slow, until = [], stopping._replace(max_iter=np.int32(horizon - taken))
            for run in runs(waiting, until, progress.note, early=taken == 0):
                if run.status == Status.MAX_ITER and horizon < max_iter:
                    slow.append(_fetched(run))
                else:
                    retire(run)
            if not gather(len(slow)).any():
                break
            best = gather(min((r.history[-1] for r in slow + leaders), default=math.inf)).min()
            waiting, taken, horizon = [], horizon, min(2 * horizon, max_iter)
            for run in slow:
                # A hopeless run mostly chases a missing value to infinity, for all of `max_iter`.
                gain = max(run.history[len(run.history) // 2] - run.history[-1], 0)
                if run.history[-1] - PATIENCE * gain > best:
                    run.status = Status.DROPPED
                    retire(run)
                else:
                    waiting.append(run)

    if not alone:
        stress, status = from_all_hosts(stress).sum(0, float), from_all_hosts(status).sum(0)
    if np.isnan(stress).all():
        raise InputError(
            f"Stress became infinite or NaN from all {n_starts} starts. With an optax solver, "
            "lower its learning rate. With weights, narrow their range or use float64. A loss or "
            "penalty of your own must be finite everywhere."
        )
    return _outcome(stress, status, {run.number: run for run in leaders}, alone)


def _fetched(run: Restart) -> Restart:
    """With its position on the host, so that it keeps no batch alive."""
    assert run.position is not None
    run.position = run.position().copy().view
    return run


def _outcome(stress: np.ndarray, status: np.ndarray, own: dict[int, Any], alone: bool) -> Outcome:
    def from_owner(number: int, part: Any) -> np.ndarray:
        values = np.asarray(part(own[number]) if number in own else [], float)
        if alone:
            return values
        lengths, owner = from_all_hosts(len(values)), number % jax.process_count()
        padded = np.pad(values, (0, lengths.max() - len(values)))
        return from_all_hosts(padded)[owner, : lengths[owner]]

    ranked = [k for k in np.argsort(stress, kind="stable")[:N_LEADERS] if not np.isnan(stress[k])]
    leaders = {int(k): from_owner(k, lambda run: run.position()) for k in ranked}
    history = from_owner(ranked[0], lambda run: run.history)
    (n_passes,) = from_owner(ranked[0], lambda run: [run.n_passes])
    return Outcome(stress, status, leaders, history, int(n_passes))
