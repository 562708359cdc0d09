"""The members of a result as the files and keys of a folder, and back.

Each array is a CSV file named after it, and so is each array of a member that is a dataclass.
Every other member is a key of summary.json.
"""

import dataclasses
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from jcmds.errors import InputError
from jcmds.inputs.features import Feature
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.points import Points, axis_names
from jcmds.results.record import Record
from jcmds.saving import exact

Headings = tuple[list[str], list[list[str]]]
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

    for name in _NESTED:
        nested = members.pop(name, None)
        members |= {stem: getattr(nested, part, None) for part, stem in _stems(name).items()}
    arrays = {name: value for name, value in members.items() if isinstance(value, np.ndarray)}
    for name, value in members.items():
        if value is not None and name not in arrays:
            summary[name] = _or_null(value)
            try:
                json.dumps(summary[name], allow_nan=False)
            except (TypeError, ValueError) as error:
                message = f"The result's {name} cannot be saved as JSON: {error}."
                raise InputError(message) from error
    return arrays, summary, exact.cells(labels)


def join(summary: dict[str, Any], labels: list[Any], arrays: dict[str, np.ndarray]) -> Record:
    """The inverse of `split`. What an earlier format lacks keeps its default."""
    members: dict[str, Any] = {}
    for field in dataclasses.fields(Record):
        name = field.name
        if name in _NESTED:
            parts = {part: arrays[stem] for part, stem in _stems(name).items() if stem in arrays}
            members[name] = _NESTED[name](**parts) if parts else None
        elif field.type is float:
            members[name] = math.nan if summary[name] is None else float(summary[name])
        elif name in arrays or name in summary:
            members[name] = arrays.get(name, summary.get(name))
    members["features"] = tuple(_feature(**entry) for entry in summary["features"])
    if "raters" in summary:
        members["raters"] = list(map(exact.from_json, summary["raters"]))
    return Record(**members, labels=labels)


def headings(points: Points, labels: list[str]) -> dict[str, Headings]:
    """By stem, the header and the first columns of each file that is for people to read."""
    features = _cells(points.feature_names)
    effects = _cells(name for feature in points.features for name in feature.column_names)
    levels = (f"{each.name}={level}" for each in points.features for level in each.levels or ())
    axes, raters = axis_names(points), _cells(getattr(points, "raters", None) or ())
    by_object = {
        "embedding": axes,
        "adjusted": axes,
        "imputed": features,
        "gaps": features,
        "known_coordinates": effects,
        "specificities": ["specificity"],
        "stress": ["stress"],
        "probabilities": _cells(levels),
        "covariances": [f"{row}:{column}" for row in axes for column in axes],
    }
    found = {stem: (["label", *header], [labels]) for stem, header in by_object.items()}
    for stem in ("history", "restart_stress", "restart_difference", "landmarks", "disparities"):
        found[stem] = [stem], []
    if np.ndim(getattr(points, "disparities", ())) == 2:
        found["disparities"] = ["label", *labels], [labels]
    if (discounts := getattr(points, "discounts", None)) is not None:
        ends = [[labels[row] for row in rows] for rows in discounts[:, :2].astype(int).T]
        header = ["first", "second", "first_row", "second_row", "residual", "weight"]
        found["discounts"] = header, ends
    return found | {
        "effects": (["feature", *effects], [effects]),
        "held_out": (["feature", "error", "baseline"], [features]),
        "trend": (["term", *axes], [["intercept", *effects]]),
        "transformation": (["dissimilarity", "disparity"], []),
        "explained_variance_ratio": (["axis", "share"], [axes]),
        "saliences": (["rater", *axes, *features], [raters]),
        "rater_stress": (["rater", "stress"], [raters]),
    }


def _cells(names: Iterable[object]) -> list[str]:
    return exact.cells([str(name) for name in names])


def _stems(member: str) -> dict[str, str]:
    stems = {field.name: f"{member}_{field.name}" for field in dataclasses.fields(_NESTED[member])}
    return {part: _RENAMED.get(stem, stem) for part, stem in stems.items()}


def _or_null(value: Any) -> Any:
    return None if isinstance(value, float) and math.isnan(value) else value


def _plain_members(points: Points) -> dict[str, Any]:
    """Every field, with labels, names and levels as types that can be stored."""
    members = {field.name: getattr(points, field.name) for field in dataclasses.fields(points)}
    members["labels"] = exact.plain(points.labels, "Labels")
    if members.get("raters") is not None:
        members["raters"] = list(map(exact.to_json, exact.plain(members["raters"], "Raters")))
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
    return members


def _feature(name: Any, levels: list[Any] | None, is_time: bool = False) -> Feature:
    stored = None if levels is None else tuple(map(exact.from_json, levels))
    return Feature(exact.from_json(name), stored, is_time)
