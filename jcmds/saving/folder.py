"""The output folder: each array of a result in a CSV file, and the rest in summary.json.

docs/results.md describes the format. Every later release must open it, so a change in what a
file or key means needs a new FORMAT_VERSION, and a reader for the old one.
"""

import dataclasses
import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from jcmds import __version__
from jcmds.errors import InputError, listing
from jcmds.inputs.features import Feature
from jcmds.results.points import Placement, Points
from jcmds.results.record import Record
from jcmds.saving import exact, swap

FORMAT_VERSION = 1
_MAP = "map.png"
_OWN_NAME = re.compile(r"\w+\.(csv|txt|png|html|pdf|svg)")
_BY_OBJECT = ("embedding", "imputed", "gaps", "known_coordinates", "disparities", "stress")
_FOR_READERS = ("stress_is_estimate", "converged", "n_iter", "n_agreeing")

Folder = str | os.PathLike[str]
Writers = Mapping[str, Callable[[Path], None]]  # by file name, what writes that file to a path


def save(result: Record, folder: Folder, extras: Writers | None = None) -> None:
    """Write a fit and its map to a folder, from which `load` restores it exactly.

    An earlier fit there is replaced, or stays whole if the save fails. No other file is touched:
    if one has a name that the save needs, nothing is written. `extras` are further files to
    count as the save's own, and may hold another map.png.
    """

    def draw(path: Path) -> None:
        from jcmds.plot.maps import save_map

        save_map(result, path)

    _save(result, Path(folder).expanduser(), "fit", {_MAP: draw, **(extras or {})})


def save_placement(placement: Placement, folder: Folder) -> None:
    """Write new objects as `save` writes a fit, with their stress in stress.csv, and no map."""
    _save(placement, Path(folder).expanduser(), "placement", {})


