"""Which columns of a file are numbers, categories and times."""

import re
from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

import pandas as pd

from jcmds.errors import InputError, listing, warn
from jcmds.inputs import words
from jcmds.inputs.dates import DateNote, Remedies, compact_dates, read_dates
from jcmds.io.header import Table
from jcmds.io.sheet import Sheet, batches, is_number

_QUANTITY = re.compile(r"([$€£¥]?) ?-?\d[\d.,]* ?([^\d\s]*)")
_EXCEL_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!)")
_SERIALS = 25_569, 55_153  # Excel's numbers for the days from 1970 to 2050
_DATE_NAME = re.compile("dat(e|um)|day|time|collect|sampled", re.I)
_REMEDIES = Remedies(time="name the column with dates=", order="give date_order=dmy, mdy or ymd")


class Kinds(NamedTuple):
    """What the user says of the columns, by name."""

    categorical: Collection[str] = ()
    dates: Collection[str] = ()
    date_order: str | None = None


def text_columns(table: Table, chosen: dict[int, bool]) -> set[int]:
    """The columns that are declared categories, or are words beyond doubt."""
    sheet = table.sheet
    declared = table.directive("types")
    declared |= {
        at: "categorical"
        for at in chosen
        if chosen[at] or table.names[at] in (*sheet.categories, *sheet.times)
    }
    counts: dict[int, Counter[str]] = {at: Counter() for at in chosen if at not in declared}
    for batch in batches(table.rows()):
        if not (undecided := [at for at in counts if len(counts[at]) < 1000]):
            break
        for at in undecided:
            counts[at].update(cells[at] for _, cells in batch)
    return {
        at
        for at in chosen
        if (
            _is_words(sheet, table.names[at], counts[at])
            if at in counts
            else declared[at] == "categorical"
        )
    }


def _is_words(sheet: Sheet, name: str, counts: Counter[str]) -> bool:
    """Words must outnumber numbers in cells and in kinds: one word may fill most of the gaps."""
    numbers = [count for cell, count in counts.items() if is_number(cell)]
    texts = {cell: count for cell, count in counts.items() if sheet.is_word(cell)}
    units = {match and match[1] + match[2] for match in map(_QUANTITY.fullmatch, texts)}
    is_words = len(texts) > len(numbers) and sum(texts.values()) > sum(numbers)
    if is_words and len(texts) > 2 and len(units) == 1 and all(units):
        warn(
            f"Column {name!r} ({listing(texts, 3)}) is read as a category. To use it as a number, "
            "remove its unit; to confirm, name it with categorical=."
        )
    return is_words


def levels(table: Table, at: int, name: str, cells: list[str], lines: list[int]) -> pd.Categorical:
    counts, na = Counter(cells), table.sheet.na
    # QIIME 2 can say that only an empty cell is a gap, and an empty na= says the same.
    literal = "" in na or table.directive("missing").get(at) in ("blank", "no-missing")
    gaps = {"", *na} | (set() if literal else words.missing_levels(counts))
    levels = [cell for cell, _ in counts.most_common() if cell not in gaps]
    for error in filter(_EXCEL_ERROR.fullmatch, levels):
        raise InputError(
            f"Line {lines[cells.index(error)]}, column {name!r}: {error!r} is a formula's error. "
            "Correct it or, if it marks a missing value, name it with na=."
        )
    for level, usual in words.respellings(levels):
        warn(
            f"Line {lines[cells.index(level)]}, column {name!r}: "
            f"{level!r} is read as another level than {usual!r}."
        )
    codes = {level: code for code, level in enumerate(sorted(levels))}
    return pd.Categorical.from_codes([codes.get(cell, -1) for cell in cells], list(codes))


def dated(column: pd.Series, asked: bool, order: str | None) -> pd.Series:
    """The column as times, if it holds dates."""
    observed = column.dropna()
    if column.dtype.kind == "f" and len(observed) and observed.between(*_SERIALS).all():
        if asked:
            return (
                pd.to_datetime(column, unit="D", origin="1899-12-30").dt.round("s").dt.as_unit("us")
            )
        if _DATE_NAME.search(str(column.name)):
            warn(
                f"Column {column.name!r} may hold Excel's numbers for dates, and is used as a "
                f"number. To have its gaps filled as dates, {_REMEDIES.time}.",
                DateNote,
            )
    if asked or column.dtype == "category":
        times = read_dates(column.name, observed.tolist(), _REMEDIES, asked=asked, order=order)
    else:
        times = compact_dates(observed.to_numpy())
    if times is None:
        return column
    return pd.Series([times.get(cell) for cell in column], column.index, "datetime64[us]")
