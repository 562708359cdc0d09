"""Which columns of a file are numbers, categories and times. Its cells are only text."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Sequence
from typing import Any

from jcmds.errors import listing, warn
from jcmds.inputs import words
from jcmds.inputs.dates import DateNote, Remedies, compact_dates, read_dates

Test = Callable[[str], bool]

_QUANTITY = re.compile(r"([$€£¥]?) ?-?\d[\d.,]* ?([^\d\s]*)")
_SERIALS = 25_569, 55_153  # Excel's numbers for the days from 1970 to 2050
_DATE_NAME = re.compile("dat(e|um)|day|time|collect|sampled", re.I)
_REMEDIES = Remedies(time="name the column with dates=", order="give date_order=dmy, mdy or ymd")


def is_category(name: str, counts: Counter[str], is_word: Test, is_number: Test) -> bool:
    """Words must outnumber numbers in cells and in kinds: one word may fill most of the gaps."""
    texts = {cell: count for cell, count in counts.items() if is_word(cell)}
    numbers = [count for cell, count in counts.items() if is_number(cell)]
    units = {match and match[1] + match[2] for match in map(_QUANTITY.fullmatch, texts)}
    is_words = len(texts) > len(numbers) and sum(texts.values()) > sum(numbers)
    if is_words and len(texts) > 2 and len(units) == 1 and all(units):
        warn(
            f"Column {name!r} ({listing(texts, 3)}) is read as a category. To use it as a number, "
            "remove its unit; to confirm, name it with categorical=."
        )
    return is_words


def category(cells: Sequence[str], gaps: Collection[str], *, literal: bool) -> Any:
    """A pandas category. Unless it is `literal`, the usual words count besides `gaps`."""
    import pandas as pd

    levels = set(cells) - {"", *gaps} - (set() if literal else words.missing_levels(cells))
    codes = {level: code for code, level in enumerate(sorted(levels))}
    return pd.Categorical.from_codes([codes.get(cell, -1) for cell in cells], list(codes))


def dated(column: Any, asked: bool, order: str | None) -> Any:
    """The Series as times, if it holds dates."""
    import pandas as pd

    observed = column.dropna()
    if column.dtype.kind == "f" and len(observed) and observed.between(*_SERIALS).all():
        if asked:
            days = pd.to_datetime(column, unit="D", origin="1899-12-30")
            return days.dt.round("s").dt.as_unit("us")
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
