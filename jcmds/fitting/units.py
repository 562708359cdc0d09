"""The units in which a fit computes, so that no sum overflows and no offset costs digits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from jcmds.inputs.features import Feature, spans


@dataclass(frozen=True)
class Units:
    """δ gains `shift` and is divided by `length`. V is centred and divided by `spread`."""

    length: float
    shift: float
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(
        cls, dissimilarities: np.ndarray, level: str, known: np.ndarray, features: Sequence[Feature]
    ) -> Self:
        # The interval and ordinal levels take negative values, and no origin matters to them.
        shift = 0.0 if level == "ratio" else max(-np.fmin.reduce(dissimilarities, axis=None), 0.0)
        largest = np.fmax.reduce(dissimilarities, axis=None) + shift
        # A power of two scales exactly. For most data it is 1.
        length = 2.0 ** (16 * round(np.log2(largest) / 16))
        centre = np.nanmean(known, axis=0)
        spread = np.nanmax(np.abs(known - centre), axis=0)
        for span in spans(features):  # one unit for a category keeps its levels equally far apart
            spread[span] = spread[span].max()
        return cls(length, shift, centre, spread)

    @property
    def effect(self) -> np.ndarray:
        """The unit of each row of B."""
        return self.length / self.spread[:, None]

    def standardize(self, known: np.ndarray) -> np.ndarray:
        return (known - self.centre) / self.spread

    def restore(self, known: np.ndarray) -> np.ndarray:
        return known * self.spread + self.centre
