"""One map from the dissimilarities of several raters."""

from dataclasses import replace
from typing import Any

import jax
import numpy as np

from jcmds.errors import InputError, listing
from jcmds.fitting import bootstrap
from jcmds.fitting.admission import admit
from jcmds.fitting.fit import fit
from jcmds.fitting.gaps import first_guess, reconsider, with_imputation
from jcmds.fitting.minimize import Search, minimize
from jcmds.fitting.options import Options
from jcmds.fitting.report import Solved, about_runs, settings_of, unflatten
from jcmds.fitting.result import Result
from jcmds.fitting.runs import Task
from jcmds.fitting.workspace import Workspace
from jcmds.inputs.features import feature_of_column
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.observed import Observed
from jcmds.inputs.raters import Raters, read_raters
from jcmds.model.imputation import impute
from jcmds.model.objective import stress
from jcmds.model.problem import Params
from jcmds.model.raters import Panel, by_rater
from jcmds.results.caveats import warn_about
from jcmds.results.orientation import symmetric_turn
from jcmds.results.shares import with_shares
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch
from jcmds.runtime.seeds import read_seed
from jcmds.solvers.methods import kind_of

# The options of `fit` that are lacking, wholly or in part, and the values that they may have.
LIMITS: dict[str, tuple[Any, ...]] = {
    "level": ("ratio",),
    "ties": ("primary",),
    "missing": ("auto", "cell"),
    "specificities": (False,),
    "loss": ("squared",),
    "penalty": (None,),
    "init": ("auto", "spectral", "closed_form", "random"),
}


def indscal(
    matrices: Any, known: Any = None, n_components: int = 2, *, n_bootstrap: int = 0, **options: Any
) -> Result:
    """Fit one map to several raters, each of whom stretches its axes and the known features.

    Each matrix is scaled to a root mean square of 1, and stress is the mean over the raters. The
    saliences fix the axes, so they are ordered by variance and not rotated.

    Args:
        matrices: A list or a mapping of K matrices in any form that `fit` takes, a (K, N, N) array,
            or a long table with a column of raters. Labelled matrices are joined by label, and a
            rater may lack pairs or whole objects.
        known: As in `fit`. Whether its gaps are left free is decided on the pooled matrix.
        n_components: p, the number of axes to find.
        n_bootstrap: How many times to resample the raters, for confidence regions. 200 is usual.
        options: Those of `fit`, less `level`, `ties`, `specificities`, `loss` and `penalty`.
            `weights` is one matrix, or one for each rater. `init` is a name, and `solver` is a
            name or an optax optimizer.

    Returns:
        A `Result` with `raters`, `saliences` (K, p + k) and `rater_stress` (K,), and after a
        bootstrap `covariances` (N, p, p).

    Raises:
        InputError: The input cannot be used, or an option is one that only `fit` has.

    Example:
        >>> import jcmds
        >>> import numpy as np
        >>> from scipy.spatial.distance import pdist
        >>> points = np.random.default_rng(0).normal(size=(12, 2)) * [2, 1]
        >>> stretches = {"first": [1, 0.2], "second": [1, 1.4]}
        >>> result = jcmds.indscal({name: pdist(points * by) for name, by in stretches.items()})
        >>> ratios = result.saliences[:, 1] / result.saliences[:, 0]
        >>> round(float(ratios[1] / ratios[0]), 2)
        7.0
    """
    weights, categorical = options.pop("weights", None), options.pop("categorical", None)
    checked = _options(n_components, weights, options)
    raters = _scaled(read_raters(matrices, weights))
    pooled = _pooled(raters)
    table = read_table(known, pooled.labels, pooled.n_objects, categorical)
    admit(pooled, table, checked)
    bootstrap.check_bootstrap(n_bootstrap, raters)

    with checked.context():
        coded, uncertainty = _impute(pooled, table, checked)
        workspace = Workspace(pooled, table, checked, pad_axes=False)
        search = Search(workspace, _task(workspace, coded, raters))
        solved = search.run(search.task, search.starts(), workspace.n_starts)
        result = replace(
            _report(workspace, coded, solved), raters=list(raters.names), **uncertainty
        )
        if n_bootstrap:
            panel, params = solved.point
            assert isinstance(panel, Panel)
            seed = read_seed(checked.seed)
            spread = bootstrap.covariances(panel, params, result.embedding, n_bootstrap, seed)
            settings = result.settings | {"n_bootstrap": int(n_bootstrap)}
            result = replace(result, covariances=spread, settings=settings)
    result = with_shares(result, pooled)
    warn_about(result)
    return result


def _options(n_components: int, weights: Any, given: dict[str, Any]) -> Options:
    defaults = dict(fit.__kwdefaults__ or {})
    del defaults["weights"], defaults["categorical"]
    if unknown := given.keys() - defaults.keys():
        raise TypeError(f"indscal has no option {listing(sorted(unknown))}.")
    for name, allowed in LIMITS.items():
        value = given.get(name, allowed[0])
        if not any(isinstance(value, type(each)) and value == each for each in allowed):
            can = f" It takes only {listing(allowed)}." if len(allowed) > 1 else ""
            shown = f"{name}={value!r}" if isinstance(value, str | bool) else f"such a {name}"
            raise InputError(f"indscal lacks {shown}, which only fit has.{can}")
    if isinstance(weights, str):
        raise InputError(f"indscal lacks weights={weights!r}. Pass the weights as matrices.")
    if kind_of(given.get("solver", "accelerated")) == "custom":
        raise InputError("indscal lacks a solver of your own. Use a name or an optax optimizer.")
    return Options(n_components=n_components, weighting=None, **defaults | given)


