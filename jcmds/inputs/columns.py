"""The columns of a table in whatever holds it, and the join of its rows to the objects."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import (
    Labels,
    LooseLabels,
    check_unique,
    is_missing,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.containers import ID_NAME, as_pandas, is_foreign_table, is_sparse
from jcmds.inputs.words import MOST_LEVELS

_HOW_TO_JOIN = "Index the table by the same labels, or pass an array to match its rows by position."


@dataclass(frozen=True)
class Column:
    """One column as given. `values` are floats with NaN, or objects with None, for gaps."""

    name: Hashable
    values: np.ndarray
    order: tuple[Hashable, ...] | None = None  # the levels of a pandas category
    is_time: bool = False

    @cached_property
    def gaps(self) -> np.ndarray:
        if self.values.dtype == object:
            return np.array([value is None for value in self.values], dtype=bool)
        return np.isnan(self.values)

    @property
    def observed(self) -> np.ndarray:
        return self.values[~self.gaps]

    def take(self, rows: np.ndarray | None) -> "Column":
        """With a gap for a row of -1."""
        if rows is None:
            return self
        gap: Any = None if self.values.dtype == object else np.nan
        return replace(self, values=np.where(rows < 0, gap, self.values[rows]))

    def mapped(self, changes: Mapping[Any, Any]) -> "Column":
        """With some values exchanged for others, or for None."""
        cells = np.where(self.gaps, np.array(None), self.values)
        return replace(self, values=np.fromiter((changes.get(x, x) for x in cells), object))


def has_names(known: Any) -> bool:
    known = as_pandas(known)
    if is_pandas(known):
        return known.ndim == 2 or known.name is not None
    return isinstance(known, Mapping)


def join(
    known: Any, labels: Labels | None, n_objects: int, features: Sequence[Hashable] = ()
) -> tuple[list[Column], Labels]:
    """The columns in the objects' order, and their labels, which are in none of `features`."""
    if known is None:
        return [], list(labels or range(n_objects))
    table = known.toarray() if is_sparse(known) else as_pandas(known)
    if isinstance(table, Mapping):
        table = {name: _as_series(values) for name, values in table.items()}
        if any(_has_own_labels(values, labels) for values in table.values()):
            return _join_each(table, labels, n_objects)
    columns, own = _columns(table), None
    if is_pandas(table) and not is_foreign_table(known):
        own = unique_labels(table.index, "the rows of known")
    if len(columns) > 1 and (own is None or is_numbering(own)):
        numbered = labels is not None and is_numbering(labels) and not is_foreign_table(known)
        others = [column for column in columns if column.name not in features]
        if key := _column_of_labels(others, None if numbered else labels):
            own = check_unique(_as_labels(key), "the rows of known")
            columns = [column for column in columns if column is not key]
    rows = None if labels is None or own is None else _rows(own, labels, "known")
    if rows is None:
        _check_by_position(columns, labels, n_objects)
        keeps_labels = labels is not None and (own is None or not is_numbering(labels))
        return columns, list((labels if keeps_labels else own) or range(n_objects))
    return [column.take(rows) for column in columns], list(labels or ())


