"""Find a table's header, below any titles, and its column of labels."""

import itertools
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing
from jcmds.inputs.containers import ID_NAME
from jcmds.inputs.words import MOST_LEVELS
from jcmds.io import counts, qiime
from jcmds.io.grid import Grid, batches, find_column, is_number, n_filled
from jcmds.io.text import Row

Key = tuple[int, ...]  # the columns of the label: none, one, or several that an underscore joins


class UnmatchedLabelsError(InputError):
    """No column of a table holds the objects' labels."""


class TextTable:
    """The objects' rows of a grid.

    Attributes:
        key: The columns of the label.
        wanted: The labels of the rows to keep, if not all. They also show which column has them.
        is_strict: Whether every row but a comment is an object's, as in R and QIIME 2.
        types, gaps: What the source declares of its columns, as in `Grid`.
    """

    is_transposed = False

    def __init__(self, grid: Grid, ids: Sequence[str], wanted: Collection[str] | None) -> None:
        header = 0 if grid.is_frame else qiime.find_header(grid)
        first, names = _first_row(grid) if header is None else (header, grid.head[header][1])
        body = [cells for _, cells in grid.head[first + 1 :] if not qiime.is_directive(cells)]
        if not body and not any(map(is_number, names)):
            raise InputError(f"It has no rows below its header, on line {grid.head[first][0]}.")
        columns = [[cells[at] for cells in body if cells[at:]] for at in range(len(names))]

        parts = (part for name in ids for part in ([name] if name in names else name.split(",")))
        if not (key := tuple(find_column(names, part) for part in parts)):
            key = _label_columns(grid, names, columns)
            key = _columns_with(grid, first, len(names), wanted, key) if wanted else key
        if wanted and key:
            has_header = _label(names, key) not in wanted or names[key[-1]] in columns[key[-1]]
        else:
            has_header = _is_header(grid, names, key, columns)

        self.grid, self.key, self.wanted = grid, key, wanted if key else None
        self.is_strict, self.numbers_rows = header is not None, grid.numbers_rows
        self.has_header = has_header or self.is_strict
        self.start = first + self.has_header
        self.names = names if self.has_header else [f"column{at + 1}" for at in range(len(names))]
        # Labels such as #1 and #2 are not comments, if every row has one.
        is_qiime = self.is_strict and not grid.is_frame and not all(r[0][:1] == "#" for r in body)
        self.has_comments = is_qiime or self.names[0].startswith("#")
        self.types, self.gaps = qiime.directives(grid, names)

    @property
    def description(self) -> str:
        columns = " and ".join(str(at + 1) for at in self.key)
        labels = f"labels in column {columns}" if self.key else "no labels"
        return f"{self.grid.description}, {'' if self.has_header else 'no header, '}{labels}"

    def name(self, at: int) -> str:
        return self.names[at] or f"column{at + 1}"

    @cached_property
    def used(self) -> list[int]:
        """An unnamed column is of no interest if it is empty, or numbers the rows as R's does."""
        others = ((at, name) for at, name in enumerate(self.names) if at not in self.key)
        return [at for at, name in others if name or (at and any(r[at] for _, r in self.rows()))]

    @cached_property
    def worded(self) -> list[str]:
        """The columns whose first rows hold no number."""
        sample = [cells for _, cells in itertools.islice(self.rows(), 100)]
        return [self.names[at] for at in self.used if not any(is_number(r[at]) for r in sample)]

    @cached_property
    def labels(self) -> list[str]:
        return [_label(cells, self.key) for _, cells in self.rows()] if self.key else []

    def rows(self) -> Iterator[Row]:
        """Each is as wide as the header."""
        width, separator = len(self.names), self.grid.separator
        for line, cells in self.grid.rows(self.start):
            label = _label(cells, self.key)
            if label not in self.wanted if self.wanted else self._is_note(line, cells, label):
                continue
            if len(cells) != width:
                # Editors trim tabs from the end of a line, so a short row of those is in order.
                if any(cells[width:]) or (len(cells) < width and separator != "\t"):
                    raise InputError(
                        f"Line {line} has {len(cells)} cells, and the table has {width} columns. "
                        f"If {separator!r} is not its separator, name that with separator=."
                    )
                cells = (cells + [""] * width)[:width]
            if self.key and not label:
                raise InputError(f"Line {line} has no label in column {self.key[-1] + 1}.")
            yield line, cells

    def distinct_rows(self, lines: dict[str, int]) -> Iterator[Row]:
        """As `rows`, noting in `lines` where each label stands."""
        for line, cells in self.rows():
            label = _label(cells, self.key) or str(line)
            if lines.setdefault(label, line) != line:
                raise InputError(
                    f"Lines {lines[label]} and {line} both have the label {label!r}. If it takes "
                    "two columns to name an object, give both: id_column=A,B."
                )
            yield line, cells
        if not lines:
            raise InputError("It has no rows for the objects.")

    def numbers(self, chosen: list[int], kept: Collection[str] | None = None) -> pd.DataFrame:
        """These columns as floats, for the rows whose labels are `kept`."""
        self.wanted, lines = kept, dict[str, int]()
        self.grid.settle_decimal((line, [row[at] for at in chosen]) for line, row in self.rows())
        places = {at: f"column {self.name(at)!r}" for at in chosen}
        advice = " If it belongs to no feature, leave that out with exclude=."
        blocks = [self.grid.block(b, places, advice) for b in batches(self.distinct_rows(lines))]
        index = list(lines) if self.key else None
        return pd.DataFrame(np.concatenate(blocks), index, list(map(self.name, chosen)), copy=False)

    def _is_note(self, line: int, cells: list[str], label: str) -> bool:
        """A directive or comment, a row of units, or a footnote."""
        if cells[0].startswith("#") and (self.has_comments or qiime.is_directive(cells)):
            return True
        if self.key and not label and (line == self.grid.head[self.start][0] or not any(cells)):
            return not any(map(is_number, cells))
        return not self.is_strict and len(cells) == 1 < len(self.names) and " " in cells[0]


