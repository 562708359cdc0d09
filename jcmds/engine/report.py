"""From the best run to a `Result`, in the user's units and a canonical orientation."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.engine.units import Units
from jcmds.inputs.known import Table
from jcmds.model.imputation import impute
from jcmds.model.objective import disparities
from jcmds.model.pairs import or_zero, unfold
from jcmds.model.problem import Params, Problem
from jcmds.results.orientation import principal_axes, symmetric_turn
from jcmds.results.record import Record
from jcmds.results.transformation import knots
from jcmds.running.compiling import compiled
from jcmds.running.restarts import Outcome
from jcmds.solvers.loop import Status
from jcmds.solvers.placement import trilaterate


def report(
    square: np.ndarray,
    table: Table,
    units: Units,
    settings: dict[str, Any],
    problem: Problem,
    params: Params,
    restarts: Outcome,
    last: Outcome,
) -> Record:
    """`last` is `restarts`, unless further rounds with new weights followed them."""
    measured = compiled(_measure, work=square.size)(problem, params)
    points, imputed, sum_of_squares, fitted = jax.tree.map(lambda x: np.array(x, float), measured)
    effects, p = np.asarray(params.effects) * units.effect, params.embedding.shape[1]
    turn = symmetric_turn(effects)
    points = np.hstack([principal_axes(points[:, :p]), (points - points.mean(0))[:, p:] @ turn])

    trilaterated = None
    if any(feature.levels is not None for feature in table.features):
        targets = square / units.length if fitted is None else fitted
        trilaterated = (
            np.array(compiled(_trilaterate_all, work=square.size)(points, targets), float)
            * units.length
        )
    fitted = None if fitted is None else fitted * units.length
    winner = last.winner
    return Record(
        labels=table.labels,
        embedding=points[:, :p] * units.length,
        imputed=table.filled(units.restore(imputed)),
        gaps=table.gaps,
        known_coordinates=points[:, p:] * units.length,
        features=table.features,
        effects=effects @ turn,
        stress=float(winner.stress),
        stress1=_stress1(winner.stress, sum_of_squares),
        history=winner.history.astype(float),
        n_passes=int(winner.n_passes),
        status=Status(last.status[winner.number]).name.lower(),
        restart_stress=restarts.stress,
        restart_status=[Status(code).name.lower() for code in restarts.status],
        settings=settings,
        disparities=fitted,
        transformation=None if fitted is None else knots(square, fitted),
        trilaterated=trilaterated,
    )


def _measure(problem: Problem, params: Params) -> tuple[Array, Array, Array, Array | None]:
    """X, V with its gaps filled, Σ w d² / Σ w δ², and the disparities if they are not δ."""
    points, fitted = problem.configuration(params), None
    sum_of_squares = jnp.vdot(points, problem.laplacian.times(points)) / problem.total
    if problem.form.level != "ratio":
        fitted = unfold(disparities(problem, points), len(points))
    return points, impute(problem, params), sum_of_squares, fitted


def _stress1(stress: float, sum_of_squares: float) -> float:
    """Kruskal's Stress-1 is the root of normalized stress at the map's best scale."""
    gain = (sum_of_squares + stress - 1) ** 2 / (4 * sum_of_squares)
    return float(np.sqrt(max(stress - gain, 0)))


def _trilaterate_all(points: Array, targets: Array) -> Array:
    def one(row: Array) -> Array:
        return trilaterate(points, or_zero(row), (~jnp.isnan(row)).astype(row.dtype))

    return jax.lax.map(one, targets)
