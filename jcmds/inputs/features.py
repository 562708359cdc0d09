"""Known features, and their coding as the numeric columns of V."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Feature:
    """One column of the user's table. A category has `levels`, and a number has none."""

    name: Hashable
    levels: tuple[Hashable, ...] | None = None

    @property
    def width(self) -> int:
        """How many columns of V it takes."""
        return 1 if self.levels is None else len(self.levels) - 1

    @property
    def codes(self) -> np.ndarray:
        """One row for each level: the corners of a simplex with unit edges, the first at 0.

        Every two levels are equally far apart, so their order does not matter to a fit.
        """
        corners = np.linalg.cholesky((np.eye(self.width) + 1) / 2)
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
    """V (N, q) from a table (N, k) of numbers and levels, with NaN at the `gaps`."""
    known = np.full((len(values), sum(feature.width for feature in features)), np.nan)
    for feature, span, column, gap in zip(features, spans(features), values.T, gaps.T, strict=True):
        if feature.levels is None:
            known[~gap, span.start] = column[~gap]
        else:
            position = {level: index for index, level in enumerate(feature.levels)}
            known[~gap, span] = feature.codes[[position[level] for level in column[~gap]]]
    return known


def decode(features: Sequence[Feature], known: np.ndarray) -> np.ndarray:
    """The table (N, k) for a V without gaps: floats, or objects if any feature is a category."""
    if all(feature.levels is None for feature in features):
        return known
    values = np.empty((len(known), len(features)), dtype=object)
    for column, (feature, span) in enumerate(zip(features, spans(features), strict=True)):
        if feature.levels is None:
            values[:, column] = known[:, span.start]
        else:
            closeness = known[:, span] @ feature.codes.T - (feature.codes**2).sum(1) / 2
            values[:, column] = np.fromiter(feature.levels, object)[closeness.argmax(1)]
    return values
