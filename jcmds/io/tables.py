"""`read_known` and `read_features`: tables with a row for each object."""

import contextlib
import re
from collections import Counter
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import pandas as pd

from jcmds.errors import InputError, check_choice, listing, warn
from jcmds.inputs import cells
from jcmds.inputs.arrays import as_text
from jcmds.inputs.dates import ORDERS
from jcmds.inputs.join import join
from jcmds.io import counts
from jcmds.io.grid import Grid, Hints, find_column, is_number
from jcmds.io.header import ArrayTable, TextTable, is_row_numbers
from jcmds.io.sources import Path, open_source, reading

_TOTAL = re.compile(r"(grand )?totals?|sum|mean|average", re.I)
_EXCEL_ERROR = re.compile(r"#(DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!|SPILL!)")


def read_known(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    labels: Sequence[Hashable] | None = None,
    categorical: Sequence[str] = (),
    dates: Sequence[str] = (),
    date_order: str | None = None,
    id_column: str | Sequence[str] | None = None,
    **hints: Any,
) -> pd.DataFrame:
    r"""Read a table of known features, such as a sample sheet or QIIME 2 metadata.

    Args:
        path: The file: text, Excel, R, MATLAB or NumPy, compressed or not.
        columns: The columns to keep, by name or by number from 1. By default, all but the labels.
        labels: The objects of interest. The column that holds them is found, wherever it is, and
            other rows are passed over.
        categorical: Columns whose numbers are the codes of categories.
        dates: Columns of dates to use as time, although they repeat enough to be a category.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2024.
        id_column: The column of labels, if it is not found. Several, as a list or as "FID,IID",
            are joined by an underscore.
        **hints: `encoding`, `separator`, `decimal`, `na`, `skip`, `sheet` or `object`, if the file
            needs it. `progress=True` shows a bar on a long read.

    Returns:
        An (N, k) frame indexed by text labels, or by a `RangeIndex` if the file has none. Its
        columns are floats, times or pandas categories, with NaN or NaT where missing.

    Raises:
        InputError: If the file is ambiguous or faulty. The message names the line and the remedy.

    Example:
        >>> import pathlib, tempfile, jcmds
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "sheet.csv")
        ...     _ = path.write_text("id,age,site\na,31,gut\nb,NA,skin\nc,58,gut")
        ...     known = jcmds.io.read_known(path)
        >>> known["age"].tolist(), known["site"].dtype.name
        ([31.0, nan, 58.0], 'category')
    """
    sheet = SampleSheet(path, labels, id_column, **hints)
    return sheet.read(_names(columns) or None, _names(categorical), _names(dates), date_order)


