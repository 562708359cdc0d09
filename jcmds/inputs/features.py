"""Known features, and their coding as the numeric columns of V."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

DAY = 86_400  # seconds
_CALENDAR = np.array(["0001-01-01", "9999-12-31"], "M8[s]").astype(float)


@dataclass(frozen=True)
class Feature:
    """One column of the user's table. A category has `levels`, and a number or a time has none.

    The values of a time are pandas Timestamps, and its column of V counts days since 1970.
    """

    name: Hashable
    levels: tuple[Hashable, ...] | None = None
    is_time: bool = False

    @property
    def is_number(self) -> bool:
        """Whether its values are floats."""
        return self.levels is None and not self.is_time

    @property
    def width(self) -> int:
        """How many columns of V it takes."""
        return 1 if self.levels is None else len(self.levels) - 1

    @property
    def codes(self) -> np.ndarray:
        """One row for each level: the corners of a simplex with unit edges, the first at 0.

        Every two levels are equally far apart, so their order does not matter to a fit.
        """
        # The Cholesky factor of (I + 11ᵀ) / 2, written out.
        axes = np.arange(1, self.width + 1)
        corners = np.tri(self.width, k=-1) / np.sqrt(2 * axes * (axes + 1))
        np.fill_diagonal(corners, np.sqrt((axes + 1) / (2 * axes)))
        return np.vstack([np.zeros(self.width), corners])

    @property
    def column_names(self) -> list[str]:
        if self.levels is None:
            return [str(self.name)]
        if self.width == 1:
            return [f"{self.name}={self.levels[1]}"]
        return [f"{self.name}[{column + 1}]" for column in range(self.width)]


def spans(features: Sequence[Feature]) -> list[slice]:
    """The columns of V that each feature takes."""
    ends = np.cumsum([feature.width for feature in features], dtype=int).tolist()
    return [slice(end - feature.width, end) for feature, end in zip(features, ends, strict=True)]


def feature_of_column(features: Sequence[Feature]) -> tuple[int, ...]:
    """For each column of V, the position of its feature."""
    return tuple(index for index, feature in enumerate(features) for _ in range(feature.width))


def encode(features: Sequence[Feature], values: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """V (N, q) from a table (N, k) of numbers, times and levels, with NaN at the `gaps`."""
    known = np.full((len(values), sum(feature.width for feature in features)), np.nan)
    for feature, span, column, gap in zip(features, spans(features), values.T, gaps.T, strict=True):
        if feature.is_time:
            known[~gap, span.start] = to_days(column[~gap])
        elif feature.levels is None:
            known[~gap, span.start] = column[~gap]
        else:
            position = {level: index for index, level in enumerate(feature.levels)}
            known[~gap, span] = feature.codes[[position[level] for level in column[~gap]]]
    return known


def decode(features: Sequence[Feature], known: np.ndarray) -> np.ndarray:
    """The table (N, k) for a V without gaps: floats, or objects unless all features are numbers."""
    if all(feature.is_number for feature in features):
        return known
    values = np.empty((len(known), len(features)), dtype=object)
    for column, (feature, span) in enumerate(zip(features, spans(features), strict=True)):
        if feature.is_time:
            values[:, column] = to_times(known[:, span.start])
        elif feature.levels is None:
            values[:, column] = known[:, span.start]
        else:
            codes = feature.codes
            closeness = known[:, span] @ codes.T - (codes**2).sum(1) / 2
            values[:, column] = np.fromiter(feature.levels, object)[closeness.argmax(1)]
    return values


def to_days(times: np.ndarray) -> np.ndarray:
    """Days since 1970, from a vector of Timestamps."""
    import pandas as pd

    since = pd.DatetimeIndex(times).to_numpy("M8[us]") - np.datetime64(0, "us")
    return since / np.timedelta64(1, "D")


def to_times(days: np.ndarray) -> np.ndarray:
    """Timestamps to the second, from a vector of days since 1970. NaN gives NaT."""
    import pandas as pd

    seconds = np.round(np.asarray(days, dtype=float) * DAY).clip(*_CALENDAR)
    return pd.DatetimeIndex(seconds.astype("M8[s]")).to_numpy(dtype=object)