def _scaled(raters: Raters) -> Raters:
    """Each matrix to a root mean square of 1, and each rater's weights to at most 1."""
    largest = np.nanmax(raters.values, axis=(1, 2), keepdims=True)
    if flat := [raters.names[k] for k in np.flatnonzero(largest == 0)]:
        raise InputError(f"All dissimilarities of rater {listing(flat)} are zero. Leave it out.")
    values, weights = raters.values / largest, raters.weights
    if weights is not None:
        weights = weights / np.nanmax(weights, axis=(1, 2), keepdims=True)
    own = _pair_weights(raters)
    squares = np.nansum(own * values**2, axis=(1, 2)) / own.sum((1, 2))
    return raters._replace(values=values / np.sqrt(squares)[:, None, None], weights=weights)


def _pair_weights(raters: Raters) -> np.ndarray:
    present = ~np.isnan(raters.values) & ~np.eye(raters.values.shape[1], dtype=bool)
    return np.where(present, 1.0 if raters.weights is None else raters.weights, 0)


def _pooled(raters: Raters) -> Observed:
    """The root mean square over raters. If they follow their model, this follows that of `fit`."""
    own = _pair_weights(raters)
    total = np.where(own.any(0), own.sum(0), np.nan)
    values = np.sqrt(np.nansum(own * raters.values**2, axis=0) / total)
    np.fill_diagonal(values, 0)
    np.fill_diagonal(total, 0)
    return Observed(values, None if raters.weights is None else total, raters.labels, len(values))


def _impute(pooled: Observed, table: Table, options: Options) -> tuple[np.ndarray, dict[str, Any]]:
    """V with those gaps fixed that `fit` would fix on the pooled matrix, and how sure all are."""
    if not table.gaps.any():
        return table.known, {}
    workspace = Workspace(pooled, table, replace(options, solver="accelerated"))
    gaps = first_guess(pooled, table, options, workspace.classical_scaling)
    record = minimize(workspace, gaps.known)
    gaps = reconsider(gaps, record)
    record = with_imputation(minimize(workspace, gaps.known) if gaps.refit else record, gaps)
    return gaps.known, {"beliefs": record.beliefs, "held_out": record.held_out}


def _task(workspace: Workspace, known: np.ndarray, raters: Raters) -> Task:
    spread, weights = workspace.storage.spread, None
    targets = np.stack(fetch([spread(values, 1) for values in raters.values]))
    if raters.weights is not None:
        weights = np.stack(fetch([spread(own, 1, fill=0) for own in raters.weights]))
    features = feature_of_column(workspace.table.features)
    arguments = workspace.task(known).problem, targets, weights, features
    return Task(compiled(_panel, 3, work=targets.size)(*arguments), workspace.axes)


def _panel(*arguments: Any) -> Panel:
    return Panel.of(*arguments)


def _measure(panel: Panel, params: Params) -> tuple[jax.Array, ...]:
    return impute(panel, params), panel.constrain(params.effects), by_rater(stress, panel, params)


def _report(workspace: Workspace, known: np.ndarray, solved: Solved) -> Result:
    """With each column of the saliences at a root mean square of 1."""
    (panel, params), table, units = solved.point, workspace.table, workspace.units
    n, p = len(known), len(workspace.axes)
    imputed, effects, stresses = fetch(compiled(_measure, work=panel.n_places)(panel, params))

    def normalized(params: Params) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        saliences = np.array(params.saliences, float)
        saliences[:, :p] = abs(saliences[:, :p])
        sizes = np.sqrt(np.mean(saliences**2, axis=0)) * np.where(saliences.sum(0) < 0, -1, 1)
        embedding = np.asarray(params.embedding[:n]) * sizes[:p]
        return embedding - embedding.mean(0), saliences / sizes, sizes[p:]

    embedding, saliences, sizes = normalized(params)
    order = np.argsort(-embedding.var(0), kind="stable")
    embedding, saliences[:, :p] = embedding[:, order], saliences[:, order]
    effects = effects * units.effect * sizes[list(feature_of_column(table.features)), None]
    effects = effects @ symmetric_turn(effects)
    coded = units.restore(imputed[:n].astype(float))
    leaders = {
        number: normalized(unflatten(position, solved.task.like))[0].ravel()
        for number, position in solved.restarts.leaders.items()
    }
    return Result(
        labels=table.labels,
        embedding=embedding * np.where(embedding.max(0) >= -embedding.min(0), 1, -1),
        imputed=table.filled(coded),
        gaps=table.gaps,
        known_coordinates=(coded - coded.mean(0)) @ effects,
        features=table.features,
        effects=effects,
        stress=float(solved.last.history[-1]),
        stress1=float(np.sqrt(solved.last.history[-1])),
        saliences=saliences,
        rater_stress=stresses.astype(float),
        settings=settings_of(workspace, known),
        **about_runs(solved._replace(restarts=solved.restarts._replace(leaders=leaders)), n),
    )
