"""The columns of a table in whatever holds it, and the join of its rows to the objects."""

import itertools
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import (
    Labels,
    as_floats,
    as_text,
    is_missing,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.containers import ID_NAME, as_pandas, has_index, is_sparse
from jcmds.inputs.faults import ColumnError
from jcmds.inputs.join import Absent, Match, join
from jcmds.inputs.words import MOST_LEVELS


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

    def take(self, rows: np.ndarray) -> "Column":
        """With a gap for a row of -1."""
        gap: Any = None if self.values.dtype == object else np.nan
        return replace(self, values=np.where(rows < 0, gap, self.values[rows]))

    def mapped(self, changes: Mapping[Any, Any]) -> "Column":
        """With some values exchanged for others, or for None."""
        cells = np.where(self.gaps, np.array(None), self.values)
        return replace(self, values=np.fromiter((changes.get(x, x) for x in cells), object))


class Joined(NamedTuple):
    """A table whose rows have been matched to the objects. A column is read when it is asked for.

    Attributes:
        labels: The objects' own labels, or else the table's, or else 0, 1, 2, ...
        vectors: Each column as it was given, by name. The column of labels is not among them.
        matches: For each column, its row for each object.
        has_names: Whether the names were given. If not, they are v1, v2, ...
    """

    labels: Labels
    vectors: dict[Hashable, Any]
    matches: dict[Hashable, Match]
    has_names: bool

    @property
    def by_position(self) -> bool:
        return any(match.by_position for match in self.matches.values())

    def column(self, name: Hashable) -> Column:
        return _column(name, self.vectors[name]).take(self.matches[name].rows)


def join_table(
    table: Any,
    objects: Sequence[Hashable],
    title: str,
    *,
    absent: Absent = "refuse",
    strict: bool = False,
    features: Collection[Hashable] = (),
) -> Joined:
    """`join`, for a table or a vector in any container, wherever it keeps its labels.

    The columns named in `features` are never taken for labels.
    """
    given = {} if table is None else table.toarray() if is_sparse(table) else as_pandas(table)
    vectors, has_names = _vectors(given, title)
    groups: list[tuple[Any, list[Hashable]]]  # each index, with the columns that share it
    if isinstance(given, Mapping):
        groups, bare = _by_index(given, vectors, objects)
    elif has_index(table, given):
        groups, bare = [(given.index.tolist(), list(vectors))], []
    else:
        groups, bare = [], list(vectors)
    if len(vectors) > 1 and len(groups) + bool(bare) == 1:
        others = {name: values for name, values in vectors.items() if name not in features}
        keys, found = _columns_of_labels(others, groups[0][0] if groups else [], objects, strict)
        if keys:
            vectors = {name: values for name, values in vectors.items() if name not in keys}
            groups, bare = [(unique_labels(found, f"the rows of {title}"), list(vectors))], []

    matches: dict[Hashable, Match] = {}
    lenient = strict and isinstance(given, Mapping) and len(groups) == 1  # as version 0.1 was
    for own, names in groups:
        part = title if len(names) == len(vectors) else f"column {names[0]!r} of {title}"
        if is_numbering(objects) and len(set(own)) < len(own):  # resampled, as the objects were
            own = range(len(own))
        elif lenient and not is_numbering(objects) and positions(objects, own).max() < 0:
            warn(f"None of the objects' labels is in {part}, so it is matched by position.")
            own = range(len(own))
        else:
            own = unique_labels(own, f"the rows of {part}")
        match = join(objects, own, part, absent=absent, strict=strict)
        matches |= dict.fromkeys(names, match)
        if match.by_position and is_numbering(objects) and not isinstance(own, range):
            objects = own
    moved = [name for name, match in matches.items() if not is_numbering(match.rows.tolist())]
    if moved and bare:
        raise InputError(
            f"Column {moved[0]!r} of {title} has labels, which are not in the objects' order, and "
            f"{listing(bare)} has none, so its order is unclear. Give every column labels."
        )
    matches |= {name: join(objects, range(len(vectors[name])), title) for name in bare}
    return Joined(list(objects), vectors, matches, has_names)


def join_vector(
    values: Any, objects: Sequence[Hashable], title: str, *, absent: Absent = "refuse"
) -> Column:
    """One value for each object, from a vector, a mapping by label or a table of one column."""
    if isinstance(values, Mapping) and all(isinstance(x, Hashable) for x in values.values()):
        values = _as_series(values)
    joined = join_table(values, objects, title, absent=absent)
    if len(joined.vectors) != 1:
        raise InputError(f"{title} must be a vector, but it has {len(joined.vectors)} columns.")
    column = joined.column(*joined.vectors)
    return column if joined.has_names else replace(column, name=None)


def _by_index(
    table: Mapping[Hashable, Any], vectors: dict[Hashable, Any], objects: Sequence[Hashable]
) -> tuple[list[tuple[Any, list[Hashable]]], list[Hashable]]:
    """A mapping's columns by the index that they share, and those that have none."""
    groups: dict[tuple[Hashable, ...], list[Hashable]] = {}
    for name, values in vectors.items():
        keeps = isinstance(table[name], Mapping) or has_index(table[name], values)
        index = tuple(values.index) if keeps else ()
        # pandas' default index counts only if it covers objects that are labelled otherwise.
        made_up = is_numbering(index) and (is_numbering(objects) or -1 in positions(objects, index))
        groups.setdefault(() if made_up else index, []).append(name)
    return [(list(index), names) for index, names in groups.items() if index], groups.get((), [])


def _columns_of_labels(
    vectors: dict[Hashable, Any], index: Labels, objects: Sequence[Hashable], strict: bool
) -> tuple[tuple[Hashable, ...], Labels]:
    """The columns that hold more of the labels than the index does, if any, and their labels."""
    named = [name for name in vectors if ID_NAME.fullmatch(str(name))]
    if is_numbering(objects):  # there is nothing to look for, so the name must tell
        for name in named if is_numbering(index) else ():
            own = _as_labels(vectors[name])
            if all(isinstance(cell, str) for cell in own) and len(set(own)) == len(own) > 3:
                return (name,), own
        if isinstance(objects, range) or index or not strict:
            return (), []
    most = 0 if is_numbering(index) else int(np.sum(positions(objects, index) >= 0))
    if most == len(objects):
        return (), []
    cells = {name: _as_labels(values) for name, values in vectors.items()}
    # Any column of counts holds some labels that are numbers. It must be named, or hold them all.
    choices: list[tuple[Hashable, ...]] = [
        (name,)
        for name, own in cells.items()
        if name in named
        or all(isinstance(cell, str | tuple) for cell in own[:20])
        or (not strict and len(set(own)) == len(own) and positions(objects, own).min() >= 0)
    ]
    if all(isinstance(label, tuple) for label in objects):  # an id of several columns
        choices += itertools.product(
            *(
                [name for name, own in cells.items() if positions(part, own).max() >= 0]
                for part in zip(*objects, strict=False)  # type: ignore[call-overload]
            )
        )
    wanted = set(map(as_text, objects))
    best: tuple[tuple[Hashable, ...], Labels] = (), []
    for keys in choices:
        own = [*zip(*(cells[key] for key in keys), strict=True)] if keys[1:] else cells[keys[0]]
        count = len(wanted.intersection(map(as_text, own)))
        if count > max(most, MOST_LEVELS * min(len(wanted), len(own))):
            most, best = count, (keys, own)
    return best


def _as_labels(values: Any) -> Labels:
    cells = values.tolist() if hasattr(values, "tolist") else values
    return [int(x) if isinstance(x, float) and x.is_integer() else x for x in cells]


def _as_series(values: Any) -> Any:
    if isinstance(values := as_pandas(values), Mapping):
        import pandas as pd

        return pd.Series(values)
    return values


def _vectors(table: Any, title: str) -> tuple[dict[Hashable, Any], bool]:
    """Each column by name, and whether the names are the table's own."""
    if is_pandas(table) and table.ndim == 1:
        return {"v1" if table.name is None else table.name: table}, table.name is not None
    if is_pandas(table):
        unique_labels(table.columns, f"the columns of {title}")
        return dict(table.items()), True
    if isinstance(table, Mapping):
        return {name: _as_series(values) for name, values in table.items()}, True
    array = table if hasattr(table, "dtype") else np.array(table, dtype=object)
    if array.ndim not in (1, 2):
        raise InputError(f"{title} must be a data frame or a vector, not {table!r:.60}.")
    vectors = [array] if array.ndim == 1 else np.asanyarray(array).T
    return {f"v{number}": vector for number, vector in enumerate(vectors, 1)}, False


def _column(name: Hashable, values: Any) -> Column:
    dtype = getattr(values, "dtype", None)
    kind = "M" if str(dtype).startswith("period") else getattr(dtype, "kind", "O")
    if kind in "iuf":
        if hasattr(values, "isna"):
            return Column(name, values.to_numpy(dtype=float, na_value=np.nan))
        return Column(name, as_floats(values, str(name)))
    if kind == "c":
        raise ColumnError(f"Column {name!r} holds {dtype}. Convert it to real numbers.")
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
        elif isinstance(cell, Decimal):
            cells[row] = float(cell)
        elif isinstance(cell, Hashable):
            cells[row] = cell.item() if hasattr(cell, "item") else cell
        else:
            raise ColumnError(f"Column {name!r} holds {cell!r} in row {row}, not one value.")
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
