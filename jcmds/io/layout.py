"""Tell from its first rows how a file of dissimilarities is laid out. All such guesses are here."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from jcmds.errors import InputError, listing
from jcmds.io.grid import Grid, find_column, is_number, n_filled

Cells = list[str]

FEATURE_TABLE = "If it is a table of features, choose a metric= to compute dissimilarities with."
_VALUE_NAME = re.compile(r"(.*[\W_])?(dist(ance)?s?|dissimilarity|similarity|weight|value)", re.I)


@dataclass(frozen=True)
class Phylip:
    n_objects: int


@dataclass(frozen=True)
class PairList:
    start: int  # the first row of data
    columns: tuple[int, ...]  # of the two labels, each in one column or two, and of the value


@dataclass(frozen=True)
class Matrix:
    start: int
    header: Cells | None
    labelled: bool  # whether each row starts with its label


def detect(
    grid: Grid, pair_columns: Sequence[str] | None, fitted: Collection[str]
) -> Phylip | PairList | Matrix:
    """`fitted` holds the labels of a map, if the file goes from new objects to those."""
    rows = [cells for _, cells in grid.head]
    if not pair_columns and _is_phylip(rows):
        return Phylip(int("".join(rows[0])))
    numeric = [at for at, cells in enumerate(rows) if any(map(is_number, cells))]
    if not numeric:
        raise InputError(
            "It holds no numbers. If its separator is unusual, name it with separator=."
        )
    first = next((at for at in numeric if n_filled(rows[at]) > 2), numeric[0])
    to_fitted = any(
        n_filled(cells) > 2 and set(cells[1:]) <= {"", *fitted} for cells in rows[: first + 1]
    )
    if pair_columns or not to_fitted:
        pairs = _as_pairs(grid, rows, first, pair_columns)
        if pairs:
            return pairs
    return _as_matrix(grid, rows, 0 if grid.is_frame else _matrix_start(grid, rows, first), fitted)


def _is_phylip(rows: list[Cells]) -> bool:
    """It starts with a lone count. So may a bare triangle, which goes on with 2 and 3 numbers."""
    top, *following = (list(filter(None, cells)) for cells in rows[:3])
    if len(top) != 1 or not re.fullmatch("[1-9][0-9]+|[2-9]", top[0]):
        return False
    bare = all(len(cells) == at + 2 and is_number(cells[0]) for at, cells in enumerate(following))
    return not bare or all(_is_zero(cells[-1]) for cells in following)


def _as_pairs(
    grid: Grid, rows: list[Cells], first: int, chosen: Sequence[str] | None
) -> PairList | None:
    width = len(rows[first])
    above = [at for at in range(first) if n_filled(rows[at]) >= 3]
    header = rows[above[-1]] if above else []
    start = above[-1] + 1 if above else first
    if header and len(header) == n_filled(rows[first]) - 1:  # R leaves out the corner
        header = ["", *header]
    names = (header + [""] * width)[:width]
    body = [cells for cells in rows[first:] if len(cells) == width and n_filled(cells) >= 2]
    if chosen:
        if len(chosen) not in (3, 5):
            raise InputError(
                "pair_columns= must name two columns of labels and one of values, or five if each "
                "label takes two."
            )
        return PairList(start, tuple(find_column(names, str(name)) for name in chosen))
    if width < 3 or 2 * len(body) <= len(rows) - first:
        return None

    columns = list(zip(*body, strict=True))
    usable = [at for at in range(width) if any(columns[at]) and (at or names[0] or not header)]
    named = [
        at
        for at in usable
        if _VALUE_NAME.fullmatch(names[at]) and _mostly_numbers(grid, columns[at])
    ]
    labels = [at for at in usable[:3] if at not in named and _could_be_labels(grid, columns[at])][
        :2
    ]
    if len(labels) < 2 or labels[1] != labels[0] + 1 or labels[1] > 2:
        return None
    numeric = (at for at in usable if _mostly_numbers(grid, columns[at]))  # slow, if it is wide
    distinct = [len(set(columns[at])) for at in labels]
    repeats = max(distinct) < len(body) or min(distinct) == 1
    unlike_matrix = len(body) > width + 1 or not all(
        _mostly_numbers(grid, columns[at]) for at in labels if at
    )
    if not (repeats and unlike_matrix) and not (named and len(usable) == 3):
        return None

    values = named or [at for at in numeric if at not in labels]
    if width == 5 and all(re.fullmatch(r"\d+/\d+", cell) for cell in columns[4]):
        values = [2]  # mash dist: reference, query, distance, p-value, shared hashes
    if len(values) != 1:
        raise InputError(
            f"Line {grid.head[first][0]} looks like part of a list of pairs, but it is not clear "
            f"which column holds the value ({listing(rows[first])}). Name the three columns with "
            f"pair_columns=, or number them: pair_columns=1,2,3. {FEATURE_TABLE}"
        )
    if (
        header
        and not named
        and any(names[at] in columns[labels[0]] + columns[labels[1]] for at in labels)
    ):
        start -= 1  # it was no header, but a pair without a usable value
    return PairList(start, (labels[0], labels[1], values[0]))


def _mostly_numbers(grid: Grid, cells: Sequence[str]) -> bool:
    return sum(map(is_number, cells)) > sum(map(grid.is_word, cells))


def _could_be_labels(grid: Grid, cells: Sequence[str]) -> bool:
    """Words or whole numbers. One word alone among fractions is more likely a slip."""
    fractions = sum(is_number(cell) and ("." in cell or "," in cell) for cell in cells)
    given = n_filled(cells) > 0.7 * len(cells) and not all(map(grid.is_missing, cells[1:]))
    return given and fractions <= sum(map(grid.is_word, cells))


def _matrix_start(grid: Grid, rows: list[Cells], first: int) -> int:
    """The row of the header or, if there is none, of the first numbers. Titles come before it."""
    worded = [at for at in range(first + 1) if any(map(grid.is_word, rows[at]))]
    for at in worded:
        if _names_rows(rows[at], rows[at + 1 :]):
            return at
    widest = max(map(n_filled, rows[first:]))
    while first and _is_nearer_tip(grid, rows[first - 1], rows[first]):
        first -= 1
    wide = [at for at in worded if at < first and n_filled(rows[at]) >= max(2, widest - 1)]
    return wide[-1] if wide else first


def _is_nearer_tip(grid: Grid, above: Cells, cells: Cells) -> bool:
    """Whether `above` is one more row of a triangle, rather than a title."""
    values = above[1:] if grid.is_word(above[0]) else above
    return any(values) and not any(map(grid.is_word, values)) and n_filled(above) <= n_filled(cells)


def _as_matrix(grid: Grid, rows: list[Cells], start: int, fitted: Collection[str]) -> Matrix:
    """Labels may be numbers too. Then the corner, or else the diagonal of zeros, shows them."""
    top, *rest = rows = rows[start:]
    firsts = [cells[0] for cells in rest]
    worded = any(map(grid.is_word, firsts or top[:1]))
    distinct = bool(rest) and all(firsts) and len(set(firsts)) == len(firsts)
    no_corner = len(rest) > 1 and len(top) + 1 == len(rest[0]) == len(rest[1])
    named = _names_rows(top, rest)
    known = bool(rest) and set(top[1:]) <= {"", *fitted} and len(set(top)) == len(top) > 1

    if distinct and named and not worded and not top[0] and _is_blank_diagonal(rows):
        if not all(map(str.isdecimal, firsts)):
            return Matrix(start, None, labelled=False)
        raise InputError(
            f"Line {grid.head[start][0]} may hold labels or dissimilarities. Put a word such as "
            "'id' in its first cell if they are labels, and 0 if they are not."
        )
    if known or any(map(grid.is_word, top[1:])) or (named and grid.is_word(top[0])):
        header = known or named or not _mostly_numbers(grid, top[1:])
    elif not top[0] or no_corner:
        header = worded or distinct
    else:
        header = _are_ids(top) and _has_zeros(rest, 0) and not _has_zeros(rows, 0)
    if header or grid.is_frame:
        corner = (
            not top[0]
            or no_corner
            or (named and grid.is_word(top[0]))
            or (known and top[0] not in fitted)
        )
        labelled = worded or (
            distinct and (corner or (_has_zeros(rest, 1) and not _has_zeros(rest, 0)))
        )
        return Matrix(start + 1, top, labelled)
    shifted = _are_ids([top[0], *firsts]) and _has_zeros(rows, 1) and not _has_zeros(rows, 0)
    return Matrix(start, None, worded or shifted)


def _names_rows(top: Cells, rest: list[Cells]) -> bool:
    """Whether most of the later rows start with one of these cells."""
    names = set(top) - {""}
    return 2 * sum(cells[0] in names for cells in rest) > len(rest)


def _are_ids(cells: Cells) -> bool:
    return all(map(str.isdecimal, cells)) and len(set(cells)) == len(cells)


def _is_zero(cell: str) -> bool:
    return bool(re.fullmatch(r"-?0*[.,]?0+([eE].*)?", cell))


def _has_zeros(rows: list[Cells], offset: int) -> bool:
    """Whether the diagonal that starts `offset` cells in is all zeros."""
    diagonal = ["".join(cells[at : at + 1]) for at, cells in enumerate(rows, offset)]
    return bool(rows) and all(map(_is_zero, diagonal))


def _is_blank_diagonal(rows: list[Cells]) -> bool:
    """Whether the diagonal is blank between values, under labels that do not count up."""
    if len(rows) < 3 or min(map(len, rows[:3])) < 3 or rows[0][1:3] in (["0", "1"], ["1", "2"]):
        return False
    return not (rows[1][1] or rows[2][2]) and bool(rows[1][2] and rows[2][1])
