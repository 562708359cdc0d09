"""A fit from checked inputs: into working units, through the solver, and back."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.errors import InputError
from jcmds.fitting import curvilinear
from jcmds.fitting.categories import choose_levels, has_missing_levels
from jcmds.fitting.dissimilarities import check_connected
from jcmds.fitting.features import feature_of_column
from jcmds.fitting.identifiable import check_columns, complete_objects_fault
from jcmds.fitting.inits import (
    Given,
    Plan,
    count_starts,
    make_starts,
    plan_starts,
    read_seed,
    read_start,
)
from jcmds.fitting.known import Table
from jcmds.fitting.options import Options, choose_dtype
from jcmds.fitting.orientation import principal_axes, symmetric_turn
from jcmds.fitting.restarts import Outcome, run_restarts
from jcmds.fitting.result import Result
from jcmds.fitting.transformation import knots
from jcmds.model.imputation import impute
from jcmds.model.numerics import precise
from jcmds.model.objective import disparities
from jcmds.model.pairs import or_zero, unfold
from jcmds.model.problem import Form, Params, Problem, assemble
from jcmds.model.weightings import WEIGHTINGS
from jcmds.solvers.classical import classical_scaling
from jcmds.solvers.loop import Status
from jcmds.solvers.placement import trilaterate

EXTRA_AXES = 5  # beyond p + q, in the classical scaling from which missing levels are chosen


class Job:
    """Building a job makes the last checks, and compiles nothing."""

    def __init__(
        self, square: np.ndarray, weights: np.ndarray | None, table: Table, options: Options
    ) -> None:
        self.square, self.table, self.options = square, table, options
        self.dtype, known = choose_dtype(options.dtype), table.known
        largest = square.max()
        self.any_missing = bool(np.isnan(largest))
        largest = np.nanmax(square) if self.any_missing else largest
        self._check(known, largest)

        # Powers of two scale exactly. Most data need none, which saves a copy of the matrix.
        self.unit = 2.0 ** (16 * np.round(np.log2(largest) / 16))
        self.centre = np.nanmean(known, axis=0)
        self.spread = np.nanmax(np.abs(known - self.centre), axis=0)
        self.known = (known - self.centre) / self.spread
        self.weights = _working_weights(weights, self.any_missing, len(square))
        self.settings = options.settings() | ({} if weights is None else {"weights": "given"})

        p = options.n_components
        self.n_starts = count_starts(options.n_restarts, options.init, len(square))
        if isinstance(options.init, str):
            self.plan = plan_starts(options.init, table, p)
        else:
            given = read_start(options.init, table, p, options.effects == "diagonal")
            effects = given.effects * self.spread[:, None] / self.unit
            imputed = (given.imputed - self.centre) / self.spread
            self.plan = Plan((Given(given.embedding / self.unit, effects, imputed).start,))

    def _check(self, known: np.ndarray, largest: float) -> None:
        (n, q), p = known.shape, self.options.n_components
        check_connected(self.square, self.table.labels)
        if largest == 0:
            raise InputError("All dissimilarities are zero, so there is nothing to map.")
        if p + q >= n:
            raise InputError(
                f"{n} objects span at most {n - 1} dimensions, but n_components={p} and the known "
                f"features' {q} make {p + q}."
            )
        check_columns(self.table.features, known)
        if self.options.missing == "row":
            if fault := complete_objects_fault(self.table.features, known, q + 1):
                raise InputError(f"missing='row' {fault}. missing='cell' can do without them.")

    def run(self) -> Result:
        with jax.enable_x64(self.dtype == np.float64):
            return self._run()

    def _run(self) -> Result:
        options, table = self.options, self.table
        scaled = self.square if self.unit == 1 else self.square / self.unit
        square = jax.device_put(scaled.astype(self.dtype, copy=False))
        weights: Any = self.weights
        if options.weighting in WEIGHTINGS:
            weights = jax.jit(WEIGHTINGS[options.weighting])(square)
        owners = feature_of_column(table.features)
        form = Form(options.effects, options.missing, options.level, options.ties, None, owners)

        def build(weights: Any) -> Problem:
            weights = None if weights is None else jnp.asarray(weights, self.dtype)
            return assemble(square, self.known.astype(self.dtype), weights, form)

        if has_missing_levels(table.features, table.gaps):
            self._choose_levels(build(weights))
        problem = build(weights)
        starts = make_starts(
            self.plan, problem, options.n_components, self.n_starts, read_seed(options.seed)
        )
        first = last = self._solve(problem, starts, self.n_starts)

        if options.weighting == "cca":
            for radius in curvilinear.radii(float(problem.scale)):
                problem = build(curvilinear.map_weights(problem, last.params, radius))
                batch = jax.tree.map(lambda leaf: leaf[None], last.params)
                last = self._solve(problem, lambda _, batch=batch: batch, 1)
                self.settings["radius"] = radius * self.unit
        return self._result(problem, first, last)

    def _choose_levels(self, problem: Problem) -> None:
        n_axes = min(
            self.options.n_components + problem.n_known + EXTRA_AXES, problem.n_objects - 1
        )
        points = np.asarray(_classical_scaling(problem, n_axes), dtype=float)
        chosen = choose_levels(self.table.features, self.table.known, points)
        self.known = (chosen - self.centre) / self.spread

    def _solve(self, problem: Problem, starts: Any, n_starts: int) -> Outcome:
        options = self.options
        outcome = run_restarts(
            problem, starts, n_starts, options.solver, options.rule, options.progress
        )
        if (outcome.status == Status.FAILED).all():
            raise InputError(
                f"Stress became infinite or NaN from all {n_starts} starts. With an optax solver, "
                "lower its learning rate. With weights, narrow their range or use float64."
            )
        return outcome

    def _result(self, problem: Problem, first: Outcome, last: Outcome) -> Result:
        table, p = self.table, self.options.n_components
        points, imputed, sum_of_squares, fitted = (
            part if part is None else np.asarray(part, dtype=float)
            for part in _finish(problem, last.params)
        )
        effects = last.params.effects.astype(float) / self.spread[:, None] * self.unit
        turn = symmetric_turn(effects)
        coordinates = points[:, p:] @ turn * self.unit
        embedding = principal_axes(points[:, :p]) * self.unit
        coordinates -= coordinates.mean(0)
        stress = float(last.stress[last.best])
        statuses = [Status(code).name.lower() for code in first.status]

        trilaterated = None
        if any(feature.levels is not None for feature in table.features):
            targets = self.square / self.unit if fitted is None else fitted
            trilaterated = (
                np.asarray(
                    _trilaterate_all(np.hstack([embedding, coordinates]) / self.unit, targets),
                    dtype=float,
                )
                * self.unit
            )
        return Result(
            labels=table.labels,
            embedding=embedding,
            imputed=table.filled(imputed * self.spread + self.centre),
            gaps=table.gaps,
            known_coordinates=coordinates,
            features=table.features,
            effects=effects @ turn,
            stress=stress,
            stress1=_stress1(stress, float(sum_of_squares)),
            history=last.history.astype(float),
            n_passes=last.n_passes,
            status=Status(last.status[last.best]).name.lower(),
            restart_stress=first.stress,
            restart_status=statuses,
            settings=self.settings | {"n_restarts": self.n_starts},
            disparities=None if fitted is None else fitted * self.unit,
            transformation=None if fitted is None else knots(self.square, fitted * self.unit),
            trilaterated=trilaterated,
        )


def _working_weights(weights: np.ndarray | None, any_missing: bool, n: int) -> np.ndarray | None:
    """At most 1, or None if Algorithm 2 applies."""
    if weights is None:
        return np.ones((n, n)) if any_missing else None
    weights = weights / np.nanmax(weights)
    return weights if any_missing or np.count_nonzero(weights == 1) < n * (n - 1) else None


def _stress1(stress: float, sum_of_squares: float) -> float:
    """Kruskal's Stress-1 is the root of normalized stress at the map's best scale."""
    return float(
        np.sqrt(max(stress - (sum_of_squares + stress - 1) ** 2 / (4 * sum_of_squares), 0))
    )


_classical_scaling = jax.jit(precise(classical_scaling), static_argnums=1)


@jax.jit
def _trilaterate_all(points: Array, targets: Array) -> Array:
    def one(row: Array) -> Array:
        return trilaterate(points, or_zero(row), (~jnp.isnan(row)).astype(row.dtype))

    return jax.lax.map(one, targets)


@jax.jit
@precise
def _finish(problem: Problem, params: Params) -> tuple[Array, Array, Array, Array | None]:
    """X, V with its gaps filled, Σ w d² / Σ w δ², and the disparities if they are not δ."""
    points = problem.configuration(params)
    sum_of_squares = jnp.vdot(points, problem.laplacian.times(points)) / problem.total
    fitted = (
        None if problem.form.level == "ratio" else unfold(disparities(problem, points), len(points))
    )
    return points, impute(problem, params), sum_of_squares, fitted