def read_features(
    path: Path,
    columns: Sequence[str] | None = None,
    *,
    exclude: Sequence[str] = (),
    transpose: bool = False,
    id_column: str | Sequence[str] | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a table of numbers to compute dissimilarities from.

    What mothur, STAR, HTSeq, featureCounts and MetaPhlAn add to their counts is left out, with a
    warning, unless `columns` names it.

    Args:
        path: The file: as for `read_known`, or a BIOM table, whose samples are the objects.
        columns: The features to keep. By default, all.
        exclude: Features to leave out, if `columns` is not given.
        transpose: The file has a column for each object, as tables of genes and OTUs do. `columns`
            and `exclude` may then name its rows and its columns alike.
        id_column: As in `read_known`.
        **hints: As in `read_known`.

    Returns:
        An (N, m) frame of floats, with a row for each object.
    """
    with reading(path):
        table = _open(path, None, id_column, hints)
        return _features(table, _names(columns), _names(exclude), transpose)


def read_every_feature(
    path: Path, only: Collection[str], exclude: Collection[str], transpose: bool, **hints: Any
) -> pd.DataFrame:
    """As `read_features`, without columns of words. The names may be ones that the file lacks."""
    with reading(path):
        table = _open(path, None, hints.pop("id_column", None), hints)
        names = [*table.names, *(table.labels if transpose or table.is_transposed else ())]
        unwanted = set(map(str.casefold, exclude))
        exclude = [name for name in names if name.casefold() in unwanted]
        columns = [name for name in names if name in only]
        return _features(table, columns, [*exclude, *table.worded], transpose)


class SampleSheet:
    """An open table of known features, whose columns are converted when they are asked for.

    Attributes:
        names: The columns that their names tell apart, but for the labels.
        by_position: After a `read`, whether the rows had no labels to match the objects by.
    """

    def __init__(
        self,
        path: Path,
        labels: Sequence[Hashable] | None = None,
        id_column: str | Sequence[str] | None = None,
        **hints: Any,
    ) -> None:
        self.path, self.by_position = path, labels is None
        self.wanted = {} if labels is None else {as_text(label): label for label in labels}
        with reading(path):
            self.table = _open(path, self.wanted, id_column, hints)
            names = Counter(self.table.names[at] for at in self.table.used)
        self.names = [name for name, count in names.items() if name and count == 1]

    def spelling(self, name: str) -> str:
        """A column's own name, from that in any letter case, or from its number."""
        return self.table.name(find_column(self.table.names, name))

    def read(
        self,
        columns: Sequence[str] | None,
        categorical: Collection[str] = (),
        dates: Collection[str] = (),
        date_order: str | None = None,
        *,
        lenient: bool = False,
    ) -> pd.DataFrame:
        """As `read_known`. If `lenient`, a column that is too dirty for that becomes a category."""
        if date_order is not None:
            check_choice("date_order", date_order, ORDERS)
        table = self.table
        with reading(self.path):
            chosen = _choose(table, columns, ())
            codes, times = (set(map(self.spelling, names)) for names in (categorical, dates))
            if not lenient and (unused := (codes | times) - set(map(table.name, chosen))):
                raise InputError(f"{listing(unused)} is given a type, but columns= leaves it out.")
            if isinstance(table, TextTable):
                frame = _typed(table, chosen, codes, lenient)
                times |= {table.name(at) for at, kind in table.types.items() if kind == "time"}
            else:
                frame = table.numbers(chosen)
                frame = frame.astype({name: "category" for name in frame if name in codes})
            frame = self._of_the_objects(frame)
            for name in frame.columns.difference(list(codes), sort=False):
                with _unless(lenient):
                    frame[name] = cells.dated(frame[name], name in times, date_order)
        parts = [f"{name} ({_describe(column)})" for name, column in frame.iloc[:, :12].items()]
        shown = ", ".join(parts) + f" and {frame.shape[1] - 12} more" * (frame.shape[1] > 12)
        kind = table.description + ", matched by position" * bool(self.by_position and self.wanted)
        frame.attrs = {"description": f"{shown or 'labels'} for {len(frame):,} objects ({kind})"}
        return frame

    def _of_the_objects(self, frame: pd.DataFrame) -> pd.DataFrame:
        wanted = self.wanted
        if not wanted:
            return _without_total(frame)
        if isinstance(frame.index, pd.RangeIndex):
            numbers = (frame.index + 1).astype(str)
            if self.table.numbers_rows and wanted.keys() <= set(numbers):
                frame = frame.set_axis(numbers).loc[list(wanted)]
            elif is_row_numbers(wanted):
                self.by_position = join(list(wanted), range(len(frame)), "the table").by_position
                frame = frame.set_axis(list(wanted))
        return frame if isinstance(frame.index, pd.RangeIndex) else frame.rename(index=wanted)


def _unless(lenient: bool) -> contextlib.AbstractContextManager[None]:
    """A fault within stops the reading, unless it is lenient."""
    return contextlib.suppress(InputError) if lenient else contextlib.nullcontext()


def _open(
    path: Path, wanted: Collection[str] | None, id_column: Any, hints: dict[str, Any]
) -> TextTable | ArrayTable:
    source = open_source(path, Hints(**hints))
    if isinstance(source, Grid):
        return TextTable(source, _names(id_column), wanted)
    if id_column:
        raise InputError("id_column= does not apply to an array.")
    return ArrayTable(source)


def _names(names: Sequence[str] | None) -> list[str]:
    return [names] if isinstance(names, str) else [] if names is None else list(names)


def _choose(
    table: TextTable | ArrayTable, columns: Sequence[str] | None, exclude: Collection[str]
) -> list[int]:
    """The positions of the columns to read. None stands for all that are not excluded."""
    names, repeats = table.names, Counter(table.names)
    exact = {name: at for at, name in enumerate(names) if repeats[name] == 1}  # for wide tables

    def find(wanted: Collection[str]) -> list[int]:
        return [exact[name] if name in exact else find_column(names, name) for name in wanted]

    excluded = set(find(exclude))
    chosen = [at for at in table.used if at not in excluded] if columns is None else find(columns)
    if repeated := [name for name, n in Counter(map(table.name, chosen)).items() if n > 1]:
        raise InputError(f"It would give the column {listing(repeated)} twice.")
    if len(table.key) == 1 and table.key[0] in chosen:
        raise InputError(
            f"Column {names[table.key[0]]!r} holds the labels, so it is no feature. "
            "If another does, name that with id_column=."
        )
    if not chosen and columns is None:
        raise InputError(
            "It has no columns beside its labels. "
            "If its separator is unusual, name it with separator=."
        )
    return chosen


def _features(
    table: TextTable | ArrayTable, columns: list[str], exclude: list[str], transpose: bool
) -> pd.DataFrame:
    transpose = transpose or table.is_transposed
    labels = table.labels if transpose else []
    rows, everything = set(labels) - set(table.names), dict.fromkeys([*table.names, *labels])
    spare = counts.bookkeeping(everything, labels if transpose else table.names)
    named_rows, columns = rows.intersection(columns), [n for n in columns if n not in rows]
    # Where the user names what to keep, or has left it out already, there is nothing to say.
    said = {*exclude, *(rows if named_rows else ()), *(table.names if columns else ())}
    spare = {name: reason for name, reason in spare.items() if name not in said}
    for reason in dict.fromkeys(spare.values()):
        left = [name for name in spare if spare[name] == reason]
        warn(f"Left out as {reason}: {listing(left, 5)}.", counts.LeftOutNote)

    dropped = {*exclude, *spare}
    kept = (named_rows or set(labels) - (rows & dropped)) if labels else None
    frame = table.numbers(_choose(table, columns or None, dropped - rows), kept)
    frame = _without_total(frame).T if transpose else _without_total(frame)
    kind = table.description + ", transposed" * transpose
    text = f"{len(frame):,} objects with {frame.shape[1]:,} features ({kind})"
    frame.attrs = {"description": text, "n_left_out": len(spare), "is_transposed": transpose}
    return frame


def _without_total(frame: pd.DataFrame) -> pd.DataFrame:
    if not _TOTAL.fullmatch(str(frame.index[-1])):
        return frame
    warn(f"The last row, {frame.index[-1]!r}, was left out, as it is not an object.")
    return frame.iloc[:-1]


def _typed(table: TextTable, chosen: list[int], codes: set[str], lenient: bool) -> pd.DataFrame:
    """The columns as floats and categories."""
    grid, labels = table.grid, dict[str, int]()
    rows = [(line, {at: row[at] for at in chosen}) for line, row in table.distinct_rows(labels)]

    def is_numeric(at: int) -> bool:
        if kind := "categorical" if table.name(at) in codes else table.types.get(at):
            return kind == "numeric"
        seen = Counter(row[at] for _, row in rows)
        return not cells.is_category(table.name(at), seen, grid.is_word, is_number)

    numeric, data = list(filter(is_numeric, chosen)), dict[str, Any]()
    with _unless(lenient):
        grid.settle_decimal((line, [row[at] for at in numeric]) for line, row in rows)
    for at in chosen:
        name, text = table.name(at), [row[at] for _, row in rows]
        with _unless(lenient):
            if at in numeric:
                advice = " If the column is a category, say so with categorical=."
                data[name] = grid.block(rows, {at: f"column {name!r}"}, advice)[:, 0]
                continue
            for error in filter(_EXCEL_ERROR.fullmatch, set(text) - grid.na):
                raise InputError(
                    f"Line {rows[text.index(error)][0]}, column {name!r}: {error!r} is a formula's "
                    "error. Correct it or, if it marks a missing value, name it with na=."
                )
        gaps = {*grid.na, *table.gaps.get(at, ())}
        data[name] = cells.category(text, gaps, literal="" in grid.na or at in table.gaps)
    return pd.DataFrame(data, list(labels) if table.key else pd.RangeIndex(len(rows)))


def _describe(column: pd.Series) -> str:
    kind = "number"
    if column.dtype == "category":
        kind = f"{(n := len(column.cat.categories))} level{'s' * (n != 1)}"
    elif column.dtype.kind == "M" and column.count():
        kind = f"time, {column.min().date()} to {column.max().date()}"
    return kind + f", {column.isna().sum():,} missing" * bool(column.hasnans)