def _join_each(
    table: Mapping[Hashable, Any], labels: Labels | None, n_objects: int
) -> tuple[list[Column], Labels]:
    """A mapping's Series each have labels of their own, and its other columns have none."""
    indexes = {
        name: values.index for name, values in table.items() if _has_own_labels(values, labels)
    }
    first = next(iter(indexes.values()))
    alike = all(index.equals(first) for index in indexes.values())
    if labels is None or (is_numbering(labels) and not first.isin(labels).any()):
        if alike and not first.is_unique:  # resampled together
            return join(
                {**table, **{name: table[name].array for name in indexes}}, labels, n_objects
            )
        _check_by_position([_column(None, first.to_numpy(object))], None, n_objects)
        labels = unique_labels(first, "the rows of known")

    columns, moved = [], []
    for column in _columns(table):
        title, rows = f"Known column {column.name!r}", None
        if column.name in indexes and alike and _is_foreign_to(first, labels):
            warn(f"{title} has none of the objects' labels, so it was matched by position.")
        elif column.name in indexes:
            rows = _rows(
                unique_labels(indexes[column.name], f"known column {column.name!r}"), labels, title
            )
        if rows is None:
            _check_by_position([column], labels, n_objects)
        elif not is_numbering(rows.tolist()):
            moved.append(column.name)
        columns.append(column.take(rows))
    if moved and (bare := [name for name in table if name not in indexes]):
        raise InputError(
            f"Known column {moved[0]!r} has labels, which are not in the objects' order, and "
            f"{listing(bare)} has none, so its order is unclear. Give every column labels."
        )
    return columns, list(labels)


def _is_foreign_to(index: Any, labels: Labels) -> bool:
    return len(index) == len(labels) and _find(labels, index.tolist()).max() < 0


def _has_own_labels(values: Any, labels: Labels | None) -> bool:
    """pandas' default index counts only if it covers the objects."""
    if not is_pandas(values):
        return False
    if not is_numbering(values.index):
        return True
    covers = labels is not None and not is_numbering(labels)
    return covers and positions(labels or [], values.index).min() >= 0


def _rows(own: Labels, labels: Labels, title: str) -> np.ndarray | None:
    """Each object's row or -1, or None if the rows go by position.

    Numbers that pandas made up look like labels, and a join on them would succeed in part.
    """
    rows = _find(labels, own)
    made_up = [set(side) == set(range(len(side))) for side in (own, labels)]
    if rows.min() >= 0:
        if made_up[0] and _counts_from_one(labels):
            warn(
                f"The objects are labelled from 1 and the rows of {title} from 0, so row 0 was "
                "left out. If it is the first object's, index the table by the objects' labels."
            )
        return rows
    if len(own) == len(labels):
        in_step = (is_numbering(own) and _counts_from_one(labels)) or (
            is_numbering(labels) and _counts_from_one(own)
        )
        if in_step:
            return None
    if rows.max() < 0:
        if is_numbering(labels):
            return None
        raise InputError(
            f"No label is common to the objects ({listing(labels, 3)}) and the rows of {title} "
            f"({listing(own, 3)}). {_HOW_TO_JOIN}"
        )
    other = labels if made_up[0] else own
    shifted = rows.size > 1 and set(map(str, other)) == set(map(str, range(1, len(other) + 1)))
    dropped_first = made_up[1] and len(own) == len(labels) - 1
    if made_up[0] != made_up[1] and (len(own) == len(labels) or (shifted and not dropped_first)):
        raise InputError(
            f"The objects are labelled {listing(labels, 3)} and the rows of {title} "
            f"{listing(own, 3)}. One side has only pandas' default numbers, so joining by label "
            f"would pair the wrong rows. {_HOW_TO_JOIN}"
        )
    absent = [label for label, row in zip(labels, rows, strict=True) if row < 0]
    warn(f"{title} has no row for {listing(absent)}, so all their values count as missing.")
    return rows


def _find(labels: Labels, own: Labels) -> np.ndarray:
    """Positions. Failing that by text, since one reader gives 101 where another gives "101"."""
    rows = positions(labels, own)
    if rows.min() >= 0:
        return rows
    by_text = positions(list(map(str, labels)), list(map(str, own)))
    return np.where(rows < 0, by_text, rows)


def _counts_from_one(labels: Sequence[Hashable]) -> bool:
    return all(label in (number, str(number)) for number, label in enumerate(labels, 1))


def _check_by_position(columns: list[Column], labels: Labels | None, n_objects: int) -> None:
    for column in columns:
        if len(column.values) != n_objects:
            raise InputError(
                f"known has {len(column.values)} rows, but there are {n_objects} objects."
            )
    if columns and isinstance(labels, LooseLabels):
        warn(
            "known has no labels, so its rows were matched to the objects in the order in which "
            f"the pairs first name them: {listing(labels, 5)}. Index it by label to be sure."
        )


