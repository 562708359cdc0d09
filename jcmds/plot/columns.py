"""What a picture can show of each object: a known feature, a table's column, or given values."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from datetime import date
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing
from jcmds.inputs.columns import Column, join_table, join_vector
from jcmds.inputs.features import to_days, to_times
from jcmds.results.points import Points

_MOST_SORTED = 1000  # levels; no legend names more


@dataclass(frozen=True, eq=False)
class Variable:
    """One value for each object.

    Attributes:
        name: Its title, which may be empty.
        values: Floats, with NaN where there is none: numbers, days since 1970, or positions among
            the `levels`.
        imputed: True where the fit filled the value in.
        levels: The names of a category's groups. None for numbers and times.
    """

    name: str
    values: np.ndarray
    imputed: np.ndarray
    levels: tuple[str, ...] | None = None
    is_time: bool = False

    @classmethod
    def of(cls, column: Column) -> Self:
        name, series = "" if column.name is None else str(column.name), pd.Series(column.values)
        present, imputed = series.notna().to_numpy(), np.zeros(len(series), bool)
        if column.order is not None:
            order = pd.Index(column.order, dtype=object, tupleize_cols=False).infer_objects()
            series = pd.Categorical(column.values, order)
        else:
            cells = series[present].to_numpy(dtype=object)
            kinds, values = set(map(type, cells)), np.full(len(series), np.nan)
            if all(issubclass(kind, Real) and kind is not bool for kind in kinds):
                values[present] = cells
                return cls(name, np.where(np.isfinite(values), values, np.nan), imputed)
            if all(issubclass(kind, date) for kind in kinds):
                values[present] = to_days(pd.to_datetime(cells, utc=True).tz_localize(None))
                return cls(name, values, imputed, is_time=True)
        groups = pd.Categorical(series).remove_unused_categories()
        if groups.categories.is_monotonic_increasing:
            groups = _counting_numbers(groups)
        levels = tuple(map(str, groups.categories))
        return cls(name, np.where(present, groups.codes, np.nan), imputed, levels)

    @property
    def observed(self) -> np.ndarray:
        """Without the imputed values, which come from the map and so would flatter it."""
        return np.where(self.imputed, np.nan, self.values)

    def grouped(self) -> Self:
        """As a category, with a level for each observed number or time."""
        if self.levels is not None:
            return self
        present = ~np.isnan(self.observed)
        distinct, values = np.unique(self.values[present]), np.full(len(present), np.nan)
        values[present] = np.searchsorted(distinct, self.values[present])
        return replace(self, values=values, levels=tuple(self.words(distinct)), is_time=False)

    def words(self, values: np.ndarray, digits: int = 8) -> list[str]:
        """Values on this column's scale, as text."""
        if self.levels is not None:
            return [self.levels[int(code)] if code == code else "" for code in values.tolist()]
        if self.is_time:
            form = "%Y-%m-%d %H:%M" if np.any(self.observed % 1 > 0) else "%Y-%m-%d"
            return pd.DatetimeIndex(to_times(values)).strftime(form).fillna("").tolist()
        return [_number(value, digits) for value in values.tolist()]


class Variables:
    """The columns that have names: a result's known features, filled in, and a table's others."""

    def __init__(self, points: Points, table: Any = None) -> None:
        self._points = points
        self._table = join_table(table, points.labels, "table", absent="allow")
        self.table_names = list(self._table.vectors)
        self.names = list(dict.fromkeys([*points.feature_names, *self.table_names]))

    def column(self, wanted: Any, option: str = "color") -> Variable:
        """From a name, or from one value for each object. `option` is for the messages."""
        points = self._points
        if isinstance(wanted, Hashable) and wanted in points.feature_names:
            index = points.feature_names.index(wanted)
            column = Column(wanted, points.imputed[:, index], points.features[index].levels)
            return replace(Variable.of(column), imputed=points.gaps[:, index])
        if isinstance(wanted, Hashable) and wanted in self.names:
            return Variable.of(self._table.column(wanted))
        if isinstance(wanted, str) or not hasattr(wanted, "__len__"):
            raise InputError(
                f"{option} must be one value for each object, or the name of a column "
                f"({listing(self.names, 30) or 'there are none'}), not {wanted!r:.60}."
            )
        return Variable.of(join_vector(wanted, points.labels, option, absent="allow"))


def _number(value: float, digits: int) -> str:
    """So many digits, but all that stand before the point, as in a count or a code."""
    if 10 ** (digits - 1) <= abs(value) < 1e15:
        return f"{value:.0f}"
    return f"{value:.{digits}g}" if value == value else ""


def _counting_numbers(groups: pd.Categorical) -> pd.Categorical:
    """Sorted so that "day 2" comes before "day 10"."""
    if groups.categories.inferred_type != "string" or len(groups.categories) > _MOST_SORTED:
        return groups
    padded = groups.categories.str.replace(r"(?<![\d.])\d+", lambda n: n[0].zfill(20), regex=True)
    return groups.reorder_categories(groups.categories[padded.argsort()])
