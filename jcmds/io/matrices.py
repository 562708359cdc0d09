"""Squares and triangles: as rows of cells, or in PHYLIP's format."""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing
from jcmds.io.grid import Grid, is_number, n_filled
from jcmds.io.layout import FEATURE_TABLE, Matrix
from jcmds.io.limits import check_objects
from jcmds.io.text import Row, content

# The columns that row i of n fills.
SHAPES: dict[str, Callable[[int, int], range]] = {
    "square": lambda i, n: range(n),
    "lower triangle": lambda i, n: range(i + 1),
    "lower triangle without diagonal": lambda i, n: range(i),
    "upper triangle": lambda i, n: range(i, n),
    "upper triangle without diagonal": lambda i, n: range(i + 1, n),
}
# A PHYLIP name ends at a tab or a wide gap, at the first space, or after ten characters.
_NAME_RULES = [r"\s*(.+?)(?:\t|  |$)(.*)", r"\s*(\S+)(.*)", r"(.{1,10})(.*)"]


class _Strip(NamedTuple):
    """One row of the file. The last `len(values) - filled` of its cells are blank."""

    line: int
    label: str
    values: np.ndarray
    filled: int

    def fits(self, length: int) -> bool:
        return self.filled <= length and (length <= len(self.values) or not self.line)


def read_matrix(
    grid: Grid, layout: Matrix, diagonal: float | None, fitted: Collection[str], sizes: Any
) -> pd.DataFrame:
    """The numbers with whatever labels they have, and NaN in an absent half.

    If the number of rows is among `sizes`, they are known to be one for each object.
    """
    names = _trimmed(layout.header or [])
    strips = list(_strips(grid, layout, set(names), limited=not fitted))
    if not strips:
        raise InputError(f"It has no rows of numbers below line {grid.head[layout.start - 1][0]}.")
    labels = [strip.label for strip in strips]
    longest = max(strip.filled for strip in strips)
    if names and layout.labelled:
        no_corner = names[0] in labels or names[0] in fitted or len(names) == longest
        names = names if names[0] and no_corner else names[1:]
    if fitted and set(labels) != set(names) and all(s.fits(len(names) or longest) for s in strips):
        matrix = _fill(strips, "square", len(names) or longest)
        return _frame(matrix, labels if layout.labelled else None, names or None, "matrix")

    # A triangle without its diagonal has an empty row, which the file may leave out.
    above = grid.head[layout.start - 1][1] if layout.start else []
    lone = [above[0]] if n_filled(above) == 1 else []
    first, last = (names[:1], names[-1:]) if names else (lone, [])
    candidates = [strips]
    if len(strips) not in sizes and not (layout.labelled and {*first} <= {*labels}):
        candidates.append([_Strip(0, "".join(first), np.empty(0), 0), *strips])
    if len(strips) not in sizes and not (layout.labelled and {*last} <= {*labels}):
        candidates.append([*strips, _Strip(0, "".join(last), np.empty(0), 0)])
    fitting = [
        (rows, shape)
        for rows in candidates
        for shape, span in SHAPES.items()
        if all(strip.fits(len(span(at, len(rows)))) for at, strip in enumerate(rows))
        and (rows is strips or _diagonal(rows, shape).size == 0)
    ]
    if not fitting:
        raise _misfit(strips, names, layout.labelled)
    sound = (pair for pair in fitting if _is_sound(_diagonal(*pair), diagonal))
    rows, shape = fitting[0] if names and set(names) == set(labels) else next(sound, fitting[0])
    labels = [strip.label for strip in rows]
    if layout.labelled and len(rows) > len(strips) and len(names) == len(strips):
        names = labels if names in (labels[:-1], labels[1:]) else names  # as R prints a dist
    if names and len(names) != len(rows):
        raise _misfit(strips, names, layout.labelled)
    return _frame(
        _fill(rows, shape, len(rows)), labels if layout.labelled else None, names or None, shape
    )


def _strips(grid: Grid, layout: Matrix, names: set[str], *, limited: bool) -> Iterator[_Strip]:
    offset = int(layout.labelled)
    for count, ((line, cells), values) in enumerate(grid.matrix_rows(layout.start, offset)):
        if limited:
            check_objects(count)
        if values is not None:
            yield _Strip(line, cells[0], values, len(values))
            continue
        note = count and names and cells[0] not in names and n_filled(cells) == 1
        if layout.labelled and (note or not cells[0]) and not any(map(is_number, cells[1:])):
            continue  # a note under the table, or units under the header
        if layout.labelled and not cells[0]:
            raise InputError(f"Line {line} has no label in its first cell.")
        values = grid.row((line, cells), offset, "" if count else f" {FEATURE_TABLE}")
        yield _Strip(line, cells[0] * offset, values, len(_trimmed(cells[offset:])))


def _trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1]:
        end -= 1
    return cells[:end]