def _column_of_labels(columns: list[Column], labels: Labels | None) -> Column | None:
    """Where a table without an index has its labels. Numbers must also be named as labels are."""
    wanted, counts = set(map(str, labels or ())), {}
    for at, column in enumerate(columns):
        named = bool(ID_NAME.fullmatch(str(column.name)))
        is_text = len(column.values) and all(isinstance(cell, str) for cell in column.values[:20])
        if labels is None and named and is_text:
            if len(set(column.values)) == len(column.values) > 3:
                return column
        elif labels is not None and (named or is_text):
            counts[at] = len(wanted.intersection(map(str, _as_labels(column))))
    best = max(counts, key=counts.__getitem__, default=None)
    if best is None or counts[best] <= MOST_LEVELS * min(len(wanted), len(columns[best].values)):
        return None
    return columns[best]


def _as_labels(column: Column) -> Labels:
    cells = column.values.tolist()
    return [int(x) if isinstance(x, float) and x.is_integer() else x for x in cells]


def _as_series(values: Any) -> Any:
    if isinstance(values, Mapping):
        import pandas as pd

        return pd.Series(values)
    return as_pandas(values).array if is_foreign_table(values) else as_pandas(values)


def _columns(known: Any) -> list[Column]:
    if is_pandas(known) and known.ndim == 2:
        unique_labels(known.columns, "the columns of known")
    elif is_pandas(known):
        known = {"v1" if known.name is None else known.name: known}
    elif not isinstance(known, Mapping):
        array = known if hasattr(known, "dtype") else np.array(known, dtype=object)
        if array.ndim not in (1, 2):
            raise InputError(f"known must be a vector or a table, but its shape is {array.shape}.")
        vectors = [array] if array.ndim == 1 else np.asanyarray(array).T
        known = {f"v{number}": vector for number, vector in enumerate(vectors, 1)}
    return [_column(name, values) for name, values in known.items()]


def _column(name: Hashable, values: Any) -> Column:
    dtype = getattr(values, "dtype", None)
    kind = "M" if str(dtype).startswith("period") else getattr(dtype, "kind", "O")
    if kind in "iuf":
        if hasattr(values, "isna"):
            return Column(name, values.to_numpy(dtype=float, na_value=np.nan))
        return Column(name, np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    if kind == "c":
        raise InputError(f"Known column {name!r} holds {dtype}. Convert it to real numbers.")
    if kind in "mM":
        return _times(name, values)
    cells = np.empty(len(values), dtype=object)
    for row, cell in enumerate(values.tolist() if hasattr(values, "tolist") else values):
        if type(cell) is str:
            cells[row] = cell
        elif isinstance(cell, np.datetime64):
            cells[row] = cell.astype("M8[us]").item()
        elif is_missing(cell):
            cells[row] = None
        elif isinstance(cell, Hashable):
            cells[row] = cell.item() if hasattr(cell, "item") else cell
        else:
            raise InputError(f"Known column {name!r} holds {cell!r} in row {row}, not one value.")
    order = getattr(dtype, "categories", None)
    return Column(name, cells, None if order is None else tuple(order.tolist()))


def _times(name: Hashable, values: Any) -> Column:
    """Timestamps, in UTC if they have a zone. A duration is a number of days."""
    import pandas as pd

    series = pd.Series(values)
    if series.dtype.kind == "m":
        return _column(name, series / pd.Timedelta(days=1))
    is_period = isinstance(series.dtype, pd.PeriodDtype)
    series = series.dt.to_timestamp() if is_period else series
    series = pd.to_datetime(series, utc=True).dt.tz_localize(None)
    return Column(
        name, np.where(series.isna(), np.array(None), series.astype(object)), is_time=True
    )
