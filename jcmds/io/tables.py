"""`read_known` and `read_features`: tables with a row for each object."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError, check_choice, listing, warn
from jcmds.inputs.dates import ORDERS
from jcmds.io.header import Table, find_table, is_row_numbers
from jcmds.io.kinds import Kinds, dated, levels, text_columns
from jcmds.io.sheet import Hints, Sheet, batches, find_column
from jcmds.io.sources import Path, open_source, reading

_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average", re.I)


def read_known(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    labels: Sequence[Hashable] | None = None,
    categorical: Sequence[str] = (),
    dates: Sequence[str] = (),
    date_order: str | None = None,
    id_column: str | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a table of known features, such as a sample sheet or QIIME 2 metadata.

    Args:
        columns: The columns to keep. By default, all but the labels.
        labels: The objects of interest. The column that holds them is found, wherever it is, and
            other rows are passed over.
        categorical: Columns whose numbers are the codes of categories.
        dates: Columns of dates to use as time, although they repeat enough to be a category.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        id_column: The column of labels, if it is not found.
        **hints: `encoding`, `separator`, `decimal`, `na`, `skip`, `sheet` or `object`, if the file
            needs it.

    Returns:
        A frame indexed by text labels, or by a `RangeIndex` if the file has none. Its columns are
        floats, times or pandas categories, with NaN or NaT where missing.
    """
    if date_order is not None:
        check_choice("date_order", date_order, ORDERS)
    kinds = Kinds(_names(categorical), _names(dates), date_order)
    with reading(path):
        frame, kind = _read(path, Hints(**hints), columns, id_column, labels, kinds)
    parts = []
    for name, column in frame.items():
        n_levels = len(column.cat.categories) if column.dtype == "category" else None
        facts = [{None: "number", 1: "1 level"}.get(n_levels, f"{n_levels} levels")]
        if column.dtype.kind == "M" and column.count():
            facts = [f"time, {column.min().date()} to {column.max().date()}"]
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
    exclude: Collection[str],
    kinds: Kinds,
    id_column: str | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """As `read_known`, but a column that is too dirty for that becomes a category."""
    source = open_source(path, Hints(**hints))
    if isinstance(source, Sheet):
        table = find_table(source, id_column, None if labels is None else _by_text(labels))
        names = [name for at, name in enumerate(table.names) if name and at != table.key]
    else:
        names = _array_names(source)
    names = [name for name in names if name not in exclude]

    def read(columns: list[str], categorical: Collection[str]) -> pd.DataFrame:
        said = [{name.casefold() for name in given} for given in (categorical, kinds.dates)]
        codes, dates = ([name for name in columns if name.casefold() in s] for s in said)
        own = Kinds(codes, dates, kinds.date_order)
        return _read(path, Hints(**hints), columns, id_column, labels, own)[0]

    with contextlib.suppress(InputError):
        return read(names, kinds.categorical) if names else pd.DataFrame()
    parts = []
    for name in names:
        for categorical in (kinds.categorical, [name]):
            with contextlib.suppress(InputError):
                parts.append(read([name], categorical))
                break
    return pd.concat(parts, axis=1) if parts else pd.DataFrame()


def _read(
    path: Path,
    hints: Hints,
    columns: Sequence[str] | None,
    id_column: str | None,
    labels: Sequence[Hashable] | None,
    kinds: Kinds | None,
    exclude: Sequence[str] = (),
) -> tuple[pd.DataFrame, str]:
    """The frame and its kind of file. Without `kinds`, every column must be numeric."""
    source, columns = open_source(path, hints), _names(columns)
    wanted = None if labels is None else _by_text(labels)
    if isinstance(source, Sheet):
        table = find_table(source, id_column, wanted)
        frame, kind = _convert(table, columns, kinds, exclude), table.description
    elif id_column:
        raise InputError("id_column= does not apply to an array.")
    else:
        frame, kind = _from_array(source, columns, kinds, exclude), source.attrs["description"]

    labelled = not isinstance(frame.index, pd.RangeIndex)
    if wanted and labelled:
        frame = frame.rename(index=wanted)
    elif wanted and (rows := _by_number(len(frame), wanted, kind)) is not None:
        frame = frame.iloc[rows].set_axis(list(wanted.values()))
        kind += ", matched by position"
    elif labelled and isinstance(source, Sheet) and _TOTAL.fullmatch(frame.index[-1]):
        warn(f"{path}: The last row, {frame.index[-1]!r}, was left out, as it is not an object.")
        frame = frame.iloc[:-1]
    if kinds is not None:
        names = list(frame.columns)
        asked = {
            *getattr(source, "times", ()),
            *(names[find_column(names, n)] for n in kinds.dates),
        }
        for name in names:
            if name not in frame.attrs["declared"]:
                frame[name] = dated(frame[name], name in asked, kinds.date_order)
    return frame, kind


