"""Excel workbooks, read as they look on the screen."""

import datetime
import re
import zipfile
from typing import Any

from jcmds.errors import InputError, listing, warn
from jcmds.io import binary
from jcmds.io.grid import Grid, Hints
from jcmds.io.text import Opener

_MERGED, _FORMULA = rb"<(\w+:)?mergeCell ", rb"<(\w+:)?f[ >]"


def read_workbook(opener: Opener, hints: Hints) -> Grid:
    import openpyxl

    with binary.library("Excel"), opener() as stream:
        has_merged, has_formulas = _holds(stream, _MERGED, _FORMULA)
        # The quick mode does not see merged cells.
        book = openpyxl.load_workbook(stream, read_only=not has_merged, data_only=True)
        pages = {page.title: _measured(page) for page in book.worksheets}
        used = [name for name, page in pages.items() if any(map(any, page.values))]
        name = hints.sheet or (used[0] if len(used) == 1 else None)
        if not used:
            raise InputError("It is empty.")
        if name not in pages:
            raise InputError(f"Its sheets are {listing(used)}. Choose one with sheet=.")
        cells, unsaved = [list(row) for row in pages[name].iter_rows()], []
        if has_formulas:
            formulas = openpyxl.load_workbook(stream, read_only=True)[name]
            unsaved = _unsaved(_measured(formulas), cells)
    if unsaved:
        warn(
            f"In sheet {name!r}, the formula in {listing(unsaved)} has no saved value, so it "
            "counts as missing. Open the workbook in Excel or LibreOffice, and save it again."
        )
    rows = [list(map(_shown, row)) for row in cells]
    width = max(map(len, rows), default=0)
    margin = next(
        (at for at in range(width) if any(row[at:] and row[at] is not None for row in rows)), 0
    )
    if has_merged:
        _fill_merged(rows, pages[name].merged_cells.ranges, margin)
    padded = (row[margin:] + [None] * (width - max(len(row), margin)) for row in rows)
    return Grid(
        [row for row in binary.as_rows(padded) if any(row[1])], hints, f"Excel sheet {name!r}"
    )


def _holds(stream: Any, *patterns: bytes) -> list[bool]:
    """Whether each pattern is in any sheet's XML."""
    with zipfile.ZipFile(stream) as archive:
        sheets = (archive.read(name) for name in archive.namelist() if "worksheets/" in name)
        found = [[bool(re.search(pattern, xml)) for pattern in patterns] for xml in sheets]
    return [any(sheet[at] for sheet in found) for at in range(len(patterns))]


def _measured(page: Any) -> Any:
    if hasattr(page, "reset_dimensions"):
        page.reset_dimensions()  # some programs record them wrongly
    return page


def _unsaved(formulas: Any, cells: list[list[Any]]) -> list[str]:
    """The formulas that no program has computed. One that gave empty text has the type of text."""
    return [
        formula.coordinate
        for written, saved in zip(formulas.iter_rows(), cells, strict=False)
        for formula, cell in zip(written, saved, strict=False)
        if formula.data_type == "f" and cell.value is None and cell.data_type == "n"
    ]


def _fill_merged(rows: list[list[Any]], ranges: Any, margin: int) -> None:
    """Give a merged cell's value to all that it covers, unless it is a heading or a note."""
    for block in sorted(ranges, key=lambda block: block.min_row):
        top, left, right = block.min_row - 1, block.min_col - 1, block.max_col
        under_header = any(None not in row[left:right] for row in rows[:top])
        right = right if under_header and left > margin else left + 1
        for row in rows[top : block.max_row]:
            row[left:right] = [rows[top][left]] * (right - left)


def _shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros and the dates that Excel would show."""
    value = cell.value
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value
