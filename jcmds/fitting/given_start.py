"""A start that the user gives: an earlier result, `Params`, or a mapping of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, listing
from jcmds.fitting.runs import Task
from jcmds.fitting.starts import INITS
from jcmds.fitting.workspace import Workspace
from jcmds.initializers.starts import given_start
from jcmds.inputs.arrays import as_floats
from jcmds.inputs.features import encode
from jcmds.inputs.join import join
from jcmds.inputs.known import Table
from jcmds.model.problem import Params, Problem
from jcmds.results.record import Record
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch

PARTS = "embedding", "effects", "imputed", "specificities"  # the arguments of `given_start`
LEAST_SPECIFICITY = 1e-9  # of the map's variance; no step could raise one from 0


def given_position(workspace: Workspace, task: Task) -> np.ndarray:
    """The fit's `init`, checked, in working units, padded and flat."""
    table, options, units = workspace.table, workspace.options, workspace.units
    init, known = options.init, table.known
    n, q = known.shape
    if isinstance(init, Record):
        init = _from_result(init, table)
    elif isinstance(init, Params):
        init = _from_params(init, known, by_row=options.missing == "row")
    if not isinstance(init, Mapping) or "embedding" not in init or init.keys() - PARTS:
        raise InputError(
            f"init must be one of {listing(INITS)}, an earlier result, Params, or a mapping with "
            f"{listing(PARTS)}."
        )
    if q and "effects" not in init:
        raise InputError("init has no 'effects', which a fit with known features needs.")

    embedding = _part(init["embedding"], "embedding", (n, options.n_components))
    effects = _part(init.get("effects", []), "effects", (q, q))
    means = np.where(np.isnan(known), np.nanmean(known, axis=0), known)
    imputed = _part(init.get("imputed", means), "imputed", (n, q))
    if (embedding == embedding[0]).all():
        raise InputError("All points of init['embedding'] are equal, and no step can part them.")
    if options.effects == "diagonal" and (effects != np.diag(effects.diagonal())).any():
        raise InputError("effects='diagonal' needs a start whose effects are diagonal.")
    if options.penalty is None:
        embedding = embedding - embedding.mean(0)

    pad, width = workspace.storage.pad, workspace.n_columns
    parts = [
        pad(embedding / units.length, len(task.axes)),
        np.pad(effects / units.effect, (0, width - q)).astype(workspace.dtype),
        pad(units.standardize(imputed), width),
    ]
    if options.specificities and init.get("specificities") is not None:
        own = _part(init["specificities"], "specificities", (n, 1))
        if own.min() < 0:
            raise InputError(f"init['specificities'] is negative in row {own.argmin()}.")
        own = own.clip(min=LEAST_SPECIFICITY * embedding.var(0).sum())
        parts.append(pad(own / units.length**2, 1)[:, 0])
    return fetch(compiled(_flat, work=0)(task.problem, parts))


def _flat(problem: Problem, parts: list[Array]) -> Array:
    return ravel_pytree(given_start(problem, *parts))[0]


def _from_params(params: Params, known: np.ndarray, by_row: bool) -> dict[str, Any]:
    """Read as a point of `make_problem(dissimilarities, known)`."""
    gaps, centre, q = np.isnan(known), np.nanmean(known, axis=0), known.shape[1]
    effects, free = _part(params.effects, "effects", (q, q)), _part(params.free, "free", gaps.shape)
    free_rows = (gaps.any(1) & (by_row | gaps.all(1)))[:, None]
    imputed = np.where(gaps, centre + free, known)
    imputed = np.where(free_rows, centre + free @ np.linalg.pinv(effects), imputed)
    return dict(zip(PARTS, (params.embedding, effects, imputed, params.specificities), strict=True))


def _part(values: Any, name: str, shape: tuple[int, int]) -> np.ndarray:
    part = as_floats(values, f"init[{name!r}]")
    if part.ndim < 2 and part.size == np.prod(shape) and min(shape) < 2:
        part = part.reshape(shape)
    if part.shape != shape:
        raise InputError(f"init[{name!r}] must have the shape {shape}, not {part.shape}.")
    if not np.isfinite(part).all():
        row = np.argwhere(~np.isfinite(part))[0, 0]
        raise InputError(f"init[{name!r}] must be finite, but its row {row} is {part[row]}.")
    return part


def _from_result(result: Record, table: Table) -> dict[str, Any]:
    if result.features != table.features:
        names = [feature.name for feature in table.features]
        raise InputError(
            f"init is a result for the known features {result.feature_names}, but this fit has "
            f"{names}. Their names and levels must agree."
        )
    rows = join(table.labels, result.labels, "init").rows
    start = as_mapping(result)
    by_object = {name: part[rows] for name, part in start.items() if name != "effects"}
    return start | by_object


def as_mapping(result: Record) -> dict[str, Any]:
    """The arguments of `given_start` that give the result's own point."""
    imputed = encode(result.features, result.imputed, np.zeros_like(result.gaps))
    # Under the row model, a row of Ṽ holds more than its imputed values tell.
    rest = result.known_coordinates - result.coordinates_of(imputed)
    imputed += rest @ np.linalg.pinv(result.effects)
    parts = result.embedding, result.effects, imputed, result.specificities
    return {name: part for name, part in zip(PARTS, parts, strict=True) if part is not None}
