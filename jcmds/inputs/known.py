"""The user's table of known features: which columns are numbers, times and categories."""

import numbers
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs import words
from jcmds.inputs.arrays import Labels
from jcmds.inputs.columns import Column, Joined, join_table
from jcmds.inputs.containers import is_foreign_table
from jcmds.inputs.dates import Remedies, compact_dates, read_dates
from jcmds.inputs.faults import ColumnError, OutlyingFeature
from jcmds.inputs.features import Feature, decode, encode, to_days, to_times
from jcmds.inputs.screening import warn_if_outlying

_REMEDIES = Remedies(
    time="convert them with pandas.to_datetime",
    order="convert the column with pandas.to_datetime, giving its format",
)


@dataclass(frozen=True)
class Table:
    """The known features of some objects: `values` and `gaps` are (N, k), and `known` is V.

    `by_position` says that the rows were matched to the objects by their order alone.
    """

    labels: Labels
    features: tuple[Feature, ...]
    values: np.ndarray
    gaps: np.ndarray
    by_position: bool = False

    @property
    def known(self) -> np.ndarray:
        return encode(self.features, self.values, self.gaps)

    def filled(self, known: np.ndarray) -> np.ndarray:
        """`values` with its gaps taken from a V that has none. Observed values keep every bit."""
        scalar = np.array([feature.levels is None for feature in self.features], dtype=bool)
        return np.where(~self.gaps & scalar, self.values, decode(self.features, known))

    def take(self, rows: np.ndarray) -> "Table":
        labels = [self.labels[row] for row in rows]
        return replace(self, labels=labels, values=self.values[rows], gaps=self.gaps[rows])


def read_table(known: Any, labels: Labels | None, n_objects: int, categorical: Any = None) -> Table:
    """The table for a fit. It tells numbers, times and categories apart by their values."""
    if isinstance(known, Table):
        return known
    joined = join_table(known, labels or range(n_objects), "known", absent="warn", strict=True)
    columns, labels = list(map(joined.column, joined.vectors)), joined.labels
    declared = _declared(categorical, [column.name for column in columns])
    columns = [_tidied(column, column.name in declared) for column in columns]
    columns = [column if column.name in declared else _dated(column) for column in columns]
    features = [_feature(column, column.name in declared, labels) for column in columns]
    return _table(joined, features, columns)


def read_new_table(
    known: Any, labels: Labels | None, n_objects: int, features: Sequence[Feature]
) -> Table:
    """The table for new objects, whose features are those of a fit. Any may be absent."""
    if known is not None and not features:
        raise InputError("The map was fitted without known features, so known must be None.")
    names = [feature.name for feature in features]
    objects = labels or range(n_objects)
    joined = join_table(known, objects, "known", absent="warn", strict=True, features=names)
    columns = list(joined.vectors)
    by_name = {name: name for name in columns}
    # Version 0.1 read a table of polars or Arrow as an array, and gave its columns these names.
    as_array = is_foreign_table(known) and names == [f"v{at + 1}" for at in range(len(names))]
    if columns and (as_array or not joined.has_names):
        if len(columns) != len(features):
            raise InputError(f"known has {len(columns)} columns, but the fit has {listing(names)}.")
        by_name = dict(zip(names, columns, strict=True))
    elif columns and not any(name in by_name for name in names):
        raise InputError(f"known has {listing(by_name)}, but the fit has {listing(names)}.")
    elif len(by_name.keys() - names) and (absent := [n for n in names if n not in by_name]):
        warn(f"known has no column {listing(absent)}, so all of its values were imputed.")
    blank = Column(None, np.full(n_objects, np.nan))
    found = (joined.column(by_name[name]) if name in by_name else blank for name in names)
    return _table(joined, features, list(map(_conformed, found, features)))


def read_gaps(known: Any, objects: Sequence[Hashable]) -> tuple[Labels, np.ndarray]:
    """The labels and the gaps (N, k) of a table that may as yet be too empty for a fit."""
    joined = join_table(known, objects, "known", absent="allow", strict=True)
    gaps = [_tidied(joined.column(name), declared=False).gaps for name in joined.vectors]
    return joined.labels, np.array(gaps, dtype=bool).reshape(-1, len(objects)).T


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


def _tidied(column: Column, declared: bool) -> Column:
    """Read its text as a file's would be. A pandas category is taken at its word."""
    if column.values.dtype != object or column.is_time:
        return column
    counts = Counter(column.observed.tolist())
    texts = [value for value, _ in counts.most_common() if isinstance(value, str)]
    title, changes = f"Known column {column.name!r}", dict[Any, Any]()
    if column.order is None:
        gaps = {text for text in texts if words.means_missing(text.strip(), numeric=True)}
        rest = counts.keys() - gaps
        # One such word is enough for pandas to read a whole column of numbers as text.
        numeric = gaps and rest and not declared and all(map(_reads_as_number, rest))
        gaps = gaps if numeric else words.missing_levels(texts)
        changes = dict.fromkeys(gaps) | ({value: float(value) for value in rest} if numeric else {})
        doubtful = sorted(gap for gap in gaps if gap.strip() and not words.is_insdc(gap.strip()))
        if doubtful and not numeric:
            warn(
                f"{title} holds {listing(doubtful)}, which counts as missing. If it is a level, "
                "give the column pandas' category dtype."
            )
    elif kept := [text for text in texts if words.is_insdc(text.strip())]:
        warn(f"{title} has the level {listing(kept)}. If that marks a gap, replace it by NaN.")

    for level, usual in words.respellings(text for text in texts if text not in changes):
        if level.strip() == usual.strip():
            changes[level] = usual
            warn(f"{title} holds {level!r} beside {usual!r}, and they are read as one level.")
        else:
            warn(f"{title}: {level!r} is read as another level than {usual!r}.")
    return column.mapped(changes) if changes else column


