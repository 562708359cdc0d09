"""Objects on a map: what a fit and a placement have in common."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jcmds.errors import InputError
from jcmds.inputs.features import Feature, encode
from jcmds.results.beliefs import Beliefs, certain
from jcmds.results.trend import remove_trend

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Points:
    """N objects on a map with p components, and their k known features.

    Attributes:
        labels: The objects' labels, or 0, 1, ... if they had none.
        embedding: U, (N, p).
        imputed: The known features with their gaps filled, (N, k). Its dtype is object if any
            feature is a category or a date.
        gaps: True where `imputed` was filled in, (N, k).
        known_coordinates: Ṽ, (N, q): the part of each object's position that its known features
            explain. A category with L levels takes L - 1 of the q columns.
        features: The name of each known feature, and its levels.
        specificities: s, (N,), or None: d² between two objects gains the s of each.
        beliefs: The predictive distributions behind `intervals` and `probabilities`, or None.
    """

    labels: list[Hashable]
    embedding: np.ndarray
    imputed: np.ndarray
    gaps: np.ndarray
    known_coordinates: np.ndarray
    features: tuple[Feature, ...]
    specificities: np.ndarray | None = None
    beliefs: Beliefs | None = None

    @property
    def feature_names(self) -> list[Hashable]:
        """The names of the k known features."""
        return [feature.name for feature in self.features]

    @property
    def configuration(self) -> np.ndarray:
        """X = [U, Ṽ], (N, p + q), whose Euclidean distances are the fitted ones."""
        return np.hstack([self.embedding, self.known_coordinates])

    @property
    def coded(self) -> np.ndarray:
        """V, (N, q): the filled features as numbers."""
        return encode(self.features, self.imputed, np.zeros_like(self.gaps))

    def intervals(self, level: float = 0.9) -> tuple[np.ndarray, np.ndarray]:
        """Prediction intervals for the imputed numbers and dates.

        Args:
            level: The probability that an interval holds the true value.

        Returns:
            The lower and the upper ends, each (N, k). Both equal an observed value. They are NaN
            for a category, and days since 1970 for a date.

        Raises:
            InputError: There are gaps, and the fit did not have `missing="auto"`.
        """
        return self._beliefs().intervals(self.features, self.coded, level)

    def probabilities(self, feature: Hashable) -> "pd.DataFrame":
        """Each object's probability of each level of a category.

        Args:
            feature: The category's name.

        Returns:
            A frame (N, L), indexed by label, with a column for each level. An observed level has 1.

        Raises:
            InputError: There is no such category, or the fit did not have `missing="auto"`.
        """
        import pandas as pd

        table, levels = self._beliefs().probabilities(self.features, feature)
        return pd.DataFrame(table, pd.Index(self.labels), pd.Index(levels, tupleize_cols=False))

    def _beliefs(self) -> Beliefs:
        if self.beliefs is not None:
            return self.beliefs
        if self.gaps.any():
            raise InputError(
                "This result does not know how sure its imputed values are. Fit with "
                "missing='auto' to get intervals and probabilities."
            )
        return certain(self.features, self.imputed)

    def to_frame(self) -> "pd.DataFrame":
        """The map and the known features as one table.

        Returns:
            A frame (N, p + k), indexed by label: `dim1`, `dim2`, ..., then the features, filled.
        """
        import pandas as pd

        coordinates = pd.DataFrame(self.embedding, columns=axis_names(self))
        known = pd.DataFrame(self.imputed, columns=self.feature_names).infer_objects()
        return pd.concat([coordinates, known], axis=1).set_axis(pd.Index(self.labels))


def axis_names(points: Points) -> list[str]:
    return [f"dim{axis + 1}" for axis in range(points.embedding.shape[1])]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Placement(Points):
    """New objects on a fitted map, from `place`. Its members by object are those of a result.

    Attributes:
        stress: Each one's normalized stress, (N,).
        trend: The `trend` of the fit, (1 + q, p).
    """

    stress: np.ndarray
    trend: np.ndarray | None = None

    @property
    def adjusted(self) -> np.ndarray:
        """The objects on the fit's adjusted map, (N, p)."""
        if self.trend is None:
            raise InputError(
                "This placement was stored before jcmds had an adjusted map. Place its objects "
                "again to get one."
            )
        return remove_trend(self.trend, self.coded, self.embedding)

    def __repr__(self) -> str:
        return f"Placement({len(self.labels)} objects, {self.gaps.sum()} imputed)"
