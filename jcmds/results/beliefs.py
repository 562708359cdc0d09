"""The predictive distribution of each imputed value, and what a fit keeps to impute for others."""

import numbers
from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.imputation.scaling import Coordinates
from jcmds.inputs.features import Feature, spans

N_ANGLES = 4001  # at which Student's density is summed


@dataclass(frozen=True, eq=False)
class Beliefs:
    """A predictive distribution for each cell of N objects and k features.

    A number follows Student's t about its imputed value. Each level has a probability.

    Attributes:
        scales: The scale of each t, (N, k). It is 0 for an observed value and for a category.
        freedom: The degrees of freedom of each feature's t, (k,).
        chances: The probabilities of all categories' levels, (N, Σ L). An observed level has 1.
        nonnegative: Which numbers had no negative value in the fit, (k,), or None if not known.
    """

    scales: np.ndarray
    freedom: np.ndarray
    chances: np.ndarray
    nonnegative: np.ndarray | None = None

    def intervals(
        self, features: Sequence[Feature], known: np.ndarray, level: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """Lower and upper ends, (N, k), about `known`, which is V with its gaps filled."""
        if isinstance(level, bool) or not isinstance(level, numbers.Real) or not 0 < level < 1:
            raise InputError(f"level is a share between 0 and 1, such as 0.9, not {level!r}.")
        centres = known[:, [span.start for span in spans(features)]]
        centres[:, [feature.levels is not None for feature in features]] = np.nan
        reach = self.scales * [student_quantile(float(level), freedom) for freedom in self.freedom]
        least = -np.inf
        if self.nonnegative is not None:
            least = np.where(self.nonnegative & (self.scales > 0), 0, least)
        centres = np.maximum(centres, least)
        return np.maximum(centres - reach, least), centres + reach

    def probabilities(
        self, features: Sequence[Feature], name: Hashable
    ) -> tuple[np.ndarray, tuple[Hashable, ...]]:
        """The probabilities (N, L) of the category called `name`, and its levels."""
        ends = np.cumsum([len(feature.levels or ()) for feature in features], dtype=int)
        for feature, end in zip(features, ends, strict=True):
            if feature.name == name and feature.levels is not None:
                return self.chances[:, end - len(feature.levels) : end].copy(), feature.levels
            if feature.name == name:
                raise InputError(f"{name!r} is a number, so it has intervals() and no levels.")
        names = listing(feature.name for feature in features) or "none"
        raise InputError(f"There is no known feature {name!r}. The fit has {names}.")


@dataclass(frozen=True, eq=False)
class Imputer:
    """The examples from which `place` learns to impute, for A of the fitted objects.

    None of it depends on the orientation of the map.

    Attributes:
        rows: The positions of those objects, (A,).
        points: Their classical scaling, from the dissimilarities alone, (A, r).
        heights: Each one's squared distance from the space of those r axes, (A,).
        curve: Knots (K, 2) from a dissimilarity to a distance among the points.
        noise: The variance of an inner product about that of the points, (1,).
        trials: What the map would give for an observed number, were its cell free, (A, k). It is
            NaN where that was not tried.
        surplus: The share of the variance that lies beyond the map's p + q axes, (1,).
    """

    rows: np.ndarray
    points: np.ndarray
    heights: np.ndarray
    curve: np.ndarray
    noise: np.ndarray
    trials: np.ndarray
    surplus: np.ndarray

    @property
    def coordinates(self) -> Coordinates:
        """`points` with their `heights`."""
        return Coordinates(self.points, self.heights)


def certain(features: Sequence[Feature], values: np.ndarray) -> Beliefs:
    """The distributions for a table (N, k) that was observed whole."""
    indicators = [
        column[:, None] == np.fromiter(feature.levels or (), object)
        for feature, column in zip(features, values.T, strict=True)
    ]
    empty = np.zeros((len(values), 0))
    return Beliefs(np.zeros(values.shape), np.ones(len(features)), np.hstack([empty, *indicators]))


def student_quantile(level: float, freedom: float) -> float:
    """The t for which Student's distribution has `level` of its mass within ±t.

    With t = √ν tan θ, the density of θ is cos θ to the power ν - 1. Summing it spares the import
    of SciPy, which takes longer than a small fit.
    """
    angles = np.linspace(0, np.pi / 2, N_ANGLES)
    density = np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1)
    mass = np.append(0, density.cumsum()) / density.sum()
    return float(np.sqrt(freedom) * np.tan(np.interp(level, mass, angles)))
