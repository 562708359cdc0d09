"""The output folder: each array of a result in a CSV file, and the rest in summary.json.

docs/results.md describes the format. Every later release must open it, so a change in what a
file or key means needs a new FORMAT_VERSION, and a reader for the old one. So far each version has
only added or moved files, and summary.json says where they are, so one reader serves all.
"""

import hashlib
import json
import math
import os
import re
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from jcmds import __version__
from jcmds.errors import InputError, listing, warn
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.saving import exact, exports, members, swap

FORMAT_VERSION = 3
_PICTURES = (".png", ".html", ".pdf", ".svg")
_OWN_NAME = re.compile(rf"({swap.SUBFOLDER}/)?\w+\.(csv|txt|png|html|pdf|svg)")
_ALWAYS = ("embedding.csv", "adjusted.csv", "imputed.csv", "gaps.csv", "known_coordinates.csv")
_ALWAYS_OF = {
    "fit": ("effects.csv", "history.csv", "restart_stress.csv", "ordination.txt", "map.png"),
    "placement": ("stress.csv", "trend.csv"),
}

Folder = str | os.PathLike[str]
Writers = Mapping[str, Callable[[Path], object]]  # by file name, what writes that file to a path


def save(points: Record | Placement, folder: Folder, extras: Writers | None = None) -> list[str]:
    """Write a fit, which `load` restores exactly, or a placement. Return the names of the files.

    An earlier save there is replaced, or stays whole if this one fails. No other file is touched:
    if one has a name that the save needs, nothing is written. `extras` are further files to
    count as the save's own, and may hold another map.png. A picture that fails is only a warning.
    """
    folder, kind = Path(folder).expanduser(), "fit" if isinstance(points, Record) else "placement"
    arrays, keys, labels = members.split(points)
    headings = members.headings(points, labels)
    writers: dict[str, Callable[[Path], Any]] = {}
    for stem, array in arrays.items():
        name = f"{stem}.csv" if stem in headings else f"{swap.SUBFOLDER}/{stem}.csv"
        numbered = [f"column{n + 1}" for n in range(math.prod(array.shape[1:]))]
        writers[name] = partial(_write_member, array, headings.get(stem, (numbered, [])))
    others = {**exports.writers(points, labels, headings), **(extras or {})}
    files: dict[str, Any] = {}
    failures: dict[str, str] = {}

    def write(staging: Path) -> None:
        files.update({name: writer(staging / name) for name, writer in writers.items()})
        for name, writer in others.items():
            try:
                writer(staging / name)
                files[name] = {}
            except Exception as error:  # as varied as users' fonts, styles and installations
                if not name.endswith(_PICTURES):
                    raise
                (staging / name).unlink(missing_ok=True)
                failures[name] = f"{type(error).__name__}: {error}".splitlines()[0]
        summary = {"format_version": FORMAT_VERSION, "kind": kind, "jcmds_version": __version__}
        summary |= keys | {"files": files}
        (staging / swap.INDEX).write_text(json.dumps(summary, indent=2, allow_nan=False) + "\n")

    swap.replace(folder, _files_to_replace(folder, kind, [*writers, *others]), write)
    for name, cause in failures.items():  # only now, since a warning may be set to raise
        warn(f"The fit is saved, but {name} could not be drawn. {cause}")
    return list(files)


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
        arrays = {
            Path(name).stem: exact.read_array(_checked(folder, name, entry["sha256"]), entry)
            for name, entry in summary["files"].items()
            if entry
        }
        labels = exact.read_row_names(swap.locate(folder, "embedding.csv"), summary["label_types"])
        return members.join(summary, labels, arrays)
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, AttributeError, SyntaxError) as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else error
        raise InputError(f"{folder / swap.INDEX} is damaged: {cause}.") from error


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
    if (folder / swap.SUBFOLDER).is_symlink() or not (folder / swap.SUBFOLDER).is_dir():
        names = [*names, swap.SUBFOLDER]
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


def _write_member(array: np.ndarray, headings: members.Headings, path: Path) -> dict[str, Any]:
    return exact.write_array(path, array, *headings) | {"sha256": _checksum(path)}


def _checked(folder: Path, name: str, checksum: str) -> Path:
    """Where the file is, if it is as it was saved."""
    path = swap.locate(folder, name)
    if not path.is_file():
        raise InputError(f"{folder / name} is missing, and the fit needs it.")
    if _checksum(path) != checksum:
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
