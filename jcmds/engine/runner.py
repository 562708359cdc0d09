"""From a problem and a plan of starts to the outcome of its runs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from jcmds.engine.options import Options
from jcmds.engine.starts import Given, Plan, fixed_starts, flat_given_start, read_seed, unflatten
from jcmds.errors import InputError
from jcmds.model.problem import Params, Problem
from jcmds.running.compiling import compiled
from jcmds.running.devices import fetch
from jcmds.running.lanes import Lanes, Starts
from jcmds.running.restarts import Outcome, run_restarts
from jcmds.solvers.loop import Rule, Status

# Smoothing adds a constant to every d², which lets objects pass through one another. It falls in
# stages, as these shares of what the spectral start leaves out of δ², each run to a loose `tol`.
STAGES, STAGE_TOL, STAGE_STEPS = (0.5, 0.25, 0.1, 0.03), 3e-4, 100
WORTH_SMOOTHING = 0.1  # of Σ w δ², left out by the spectral start
ENOUGH_STARTS = 32  # so many find the best minimum without it
COARSE_TOL = 1e-6  # about where float32 passes stop helping


class Solved(NamedTuple):
    problem: Problem
    params: Params  # of the best run
    outcome: Outcome


class Runner:
    """It has lanes for `n_starts`, so that later rounds with fewer compile nothing new."""

    def __init__(self, options: Options, n_starts: int) -> None:
        self.options, self.n_starts = options, n_starts

    def starts(self, problem: Problem, plan: Plan, n_starts: int) -> tuple[Starts, int]:
        """The starts, and the passes that it took to warm the first one up."""
        options, p = self.options, self.options.n_components
        if isinstance(plan.fixed, Given):
            program, arguments = compiled(flat_given_start, work=0), (problem, plan.fixed)
        else:
            program = compiled(fixed_starts, 0, 1, work=4 * problem.targets.size)
            arguments = plan.fixed[:n_starts], p, problem  # type: ignore[assignment]
        drawn = plan.drawn if self.n_starts > 1 or not plan.fixed else None
        if plan.fixed:
            program.prepare(*arguments)
        lanes = self._lanes(problem, options.rule, options.solver)
        lanes.prepare(drawn)

        fixed, n_passes = np.zeros((0, lanes.size)), 0
        if isinstance(plan.fixed, Given):
            fixed = fetch(program(*arguments))
        elif plan.fixed:
            fixed, left_out = fetch(program(*arguments))
            if stages := self._stages(problem, plan.warm_up, float(left_out)):
                warm, n_passes = self._warm_up(problem, Starts(fixed[:1], drawn), stages)
                # With several starts, the others stay as they were, but for one that gives way.
                fixed = np.vstack([warm, fixed if stages[0][0] else fixed[1:]])
        return Starts(fixed, drawn, read_seed(options.seed)), n_passes

    def solve(self, problem: Problem, starts: Starts, n_starts: int, tol: float = 0) -> Solved:
        """`tol` loosens the options' own."""
        options, rule = self.options, self.options.rule
        rule = rule._replace(tol=np.maximum(rule.tol, tol, dtype=problem.known.dtype))
        # The other solvers are there to be compared, so each of their runs goes to its end.
        may_drop = options.solver == "accelerated" and options.tol != 0
        lanes = self._lanes(problem, rule, options.solver)
        outcome = run_restarts(lanes, starts, n_starts, may_drop=may_drop, show=options.progress)
        if (outcome.status == Status.FAILED).all():
            raise InputError(
                f"Stress became infinite or NaN from all {n_starts} starts. With an optax solver, "
                "lower its learning rate. With weights, narrow their range or use float64."
                + " Check that the loss is finite for every residual."
                * callable(options.loss)
            )
        return Solved(
            problem, unflatten(outcome.position, problem.like(options.n_components)), outcome
        )

    def _lanes(self, problem: Problem, rule: Rule, solver: object) -> Lanes:
        lanes = Lanes(problem, self.options.n_components, self.n_starts, solver)
        lanes.load(problem, rule)
        return lanes

    def _stages(
        self, problem: Problem, warm_up: str | None, left_out: float
    ) -> list[tuple[float, float, int]]:
        """The smoothing, `tol` and most steps of each. Only the default solver gets any unasked."""
        options, stages = self.options, []
        unasked = warm_up is not None and options.solver == "accelerated" and options.tol != 0
        pays = unasked and left_out > WORTH_SMOOTHING and self.n_starts < ENOUGH_STARTS
        if problem.smoothing is not None and (pays or warm_up == "always"):
            mean_square = max(left_out, WORTH_SMOOTHING) * float(problem.scale) ** 2
            stages = [(share * mean_square, STAGE_TOL, STAGE_STEPS) for share in STAGES]
        if problem.coarse is not None and unasked:
            stages.append((0.0, COARSE_TOL, 5 * STAGE_STEPS))
        return stages

    def _warm_up(
        self, problem: Problem, start: Starts, stages: list[tuple[float, float, int]]
    ) -> tuple[np.ndarray, int]:
        dtype, own, n_passes = problem.known.dtype.type, self.options.rule, 0
        for smoothing, tol, n_steps in stages:
            eased = replace(
                problem,
                smoothing=dtype(smoothing),
                coarse=None if problem.coarse is None else np.True_,
            )
            rule = Rule(
                np.maximum(own.tol, dtype(tol)),
                own.min_decrease,
                np.minimum(own.max_iter, np.int32(n_steps)),
            )
            lanes = self._lanes(eased, rule, "accelerated")
            outcome = run_restarts(lanes, start, 1, may_drop=False, show=self.options.progress)
            if outcome.leaders:
                start = start._replace(fixed=outcome.position[None])
                n_passes += outcome.winner.n_passes
        return start.fixed, n_passes
