"""QIIME 2 metadata, as its specification has it: comments, and directives below the header."""

import re
from collections.abc import Collection

from jcmds.errors import InputError, listing
from jcmds.io.grid import Grid

_ID = re.compile(r"(?i:id|(sample|feature)[- ]?id)|#Sample ?ID|#OTU ?ID|sample_name")
_INSDC = ("not applicable", "missing", "not collected", "not provided", "restricted access")
_GAPS = {"blank": (), "no-missing": (), "insdc:missing": _INSDC}  # besides an empty cell
_DIRECTIVES = {"#q2:types": ("categorical", "numeric"), "#q2:missing": tuple(_GAPS)}


def find_header(grid: Grid) -> int | None:
    """The header's row, if the grid is such metadata: only comments stand above it."""
    for at, (_, names) in enumerate(grid.head if grid.separator == "\t" and not grid.kind else ()):
        if _ID.fullmatch(names[0]):
            rest = (cells for _, cells in grid.head[at:] if not cells[0].startswith("#"))
            return None if any(any(cells[len(names) :]) for cells in rest) else at
        if not names[0].startswith("#"):
            break
    return None


def is_directive(cells: list[str]) -> bool:
    return cells[0].startswith("#q2:")


def directives(grid: Grid, names: list[str]) -> tuple[dict[int, str], dict[int, Collection[str]]]:
    """The type of each column that declares one, and its words for a gap. R's are in the grid."""
    said: dict[str, dict[int, str]] = {directive: {} for directive in _DIRECTIVES}
    for line, (directive, *cells) in (row for row in grid.head if row[1][0] in _DIRECTIVES):
        said[directive] = {at: c.lower() for at, c in enumerate(cells[: len(names) - 1], 1) if c}
        if strays := set(said[directive].values()) - set(_DIRECTIVES[directive]):
            raise InputError(
                f"Line {line}: {directive} takes {listing(_DIRECTIVES[directive])}, "
                f"not {listing(sorted(strays))}."
            )
    gaps = {at: _GAPS[scheme] for at, scheme in said["#q2:missing"].items()}
    return grid.types | said["#q2:types"], grid.gaps | gaps