def _by_number(n_rows: int, wanted: Collection[str], kind: str) -> list[int] | None:
    """The objects' rows in a table without labels, if their labels are row numbers."""
    if kind.startswith("R ") and all(map(str.isdecimal, wanted)):  # R's rows count from 1
        rows = [int(label) - 1 for label in wanted]
        if min(rows) >= 0 and max(rows) < n_rows:
            return rows
    if not is_row_numbers(wanted):
        return None
    if n_rows != len(wanted):
        raise InputError(
            f"It has no column of labels, and its {n_rows:,} rows are not one for each of "
            f"the {len(wanted):,} objects. If a column holds labels, name it with id_column=."
        )
    return list(range(n_rows))


def _by_text(labels: Sequence[Hashable]) -> dict[str, Hashable]:
    return {str(label): label for label in labels}


def _names(names: Sequence[str] | None) -> Sequence[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def _array_names(array: pd.DataFrame) -> list[str]:
    numbered = isinstance(array.columns, pd.RangeIndex)
    return [f"column{at + 1}" for at in array.columns] if numbered else list(array)


def _from_array(
    array: pd.DataFrame, columns: Sequence[str], kinds: Kinds | None, exclude: Sequence[str]
) -> pd.DataFrame:
    names = _array_names(array)
    chosen = _choose(names, columns, range(len(names)), kinds, exclude)
    frame = array.set_axis(names, axis=1).iloc[:, list(chosen)]
    declared = [names[at] for at in chosen if chosen[at]]
    frame = frame.astype(dict.fromkeys(declared, "category")) if declared else frame
    frame.attrs = {"declared": declared}
    return frame


def _choose(
    names: list[str],
    columns: Sequence[str] | None,
    default: Sequence[int],
    kinds: Kinds | None,
    exclude: Sequence[str],
) -> dict[int, bool]:
    """The positions of the columns to read, and whether each was declared a category."""
    excluded = {find_column(names, name) for name in exclude}
    counts = Counter(names)
    exact = {name: at for at, name in enumerate(names) if counts[name] == 1}  # for wide tables
    chosen = [exact[name] if name in exact else find_column(names, name) for name in columns or ()]
    chosen = chosen or [at for at in default if at not in excluded]
    declared = {find_column(names, name) for name in (kinds.categorical if kinds else ())}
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
    kinds: Kinds | None,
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
    chosen = _choose(names, columns, others, kinds, exclude)
    if table.key in chosen:
        raise InputError(
            f"Column {names[table.key or 0]!r} holds the labels, so it is no feature. "
            "If another does, name that with id_column=."
        )
    names = [name or f"column{at + 1}" for at, name in enumerate(names)]
    text = set() if kinds is None else text_columns(table, chosen)
    numeric = [at for at in chosen if at not in text]
    advice = (
        " If the column is no feature, leave it out with exclude=."
        if kinds is None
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
        names[at]: levels(table, at, names[at], part, list(lines.values()))
        if at in text
        else np.concatenate(part)
        for at, part in parts.items()
    }
    frame = pd.DataFrame(data, index=None if table.key is None else list(lines))
    frame.attrs = {"declared": [names[at] for at in chosen if chosen[at]]}
    return frame
