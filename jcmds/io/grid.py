"""Rows of text cells, whatever file they came from, and the numbers in them."""

import contextlib
import itertools
import re
import struct
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
import orjson

from jcmds.errors import InputError, check_choice, listing, warn
from jcmds.inputs.words import means_missing
from jcmds.io import text
from jcmds.io.text import SEPARATORS, Line, Row


def _number_pattern(mark: str, group: str) -> re.Pattern[str]:
    whole = rf"(\d*|[1-9]\d{{0,2}}([{group} '’]\d{{3}})+)"
    return re.compile(rf"[-+]?(?=[{mark}]?\d){whole}([{mark}]\d*)?(e[-+]?\d+)?|[-+]?inf(inity)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_OTHER_MARK = {".": ",", ",": "."}
_USUAL_NUMBER = re.compile(r"-?\d+(\.\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")  # 1,042: about one, or about a thousand


@dataclass(frozen=True)
class Hints:
    """What the user says about a file. Whatever is left out is found from the file itself."""

    encoding: str | None = None
    separator: str | None = None
    decimal: str | None = None
    na: Collection[str] | None = None
    skip: int = 0
    sheet: str | None = None
    object: str | None = None
    progress: bool = False

    @property
    def gaps(self) -> set[str]:
        return {self.na} if isinstance(self.na, str) else set(map(str, self.na or ()))

    @property
    def codes(self) -> list[float]:
        """The numbers that stand for a gap."""
        codes = (code.replace(",", ".") for code in self.gaps)
        return [float(code) for code in codes if _USUAL_NUMBER.fullmatch(code)]


class NoSuchColumnError(InputError):
    """A table lacks a column that was named."""


class Grid:
    """A file as rows of cells, streamed on each pass. Only the first rows of a text are held.

    Attributes:
        kind: What a source that is not text is.
        is_frame: Whether it is an R data frame: a header, and then a row for each object.
        types: A frame's columns that are "categorical", "numeric" or "time" whatever they hold.
        gaps: Its columns in which only an empty cell and these words are gaps.
        numbers_rows: Whether its rows are named only by their numbers.
    """

    is_frame = numbers_rows = False

    def __init__(self, source: text.Text | list[Row], hints: Hints, kind: str = "") -> None:
        self.source, self.hints, self.kind = source, hints, kind
        self.types, self.gaps = dict[int, str](), dict[int, Collection[str]]()
        separator = "\t" if kind else hints.separator or text.find_separator(self.lines())
        self.separator = SEPARATORS.get(separator, separator).replace("\\t", "\t")
        if len(self.separator) != 1 or self.separator in '"\r\n':
            raise InputError(f"separator= must be one character or one of {listing(SEPARATORS)}.")
        self.decimal = {"point": ".", "comma": ","}.get(mark := hints.decimal or ".", mark)
        check_choice("decimal=", self.decimal, _NUMBER)
        self.na, self._codes, self._may_warn = hints.gaps, hints.codes, not hints.decimal

    def lines(self) -> Iterator[Line]:
        if isinstance(self.source, list):
            return ((line, "\t".join(cells)) for line, cells in self.rows())
        return itertools.dropwhile(lambda line: line[0] <= self.hints.skip, self.source)

    def rows(self, start: int = 0) -> Iterator[Row]:
        if isinstance(self.source, list):
            return iter([row for row in self.source if row[0] > self.hints.skip][start:])
        return itertools.islice(text.split(self.lines(), self.separator), start, None)

    @cached_property
    def head(self) -> list[Row]:
        """Enough of the first rows to tell the layout by."""
        head, n_cells = [], 0
        for row in self.rows():
            head.append(row)
            n_cells += len(row[1])
            if len(head) >= 20 and n_cells > 20_000:
                break
        if not head:
            raise InputError("It is empty.")
        return head

    @property
    def description(self) -> str:
        names = {mark: name for name, mark in SEPARATORS.items()}
        parts = [self.kind or f"{names.get(self.separator, self.separator)}-separated"]
        if self.decimal == ",":
            parts.append("decimal comma")
        if isinstance(self.source, text.Text) and self.source.name != "UTF-8":
            parts.append(self.source.name)
        return ", ".join(parts)

    def is_missing(self, cell: str) -> bool:
        """An empty string in `na` turns the usual spellings off."""
        if cell in self.na or "" in self.na:
            return cell in self.na
        return means_missing(cell, numeric=True)

    def unused_na(self) -> set[str]:
        """The user's spellings of missing that no cell has: they may be meant for another file."""
        unused = self.na - {""}
        for _, cells in self.rows():
            if not unused:
                break
            unused -= {*cells, *(re.sub(r"[.,]0+$", "", cell) for cell in cells)}
        return unused

    def is_word(self, cell: str) -> bool:
        return not (self.is_missing(cell) or is_number(cell))

    def settle_decimal(self, rows: Iterable[Row]) -> None:
        """Take the decimal mark from the first of these numbers that reads only one way."""
        if self.hints.decimal:
            return
        usual, doubt = "," if self.separator == ";" else ".", None
        for line, cells in rows:
            if not re.search("[.,]", "".join(cells)):
                continue
            for cell in map(_plain, cells):
                marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell)]
                if len(marks) == 1:
                    self.decimal = marks[0]
                    return
                if _EITHER_WAY.fullmatch(cell):
                    if usual in cell:
                        self.decimal = usual
                    else:
                        doubt = doubt or (line, cell)
        if doubt:
            raise InputError(
                f"Line {doubt[0]}: {doubt[1]!r} may have a decimal mark or a thousands mark, and "
                "no other number settles it. Say decimal=comma or decimal=point."
            )

    def matrix_rows(self, start: int, offset: int) -> Iterator[tuple[Row, np.ndarray | None]]:
        """The rows of a matrix, with the decimal mark settled before any number needs it.

        A line of nothing but plain numbers, after `offset` labels (0 or 1), is not split into
        cells. It comes as its label and those numbers, several times as fast.
        """
        settle = cache(lambda: self.settle_decimal((at, r[offset:]) for at, r in self.rows(start)))
        if self.kind or start >= len(self.head):
            settle()
            yield from ((row, None) for row in self.rows(start))
            return
        lines = itertools.dropwhile(lambda line: line[0] < self.head[start][0], self.lines())
        for number, line in text.content(lines):
            label, rest = text.split_label(line, self.separator) if offset else ("", line)
            if "." in rest or ("," in rest and self.separator != ","):
                settle()
            if (label or not offset) and (values := self._json_numbers(rest)) is not None:
                yield (number, [label]), values
                continue
            settle()
            rows = text.split(itertools.chain([(number, line)], lines), self.separator)
            yield from ((row, None) for row in itertools.islice(rows, 1))

    def row(self, row: Row, start: int, advice: str = "") -> np.ndarray:
        """The numbers in a row, from cell `start` on."""
        line, cells = row
        return self._floats(cells[start:], lambda at: f"Line {line}, cell {start + at + 1}", advice)

    def block(self, rows: Sequence[Any], columns: dict[int, str], advice: str = "") -> np.ndarray:
        """The numbers in some columns of these rows. `columns` has what messages call each."""
        cells, names = [row[at] for _, row in rows for at in columns], list(columns.values())

        def place(at: int) -> str:
            return f"Line {rows[at // len(names)][0]}, {names[at % len(names)]}"

        return self._floats(cells, place, advice).reshape(len(rows), len(names))

    def _json_numbers(self, line: str) -> np.ndarray | None:
        """JSON's numbers are a subset of ours, and its parser rounds them exactly as `float`."""
        other = _OTHER_MARK[self.decimal]
        if self.na or self.separator == self.decimal or (other != self.separator and other in line):
            return None
        line = line.strip() if self.separator == " " else line
        line = line.replace(self.decimal, ".").replace(self.separator, ",")
        if "t" not in line and "f" not in line:  # true and false would pass for 1 and 0
            with contextlib.suppress(orjson.JSONDecodeError, struct.error):
                if numbers := orjson.loads(f"[{line}]"):
                    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))
        return None

    def _floats(self, cells: Sequence[str], place: Callable[[int], str], advice: str) -> np.ndarray:
        """The cells as floats, NaN where missing. `place` says where a position is in the file."""
        try:
            values = self._plain_numbers(cells)
        except ValueError:
            values = np.array([self._number(x, place(at), advice) for at, x in enumerate(cells)])
        for code in self._codes:
            values[values == code] = np.nan
        return values

    def _plain_numbers(self, cells: Sequence[str]) -> np.ndarray:
        """The quick way, for cells that Python's `float` reads as `_number` would."""
        joined = "\0".join(cells)
        if "_" in joined or _OTHER_MARK[self.decimal] in joined:
            raise ValueError
        if cells and self.decimal == ",":
            cells = joined.replace(",", ".").split("\0")
        gaps = {"", "NA", *self.na}
        return np.array(["nan" if cell in gaps else cell for cell in cells], dtype=float)

    def _number(self, cell: str, place: str, advice: str) -> float:
        if cell in self.na or means_missing(cell, numeric=True):
            return np.nan
        plain, other = _plain(cell), _OTHER_MARK[self.decimal]
        others = f"other numbers in the file have {self.decimal!r} as their decimal mark"
        if not _NUMBER[self.decimal].fullmatch(plain):
            if is_number(cell):
                raise InputError(f"{place}: {cell!r} has a {other!r}, but {others}. Use one mark.")
            raise InputError(
                f"{place}: {cell!r} is not a number. If it marks a missing value, name it with "
                f"na=.{advice}"
            )
        value = float(re.sub(f"[{other} '’]", "", plain).replace(",", "."))
        if other in plain and _EITHER_WAY.fullmatch(plain) and self._may_warn:
            self._may_warn = False
            warn(f"{place}: {cell!r} was read as {value:g}, since {others}.")
        return value


def _plain(cell: str) -> str:
    """Lower case, with typeset minus signs, spaces and full-width digits made plain."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).replace("−", "-")
    return cell.lower()


def is_number(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    if _USUAL_NUMBER.fullmatch(cell):
        return True
    plain = _plain(cell)
    return bool(_NUMBER["."].fullmatch(plain) or _NUMBER[","].fullmatch(plain))


def n_filled(cells: Sequence[str]) -> int:
    return len(cells) - cells.count("")


def batches(rows: Iterator[Row]) -> Iterator[list[Row]]:
    """A few hundred rows at a time, so that columns convert at once and text is not held."""
    return iter(lambda: list(itertools.islice(rows, 500)), [])


def find_column(names: Sequence[str], wanted: str) -> int:
    """A column's position from its name, in any letter case, or from its number."""
    for fold in (str, str.casefold):
        found = [at for at, name in enumerate(names) if fold(name) == fold(wanted.strip())]
        if len(found) > 1:
            raise InputError(f"{len(found)} columns are named {wanted!r}.")
        if found:
            return found[0]
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return int(wanted) - 1
    raise NoSuchColumnError(
        f"It has no column {wanted!r}. Its columns are {listing(filter(None, names), 20)}."
    )
