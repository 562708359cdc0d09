"""One fit from checked inputs: into working units, through the solver, and back."""

import copy
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jcmds.fitting import curvilinear, robust
from jcmds.fitting.given_start import read_start
from jcmds.fitting.memory import fit_bytes
from jcmds.fitting.options import Options, choose_dtype, form_of
from jcmds.fitting.report import Report
from jcmds.fitting.runner import Runner, Solved
from jcmds.fitting.starts import Given, Plan, count_starts, plan_starts
from jcmds.fitting.storage import Storage, padded_size
from jcmds.fitting.units import Units
from jcmds.initializers.classical import classical_scaling
from jcmds.inputs.features import spans
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed
from jcmds.model.assembly import assemble, with_exact_laplacian
from jcmds.model.losses import Function, Huber, Loss, Squared
from jcmds.model.majorization import check_bounded
from jcmds.model.problem import Form, Problem
from jcmds.model.weightings import WEIGHTINGS
from jcmds.pairs.sweep import MOST_UNROLLED
from jcmds.results.record import Record
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch, mesh_for_pairs
from jcmds.solvers.methods import wants_exact_steps

FEWEST_COARSE = 2e5  # pairs; with fewer, a pass in float32 would not repay its compiling


class Job:
    """Making a job lays the pairs out on the devices, once for all its runs."""

    def __init__(self, observed: Observed, table: Table, options: Options) -> None:
        self.observed, self.table, self.options = observed, table, options
        self.dtype = choose_dtype(options.dtype)
        self.units = Units.of(observed.values, options.level, table.known, table.features)
        self.n_starts = count_starts(options.n_restarts, options.init, observed.n_objects)
        if isinstance(options.init, str):
            self.plan = plan_starts(options.init, table, options.n_components)
        else:
            self.plan = Plan(read_start(options.init, table, options, self.units))

        mesh = None
        if options.level != "ordinal" and jax.device_count() > 1:  # its sort needs every pair
            mesh = mesh_for_pairs(self.n_starts, fit_bytes(observed, table.known.shape[1], options))
        with self._precision():
            # A solver of the user's should see their objects, and no others.
            n_axes, pad = (
                options.n_components + table.known.shape[1],
                isinstance(options.solver, str),
            )
            self.storage = Storage(observed, self.dtype, mesh, n_axes, pad=pad)
            self.targets = self.storage.spread(observed.values, self.units.length, self.units.shift)
            self.weights = None
            if observed.weights is not None and options.weighting is None:
                self.weights = self.storage.spread_weights(observed.weights)

    def scaling(self, n_axes: int) -> np.ndarray:
        """Classical scaling (N, n_axes) of the dissimilarities alone, in their units."""
        with self._precision():
            problem = self._problem(self.table.known, self.weights, self.options.weighting)
            points = compiled(classical_scaling, 1, work=4 * problem.targets.size)(problem, n_axes)
            return fetch(points)[: self.observed.n_objects].astype(float) * self.units.length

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
        job.options = replace(self.options, **changes)
        if start is not None:
            job.plan = Plan(read_start(start, self.table, job.options, self.units))
        with self._precision():
            return job._run(self.table.known if known is None else known, start is None)

    def _run(self, known: np.ndarray, all_starts: bool) -> Record:
        options, runner = self.options, Runner(self.options, self.n_starts)
        problem = self._problem(known, self.weights, options.weighting)
        if options.solver == "smacof":
            check_bounded(problem)
        n_starts = self.n_starts if all_starts else 1
        report = Report(self.storage, self.table, self.units, self._settings(known, n_starts))
        starts, warmed = runner.starts(problem, self._padded(self.plan), n_starts)
        report.prepare(problem, options.n_components)
        if options.loss == "huber":
            first = robust.solve_with_threshold(runner, problem, starts, n_starts)
        else:
            first = runner.solve(problem, starts, n_starts)

        last = first
        if options.weighting == "cca":
            for radius in curvilinear.radii(float(problem.scale)):
                last = self._reweighted(last, known, self.dtype.type(radius), runner, starts)
            report.settings["radius"] = radius * self.units.length
            curvilinear.warn_if_unsettled(last.problem, last.params, self.dtype.type(radius))
        record = report.record(first.outcome, last)
        if last is not first or first.outcome.winner.number > 0 or options.loss == "huber":
            return record
        earlier = warmed.history[(warmed.history > record.history[0]) & record.converged]
        history = np.append(earlier, record.history)
        return replace(record, history=history, n_passes=record.n_passes + int(warmed.n_passes))

    def _reweighted(
        self, solved: Solved, known: np.ndarray, radius: Any, runner: Runner, starts: Any
    ) -> Solved:
        weights = compiled(curvilinear.map_weights, work=self.targets.size)(*solved[:2], radius)
        problem = replace(self._problem(known, weights, None), loss=solved.problem.loss)
        return runner.solve(problem, starts._replace(fixed=solved.outcome.position[None]), 1)

    def _problem(self, known: np.ndarray, weights: Any, weighting: str | None) -> Problem:
        options, storage = self.options, self.storage
        weighting = weighting if weighting in WEIGHTINGS else None
        form = replace(
            form_of(options.settings(), self.table.features),
            equal=storage.complete and weights is None and weighting is None,
            complete=known.shape[1] > MOST_UNROLLED and not np.isnan(known).any(),
        )
        loss: Loss = Huber(None) if options.loss == "huber" else Squared()
        loss = Function(options.loss) if callable(options.loss) else loss
        pairs = {"layout": storage.layout, "targets": self.targets, "weights": weights}
        table = storage.pad(self.units.standardize(known)), np.int32(len(known))
        inverted = wants_exact_steps(options.solver) and not form.equal
        if isinstance(loss, Function):
            loss = loss.traced(self.dtype.type(1))
        program = compiled(_assemble, 3, 4, 5, work=2 * self.targets.size)
        problem = program(tuple(pairs.values()), table, loss, weighting, form, inverted)
        problem = replace(problem, **pairs | ({"weights": problem.weights} if weighting else {}))
        if form.complete:
            problem = replace(problem, repeats=_repeats(fetch(problem.known)))
        if form.level != "ratio":
            return problem
        may_be_coarse = self.dtype == np.float64 and storage.n_pairs >= FEWEST_COARSE
        return replace(
            problem,
            smoothing=None if form.specificities else self.dtype.type(0),
            coarse=np.False_ if may_be_coarse and options.solver == "accelerated" else None,
        )

    def _padded(self, plan: Plan) -> Plan:
        if not isinstance(given := plan.fixed, Given):
            return plan
        pad, own = self.storage.pad, given.specificities
        parts = pad(given.embedding), given.effects.astype(self.dtype), pad(given.imputed)
        return Plan(Given(*parts, None if own is None else pad(own[:, None])[:, 0]))

    def _settings(self, known: np.ndarray, n_starts: int) -> dict[str, Any]:
        settings = self.options.settings() | {"n_restarts": n_starts}
        if self.observed.weights is not None:
            settings["weights"] = "given"
        firsts = [span.start for span in spans(self.table.features)]
        held = self.table.gaps.any(0) & ~np.isnan(known[:, firsts]).any(0)
        return settings | {"held": np.flatnonzero(held).tolist()}

    def _precision(self) -> Any:
        return jax.enable_x64(self.dtype == np.float64)


def _repeats(known: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """`Problem.repeats`, padded as N is, if that at least halves the product V B."""
    rows = np.ascontiguousarray(known).view(f"V{known[0].nbytes}").ravel()
    _, distinct, own = np.unique(rows, return_index=True, return_inverse=True)
    if 2 * (size := padded_size(len(distinct))) > len(known):
        return None
    return np.resize(distinct, size).astype(np.int32), own.astype(np.int32)


def _assemble(
    pairs: Any, table: Any, loss: Loss, weighting: str | None, form: Form, exact: bool
) -> Problem:
    """Without what the caller has already, which would come back as a copy."""
    (layout, targets, weights), (known, n_real) = pairs, table
    problem = assemble(layout, targets, weights, known, n_real, loss, weighting, form)
    problem = with_exact_laplacian(problem, many_steps=True) if exact else problem
    given: dict[str, Any] = {"layout": None, "targets": None} | (
        {} if weighting else {"weights": None}
    )
    return replace(problem, **given)
