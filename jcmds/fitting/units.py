"""The units in which a fit computes, so that no sum overflows and no offset costs digits."""

from dataclasses import dataclass
from typing import Self

import numpy as np


@dataclass(frozen=True)
class Units:
    """Lengths are divided by `length`, and V is centred and divided by `spread`."""

    length: float
    centre: np.ndarray
    spread: np.ndarray

    @classmethod
    def of(cls, largest: float, known: np.ndarray) -> Self:
        # A power of two scales exactly. For most data it is 1, which saves a copy of the matrix.
        length = 2.0 ** (16 * round(np.log2(largest) / 16))
        centre = np.nanmean(known, axis=0)
        return cls(length, centre, np.nanmax(np.abs(known - centre), axis=0))

    @property
    def effect(self) -> np.ndarray:
        """The unit of each row of B."""
        return self.length / self.spread[:, None]

    def standardize(self, known: np.ndarray) -> np.ndarray:
        return (known - self.centre) / self.spread

    def restore(self, known: np.ndarray) -> np.ndarray:
        return known * self.spread + self.centre
