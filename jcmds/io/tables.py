"""`read_known` and `read_features`: tables with a row for each object."""

import contextlib
import re
import unicodedata
from collections import Counter
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing, warn
from jcmds.io.header import Table, find_table
from jcmds.io.sheet import Hints, Sheet, batches, find_column, is_number
from jcmds.io.sources import Path, open_source, reading

_QUANTITY = re.compile(r"([$€£¥]?) ?-?\d[\d.,]* ?([^\d\s]*)")
_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average", re.I)


def read_known(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    labels: Sequence[Hashable] | None = None,
    categorical: Sequence[str] = (),
    id_column: str | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a table of known features, such as a sample sheet or QIIME 2 metadata.

    Args:
        columns: The columns to keep. By default, all but the labels.
        labels: The objects of interest. The column that holds them is found, wherever it is, and
            other rows are passed over.
        categorical: Columns whose numbers are the codes of categories.
        id_column: The column of labels, if it is not found.
        **hints: `encoding`, `separator`, `decimal`, `na`, `skip` or `sheet`, if the file needs it.

    Returns:
        A frame indexed by text labels, or by a `RangeIndex` if the file has none. Its columns are
        floats or pandas categories, with NaN where missing.
    """
    with reading(path):
        frame, kind = _read(path, Hints(**hints), columns, id_column, labels, categorical)
    parts = []
    for name, column in frame.items():
        n_levels = len(column.cat.categories) if column.dtype == "category" else None
        facts = [{None: "number", 1: "1 level"}.get(n_levels, f"{n_levels} levels")]
        facts += [f"{column.isna().sum():,} missing"] * bool(column.hasnans)
        parts.append(f"{name} ({', '.join(facts)})")
    shown = ", ".join(parts[:12]) + f" and {len(parts) - 12} more" * (len(parts) > 12)
    frame.attrs = {"description": f"{shown} for {len(frame):,} objects ({kind})"}
    return frame


def read_features(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    exclude: Sequence[str] = (),
    transpose: bool = False,
    id_column: str | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a table of numbers to compute dissimilarities from.

    Args:
        exclude: Columns to leave out, if `columns` is not given.
        transpose: The file has a column for each object, as tables of genes and OTUs do.

    The other arguments are as in `read_known`.
    """
    with reading(path):
        frame, kind = _read(path, Hints(**hints), columns, id_column, None, None, exclude)
    if transpose:
        frame, kind = frame.T, f"{kind}, transposed"
    values = frame.to_numpy()
    if len(values) == values.shape[1] > 2 and not np.nan_to_num(values.diagonal()).any():
        warn(
            f"{path}: It is square with a zero diagonal, so it looks like dissimilarities, not "
            "features. If it is, leave out metric=."
        )
    frame.attrs = {
        "description": f"{len(frame):,} objects with {frame.shape[1]:,} features ({kind})"
    }
    return frame


def read_every_column(
    path: Path,
    labels: Sequence[Hashable] | None,
    exclude: Sequence[str] = (),
    id_column: str | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """As `read_known`, but a column that is too dirty for that becomes a category."""
    with reading(path):
        source = open_source(path, Hints(**hints))
        if isinstance(source, Sheet):
            table = find_table(source, id_column, labels and set(map(str, labels)))
            names = [name for at, name in enumerate(table.names) if name and at != table.key]
        else:
            names = []
    columns = []
    for name in names:
        for categorical in [] if name in exclude else [[], [name]]:
            with contextlib.suppress(InputError):
                options = {"labels": labels, "categorical": categorical, "id_column": id_column}
                columns.append(read_known(path, [name], **options, **hints))
                break
    return pd.concat(columns, axis=1) if columns else pd.DataFrame()


def _read(
    path: Path,
    hints: Hints,
    columns: Sequence[str] | None,
    id_column: str | None,
    labels: Sequence[Hashable] | None,
    categorical: Sequence[str] | None,
    exclude: Sequence[str] = (),
) -> tuple[pd.DataFrame, str]:
    """The frame and its kind of file. With `categorical=None`, every column must be numeric."""
    columns, categorical = (
        [names] if isinstance(names, str) else names for names in (columns, categorical)
    )
    source = open_source(path, hints)
    if not isinstance(source, Sheet):
        if id_column:
            raise InputError("id_column= does not apply to an array.")
        numbered = isinstance(source.columns, pd.RangeIndex)
        names = [f"column{at + 1}" for at in range(source.shape[1])] if numbered else list(source)
        chosen = _choose(names, columns, range(len(names)), categorical, exclude)
        frame = source.set_axis(names, axis=1).iloc[:, list(chosen)]
        kinds = {names[at]: "category" for at, declared in chosen.items() if declared}
        return frame.astype(kinds) if kinds else frame, source.attrs["description"]

    wanted = None if labels is None else {str(label): label for label in labels}
    table = find_table(source, id_column, wanted)
    frame = _convert(table, columns, categorical, exclude)
    if wanted and table.key is None:
        if len(frame) != len(wanted):
            raise InputError(
                f"It has no column of labels, and its {len(frame):,} rows are not one for each of "
                f"the {len(wanted):,} objects. If a column holds labels, name it with id_column=."
            )
        return frame.set_axis(list(wanted.values())), f"{table.description}, matched by position"
    if wanted:
        frame = frame.rename(index=wanted)
    elif table.key is not None and _TOTAL.fullmatch(frame.index[-1]):
        warn(f"{path}: The last row, {frame.index[-1]!r}, was left out, as it is not an object.")
        frame = frame.iloc[:-1]
    return frame, table.description


def _choose(
    names: list[str],
    columns: Sequence[str] | None,
    default: Sequence[int],
    categorical: Sequence[str] | None,
    exclude: Sequence[str],
) -> dict[int, bool]:
    """The positions of the columns to read, and whether each was declared a category."""
    excluded = {find_column(names, name) for name in exclude}
    counts = Counter(names)
    exact = {name: at for at, name in enumerate(names) if counts[name] == 1}  # for wide tables
    chosen = [exact[name] if name in exact else find_column(names, name) for name in columns or ()]
    chosen = chosen or [at for at in default if at not in excluded]
    declared = {find_column(names, name) for name in categorical or ()}
    if unused := declared - set(chosen):
        raise InputError(
            f"categorical= names {listing(names[at] for at in unused)}, which columns= leaves out."
        )
    if repeated := [
        name for name, count in Counter(names[at] for at in chosen).items() if count > 1 and name
    ]:
        raise InputError(f"It would give the column {listing(repeated)} twice.")
    if not chosen:
        raise InputError(
            "It has no columns beside its labels. "
            "If its separator is unusual, name it with separator=."
        )
    return {at: at in declared for at in chosen}


def _convert(
    table: Table,
    columns: Sequence[str] | None,
    categorical: Sequence[str] | None,
    exclude: Sequence[str],
) -> pd.DataFrame:
    sheet, names = table.sheet, table.names
    # An unnamed column is of no interest if it is empty, or is the row numbers of R or pandas.
    used = (
        at
        for at, name in enumerate(names)
        if name or (at and any(cells[at] for _, cells in table.rows()))
    )
    others = [at for at in used if at != table.key]
    chosen = _choose(names, columns, others, categorical, exclude)
    if table.key in chosen:
        raise InputError(
            f"Column {names[table.key or 0]!r} holds the labels, so it is no feature. "
            "If another does, name that with id_column=."
        )
    names = [name or f"column{at + 1}" for at, name in enumerate(names)]
    text = set() if categorical is None else _categories(table, chosen)
    numeric = [at for at in chosen if at not in text]
    advice = (
        " If the column is no feature, leave it out with exclude=."
        if categorical is None
        else " If the column is a category, say so with categorical=."
    )
    sheet.settle_decimal((line, [cells[at] for at in numeric]) for line, cells in table.rows())

    lines: dict[str, int] = {}
    parts: dict[int, list[Any]] = {at: [] for at in chosen}
    for batch in batches(table.rows()):
        for at in numeric:
            parts[at].append(sheet.column(batch, at, f"column {names[at]!r}", advice))
        for at in text:
            parts[at].extend(cells[at] for _, cells in batch)
        for line, cells in batch:
            label = str(line) if table.key is None else cells[table.key]
            if lines.setdefault(label, line) != line:
                raise InputError(f"Lines {lines[label]} and {line} both have the label {label!r}.")
    if not lines:
        raise InputError("It has no rows for the objects.")
    data = {
        names[at]: _levels(sheet, names[at], part, list(lines.values()))
        if at in text
        else np.concatenate(part)
        for at, part in parts.items()
    }
    return pd.DataFrame(data, index=None if table.key is None else list(lines))


def _categories(table: Table, chosen: dict[int, bool]) -> set[int]:
    """The columns that are declared categories, or are words beyond doubt."""
    sheet = table.sheet
    types = next((cells for _, cells in sheet.head if cells[0] == "#q2:types"), [])
    declared = {at: kind.lower() for at, kind in enumerate(types) if kind}
    declared |= {
        at: "categorical" for at in chosen if chosen[at] or table.names[at] in sheet.categories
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
    words = {cell: count for cell, count in counts.items() if sheet.is_word(cell)}
    units = {match and match[1] + match[2] for match in map(_QUANTITY.fullmatch, words)}
    is_words = len(words) > len(numbers) and sum(words.values()) > sum(numbers)
    if is_words and len(words) > 2 and len(units) == 1 and None not in units:
        warn(
            f"Column {name!r} ({listing(words, 3)}) is read as a category. To use it as a number, "
            "remove its unit; to confirm, name it with categorical=."
        )
    return is_words


def _levels(sheet: Sheet, name: str, cells: list[str], lines: list[int]) -> pd.Categorical:
    counts = Counter(cells)
    dashes_are_gaps = "+" not in counts
    levels = [
        cell
        for cell, _ in counts.most_common()
        if not sheet.is_missing(cell, numeric=dashes_are_gaps and not any(map(str.isalpha, cell)))
    ]
    spellings: dict[str, str] = {}
    for level in levels:
        usual = spellings.setdefault(
            unicodedata.normalize("NFKC", level).casefold().rstrip("."), level
        )
        if usual != level:
            warn(
                f"Line {lines[cells.index(level)]}, column {name!r}: "
                f"{level!r} is read as another level than {usual!r}."
            )
    codes = {level: code for code, level in enumerate(sorted(levels))}
    return pd.Categorical.from_codes([codes.get(cell, -1) for cell in cells], list(codes))
