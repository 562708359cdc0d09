"""The members of a result as the files and keys of a folder, and back.

Each array is a CSV file named after it, and so is each array of a member that is a dataclass.
Every other member is a key of summary.json.
"""

import dataclasses
import json
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from jcmds.errors import InputError
from jcmds.inputs.features import Feature
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.points import Points
from jcmds.results.record import Record
from jcmds.saving import exact

_NESTED = {"beliefs": Beliefs, "imputer": Imputer}
_RENAMED = {"beliefs_chances": "probabilities"}
_FOR_READERS = ("stress_is_estimate", "converged", "n_iter", "n_agreeing")


def split(points: Points) -> tuple[dict[str, np.ndarray], dict[str, Any], list[str]]:
    """The arrays by the stem of their file, the keys of the summary, and the labels' cells."""
    members = _plain_members(points)
    labels = members.pop("labels")
    summary: dict[str, Any] = {}
    summary["n_objects"], summary["n_components"] = points.embedding.shape
    if isinstance(points, Record):
        summary |= {name: getattr(points, name) for name in ("stress", "stress1", *_FOR_READERS)}
        for name in ("left_in_map", "effect_sizes"):
            summary[name] = {str(key): _or_null(x) for key, x in getattr(points, name).items()}
    summary["label_types"] = exact.types_of(labels)

    arrays = {}
    for name, value in members.items():
        if isinstance(value, np.ndarray):
            arrays[name] = value
        elif name in _NESTED:
            arrays |= {stem: getattr(value, part) for part, stem in _stems(name).items()}
        else:
            summary[name] = _or_null(value)
            try:
                json.dumps(summary[name], allow_nan=False)
            except (TypeError, ValueError) as error:
                message = f"The result's {name} cannot be saved as JSON: {error}."
                raise InputError(message) from error
    return arrays, summary, exact.cells(labels)


def join(summary: dict[str, Any], labels: list[Any], read: Callable[[str], np.ndarray]) -> Record:
    """The inverse of `split`. What an earlier format lacks keeps its default."""
    members: dict[str, Any] = {}
    for field in dataclasses.fields(Record):
        name = field.name
        if name in _NESTED:
            if any(f"{stem}.csv" in summary["files"] for stem in _stems(name).values()):
                parts = {part: read(f"{stem}.csv") for part, stem in _stems(name).items()}
                members[name] = _NESTED[name](**parts)
        elif f"{name}.csv" in summary["files"]:
            members[name] = read(f"{name}.csv")
        elif field.type is float:
            members[name] = math.nan if summary[name] is None else float(summary[name])
        elif name in summary:
            members[name] = summary[name]
    members["features"] = tuple(_feature(**entry) for entry in summary["features"])
    return Record(**members, labels=labels)


def headings(
    points: Points, stem: str, array: np.ndarray, labels: list[str]
) -> tuple[list[str], list[Sequence[str]]]:
    """The cells of a file's header and of its first columns, which are there for people to read."""
    features = exact.cells([str(name) for name in points.feature_names])
    effects = exact.cells([name for feature in points.features for name in feature.column_names])
    levels = [f"{each.name}={level}" for each in points.features for level in each.levels or ()]
    axes = [f"dim{axis + 1}" for axis in range(points.embedding.shape[1])]
    by_object = {
        "embedding": axes,
        "adjusted": axes,
        "imputed": features,
        "gaps": features,
        "known_coordinates": effects,
        "specificities": ["specificity"],
        "stress": ["stress"],
        "beliefs_scales": features,
        "probabilities": exact.cells(levels),
    }
    if stem == "disparities" and array.ndim == 2:
        return ["label", *labels], [labels]
    if stem in by_object:
        return ["label", *by_object[stem]], [labels]
    if stem == "discounts":
        ends = [[labels[row] for row in rows] for rows in array[:, :2].astype(int).T]
        return ["first", "second", "first_row", "second_row", "residual", "weight"], [*ends]
    named: dict[str, tuple[list[str], list[Sequence[str]]]] = {
        "effects": (["feature", *effects], [effects]),
        "held_out": (["feature", "error", "baseline"], [features]),
        "trend": (["term", *axes], [["intercept", *effects]]),
        "transformation": (["dissimilarity", "disparity"], []),
    }
    numbered = [stem] if array.ndim == 1 else [f"column{n + 1}" for n in range(array.shape[1])]
    return named.get(stem, (numbered, []))


def _stems(member: str) -> dict[str, str]:
    stems = {field.name: f"{member}_{field.name}" for field in dataclasses.fields(_NESTED[member])}
    return {part: _RENAMED.get(stem, stem) for part, stem in stems.items()}


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _plain_members(points: Points) -> dict[str, Any]:
    """Every field that is set, with labels, names and levels as types that can be stored."""
    members = {field.name: getattr(points, field.name) for field in dataclasses.fields(points)}
    members["labels"] = exact.plain(points.labels, "Labels")
    names = exact.plain(points.feature_names, "Feature names")
    members["features"] = [{"name": exact.to_json(name), "levels": None} for name in names]
    members["imputed"] = imputed = points.imputed.copy()
    for column, feature in enumerate(points.features):
        if feature.is_time:
            members["features"][column]["is_time"] = True
        if feature.levels is not None:
            levels = exact.plain(feature.levels, f"Levels of {feature.name!r}")
            members["features"][column]["levels"] = list(map(exact.to_json, levels))
            stored = dict(zip(feature.levels, levels, strict=True))
            imputed[:, column] = np.fromiter(map(stored.__getitem__, imputed[:, column]), object)
        elif imputed.dtype == object:
            imputed[:, column] = exact.plain(imputed[:, column], f"Values of {feature.name!r}")
    return {name: value for name, value in members.items() if value is not None}


def _feature(name: Any, levels: list[Any] | None, is_time: bool = False) -> Feature:
    stored = None if levels is None else tuple(map(exact.from_json, levels))
    return Feature(exact.from_json(name), stored, is_time)