class ArrayTable:
    """An array of numbers, with the members of a `TextTable`."""

    def __init__(self, array: pd.DataFrame) -> None:
        self.names = [f"column{at + 1}" if isinstance(at, int) else at for at in array]
        self.array, self.name = array.set_axis(self.names, axis=1), self.names.__getitem__
        self.labels = [] if isinstance(array.index, pd.RangeIndex) else list(array.index)
        self.used, self.key, self.worded = list(range(array.shape[1])), Key(), list[str]()
        self.description = array.attrs["description"]
        self.numbers_rows = array.attrs.get("numbers_rows", False)
        self.is_transposed = array.attrs.get("is_transposed", False)

    def numbers(self, chosen: list[int], kept: Collection[str] | None = None) -> pd.DataFrame:
        return self.array.iloc[slice(None) if kept is None else self.array.index.isin(kept), chosen]


def _label(cells: list[str], key: Key) -> str:
    return "_".join([cells[at] for at in key if at < len(cells)])


def _first_row(grid: Grid) -> tuple[int, list[str]]:
    """The position and cells of the table's first row. Titles fill fewer of its columns."""
    rows = [cells for _, cells in grid.head[:200]]
    width = Counter(map(len, rows[len(rows) // 3 :])).most_common(1)[0][0]
    regular = [cells for cells in rows if len(cells) == width]
    used = [at for at in range(width) if 2 * sum(bool(row[at]) for row in regular) > len(regular)]

    def padded(at: int) -> list[str]:
        """R leaves out the corner of a header, which a title above a header only seems to do."""
        cells, below = rows[at], rows[min(at + 1, len(rows) - 1)]
        is_data = not all(map(grid.is_word, below)) or all(map(grid.is_word, rows[-1]))
        if len(cells) + 1 == len(below) == width and width - 1 in used and is_data:
            return ["", *cells]
        return cells + [""] * (width - len(cells))

    def is_full(at: int) -> bool:
        cells = padded(at)
        prose = grid.separator == " " and len(cells) > width
        return not prose and all(cells[column] for column in used[len(used) > 1 :])

    first = next(filter(is_full, range(len(rows))), 0)
    while first and any(map(is_number, rows[first])) and len(rows[first - 1]) == width:
        if 2 * n_filled(rows[first - 1]) <= max(2, len(used)):
            break
        first -= 1  # a header with a blank name, or a first row with gaps
    return first, padded(first)


def _is_header(grid: Grid, names: list[str], key: Key, columns: list[list[str]]) -> bool:
    if key and ID_NAME.fullmatch(names[key[-1]]):
        return True
    if len(names) > 1 and names == [str(at) for at in range(len(names))]:
        return True  # as pandas names columns
    over_numbers = [
        name for at, name in enumerate(names) if at not in key and any(map(is_number, columns[at]))
    ]
    return not any(map(is_number, names)) or any(map(grid.is_word, over_numbers))


def is_row_numbers(labels: Collection[str]) -> bool:
    return any(list(labels) == list(map(str, range(at, at + len(labels)))) for at in (0, 1))


def _columns_with(grid: Grid, start: int, width: int, wanted: Collection[str], likely: Key) -> Key:
    """The first column with the most of these labels, or else two columns that make them up."""
    numbered, are_numbers = is_row_numbers(wanted), all(map(str.isdecimal, wanted))
    for size in (1, 2) if all("_" in label for label in wanted) else (1,):
        found: list[Counter[str]] = [Counter() for _ in range(width)]
        for _, cells in grid.rows(start):
            labels = cells if size == 1 else map("_".join, itertools.pairwise(cells))
            for seen, label in zip(found, labels, strict=False):
                if label in wanted:
                    seen[label] += 1
        # Any column of counts holds some numbers. It must hold most, once each, to be their labels.
        least = len(wanted) if numbered else MOST_LEVELS * len(wanted)
        for at, seen in enumerate(found):
            if are_numbers and at not in likely and (len(seen) < least or seen.total() > len(seen)):
                seen.clear()
        if found[best := max(range(width), key=lambda at: len(found[at]))]:
            return tuple(range(best, best + size))
    if (numbered and not likely) or (are_numbers and grid.numbers_rows):
        return ()  # row numbers need no column
    firsts = [cells[0] for _, cells in grid.head[start + 1 : start + 4]]
    raise UnmatchedLabelsError(
        f"None of its columns holds the objects' labels ({listing(wanted, 3)}). Its rows "
        f"start with {listing(firsts)}. Rows are matched by label, never by position."
    )


def _label_columns(grid: Grid, names: list[str], columns: list[list[str]]) -> Key:
    """The first column named like labels or, failing that, a first column of distinct words."""
    if len(names) == 1:
        return ()
    if name := counts.id_column(names):
        return (names.index(name),)
    if names[0] in ("FID", "#FID") and names[1] == "IID" and len(set(columns[1])) < len(columns[1]):
        return (0, 1)  # PLINK's individuals need be distinct only within their family
    for at, (name, cells) in enumerate(zip(names, columns, strict=True)):
        distinct = all(cells) and len(set(cells)) == len(cells)
        if name and ID_NAME.fullmatch(name) and (at == 0 or distinct):
            return (at,)
    if not names[0] and any(columns[0]):
        return (0,)
    cells = list(filter(None, columns[0])) or names[:1]
    is_text = 2 * sum(map(grid.is_word, cells)) >= len(cells)
    return (0,) if is_text and len(set(cells)) > 0.8 * len(cells) else ()