def _diagonal(rows: list[_Strip], shape: str) -> np.ndarray:
    """The values that this shape would put on the diagonal."""
    spans = [SHAPES[shape](at, len(rows)) for at in range(len(rows))]
    pieces = [
        row.values[at - span.start :][:1]
        for at, (row, span) in enumerate(zip(rows, spans, strict=True))
        if at in span
    ]
    values = np.concatenate([[], *pieces])
    return values[~np.isnan(values)]


def _is_sound(values: np.ndarray, diagonal: float | None) -> bool:
    """Whether these could be the diagonal: as expected or, if nothing is expected, constant."""
    return np.allclose(values, values[:1] if diagonal is None else diagonal, atol=1e-6)


def _fill(rows: list[_Strip], shape: str, n_columns: int) -> np.ndarray:
    matrix = np.full((len(rows), n_columns), np.nan)
    for at, row in enumerate(rows):
        start = SHAPES[shape](at, n_columns).start
        matrix[at, start : start + row.filled] = row.values[: row.filled]
    return matrix


def _frame(
    matrix: np.ndarray, labels: list[str] | None, names: list[str] | None, kind: str
) -> pd.DataFrame:
    frame = pd.DataFrame(matrix, labels, names, copy=False)
    frame.attrs["description"] = kind.removesuffix(" without diagonal")
    return frame


def _misfit(strips: list[_Strip], names: list[str], labelled: bool) -> InputError:
    """Say why the rows make no square or triangle, by the shape that they come closest to."""
    n = len(names) or len(strips)
    faults = [
        [
            (strip, len(span(at, n)))
            for at, strip in enumerate(strips[:n])
            if not strip.fits(len(span(at, n)))
        ]
        for span in SHAPES.values()
    ]
    closest = min(faults, key=len)
    if 0 < len(closest) <= len(strips) / 2:
        strip, length = closest[0]
        return InputError(f"Line {strip.line} has {strip.filled} values, where {length} belong.")
    if labelled and {strip.label for strip in strips} & set(names):
        return mismatch([strip.label for strip in strips], names)
    return InputError(
        f"From line {strips[0].line} it has {len(strips)} rows of up to "
        f"{max(strip.filled for strip in strips)} numbers, which make no square, triangle or list "
        f"of pairs. {FEATURE_TABLE} If lines above the data were misread, leave them out with "
        "skip=."
    )


def mismatch(rows: list[str], columns: list[str]) -> InputError:
    """The error for labels that only one side of a matrix has."""
    sides = [("rows", rows, set(columns)), ("columns", columns, set(rows))]
    lone = {side: [name for name in own if name not in other] for side, own, other in sides}
    faults = "; ".join(
        f"only the {side} have {listing(names)}" for side, names in lone.items() if names
    )
    faults = faults or f"there are {len(rows)} rows and {len(columns)} columns"
    return InputError(f"Its rows and columns must name the same objects, but {faults}.")


def read_phylip(grid: Grid, n_objects: int, diagonal: float | None) -> pd.DataFrame:
    """Rows may wrap, so try each shape and rule for names. A wrong one fails within a few rows."""
    check_objects(n_objects)
    grid.settle_decimal(
        (line, text.split()[1:]) for line, text in content(grid.lines()) if grid.separator != ","
    )
    furthest: tuple[int, InputError] | None = None
    for shape in SHAPES:
        for rule in _NAME_RULES:
            strips: list[_Strip] = []
            try:
                for line, cells in _phylip_rows(grid, n_objects, shape, re.compile(rule)):
                    strips.append(
                        _Strip(line, cells[0], grid.row((line, cells), 1), len(cells) - 1)
                    )
                if shape != "square" and not _is_sound(_diagonal(strips, shape), diagonal):
                    raise InputError("Its diagonal is not zero.")
            except InputError as error:
                if furthest is None or len(strips) > furthest[0]:
                    furthest = len(strips), error
                continue
            labels = [strip.label for strip in strips]
            return _frame(_fill(strips, shape, n_objects), labels, labels, f"PHYLIP {shape}")
    assert furthest
    raise InputError(f"It starts like a PHYLIP matrix of {n_objects} objects. {furthest[1]}")


def _phylip_rows(grid: Grid, n_objects: int, shape: str, rule: re.Pattern[str]) -> Iterator[Row]:
    lines = content(grid.lines())
    if grid.separator in ",;":
        lines = ((line, "\t".join(cells)) for line, cells in grid.rows())
    next(lines)
    seen = set()
    for at in range(n_objects):
        line, text = next(lines, (0, ""))
        if not (match := rule.match(text)):
            raise InputError(f"It ends after {at} of them.")
        name, cells, length = match[1].strip(), match[2].split(), len(SHAPES[shape](at, n_objects))
        given = len(cells)
        while len(cells) < length and (more := next(lines, (0, ""))[1].split()):
            cells += more
        if len(cells) != length:
            raise InputError(f"Line {line} has {given} values, where {length} belong.")
        if name in seen:
            raise InputError(f"Line {line} repeats the name {name!r}.")
        seen.add(name)
        yield line, [name, *cells]
    if extra := next(lines, None):
        raise InputError(f"Line {extra[0]} comes after the last of them.")
