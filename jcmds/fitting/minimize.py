"""From a workspace and a V to the best map that its starts lead to."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from jcmds.fitting import curvilinear, robust
from jcmds.fitting.given_start import given_position
from jcmds.fitting.report import Solved, prepare_report, report
from jcmds.fitting.restarts import Outcome, given, run_restarts
from jcmds.fitting.runs import Restart, Runs, Task
from jcmds.fitting.starts import Plan, first_start, plan_starts
from jcmds.fitting.storage import is_listed
from jcmds.fitting.workspace import Workspace
from jcmds.initializers.smoothing import (
    LEAST_LEFT_OUT,
    STAGE_STEPS,
    STAGE_TOL,
    Smoothed,
    smoothings,
)
from jcmds.model.losses import Huber
from jcmds.model.majorization import check_bounded
from jcmds.model.problem import Problem
from jcmds.results.record import Record
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch
from jcmds.runtime.seeds import read_seed


def minimize(workspace: Workspace, known: np.ndarray) -> Record:
    """Run all the starts. Huber's threshold and the weights of "cca" take rounds of runs."""
    search = Search(workspace, workspace.task(known))
    starts = search.starts()
    prepare_report(search.task)
    if workspace.options.loss == "huber":
        solved = _with_settled_threshold(search, starts)
    else:
        solved = search.run(search.task, starts, workspace.n_starts)
    if workspace.options.weighting == "cca":
        solved = _with_falling_weights(search, solved, known)
    return report(workspace, known, solved)


class Search:
    """The starts of a task, and runs from them that all share two programs."""

    def __init__(self, workspace: Workspace, task: Task) -> None:
        self.workspace, self.task, options = workspace, task, workspace.options
        if options.solver == "smacof":
            check_bounded(task.problem)
        self.plan, named = Plan(), isinstance(options.init, str)
        if named:
            self.plan = plan_starts(options.init, workspace.table, options.n_components)
        self.draws = workspace.n_starts > 1 or (named and not self.plan.first)
        self.may_smooth = type(task.problem) is Problem and options.level == "ratio"
        self.may_smooth &= not options.specificities

    def starts(self) -> list[Restart]:
        """Those that are not drawn. The programs of the runs compile meanwhile."""
        workspace, task, options = self.workspace, self.task, self.workspace.options
        program = compiled(first_start, 0, work=4 * task.problem.targets.size)
        arguments = self.plan.first, task.problem, task.axes
        if self.plan.first:
            program.prepare(*arguments)
        self._runs(task, options.solver).prepare(workspace.stopping)
        if not isinstance(options.init, str):
            return [given(0, given_position(workspace, task))]
        if not self.plan.first:
            return []

        position, left_out = fetch(program(*arguments))
        # A list's start is too rough to tell what it leaves out.
        pays = self.may_smooth and left_out > LEAST_LEFT_OUT and not is_listed(workspace.observed)
        pays &= options.solver == "accelerated"
        if options.init == "smoothed":
            return [self._smoothed(given(0, position), float(left_out))]
        if options.init == "auto" and pays:  # it does not always lead lower, so keep the plain one
            return [self._smoothed(given(0, position), float(left_out)), given(1, position)]
        return [given(0, position)]

    def run(self, task: Task, starts: Sequence[Restart], n_starts: int, tol: float = 0) -> Solved:
        """`tol` loosens the options' own."""
        options, stopping = self.workspace.options, self.workspace.stopping
        stopping = stopping._replace(tol=np.maximum(stopping.tol, tol, dtype=self.workspace.dtype))
        # The other solvers are there to be compared, so each of their runs goes to its end.
        may_drop = options.solver == "accelerated" and options.tol != 0
        runs, fresh = self._runs(task, options.solver), [replace(s, history=[]) for s in starts]
        outcome = run_restarts(
            runs, fresh, n_starts, stopping, may_drop=may_drop, show=options.progress
        )
        return Solved(task, outcome, outcome)

    def _smoothed(self, start: Restart, left_out: float) -> Restart:
        workspace = self.workspace
        stopping = workspace.stopping._replace(max_iter=np.int32(STAGE_STEPS))
        stopping = stopping._replace(tol=np.maximum(stopping.tol, STAGE_TOL, dtype=workspace.dtype))
        for smoothing in smoothings(left_out, float(self.task.problem.scale)):
            runs = self._runs(self.task, "accelerated", smoothing)
            outcome = run_restarts(runs, [start], 1, stopping, show=workspace.options.progress)
            start = given(0, outcome.position, outcome.n_passes)
        return start

    def _runs(self, task: Task, solver: Any, smoothing: float = 0) -> Runs:
        workspace = self.workspace
        if self.may_smooth and solver == "accelerated":
            task = task._replace(problem=Smoothed.of(task.problem, workspace.dtype.type(smoothing)))
        draw = self.plan.draw if self.draws else None
        return Runs(task, solver, workspace.n_starts, draw, read_seed(workspace.options.seed))


def _with_settled_threshold(search: Search, starts: list[Restart]) -> Solved:
    """Huber's threshold settles along one run, and is then fixed for all the starts."""
    task, lead = search.task, starts[:1]
    for _ in range(2):  # again if a better start leaves far smaller residuals
        for _ in range(robust.MOST_ROUNDS):
            pilot = search.run(task, lead, 1, robust.ROUND_TOL)
            lead, (threshold, change) = _onward(pilot.last), robust.threshold(*pilot.point)
            task = task._replace(problem=replace(task.problem, loss=Huber(threshold)))
            if change < robust.SETTLED:
                break
        solved = search.run(task, lead + starts[1:], search.workspace.n_starts)
        lead = _onward(solved.last)
        if robust.threshold(*solved.point)[1] < 2 * robust.SETTLED:
            break
    return solved


def _with_falling_weights(search: Search, solved: Solved, known: np.ndarray) -> Solved:
    """Curvilinear component analysis: each round takes its weights from the last one's map."""
    workspace, problem = search.workspace, solved.task.problem
    for radius in map(workspace.dtype.type, curvilinear.radii(float(problem.scale))):
        weights = compiled(curvilinear.map_weights, work=problem.n_places)(*solved.point, radius)
        task = workspace.task(known, weights)
        task = task._replace(problem=replace(task.problem, loss=problem.loss))
        solved = search.run(task, _onward(solved.last), 1)._replace(restarts=solved.restarts)
    curvilinear.warn_if_unsettled(*solved.point, radius)
    return solved._replace(radius=float(radius))


def _onward(outcome: Outcome) -> list[Restart]:
    return [given(0, outcome.position)]
