"""Leading the first start towards a good minimum, before its run.

Smoothing adds a constant to every d², as if all objects had one specificity. That lets them pass
through one another, and so removes most local minima. It falls to 0 in stages. It does not always
lead to a lower minimum, so by default the start goes on unsmoothed too, and the better is kept.
A large problem takes all these steps with passes in float32.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jcmds.fitting.lanes import Lanes, Starts
from jcmds.fitting.options import Options
from jcmds.fitting.restarts import Outcome, run_restarts
from jcmds.model.problem import Problem
from jcmds.pairs.tiles import Tiles
from jcmds.solvers.loop import Rule

SMOOTHINGS = (0.5, 0.25, 0.1, 0.03)  # shares of what the spectral start leaves out of δ²
WORTH_SMOOTHING = 0.1  # of Σ w δ², left out by the spectral start
ENOUGH_STARTS = 32  # so many find the best minimum without smoothing
LEAST_MAX_ITER = 1000  # whoever sets a lower one is counting steps
VISIBLE = 1e-5  # the relative gain that float32 passes measure reliably


class Warmed(NamedTuple):
    """The work done before a run, and stress along the part of it that was not smoothed."""

    n_passes: int = 0
    history: np.ndarray = np.zeros(0)


@dataclass(frozen=True)
class WarmUp:
    """It uses the lanes that the `n_starts` runs will have, and so compiles nothing new."""

    problem: Problem
    options: Options
    n_starts: int

    def __call__(
        self, start: Starts, wanted: str | None, left_out: float
    ) -> tuple[np.ndarray, Warmed]:
        """`wanted` is as in `Plan`. Only the default solver, run to its end, is helped unasked."""
        problem, options = self.problem, self.options
        unasked = wanted == "if it pays" and options.solver == "accelerated" and options.tol != 0
        unasked &= options.max_iter >= LEAST_MAX_ITER
        pays = unasked and left_out > WORTH_SMOOTHING and self.n_starts < ENOUGH_STARTS
        # A list's start is too rough to tell what it leaves out.
        pays &= problem.smoothing is not None and isinstance(problem.layout, Tiles)

        smoothed, n_passes = start, 0
        for share in SMOOTHINGS if pays or wanted == "always" else ():
            smoothing = share * max(left_out, WORTH_SMOOTHING) * float(problem.scale) ** 2
            outcome = self._run(smoothed, smoothing, tol=3e-4, max_iter=100)
            smoothed = start._replace(fixed=outcome.position[None])
            n_passes += outcome.winner.n_passes
        if not pays and not (unasked and problem.coarse is not None):
            return smoothed.fixed, Warmed(n_passes)

        rivals = start._replace(fixed=np.vstack([start.fixed, smoothed.fixed])) if pays else start
        outcome = self._run(rivals, 0, tol=1e-7, max_iter=500)
        steps, gain = outcome.winner.history, 0 if problem.coarse is None else VISIBLE
        later = np.maximum.accumulate(steps[:0:-1])[::-1]
        measured = steps[:-1][steps[:-1] > later * (1 + gain)]
        return outcome.position[None], Warmed(n_passes + outcome.winner.n_passes, measured)

    def _run(self, starts: Starts, smoothing: float, tol: float, max_iter: int) -> Outcome:
        problem, own, number = self.problem, self.options.rule, self.problem.known.dtype.type
        problem = replace(
            problem,
            smoothing=None if problem.smoothing is None else number(smoothing),
            coarse=None if problem.coarse is None else np.True_,
        )
        lanes = Lanes(problem, self.options.n_components, self.n_starts, "accelerated")
        lanes.load(
            problem, Rule(np.maximum(own.tol, number(tol)), own.min_decrease, np.int32(max_iter))
        )
        return run_restarts(
            lanes, starts, len(starts.fixed), may_drop=False, show=self.options.progress
        )
