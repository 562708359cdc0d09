"""Whether a column holds dates, and which: the one rule for files and for Python."""

import contextlib
import datetime as dt
import re
from collections.abc import Collection, Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, InputWarning, listing, warn
from jcmds.inputs.words import may_be_category

ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july", "august", "september"),
    *("october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_CLOCK = re.compile(
    r"(?:t|,? | at )(\d\d?):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt)?(?:([-+])(\d\d):?(\d\d)?)?$"
)
_FILLER = re.compile(r"(?<=\d)(st|nd|rd|th)\b|\bof\b")
_DATE = re.compile(r"(\d+|[a-z]{3,9})(([-/.,_ 年月]*)(\d+|[a-z]{3,9})){1,2}[.月日]?")


class DateNote(InputWarning):
    """Dates were not used as time. The command line shows this as a note."""


class Remedies(NamedTuple):
    """How this caller's user asks for time, and says whether the day or the month comes first."""

    time: str
    order: str


def read_dates(
    name: Hashable,
    cells: Collection[Any],
    remedies: Remedies,
    *,
    asked: bool = False,
    order: str | None = None,
) -> Mapping[Any, dt.datetime] | None:
    """The time of each of a column's observed cells, or None if the column is not one of times.

    Unless time was `asked` for, dates that repeat enough to be batches stay a category.
    """
    distinct = list(dict.fromkeys(cells))
    if not (asked or any(map(_readings, distinct[:20]))):
        return None
    readings = {cell: _readings(cell) for cell in distinct}
    strays = [cell for cell, reading in readings.items() if not reading]
    if not asked and may_be_category(len(distinct), len(cells)):
        if len(distinct) > 1 and not strays:
            warn(
                f"Column {name!r} holds dates, which are used as a category of {len(distinct)} "
                f"levels. To use them as time, {remedies.time}; to confirm, name the column with "
                "categorical=.",
                DateNote,
            )
        return None
    if not asked and 2 * len(strays) >= len(distinct):
        return None
    if strays:
        raise InputError(
            f"Column {name!r} holds dates, but {listing(strays[:1])} is none. Correct it, or leave "
            "its cell empty."
        )
    chosen = _choose_order(name, readings, remedies, order)
    return _in_century(name, {cell: reading[chosen] for cell, reading in readings.items()})


def compact_dates(numbers: np.ndarray) -> Mapping[float, dt.datetime] | None:
    """The time of each number, if all are dates such as 20240131. As numbers, they would jump."""
    if not (numbers.size and numbers.min() > 19e6 and numbers.max() < 21e6) or (numbers % 1).any():
        return None
    readings = {number: _readings(number) for number in np.unique(numbers).tolist()}
    if not all(readings.values()):
        return None
    return {number: reading["ymd"] for number, reading in readings.items()}


def _choose_order(
    name: Hashable,
    readings: dict[Any, dict[str, dt.datetime]],
    remedies: Remedies,
    given: str | None,
) -> str:
    misfits = {
        order: [cell for cell, reading in readings.items() if order not in reading]
        for order in ([given] if given else ORDERS)
    }
    times = {
        order: [reading[order] for reading in readings.values()]
        for order, cells in misfits.items()
        if not cells
    }
    if not times:
        faults = [
            f"{cells[0]!r} cannot be read {ORDERS[order]}" for order, cells in misfits.items()
        ]
        raise InputError(f"Column {name!r} holds dates, but {' and '.join(faults[:2])}.")
    # Most dates with a short year could start with it. That is believed if it brings them together.
    spans = {order: max(them) - min(them) for order, them in times.items() if them}
    if len(spans) > 1 and spans.get("ymd", dt.timedelta.min) >= min(
        span for order, span in spans.items() if order != "ymd"
    ):
        del times["ymd"]
    usual, *others = times
    for other in others:
        for cell, reading in readings.items():
            if reading[usual] == reading[other]:
                continue
            doubt = (
                f"In column {name!r}, day and {'year' if other == 'ymd' else 'month'} could be "
                f"swapped: {cell!r} may be {_spelled(reading[usual])} or {_spelled(reading[other])}"
            )
            if usual != "dmy" or other == "ymd" or not re.match(r"\d+\. ?\d+\.", cell):
                raise InputError(
                    f"{doubt}, and no other date settles it. To say which, {remedies.order}."
                )
            warn(
                f"{doubt}. With full stops the day is taken to be first. If not, {remedies.order}."
            )
            return usual
    return usual