def check_destination(folder: Folder, kind: str = "fit", extras: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a folder that cannot take a "fit" or a "placement"."""
    names = ["embedding.csv", "imputed.csv", "gaps.csv", "known_coordinates.csv", *extras]
    fit_names = ["effects.csv", "history.csv", "restart_stress.csv", _MAP]
    names += fit_names if kind == "fit" else ["stress.csv"]
    _files_to_replace(Path(folder).expanduser(), kind, names)


def read(folder: Folder) -> Record:
    """Read the fit that `Result.save` or the command line wrote to a folder."""
    folder = Path(folder).expanduser()
    summary = _read_summary(folder)
    if summary["kind"] != "fit":
        raise InputError(f"{folder} holds a {summary['kind']}, not a fit.")
    try:
        members = _read_members(folder, summary)
        return Record(**members)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, SyntaxError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / swap.INDEX} is damaged: {cause}.") from error


def _save(points: Points, folder: Path, kind: str, extras: Writers) -> None:
    members = _plain_members(points)
    arrays = {name: value for name, value in members.items() if isinstance(value, np.ndarray)}
    summary = _summary(points, kind, {k: v for k, v in members.items() if k not in arrays})
    labels = exact.cells(members["labels"])

    def write(staging: Path) -> None:
        files = summary["files"] = {}
        for name, array in arrays.items():
            path = staging / f"{name}.csv"
            description = exact.write_array(path, array, *_names(points, name, labels))
            files[path.name] = {**description, "sha256": _checksum(path)}
        for name, write_extra in extras.items():
            write_extra(staging / name)
            files[name] = {}
        (staging / swap.INDEX).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")

    names = [f"{name}.csv" for name in arrays] + list(extras)
    swap.replace(folder, _files_to_replace(folder, kind, names), write)


def _plain_members(points: Points) -> dict[str, Any]:
    """Every field that is set, with labels, names and levels as types that can be stored."""
    members = {field.name: getattr(points, field.name) for field in dataclasses.fields(points)}
    members["labels"] = exact.plain(points.labels, "Labels")
    names = exact.plain(points.feature_names, "Feature names")
    members["features"] = [{"name": exact.to_json(name), "levels": None} for name in names]
    members["imputed"] = imputed = points.imputed.copy()
    for column, feature in enumerate(points.features):
        if getattr(feature, "is_time", False):
            members["features"][column]["is_time"] = True
        if feature.levels is not None:
            levels = exact.plain(feature.levels, f"Levels of {feature.name!r}")
            members["features"][column]["levels"] = list(map(exact.to_json, levels))
            stored = dict(zip(feature.levels, levels, strict=True))
            imputed[:, column] = np.fromiter(map(stored.__getitem__, imputed[:, column]), object)
        elif imputed.dtype == object:
            imputed[:, column] = exact.plain(imputed[:, column], f"Values of {feature.name!r}")
    return {name: value for name, value in members.items() if value is not None}


def _summary(points: Points, kind: str, members: dict[str, Any]) -> dict[str, Any]:
    summary = {"format_version": FORMAT_VERSION, "kind": kind, "jcmds_version": __version__}
    summary["n_objects"], summary["n_components"] = points.embedding.shape
    if isinstance(points, Record):
        summary["stress"] = None  # keeps its place near the top
        summary |= {name: getattr(points, name) for name in _FOR_READERS}
        summary["effect_sizes"] = {str(name): size for name, size in points.effect_sizes.items()}
    summary["label_types"] = exact.types_of(members.pop("labels"))
    for name, value in members.items():
        summary[name] = None if isinstance(value, float) and math.isnan(value) else value
        try:
            json.dumps(summary[name], allow_nan=False)
        except (TypeError, ValueError) as error:
            raise InputError(f"The result's {name} cannot be saved as JSON: {error}.") from error
    return summary


def _names(points: Points, member: str, labels: list[str]) -> tuple[list[str], list[str] | None]:
    """The cells of the header and of the first column, which are there for people to read."""
    array = getattr(points, member)
    width = math.prod(array.shape[1:])
    features = exact.cells([str(name) for name in points.feature_names])
    effects = exact.cells([name for feature in points.features for name in feature.column_names])
    numbered = [member] if array.ndim == 1 else [f"column{index + 1}" for index in range(width)]
    columns = {
        "embedding": [f"dim{axis + 1}" for axis in range(width)],
        "imputed": features,
        "gaps": features,
        "known_coordinates": effects,
        "effects": effects,
        "disparities": labels,
        "transformation": ["dissimilarity", "disparity"],
    }.get(member, numbered)
    if member == "effects":
        return ["feature", *columns], effects
    return (["label", *columns], labels) if member in _BY_OBJECT else (columns, None)


def _files_to_replace(folder: Path, kind: str, names: Iterable[str]) -> list[str]:
    """The files of the earlier save, after a check that the new `names` clash with no others."""
    nearest = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"Cannot save in {folder}: {nearest} is not a folder.")
    if not os.access(nearest, os.W_OK):
        raise InputError(f"Cannot save in {folder}: there is no permission to write in {nearest}.")
    swap.recover(folder)
    own: list[str] = []
    if os.path.lexists(folder / swap.INDEX):
        try:
            summary = _read_summary(folder)
        except InputError as error:
            raise InputError(f"{error} It is left as it is: choose another folder.") from error
        if summary["kind"] != kind:
            raise InputError(
                f"{folder} holds a {summary['kind']}, which saving a {kind} there would erase. "
                "Choose another folder."
            )
        own = [name for name in (swap.INDEX, *summary["files"]) if (folder / name).is_file()]
    if clashes := [name for name in names if name not in own and os.path.lexists(folder / name)]:
        raise InputError(
            f"{folder} holds {listing(clashes)}, which no earlier save of jcmds lists as its own. "
            "To keep that from being overwritten, move it or choose another folder."
        )
    return own


def _read_summary(folder: Path) -> dict[str, Any]:
    path = folder / swap.INDEX
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Give the one that holds {swap.INDEX}.")
    try:
        summary = json.loads(swap.locate(folder, swap.INDEX).read_bytes())
    except FileNotFoundError as error:
        raise InputError(f"{folder} has no {swap.INDEX}, so no fit is saved there.") from error
    except (OSError, ValueError) as error:
        raise InputError(f"{path} is damaged, or was not written by jcmds: {error}.") from error
    if not isinstance(summary, dict) or not {"format_version", "jcmds_version"} <= summary.keys():
        raise InputError(f"{path} was not written by jcmds.")
    if summary["format_version"] != FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {summary['format_version']!r}, and jcmds {__version__} "
            f"reads version {FORMAT_VERSION}. Upgrade jcmds to open it."
        )
    files = summary.get("files")
    if not isinstance(files, dict) or not all(map(_OWN_NAME.fullmatch, files)):
        raise InputError(f"{path} is damaged: its list of files is not valid.")
    if summary.get("kind") not in ("fit", "placement"):
        raise InputError(f"{path} is damaged: its kind is neither 'fit' nor 'placement'.")
    return summary


def _read_members(folder: Path, summary: dict[str, Any]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for field in dataclasses.fields(Record):
        name, file = field.name, f"{field.name}.csv"
        if file in summary["files"]:
            path = swap.locate(folder, file)
            if not path.is_file():
                raise InputError(f"{folder / file} is missing, and the fit needs it.")
            if _checksum(path) != summary["files"][file]["sha256"]:
                raise InputError(
                    f"{folder / file} has changed since it was saved, perhaps in a spreadsheet. "
                    "Restore it, or fit again."
                )
            members[name] = exact.read_array(path, summary["files"][file])
        elif field.type is float:
            members[name] = math.nan if summary[name] is None else float(summary[name])
        elif name in summary:
            members[name] = summary[name]
    embedding = swap.locate(folder, "embedding.csv")
    members["labels"] = exact.read_row_names(embedding, summary["label_types"])
    members["features"] = tuple(_feature(**entry) for entry in summary["features"])
    return members


def _feature(name: Any, levels: list[Any] | None, **rest: Any) -> Feature:
    return Feature(
        exact.from_json(name),
        None if levels is None else tuple(map(exact.from_json, levels)),
        **rest,
    )


def _checksum(path: Path) -> str:
    """SHA-256 without carriage returns, which git and mail add and drop between systems."""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk.replace(b"\r", b""))
    return digest.hexdigest()
