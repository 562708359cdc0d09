"""The output folder: each array of a result in a CSV file, and the rest in summary.json.

docs/results.md describes the format. Every later release must open it, so a change in what a
file or key means needs a new FORMAT_VERSION, and a reader for the old one. Version 2 only adds
files and keys to version 1, so one reader serves both.
"""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jcmds import __version__
from jcmds.errors import InputError, listing
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.saving import exact, exports, members, swap

FORMAT_VERSION = 2
_OWN_NAME = re.compile(r"\w+\.(csv|txt|png|html|pdf|svg)")
_ALWAYS = ("embedding.csv", "adjusted.csv", "imputed.csv", "gaps.csv", "known_coordinates.csv")
_ALWAYS_OF = {
    "fit": ("effects.csv", "history.csv", "restart_stress.csv", "ordination.txt", "map.png"),
    "placement": ("stress.csv", "trend.csv"),
}

Folder = str | os.PathLike[str]
Writers = Mapping[str, Callable[[Path], object]]  # by file name, what writes that file to a path


def save(result: Record, folder: Folder, extras: Writers | None = None) -> None:
    """Write a fit and its map to a folder, from which `load` restores it exactly.

    An earlier fit there is replaced, or stays whole if the save fails. No other file is touched:
    if one has a name that the save needs, nothing is written. `extras` are further files to
    count as the save's own, and may hold another map.png.
    """
    _save(result, Path(folder).expanduser(), "fit", extras or {})


def save_placement(placement: Placement, folder: Folder) -> None:
    """Write new objects as `save` writes a fit, with their stress in stress.csv, and no map."""
    _save(placement, Path(folder).expanduser(), "placement", {})


def check_destination(folder: Folder, kind: str = "fit", extras: Iterable[str] = ()) -> None:
    """Refuse, before any long work, a folder that cannot take a "fit" or a "placement"."""
    _files_to_replace(Path(folder).expanduser(), kind, [*_ALWAYS, *_ALWAYS_OF[kind], *extras])


def read(folder: Folder) -> Record:
    """Read the fit that `Result.save` or the command line wrote to a folder."""
    folder = Path(folder).expanduser()
    summary = _read_summary(folder)
    if summary["kind"] != "fit":
        raise InputError(f"{folder} holds a {summary['kind']}, not a fit.")
    try:
        embedding = _checked(folder, summary, "embedding.csv")
        labels = exact.read_row_names(embedding, summary["label_types"])
        return members.join(summary, labels, partial(_read_array, folder, summary))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, SyntaxError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / swap.INDEX} is damaged: {cause}.") from error


def _save(points: Record | Placement, folder: Path, kind: str, extras: Writers) -> None:
    arrays, keys, labels = members.split(points)
    others = {**exports.writers(points, labels), **extras}

    def write(staging: Path) -> None:
        files = {}
        for stem, array in arrays.items():
            path = staging / f"{stem}.csv"
            names = members.headings(points, stem, array, labels)
            files[path.name] = exact.write_array(path, array, *names) | {"sha256": _checksum(path)}
        for name, write_other in others.items():
            write_other(staging / name)
            files[name] = {}
        summary = {"format_version": FORMAT_VERSION, "kind": kind, "jcmds_version": __version__}
        summary |= keys | {"files": files}
        (staging / swap.INDEX).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")

    new = [*(f"{stem}.csv" for stem in arrays), *others]
    swap.replace(folder, _files_to_replace(folder, kind, new), write)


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
    if summary["format_version"] not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {summary['format_version']!r}, and jcmds {__version__} "
            f"reads up to version {FORMAT_VERSION}. Upgrade jcmds to open it."
        )
    files = summary.get("files")
    if not isinstance(files, dict) or not all(map(_OWN_NAME.fullmatch, files)):
        raise InputError(f"{path} is damaged: its list of files is not valid.")
    if summary.get("kind") not in ("fit", "placement"):
        raise InputError(f"{path} is damaged: its kind is neither 'fit' nor 'placement'.")
    return summary


def _read_array(folder: Path, summary: dict[str, Any], name: str) -> np.ndarray:
    return exact.read_array(_checked(folder, summary, name), summary["files"][name])


def _checked(folder: Path, summary: dict[str, Any], name: str) -> Path:
    """Where the file is, if it is as it was saved."""
    path = swap.locate(folder, name)
    if not path.is_file():
        raise InputError(f"{folder / name} is missing, and the fit needs it.")
    if _checksum(path) != summary["files"][name]["sha256"]:
        raise InputError(
            f"{folder / name} has changed since it was saved, perhaps in a spreadsheet. "
            "Restore it, or fit again."
        )
    return path


def _checksum(path: Path) -> str:
    """SHA-256 without carriage returns, which git and mail add and drop between systems."""
    digest = hashlib.sha256()
    with open(path, "rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk.replace(b"\r", b""))
    return digest.hexdigest()
