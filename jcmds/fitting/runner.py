"""From a problem and a plan of starts to the outcome of its runs."""

from typing import NamedTuple

import numpy as np

from jcmds.fitting.lanes import Lanes, Starts
from jcmds.fitting.options import Options
from jcmds.fitting.restarts import Outcome, run_restarts
from jcmds.fitting.starts import Given, Plan, fixed_starts, flat_given_start, read_seed, unflatten
from jcmds.fitting.warm_up import Warmed, WarmUp
from jcmds.model.problem import Params, Problem
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch
from jcmds.solvers.loop import Rule


class Solved(NamedTuple):
    problem: Problem
    params: Params  # of the best run
    outcome: Outcome


class Runner:
    """It has lanes for `n_starts`, so that later rounds with fewer compile nothing new."""

    def __init__(self, options: Options, n_starts: int) -> None:
        self.options, self.n_starts = options, n_starts

    def starts(self, problem: Problem, plan: Plan, n_starts: int) -> tuple[Starts, Warmed]:
        """The starts, and what warming the first one up did."""
        options, p = self.options, self.options.n_components
        if isinstance(plan.fixed, Given):
            program, arguments = compiled(flat_given_start, work=0), (problem, plan.fixed)
        else:
            program = compiled(fixed_starts, 0, 1, work=4 * problem.targets.size)
            arguments = plan.fixed[:n_starts], p, problem  # type: ignore[assignment]
        drawn = plan.drawn if self.n_starts > 1 or not plan.fixed else None
        if plan.fixed:
            program.prepare(*arguments)
        lanes = self._lanes(problem, options.rule)
        lanes.prepare(drawn)

        fixed, warmed = np.zeros((0, lanes.size)), Warmed()
        if isinstance(plan.fixed, Given):
            fixed = fetch(program(*arguments))
        elif plan.fixed:
            fixed, left_out = fetch(program(*arguments))
            warm_up = WarmUp(problem, options, self.n_starts)
            first, warmed = warm_up(Starts(fixed[:1], drawn), plan.warm_up, float(left_out))
            fixed = np.vstack([first, fixed[1:]])
        return Starts(fixed, drawn, read_seed(options.seed)), warmed

    def solve(self, problem: Problem, starts: Starts, n_starts: int, tol: float = 0) -> Solved:
        """`tol` loosens the options' own."""
        options, rule = self.options, self.options.rule
        rule = rule._replace(tol=np.maximum(rule.tol, tol, dtype=problem.known.dtype))
        # The other solvers are there to be compared, so each of their runs goes to its end.
        may_drop = options.solver == "accelerated" and options.tol != 0
        lanes = self._lanes(problem, rule)
        outcome = run_restarts(lanes, starts, n_starts, may_drop=may_drop, show=options.progress)
        return Solved(
            problem, unflatten(outcome.position, problem.like(options.n_components)), outcome
        )

    def _lanes(self, problem: Problem, rule: Rule) -> Lanes:
        lanes = Lanes(problem, self.options.n_components, self.n_starts, self.options.solver)
        lanes.load(problem, rule)
        return lanes
