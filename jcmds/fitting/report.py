"""From the best run to a `Record`, in the user's units."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.fitting import robust
from jcmds.fitting.restarts import Outcome
from jcmds.fitting.runs import Task
from jcmds.fitting.workspace import Workspace
from jcmds.inputs.features import spans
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


class Solved(NamedTuple):
    """`last` is the outcome of the `restarts`, unless rounds with new weights followed them."""

    task: Task
    restarts: Outcome
    last: Outcome
    radius: float | None = None

    @property
    def point(self) -> tuple[Problem, Params]:
        return self.task.problem, unflatten(self.last.position, self.task.like)


class Measures(NamedTuple):
    points: Any
    effects: Any
    imputed: Any
    stress: Any  # None if it is what the runs minimized
    sum_of_squares: Any  # Σ w d² / Σ w δ²
    disparities: Any  # by pair, or None if they are δ


def prepare_report(task: Task) -> None:
    """Set its program compiling while the runs go on."""
    compiled(_measure, work=task.problem.n_places).prepare(task.problem, task.like)


def report(workspace: Workspace, known: np.ndarray, solved: Solved) -> Record:
    """In the canonical orientation, unless a penalty may care where the map lies."""
    (problem, params), last, radius = solved.point, solved.last, solved.radius
    table, units, length = workspace.table, workspace.units, workspace.units.length
    (n, q), p, first = known.shape, workspace.options.n_components, len(workspace.axes)
    measures = fetch(compiled(_measure, work=problem.n_places)(problem, params))
    points = measures.points[:n].astype(float) * length
    embedding, coordinates = points[:, :p], points[:, first : first + q]
    effects = np.asarray(measures.effects[:q, :q]) * units.effect
    if problem.penalty is None:
        embedding, rotation = principal_axes(embedding), symmetric_turn(effects)
        effects, coordinates = effects @ rotation, (coordinates - coordinates.mean(0)) @ rotation

    settings, extras = settings_of(workspace, known), dict[str, Any]()
    stress = float(last.history[-1])
    if measures.stress is not None:
        stress, extras["loss"] = float(measures.stress), stress
    if measures.disparities is not None:
        extras["disparities"] = fitted = workspace.storage.collect(measures.disparities) * length
        extras["transformation"] = knots(workspace.observed.values, fitted)
    if params.specificities is not None:
        extras["specificities"] = np.asarray(params.specificities[:n], float) * length**2
    if not isinstance(problem.loss, Squared):
        discounts = robust.discounts(workspace.storage, problem, params)
        extras["discounts"] = discounts * [1, 1, length, 1]
    if isinstance(problem.loss, Huber):
        settings["threshold"] = float(problem.loss.threshold) * length
    if radius is not None:
        settings["radius"] = radius * length
    return Record(
        labels=table.labels,
        embedding=embedding,
        imputed=table.filled(units.restore(measures.imputed[:n, :q].astype(float))),
        gaps=table.gaps,
        known_coordinates=coordinates,
        features=table.features,
        effects=effects,
        stress=stress,
        stress1=_stress1(stress, float(measures.sum_of_squares)),
        settings=settings,
        **about_runs(solved, n),
        **extras,
    )


def settings_of(workspace: Workspace, known: np.ndarray) -> dict[str, Any]:
    """`held` lists the features whose gaps were fixed at imputed values."""
    table, settings = workspace.table, workspace.options.settings()
    if workspace.observed.weights is not None:
        settings["weights"] = "given"
    firsts = [span.start for span in spans(table.features)]
    fixed = np.flatnonzero(table.gaps.any(0) & ~np.isnan(known[:, firsts]).any(0)).tolist()
    tol = float(str(workspace.stopping.tol))  # the shortest decimal of a float32
    return settings | {"tol": tol, "n_restarts": workspace.n_starts, "held": fixed}


def about_runs(solved: Solved, n_objects: int) -> dict[str, Any]:
    """The members of a `Record` that tell how its runs went."""
    names = {int(status): status.name.lower() for status in Status}
    restarts, last = solved.restarts, solved.last
    return {
        "history": last.history,
        "n_passes": last.n_passes,
        "status": names[last.status[last.winner]],
        "restart_stress": restarts.stress,
        "restart_status": [names[code] for code in restarts.status.tolist()],
        "restart_difference": _differences(restarts, n_objects, len(solved.task.axes)),
    }


def unflatten(position: np.ndarray, like: Params) -> Params:
    leaves, tree = jax.tree.flatten(like)
    parts = np.split(position, np.cumsum([leaf.size for leaf in leaves])[:-1])
    pairs = zip(parts, leaves, strict=True)
    return jax.tree.unflatten(tree, (x.reshape(leaf.shape).astype(leaf.dtype) for x, leaf in pairs))


def _measure(problem: Problem, params: Params) -> Measures:
    points = problem.points(params)
    fitted, stress = transformed(problem, points), None

    def sums(here: Array, there: Array, target: Array, weight: Any) -> tuple[None, Array]:
        distance = jnp.where(is_pair(target), problem.distances(here, there), 0)
        terms = (or_zero(target) - distance) ** 2, distance**2
        return None, jnp.stack([jnp.sum(x if weight is None else weight * x) for x in terms])

    is_stress = isinstance(problem.loss, Squared) and problem.penalty is None
    if problem.form.equal and is_stress and params.private is None:
        squares = jnp.vdot(points, problem.laplacian.times(points))  # which needs no pass
    else:
        found = sweep(problem.layout, sums, points, fitted.targets, problem.weights)[1]
        misfit, squares = found.sum(0) / problem.layout.copies
        stress = None if is_stress else misfit / problem.total
    return Measures(
        problem.configuration(params),
        problem.constrain(params.effects),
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
    """The Procrustes disparity of each leader's U against the winner's."""
    differences = np.full(len(restarts.stress), np.nan)
    maps = {
        k: position[: n * p].reshape(n, p).astype(float) for k, position in restarts.leaders.items()
    }
    maps = {k: points - points.mean(0) for k, points in maps.items()}
    best = maps[restarts.winner]
    for k, points in maps.items():
        shared = np.linalg.svdvals(best.T @ points).sum() ** 2
        differences[k] = max(1 - shared / (np.sum(best**2) * np.sum(points**2) or 1), 0)
    return differences
