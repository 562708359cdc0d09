"""A fit from checked inputs: into working units, and through the solver."""

import copy
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jcmds.engine import curvilinear
from jcmds.engine.given_start import read_start
from jcmds.engine.options import Options, choose_dtype, form_of
from jcmds.engine.report import report
from jcmds.engine.starts import Plan, count_starts, make_starts, plan_starts, read_seed
from jcmds.engine.units import Units
from jcmds.errors import InputError
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed
from jcmds.model.problem import Params, Problem, assemble
from jcmds.model.weightings import WEIGHTINGS
from jcmds.results.record import Record
from jcmds.running.compiling import compiled
from jcmds.running.lanes import Lanes
from jcmds.running.restarts import Outcome, run_restarts
from jcmds.solvers.classical import classical_scaling
from jcmds.solvers.loop import Status


class Job:
    """Making a job compiles nothing."""

    def __init__(self, observed: Observed, table: Table, options: Options) -> None:
        square, weights = observed.values, observed.weights
        self.square, self.table, self.options = square, table, options
        self.dtype, known, largest = choose_dtype(options.dtype), table.known, square.max()
        self.weights = _working_weights(weights, np.isnan(largest), len(square))
        largest = np.nanmax(square) if np.isnan(largest) else largest

        self.units = Units.of(largest, known, table.features)
        self.n_starts = count_starts(options.n_restarts, options.init, len(square))
        self.settings = options.settings() | {"n_restarts": self.n_starts}
        if weights is not None:
            self.settings["weights"] = "given"
        if isinstance(options.init, str):
            self.plan = plan_starts(options.init, table, options.n_components)
        else:
            self.plan = Plan((read_start(options.init, table, options, self.units),))

    def scaling(self, n_axes: int) -> np.ndarray:
        """Classical scaling (N, n_axes) of the dissimilarities alone, in their units."""
        with jax.enable_x64(self.dtype == np.float64):
            square, problem = self._prepare(self.table.known)
            points = compiled(classical_scaling, 1, work=square.size)(problem, n_axes)
            return np.asarray(points, dtype=float) * self.units.length

    def run(
        self, known: np.ndarray | None = None, start: Record | None = None, **changes: Any
    ) -> Record:
        """Fit the map.

        Args:
            known: V, if the fit is to hold values in the gaps of some features.
            start: An earlier record of this job, to go on from alone.
            changes: Options to run with in place of the job's own, such as a looser `tol`.
        """
        job = copy.copy(self)
        job.options, job.settings = replace(self.options, **changes), dict(self.settings)
        if start is not None:
            job.plan, job.n_starts = (
                Plan((read_start(start, self.table, job.options, self.units),)),
                1,
            )
        with jax.enable_x64(self.dtype == np.float64):
            return job._run(self.table.known if known is None else known)

    def _prepare(self, known: np.ndarray) -> tuple[np.ndarray, Problem]:
        length, weights = self.units.length, self.weights
        square = (self.square if length == 1 else self.square / length).astype(
            self.dtype, copy=False
        )
        if self.options.weighting in WEIGHTINGS:
            weights = compiled(WEIGHTINGS[self.options.weighting], work=square.size)(square)
        return square, self._problem(square, known, weights)

    def _run(self, known: np.ndarray) -> Record:
        options, table, length = self.options, self.table, self.units.length
        square, problem = self._prepare(known)
        restarts, params = self._solve(problem, self.plan, self.n_starts)

        last = restarts
        if options.weighting == "cca":
            for radius in curvilinear.radii(float(problem.scale)):
                weights = compiled(curvilinear.map_weights, work=square.size)(
                    problem, params, radius
                )
                problem = self._problem(square, known, weights)
                last, params = self._solve(problem, Plan((params,)), 1)
            self.settings["radius"] = radius * length
            curvilinear.warn_if_unsettled(square, problem, params, radius, last.winner.stress)
        return report(
            self.square, table, self.units, self.settings, problem, params, restarts, last
        )

    def _problem(self, square: np.ndarray, known: np.ndarray, weights: Any) -> Problem:
        form = form_of(self.settings, self.table.features)
        known = self.units.standardize(known).astype(self.dtype)
        weights = None if weights is None else weights.astype(self.dtype, copy=False)
        return compiled(assemble, 3, work=2 * square.size)(square, known, weights, form)

    def _solve(self, problem: Problem, plan: Plan, n_starts: int) -> tuple[Outcome, Params]:
        options, p = self.options, self.options.n_components
        starts = make_starts(plan, problem, p, n_starts, read_seed(options.seed))
        lanes = Lanes(problem, p, n_starts, options.solver, options.rule)
        # The other solvers are there to be compared, so each of their runs goes to its end.
        may_drop = options.solver == "accelerated" and options.tol != 0
        outcome = run_restarts(lanes, starts, n_starts, may_drop=may_drop, show=options.progress)
        if (outcome.status == Status.FAILED).all():
            raise InputError(
                f"Stress became infinite or NaN from all {n_starts} starts. With an optax solver, "
                "lower its learning rate. With weights, narrow their range or use float64."
            )
        shapes = problem.shapes(p)
        position = outcome.winner.position.astype(self.dtype)
        parts = np.split(position, np.cumsum(np.prod(shapes, axis=1))[:-1])
        leaves: list[Any] = [x.reshape(shape) for x, shape in zip(parts, shapes, strict=True)]
        return outcome, Params(*leaves)


def _working_weights(weights: np.ndarray | None, any_missing: bool, n: int) -> np.ndarray | None:
    """Weights of at most 1, or None if Algorithm 2 applies."""
    if weights is None:
        return np.ones((n, n)) if any_missing else None
    weights = weights / (np.nanmax(weights) or 1)
    return weights if any_missing or np.count_nonzero(weights == 1) < n * (n - 1) else None
