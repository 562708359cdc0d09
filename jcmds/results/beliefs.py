"""How sure a fit is of each imputed value, and what it keeps in order to impute for new objects."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.features import Feature, spans

N_ANGLES = 4001  # at which Student's density is summed


@dataclass(frozen=True, eq=False)
class Beliefs:
    """A distribution for each cell of N objects and k features.

    A number follows Student's t about its imputed value. A category has a chance for each level.

    Attributes:
        scales: The scale of each t, (N, k). It is 0 for an observed value and for a category.
        freedom: The degrees of freedom of each feature's t, (k,).
        chances: The levels of all categories side by side, (N, Σ L). An observed level has 1.
    """

    scales: np.ndarray
    freedom: np.ndarray
    chances: np.ndarray

    def intervals(
        self, features: Sequence[Feature], known: np.ndarray, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper ends, (N, k), about `known`, which is V with its gaps filled."""
        if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < level < 1:
            raise InputError(f"level is a share between 0 and 1, such as 0.9, not {level!r}.")
        centres = known[:, [span.start for span in spans(features)]]
        centres[:, [feature.levels is not None for feature in features]] = np.nan
        reach = self.scales * [student_reach(float(level), freedom) for freedom in self.freedom]
        return centres - reach, centres + reach

    def probabilities(
        self, features: Sequence[Feature], name: Hashable
    ) -> tuple[np.ndarray, tuple[Hashable, ...]]:
        """The chances (N, L) of the category called `name`, and its levels."""
        for feature, span in zip(features, level_spans(features), strict=True):
            if feature.name == name and feature.levels is not None:
                return self.chances[:, span].copy(), feature.levels
            if feature.name == name:
                raise InputError(f"{name!r} is a number, so it has intervals() and no levels.")
        names = listing(feature.name for feature in features) or "none"
        raise InputError(f"There is no known feature {name!r}. The fit has {names}.")


@dataclass(frozen=True, eq=False)
class Imputer:
    """The evidence from which `place` learns to impute, for A of the fitted objects.

    None of it depends on the orientation of the map.

    Attributes:
        rows: The positions of those objects, (A,).
        points: Their classical scaling, from the dissimilarities alone, (A, r).
        heights: Each one's squared distance from the space of those r axes, (A,).
        curve: Knots (K, 2) from a dissimilarity to a distance among the points.
        noise: The variance of an inner product about that of the points, (1,).
        trials: What the map gave for an observed number when its cell was freed, (A, k). It is NaN
            where that was not tried.
        surplus: The share of the variance that lies beyond the map's p + q axes, (1,).
    """

    rows: np.ndarray
    points: np.ndarray
    heights: np.ndarray
    curve: np.ndarray
    noise: np.ndarray
    trials: np.ndarray
    surplus: np.ndarray


def certain(features: Sequence[Feature], values: np.ndarray) -> Beliefs:
    """The beliefs about a table (N, k) that was observed whole."""
    chances = [
        column[:, None] == np.fromiter(feature.levels or (), object)
        for feature, column in zip(features, values.T, strict=True)
    ]
    empty = np.zeros((len(values), 0))
    return Beliefs(np.zeros(values.shape), np.ones(len(features)), np.hstack([empty, *chances]))


def level_spans(features: Sequence[Feature]) -> list[slice]:
    """The columns of `Beliefs.chances` that each feature takes: none for a number."""
    counts = [len(feature.levels or ()) for feature in features]
    ends = np.cumsum(counts, dtype=int).tolist()
    return [slice(end - count, end) for count, end in zip(counts, ends, strict=True)]


def student_reach(level: float, freedom: float) -> float:
    """The t for which Student's distribution has `level` of its mass within ±t.

    With t = √ν tan θ, the density of θ is cos θ to the power ν - 1. Summing it spares the import
    of SciPy, which takes longer than a small fit.
    """
    angles = np.linspace(0, np.pi / 2, N_ANGLES)
    density = np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)
    mass = np.append(0, density.cumsum()) / density.sum()
    return float(np.sqrt(freedom) * np.tan(np.interp(level, mass, angles)))
