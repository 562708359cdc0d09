"""Find a table's header, below any titles, and its column of labels."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from functools import cached_property

from jcmds.errors import InputError, listing
from jcmds.inputs.containers import ID_NAME
from jcmds.inputs.words import MOST_LEVELS
from jcmds.io.sheet import Sheet, find_column, is_number, n_filled
from jcmds.io.text import Row

# Under one of these headers, QIIME 2 takes a row that starts with # for a comment.
_QIIME_ID = re.compile(r"id|(sample|feature)[- ]?id|sample_name", re.I)


@dataclass(frozen=True)
class Table:
    sheet: Sheet
    start: int  # the first row of data
    names: list[str]
    has_header: bool
    key: int | None  # the column of labels
    wanted: Collection[str] | None  # the labels of the rows to keep

    def rows(self) -> Iterator[Row]:
        """The objects' rows, each as wide as the header."""
        width, separator = len(self.names), self.sheet.separator
        for line, cells in self.sheet.rows(self.start):
            label = cells[self.key] if self.key is not None and self.key < len(cells) else ""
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
            if self.key is not None and not label:
                raise InputError(f"Line {line} has no label in column {self.key + 1}.")
            yield line, cells

    def _is_note(self, line: int, cells: list[str], label: str) -> bool:
        """A QIIME 2 directive or comment, a row of units, or a footnote."""
        if cells[0].startswith("#") and (self._has_comments or "#q2:" in cells[0]):
            return True
        if self.key is not None and not label and line == self.sheet.head[self.start][0]:
            return not any(map(is_number, cells))
        return len(cells) == 1 < len(self.names) and " " in cells[0]

    @cached_property
    def _has_comments(self) -> bool:
        """Labels such as #1 and #2 are not comments, if every row has one."""
        if self.names[0].startswith("#"):
            return True
        is_qiime = self.sheet.separator == "\t" and not self.sheet.kind
        marked = [cells[0].startswith("#") for _, cells in self.sheet.head[self.start :]]
        return bool(is_qiime and _QIIME_ID.fullmatch(self.names[0]) and not all(marked))

    def directive(self, name: str) -> dict[int, str]:
        """What a row such as #q2:types says of each column."""
        row = next((cells for _, cells in self.sheet.head if cells[0] == f"#q2:{name}"), [])
        return {at: cell.lower() for at, cell in enumerate(row) if at and cell}

    @property
    def description(self) -> str:
        header = "" if self.has_header else "no header, "
        key = "no labels" if self.key is None else f"labels in column {self.key + 1}"
        return f"{self.sheet.description}, {header}{key}"


def find_table(sheet: Sheet, id_column: str | None, wanted: Collection[str] | None) -> Table:
    first, names = _first_row(sheet)
    body = [cells for _, cells in sheet.head[first + 1 :] if not cells[0].startswith("#q2:")]
    if not body and not any(map(is_number, names)):
        raise InputError(f"It has no rows below its header, on line {sheet.head[first][0]}.")
    columns = [[cells[at] for cells in body if cells[at:]] for at in range(len(names))]

    key = find_column(names, id_column) if id_column else _label_column(sheet, names, columns)
    if wanted and not id_column:
        key = _column_with(sheet, first, len(names), wanted, key)
    if wanted and key is not None:
        has_header = names[key] not in wanted or names[key] in columns[key]
    else:
        has_header = _is_header(sheet, names, key, columns)
    if not has_header:
        names = [f"column{at + 1}" for at in range(len(names))]
    return Table(sheet, first + has_header, names, has_header, key, None if key is None else wanted)


def _first_row(sheet: Sheet) -> tuple[int, list[str]]:
    """The position and cells of the table's first row. Titles fill fewer of its columns."""
    rows = [cells for _, cells in sheet.head[:200]]
    width = Counter(map(len, rows[len(rows) // 3 :])).most_common(1)[0][0]
    regular = [cells for cells in rows if len(cells) == width]
    used = [at for at in range(width) if 2 * sum(bool(row[at]) for row in regular) > len(regular)]

    def padded(at: int) -> list[str]:
        """R leaves out the corner of a header, which a title above a header only seems to do."""
        cells, below = rows[at], rows[min(at + 1, len(rows) - 1)]
        is_data = not all(map(sheet.is_word, below)) or all(map(sheet.is_word, rows[-1]))
        if len(cells) + 1 == len(below) == width and width - 1 in used and is_data:
            return ["", *cells]
        return cells + [""] * (width - len(cells))

    def is_full(at: int) -> bool:
        cells = padded(at)
        prose = sheet.separator == " " and len(cells) > width
        return not prose and all(cells[column] for column in used[len(used) > 1 :])

    first = next(filter(is_full, range(len(rows))), 0)
    while first and any(map(is_number, rows[first])) and len(rows[first - 1]) == width:
        if 2 * n_filled(rows[first - 1]) <= max(2, len(used)):
            break
        first -= 1  # a header with a blank name, or a first row with gaps
    return first, padded(first)


def _is_header(sheet: Sheet, names: list[str], key: int | None, columns: list[list[str]]) -> bool:
    if key is not None and ID_NAME.fullmatch(names[key]):
        return True
    if len(names) > 1 and names == [str(at) for at in range(len(names))]:
        return True  # as pandas names columns
    over_numbers = [
        name for at, name in enumerate(names) if at != key and any(map(is_number, columns[at]))
    ]
    return not any(map(is_number, names)) or any(map(sheet.is_word, over_numbers))


def is_row_numbers(labels: Collection[str]) -> bool:
    return any(list(labels) == list(map(str, range(at, at + len(labels)))) for at in (0, 1))


def _column_with(
    sheet: Sheet, start: int, width: int, wanted: Collection[str], likely: int | None
) -> int | None:
    """The first column with the most of these labels. Row numbers need no column."""
    found: list[Counter[str]] = [Counter() for _ in range(width)]
    for _, cells in sheet.rows(start):
        for seen, cell in zip(found, cells, strict=False):
            if cell in wanted:
                seen[cell] += 1
    numbered = is_row_numbers(wanted)
    if are_numbers := all(map(str.isdecimal, wanted)):
        # Any column of counts holds some such labels. It must hold most, once each, to be theirs.
        least = len(wanted) if numbered else MOST_LEVELS * len(wanted)
        for at, seen in enumerate(found):
            if at != likely and (len(seen) < least or seen.total() > len(seen)):
                seen.clear()
    key = max(range(width), key=lambda at: len(found[at]))
    if not found[key] and ((numbered and likely is None) or (are_numbers and sheet.numbers_rows)):
        return None
    if not found[key]:
        firsts = [cells[0] for _, cells in sheet.head[start + 1 : start + 4]]
        raise InputError(
            f"None of its columns holds the objects' labels ({listing(wanted, 3)}). Its rows "
            f"start with {listing(firsts)}. Rows are matched by label, never by position."
        )
    return key


def _label_column(sheet: Sheet, names: list[str], columns: list[list[str]]) -> int | None:
    """The first column named like labels or, failing that, a first column of distinct words."""
    if len(names) == 1:
        return None
    for at, (name, cells) in enumerate(zip(names, columns, strict=True)):
        distinct = all(cells) and len(set(cells)) == len(cells)
        if name and ID_NAME.fullmatch(name) and (at == 0 or distinct):
            return at
    if not names[0] and any(columns[0]):
        return 0
    cells = list(filter(None, columns[0])) or names[:1]
    is_text = 2 * sum(map(sheet.is_word, cells)) >= len(cells)
    return 0 if is_text and len(set(cells)) > 0.8 * len(cells) else None