def _dated(column: Column, asked: bool = False) -> Column:
    """As Timestamps, if it holds dates."""
    if column.is_time or (column.order is not None and not asked):
        return column
    observed = column.observed
    if not asked and (observed.dtype != object or all(map(_is_number, observed))):
        times = compact_dates(observed.astype(float))
    else:
        times = read_dates(column.name, observed.tolist(), _REMEDIES, asked=asked)
    return column if times is None else _as_times(column, times)


def _as_times(column: Column, times: Mapping[Any, Any]) -> Column:
    import pandas as pd

    stamps = {cell: pd.Timestamp(time) for cell, time in times.items()}
    return replace(column.mapped(stamps), is_time=True)


def _conformed(column: Column, feature: Feature) -> Column:
    """The column of new objects, read as the kind that the fit's was."""
    if column.values.dtype == object and not column.is_time:
        levels = {level.strip(): level for level in feature.levels or () if isinstance(level, str)}
        texts = {value for value in column.observed if isinstance(value, str)} - {*levels.values()}
        changes: dict[str, Any] = {}
        for text in texts:
            if text.strip() in levels:
                changes[text] = levels[text.strip()]
            elif words.means_missing(text.strip(), numeric=feature.levels is None):
                changes[text] = None
            elif feature.is_number and _reads_as_number(text):
                changes[text] = float(text)
        column = column.mapped(changes) if changes else column
    return _dated(column, asked=True) if feature.is_time else column


def _feature(column: Column, declared: bool, labels: Labels) -> Feature:
    observed = column.observed
    if column.is_time and not declared:
        return Feature(column.name, is_time=True)
    if not declared and observed.dtype != object:
        return Feature(column.name)
    distinct = set(observed.tolist())
    if not declared and column.order is None:
        if all(_is_number(value) for value in distinct):
            return Feature(column.name)
        strays = {value for value in distinct if not _reads_as_number(value)}
        if 0 < len(strays) < len(distinct) - len(strays):
            row = next(row for row, value in enumerate(column.values) if value in strays)
            raise ColumnError(
                f"Known column {column.name!r} is mostly numbers, but holds "
                f"{column.values[row]!r} for {labels[row]!r}. Correct it, or name the column in "
                "categorical."
            )
    if not words.may_be_category(len(distinct), len(observed)):
        raise ColumnError(
            f"Known column {column.name!r} has {len(distinct)} levels for {len(observed)} "
            "objects, so it would explain any map. Leave it out, or pass it as numbers."
        )
    if observed.dtype != object and all(value.is_integer() for value in distinct):
        distinct = {int(value) for value in distinct}
    order = column.order or sorted(distinct, key=lambda x: (0, x) if _is_number(x) else (1, str(x)))
    return Feature(column.name, tuple(level for level in order if level in distinct))


def _is_number(value: Any) -> bool:
    return isinstance(value, numbers.Real) and not isinstance(value, bool)


def _reads_as_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return not isinstance(value, bool)


def _screen(feature: Feature, column: Column, labels: Labels) -> None:
    def spell(value: float) -> str:
        return str(to_times(np.array([value]))[0].date()) if feature.is_time else f"{value:.10g}"

    def place(at: int) -> str:
        return listing([labels[np.flatnonzero(~column.gaps)[at]]])

    values = to_days(column.observed) if feature.is_time else np.asarray(column.observed, float)
    subject = f"Known column {feature.name!r} holds"
    warn_if_outlying(values, place, subject, OutlyingFeature, spell=spell)


def _table(joined: Joined, features: Sequence[Feature], columns: Sequence[Column]) -> Table:
    labels = joined.labels
    numeric = all(feature.is_number for feature in features)
    values = np.full((len(labels), len(features)), np.nan, dtype=float if numeric else object)
    gaps = np.zeros(values.shape, dtype=bool)
    for index, (feature, column) in enumerate(zip(features, columns, strict=True)):
        gaps[:, index] = gap = column.gaps
        observed = column.values[~gap]
        if feature.levels is not None:
            levels = set(feature.levels)
            fine = np.array([value in levels for value in observed.tolist()], dtype=bool)
        elif feature.is_time:
            fine = np.ones(len(observed), dtype=bool)
        elif observed.dtype == object:
            fine = np.array([_is_number(x) and np.isfinite(x) for x in observed], dtype=bool)
        else:
            fine = np.isfinite(observed)
        if not fine.all():
            row = np.flatnonzero(~gap)[fine.argmin()]
            wanted = "a finite number" if feature.levels is None else listing(feature.levels)
            raise ColumnError(
                f"Known column {feature.name!r} holds {listing([column.values[row]])} for "
                f"{labels[row]!r}, where it must hold {wanted}."
            )
        values[~gap, index] = observed
        if feature.levels is None:
            _screen(feature, column, labels)
    return Table(labels, tuple(features), values, gaps, joined.by_position)
