"""The user's table of known features: its columns, their kinds, and its join to the objects."""

import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import (
    Labels,
    is_missing,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.features import Feature, decode, encode

MOST_LEVELS = 2 / 3  # of the observed values; more levels would explain any map


@dataclass(frozen=True)
class Column:
    """One column as given. `values` are floats with NaN, or objects with None, for gaps."""

    name: Hashable
    values: np.ndarray
    order: tuple[Hashable, ...] | None = None  # the levels of a pandas category

    @property
    def gaps(self) -> np.ndarray:
        if self.values.dtype == object:
            return np.array([value is None for value in self.values], dtype=bool)
        return np.isnan(self.values)


@dataclass(frozen=True)
class Table:
    """The known features of some objects: `values` and `gaps` are (N, k), and `known` is V."""

    labels: Labels
    features: tuple[Feature, ...]
    values: np.ndarray
    gaps: np.ndarray

    @property
    def known(self) -> np.ndarray:
        return encode(self.features, self.values, self.gaps)

    def filled(self, known: np.ndarray) -> np.ndarray:
        """`values` with its gaps taken from a V that has none. Observed values keep every bit."""
        scalar = np.array([feature.levels is None for feature in self.features], dtype=bool)
        return np.where(~self.gaps & scalar, self.values, decode(self.features, known))

    def take(self, rows: np.ndarray) -> "Table":
        labels = [self.labels[row] for row in rows]
        return Table(labels, self.features, self.values[rows], self.gaps[rows])


def read_table(known: Any, labels: Labels | None, n_objects: int, categorical: Any = None) -> Table:
    """The table for a fit. It tells numbers from categories by their values."""
    if isinstance(known, Table):
        return known
    columns, labels = _join(known, labels, n_objects)
    names = [column.name for column in columns]
    declared = _declared(categorical, names)
    features = [_feature(column, column.name in declared, labels) for column in columns]
    return _table(labels, features, columns)


def read_new_table(
    known: Any, labels: Labels | None, n_objects: int, features: Sequence[Feature]
) -> Table:
    """The table for new objects, whose features are those of a fit. Any may be absent."""
    if known is not None and not features:
        raise InputError("The map was fitted without known features, so known must be None.")
    columns, labels = _join(known, labels, n_objects)
    names = [feature.name for feature in features]
    by_name = {column.name: column for column in columns}
    if columns and not _has_names(known):
        if len(columns) != len(features):
            raise InputError(f"known has {len(columns)} columns, but the fit has {listing(names)}.")
        by_name = dict(zip(names, columns, strict=True))
    elif columns and not any(name in by_name for name in names):
        raise InputError(f"known has {listing(by_name)}, but the fit has {listing(names)}.")
    elif len(by_name.keys() - names) and (absent := [n for n in names if n not in by_name]):
        warn(f"known has no column {listing(absent)}, so all of its values were imputed.")
    blank = Column(None, np.full(n_objects, np.nan))
    return _table(labels, features, [by_name.get(name, blank) for name in names])


def _has_names(known: Any) -> bool:
    if is_pandas(known):
        return known.ndim == 2 or known.name is not None
    return isinstance(known, Mapping)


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
    if getattr(dtype, "kind", "O") in "iuf":
        if is_pandas(values):
            return Column(name, values.to_numpy(dtype=float, na_value=np.nan))
        return Column(name, np.ma.filled(np.ma.asarray(values, dtype=float), np.nan))
    if getattr(dtype, "kind", "O") in "mMc":
        raise InputError(f"Known column {name!r} holds {dtype}. Convert it to real numbers.")
    cells = np.empty(len(values), dtype=object)
    for row, cell in enumerate(values.tolist() if hasattr(values, "tolist") else values):
        if not isinstance(cell, Hashable) and not is_missing(cell):
            raise InputError(f"Known column {name!r} holds {cell!r} in row {row}, not one value.")
        cells[row] = None if is_missing(cell) else cell.item() if hasattr(cell, "item") else cell
    order = getattr(dtype, "categories", None)
    return Column(name, cells, None if order is None else tuple(order.tolist()))


def _join(known: Any, labels: Labels | None, n_objects: int) -> tuple[list[Column], Labels]:
    """The columns in the objects' order, and the objects' labels."""
    columns = [] if known is None else _columns(known)
    own = unique_labels(known.index, "the rows of known") if is_pandas(known) else None
    rows = positions(labels, own) if labels is not None and own is not None else None
    if labels is None or rows is None or (rows.max() < 0 and is_numbering(labels)):
        for column in columns:
            if len(column.values) != n_objects:
                raise InputError(
                    f"known has {len(column.values)} rows, but there are {n_objects} objects."
                )
        return columns, own or labels or list(range(n_objects))

    if rows.max() < 0:
        raise InputError(
            f"No label is common to the objects ({listing(labels, 3)}) and the rows of known "
            f"({listing(own or [], 3)}). Index the table by the same labels, or pass an array "
            "to match its rows by position."
        )
    if absent := [label for label, row in zip(labels, rows, strict=True) if row < 0]:
        warn(f"known has no row for {listing(absent)}, so all their values count as missing.")

    def take(values: np.ndarray) -> np.ndarray:
        gap: Any = None if values.dtype == object else np.nan
        return np.where(rows < 0, gap, values[rows])

    return [Column(column.name, take(column.values), column.order) for column in columns], labels


def _declared(categorical: Any, names: list[Hashable]) -> list[Hashable]:
    """The names of the columns declared categorical, by name or else by position."""
    if categorical is None:
        return []
    several = isinstance(categorical, Iterable) and not isinstance(categorical, str)
    declared = []
    for name in categorical if several else [categorical]:
        if name not in names and not (isinstance(name, int) and 0 <= name < len(names)):
            raise InputError(f"categorical names {name!r}, but known has {listing(names)}.")
        declared.append(name if name in names else names[name])
    return declared


def _feature(column: Column, declared: bool, labels: Labels) -> Feature:
    observed = column.values[~column.gaps]
    if not declared and observed.dtype != object:
        return Feature(column.name)
    distinct = set(observed.tolist())
    if not declared and column.order is None:
        if all(_is_number(value) for value in distinct):
            return Feature(column.name)
        words = {value for value in distinct if not _reads_as_number(value)}
        if 0 < len(words) < len(distinct) - len(words):
            row = next(row for row, value in enumerate(column.values) if value in words)
            raise InputError(
                f"Known column {column.name!r} is mostly numbers, but holds "
                f"{column.values[row]!r} for {labels[row]!r}. Correct it, or name the column in "
                "categorical."
            )
    if len(distinct) > max(3, MOST_LEVELS * len(observed)):
        raise InputError(
            f"Known column {column.name!r} has {len(distinct)} levels for {len(observed)} "
            "objects, so it would explain any map. Leave it out, or pass it as numbers."
        )
    if observed.dtype != object and all(value.is_integer() for value in distinct):
        distinct = {int(value) for value in distinct}
    order = column.order or sorted(distinct, key=lambda value: (not _is_number(value), _key(value)))
    return Feature(column.name, tuple(level for level in order if level in distinct))


def _key(value: Any) -> Any:
    return value if _is_number(value) else str(value)


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _reads_as_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return not isinstance(value, bool)


def _table(labels: Labels, features: Sequence[Feature], columns: Sequence[Column]) -> Table:
    numeric = all(feature.levels is None for feature in features)
    values = np.full((len(labels), len(features)), np.nan, dtype=float if numeric else object)
    gaps = np.zeros(values.shape, dtype=bool)
    for index, (feature, column) in enumerate(zip(features, columns, strict=True)):
        gaps[:, index] = gap = column.gaps
        observed = column.values[~gap]
        if feature.levels is not None:
            levels = set(feature.levels)
            fine = np.array([value in levels for value in observed.tolist()], dtype=bool)
        elif observed.dtype == object:
            fine = np.array([_is_number(x) and np.isfinite(x) for x in observed], dtype=bool)
        else:
            fine = np.isfinite(observed)
        if not fine.all():
            row = np.flatnonzero(~gap)[fine.argmin()]
            wanted = "a finite number" if feature.levels is None else listing(feature.levels)
            raise InputError(
                f"Known column {feature.name!r} holds {listing([column.values[row]])} for "
                f"{labels[row]!r}, where it must hold {wanted}."
            )
        values[~gap, index] = observed
    return Table(labels, tuple(features), values, gaps)
