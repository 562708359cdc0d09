"""Objects on a map: what a fit and a placement have in common."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from jcmds.inputs.features import Feature

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Points:
    """N objects on a map with p components, and their k known features.

    Attributes:
        labels: The objects' labels, or 0, 1, ... if they had none.
        embedding: U, (N, p).
        imputed: The known features with their gaps filled, (N, k). Its dtype is object if any
            feature is a category.
        gaps: True where `imputed` was filled in, (N, k).
        known_coordinates: Ṽ, (N, q): the part of each object's position that its known features
            explain. A category with L levels takes L - 1 of the q columns.
        features: The name of each known feature, and its levels.
        specificities: s, (N,), or None: d² between two objects gains the s of each.
    """

    labels: list[Hashable]
    embedding: np.ndarray
    imputed: np.ndarray
    gaps: np.ndarray
    known_coordinates: np.ndarray
    features: tuple[Feature, ...]
    specificities: np.ndarray | None = None

    @property
    def feature_names(self) -> list[Hashable]:
        return [feature.name for feature in self.features]

    @property
    def configuration(self) -> np.ndarray:
        """X = [U, Ṽ], whose Euclidean distances are the fitted ones."""
        return np.hstack([self.embedding, self.known_coordinates])

    def to_frame(self) -> "pd.DataFrame":
        """A frame indexed by label: `dim1`, `dim2`, ..., then the known columns, filled."""
        import pandas as pd

        names = [f"dim{axis + 1}" for axis in range(self.embedding.shape[1])]
        coordinates = pd.DataFrame(self.embedding, columns=names)
        known = pd.DataFrame(self.imputed, columns=self.feature_names).infer_objects()
        return pd.concat([coordinates, known], axis=1).set_axis(pd.Index(self.labels))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Placement(Points):
    """New objects on a fitted map. `stress` (N,) is each one's normalized stress."""

    stress: np.ndarray

    def __repr__(self) -> str:
        return f"Placement({len(self.labels)} objects, {self.gaps.sum()} imputed)"
