"""Leading the first start towards a good minimum, before its run.

Smoothing adds a constant to every d², as if all objects had one specificity. That lets them pass
through one another, and so removes most local minima. It falls to 0 in stages. A large problem
takes these steps, and those that follow until near the end, with passes in float32.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jcmds.engine.options import Options
from jcmds.model.problem import Problem
from jcmds.model.tiles import Tiles
from jcmds.running.lanes import Lanes, Starts
from jcmds.running.restarts import run_restarts
from jcmds.solvers.loop import Rule

SMOOTHINGS = (0.5, 0.25, 0.1, 0.03)  # shares of what the spectral start leaves out of δ²
WORTH_SMOOTHING = 0.1  # of Σ w δ², left out by the spectral start
ENOUGH_STARTS = 32  # so many find the best minimum without smoothing
LEAST_MAX_ITER = 1000  # whoever sets a lower one is counting steps
VISIBLE = 1e-5  # the relative gain that float32 passes measure reliably


class Stage(NamedTuple):
    smoothing: float
    tol: float
    max_iter: int


class Warmed(NamedTuple):
    """What the stages did. `history` is stress at those steps of theirs that were not smoothed."""

    n_passes: int = 0
    history: np.ndarray = np.zeros(0)

    def before(self, history: np.ndarray) -> np.ndarray:
        """The run's own history, after as much of this one as float32 could measure."""
        earlier = np.append(self.history, history[0])
        gains = earlier[:-1] > earlier[1:] * (1 + VISIBLE)
        return np.append(self.history[gains & (self.history > history[0])], history)


def stages(
    problem: Problem, options: Options, n_starts: int, wanted: str | None, left_out: float
) -> list[Stage]:
    """`wanted` is as in `Plan`. Only the default solver, run to its end, gets any unasked."""
    unasked = wanted is not None and options.solver == "accelerated" and options.tol != 0
    unasked &= options.max_iter >= LEAST_MAX_ITER
    pays = unasked and left_out > WORTH_SMOOTHING and n_starts < ENOUGH_STARTS
    pays &= isinstance(problem.layout, Tiles)  # a list's start is too rough to tell
    chosen = []
    if wanted == "always" or (pays and problem.smoothing is not None):
        mean_square = max(left_out, WORTH_SMOOTHING) * float(problem.scale) ** 2
        chosen = [Stage(share * mean_square, 3e-4, 100) for share in SMOOTHINGS]
    if unasked and problem.coarse is not None:
        chosen.append(Stage(0, 1e-7, 500))
    return chosen


def warm_up(
    problem: Problem, options: Options, n_starts: int, start: Starts, through: list[Stage]
) -> tuple[np.ndarray, Warmed]:
    """The start after the stages, in the lanes that the `n_starts` runs will have."""
    lanes, warmed = Lanes(problem, options.n_components, n_starts, "accelerated"), Warmed()
    dtype, own = problem.known.dtype.type, options.rule
    for stage in through:
        coarse = None if problem.coarse is None else np.True_
        rule = Rule(max(own.tol, dtype(stage.tol)), own.min_decrease, np.int32(stage.max_iter))  # type: ignore[type-var]
        lanes.load(replace(problem, smoothing=dtype(stage.smoothing), coarse=coarse), rule)
        outcome = run_restarts(lanes, start, 1, may_drop=False, show=options.progress)
        if outcome.leaders:
            start, winner = start._replace(fixed=outcome.position[None]), outcome.winner
            history = np.zeros(0) if stage.smoothing else winner.history
            warmed = Warmed(warmed.n_passes + winner.n_passes, history)
    return start.fixed, warmed
