"""Replace a set of files in a folder, all or nothing, and leave the folder's other files alone.

The new files are written to a hidden folder. The old ones are moved aside, and the new ones are
moved in, with the index file last: that one rename commits. Until then `locate` finds the old
files, even if the process was killed, and `recover` puts them back. A file may lie in
`SUBFOLDER`.
"""

import contextlib
import os
import shutil
from collections.abc import Callable, Collection
from pathlib import Path

INDEX, SUBFOLDER = "summary.json", "internal"
_WORK = Path(".jcmds-saving")
_NEW, _OLD, _PLAN = _WORK / "new", _WORK / "old", _WORK / "plan"


def replace(folder: Path, old: Collection[str], write: Callable[[Path], None]) -> None:
    """Replace the files named `old` by those that `write` makes in the folder it is given."""
    try:
        (folder / _NEW / SUBFOLDER).mkdir(parents=True)
        write(folder / _NEW)
        new = sorted(_names(folder / _NEW), key=lambda name: name == INDEX)
        (folder / _PLAN).write_text("\n".join(new))
        for path in (folder / _PLAN, *(folder / _NEW / name for name in new)):
            with open(path, "r+b") as file:
                os.fsync(file)
        (folder / _OLD / SUBFOLDER).mkdir(parents=True)
        (folder / SUBFOLDER).mkdir(exist_ok=True)
        for name in old:
            os.replace(folder / name, folder / _OLD / name)
        for name in new:
            os.replace(folder / _NEW / name, folder / name)
    finally:
        recover(folder)


def recover(folder: Path) -> None:
    """Undo a replacement that did not commit, and clear away its work. This may itself be cut."""
    if _half_done(folder):
        for name in (folder / _PLAN).read_text().splitlines():
            if not (folder / _NEW / name).exists() and (folder / name).exists():
                os.replace(folder / name, folder / _NEW / name)
        for name in _names(folder / _OLD):
            os.replace(folder / _OLD / name, folder / name)
        shutil.rmtree(folder / _OLD)
    if (folder / _WORK).exists():
        shutil.rmtree(folder / _WORK)
        with contextlib.suppress(OSError):  # it goes only if it is empty
            (folder / SUBFOLDER).rmdir()


def locate(folder: Path, name: str) -> Path:
    """Where the committed file of this name is now."""
    aside = folder / _OLD / name
    return aside if _half_done(folder) and aside.exists() else folder / name


def _names(root: Path) -> list[str]:
    return [path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()]


def _half_done(folder: Path) -> bool:
    return (folder / _OLD).exists() and (folder / _NEW / INDEX).exists()
