"""A start that the user gives: an earlier result, or a mapping of arrays."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.fitting.options import Options
from jcmds.fitting.starts import INITS, Given
from jcmds.fitting.units import Units
from jcmds.inputs.arrays import as_floats, is_numbering, positions
from jcmds.inputs.features import encode
from jcmds.inputs.known import Table
from jcmds.results.record import Record

LEAST_SPECIFICITY = 1e-9  # of the map's variance; no step could raise one from 0


def read_start(init: Any, table: Table, options: Options, units: Units) -> Given:
    """The start, checked and in working units."""
    known = table.known
    n, q = known.shape
    if isinstance(init, Record):
        init = _from_result(init, table)
    if not isinstance(init, Mapping) or "embedding" not in init or init.keys() - Given._fields:
        raise InputError(
            f"init must be one of {listing(INITS)}, an earlier result, or a mapping with "
            f"{listing(Given._fields)}."
        )
    if q and "effects" not in init:
        raise InputError("init has no 'effects', which a fit with known features needs.")

    means = np.where(np.isnan(known), units.centre, known)
    embedding = _part(init["embedding"], "embedding", (n, options.n_components))
    effects = _part(init.get("effects", []), "effects", (q, q))
    imputed = _part(init.get("imputed", means), "imputed", (n, q))
    if (embedding == embedding[0]).all():
        raise InputError("All points of init['embedding'] are equal, and no step can part them.")
    if options.effects == "diagonal" and (effects != np.diag(effects.diagonal())).any():
        raise InputError("effects='diagonal' needs a start whose effects are diagonal.")
    embedding = (embedding - embedding.mean(0)) / units.length
    specificities = init.get("specificities") if options.specificities else None
    if specificities is not None:
        specificities = _part(specificities, "specificities", (n, 1))[:, 0] / units.length**2
        if specificities.min() < 0:
            raise InputError(f"init['specificities'] is negative in row {specificities.argmin()}.")
        specificities = specificities.clip(min=LEAST_SPECIFICITY * embedding.var(0).sum())
    return Given(embedding, effects / units.effect, units.standardize(imputed), specificities)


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
    rows = positions(table.labels, result.labels)
    if rows.min() < 0 and (is_numbering(table.labels) or is_numbering(result.labels)):
        rows = np.arange(len(result.labels))
    if rows.min() < 0:
        absent = [label for label, row in zip(table.labels, rows, strict=True) if row < 0]
        raise InputError(f"init is a result without the objects {listing(absent)}.")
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
    return {name: part for name, part in zip(Given._fields, parts, strict=True) if part is not None}
