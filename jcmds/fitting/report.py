"""From the best run to a `Record`, in the user's units and a canonical orientation."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.fitting import robust
from jcmds.fitting.restarts import Outcome
from jcmds.fitting.runner import Solved
from jcmds.fitting.storage import Storage
from jcmds.fitting.units import Units
from jcmds.inputs.known import Table
from jcmds.model.imputation import impute
from jcmds.model.levels import Ratio
from jcmds.model.losses import Huber, Squared
from jcmds.model.objective import transformed
from jcmds.model.problem import Params, Problem
from jcmds.numerics import is_pair, or_zero
from jcmds.pairs.sweep import sweep
from jcmds.results.orientation import principal_axes, symmetric_turn
from jcmds.results.record import Record
from jcmds.results.transformation import knots
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch
from jcmds.solvers.loop import Status


class Measures(NamedTuple):
    points: Any
    imputed: Any
    stress: Any  # None if it is what the runs minimized
    sum_of_squares: Any  # Σ w d² / Σ w δ²
    disparities: Any  # by pair, or None if they are δ


@dataclass(frozen=True)
class Report:
    storage: Storage
    table: Table
    units: Units
    settings: dict[str, Any]

    def prepare(self, problem: Problem, n_components: int) -> None:
        """Set its program compiling while the runs go on."""
        compiled(_measure, work=problem.targets.size).prepare(problem, problem.like(n_components))

    def record(self, restarts: Outcome, last: Solved) -> Record:
        """`last` is the outcome of `restarts`, unless rounds with new weights followed them."""
        (problem, params, outcome), table, length = last, self.table, self.units.length
        n, p, winner = len(table.labels), params.embedding.shape[1], outcome.winner
        measures = fetch(compiled(_measure, work=problem.targets.size)(problem, params))
        points = measures.points[:n].astype(float) * length
        effects = np.asarray(params.effects) * self.units.effect
        turn = symmetric_turn(effects)
        stress = float(winner.stress if measures.stress is None else measures.stress)

        extras: dict[str, Any] = {}
        if measures.disparities is not None:
            fitted = self.storage.collect(measures.disparities) * length
            extras |= {
                "disparities": fitted,
                "transformation": knots(self.storage.observed.values, fitted),
            }
        if params.specificities is not None:
            extras["specificities"] = np.asarray(params.specificities[:n], float) * length**2
        if not isinstance(problem.loss, Squared):
            discounts = robust.discounts(self.storage, last) * [1, 1, length, 1]
            extras |= {"loss": float(winner.stress), "discounts": discounts}
        if isinstance(problem.loss, Huber):
            self.settings["threshold"] = float(problem.loss.threshold) * length
        return Record(
            labels=table.labels,
            embedding=principal_axes(points[:, :p]),
            imputed=table.filled(self.units.restore(measures.imputed[:n].astype(float))),
            gaps=table.gaps,
            known_coordinates=(points - points.mean(0))[:, p:] @ turn,
            features=table.features,
            effects=effects @ turn,
            stress=stress,
            stress1=_stress1(stress, float(measures.sum_of_squares)),
            history=winner.history.astype(float),
            n_passes=int(winner.n_passes),
            status=Status(outcome.status[winner.number]).name.lower(),
            restart_stress=restarts.stress,
            restart_status=[Status(code).name.lower() for code in restarts.status],
            restart_difference=_differences(restarts, n, p),
            settings=self.settings,
            **extras,
        )


def _measure(problem: Problem, params: Params) -> Measures:
    points = problem.points(params)
    fitted, stress = transformed(problem, points), None

    def sums(here: Array, there: Array, target: Array, weight: Any) -> tuple[None, Array]:
        distance = jnp.where(is_pair(target), problem.distances(here, there), 0)
        terms = (or_zero(target) - distance) ** 2, distance**2
        return None, jnp.stack([jnp.sum(x if weight is None else weight * x) for x in terms])

    if problem.form.equal and isinstance(problem.loss, Squared) and params.private is None:
        squares = jnp.vdot(points, problem.laplacian.times(points))  # which needs no pass
    else:
        found = sweep(problem.layout, sums, points, fitted.targets, problem.weights)[1]
        misfit, squares = found.sum(0) / problem.layout.copies
        stress = None if isinstance(problem.loss, Squared) else misfit / problem.total
    return Measures(
        problem.configuration(params),
        impute(problem, params),
        stress,
        squares / problem.total,
        None if isinstance(problem.level, Ratio) else fitted.targets,
    )


def _stress1(stress: float, sum_of_squares: float) -> float:
    """Kruskal's Stress-1 is the root of normalized stress at the map's best scale."""
    gain = (sum_of_squares + stress - 1) ** 2 / (4 * sum_of_squares)
    return float(np.sqrt(max(stress - gain, 0)))


def _differences(restarts: Outcome, n: int, p: int) -> np.ndarray:
    """The Procrustes statistic of each leader's U against the winner's."""
    differences = np.full(len(restarts.stress), np.nan)
    maps = {
        k: position[: n * p].reshape(n, p).astype(float) for k, position in restarts.leaders.items()
    }
    maps = {k: points - points.mean(0) for k, points in maps.items()}
    best = maps[restarts.winner.number]
    for k, points in maps.items():
        shared = np.linalg.svdvals(best.T @ points).sum() ** 2
        differences[k] = max(1 - shared / (np.sum(best**2) * np.sum(points**2) or 1), 0)
    return differences