def _in_century(name: Hashable, times: dict[Any, dt.datetime]) -> dict[Any, dt.datetime]:
    """Short years in the future go a century back, unless that pulls the column's dates apart."""
    now = dt.datetime.now()
    earlier = {
        cell: time.replace(year=time.year - 100)
        for cell, time in times.items()
        if time > now and not re.search(r"\d{4}", _split_clock(str(cell).lower())[0])
    }
    if not earlier:
        return times
    times = min(times | earlier, times, key=lambda them: np.ptp([t.year for t in them.values()]))
    cell = next(iter(earlier))
    warn(
        f"Column {name!r} has years of two digits, and {cell!r} is read as "
        f"{_spelled(times[cell])}. If that is the wrong century, write the years in full."
    )
    return times


def _spelled(time: dt.datetime) -> str:
    return f"{time.day} {_MONTHS[time.month - 1].title()} {time.year}"


def _readings(cell: Any) -> dict[str, dt.datetime]:
    """What the cell means in each order of day, month and year in which it means anything."""
    if isinstance(cell, dt.datetime):
        time = cell.astimezone(dt.UTC).replace(tzinfo=None) if cell.tzinfo else cell
        return dict.fromkeys(ORDERS, time)
    if isinstance(cell, dt.date):
        return dict.fromkeys(ORDERS, dt.datetime.combine(cell, dt.time()))
    text = " ".join(str(cell).lower().split()) if isinstance(cell, str) else str(cell)
    text = re.sub(r"^(\d{4})(\d\d)(\d\d)(\.0$|(?=$|[t ]))", r"\1-\2-\3", text)
    text, since_midnight = _split_clock(_WEEKDAY.sub("", text))
    text = _FILLER.sub("", text)
    fields = re.findall(r"\d+|[a-z]+", text)
    if len(text) > 30 or len(fields) not in (2, 3) or not _DATE.fullmatch(text):
        return {}
    readings = {}
    for order in ORDERS:
        with contextlib.suppress(ValueError, OverflowError):
            readings[order] = _date(fields, order, text) + since_midnight
    return readings


def _split_clock(text: str) -> tuple[str, dt.timedelta]:
    """The date, and the time since its midnight in UTC."""
    if not (clock := _CLOCK.search(text)):
        return text, dt.timedelta()
    hours, minutes, seconds, half, sign, zone_hours, zone_minutes = clock.groups("0")
    hour = int(hours) if half == "0" else int(hours) % 12 + 12 * (half == "p")
    if hour > 24 or int(minutes) > 59:
        return "", dt.timedelta()
    ahead = dt.timedelta(hours=int(zone_hours), minutes=int(zone_minutes))
    time = dt.timedelta(hours=hour, minutes=int(minutes), seconds=float(seconds))
    return text[: clock.start()], time + ahead if sign == "-" else time - ahead


def _date(fields: list[str], order: str, text: str) -> dt.datetime:
    """Raises ValueError if it is none. A month's name, or a long year, settles the order."""
    if len(fields) == 2:  # a month
        if not any(len(field) == 4 and field.isdecimal() for field in fields):
            raise ValueError
        if "." in text and not any(map(str.isalpha, fields)):  # a decimal number
            raise ValueError
        starts_with_year = len(fields[0]) == 4 and fields[0].isdecimal()
        fields, order = [*(fields if starts_with_year else fields[::-1]), "1"], "ymd"
    elif fields[0].isalpha():
        order = "mdy"
    elif len(fields[0]) == 4:
        order = "ymd"
    elif fields[1].isalpha():
        order = "dmy"
    year, month, day = (fields[order.index(part)] for part in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        raise ValueError
    if month.isalpha():
        month = str([name.startswith(month) for name in _MONTHS].index(True) + 1)
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900  # as POSIX has it
    return dt.datetime(century + int(year), int(month), int(day))
