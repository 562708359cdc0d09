"""Permutation tests: which objects may change places, and the p-value that follows."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcmds.runtime.progress import Progress

BATCH = 2**21  # cells of permuted columns at a time
TIE = 1e-8  # statistics this close, relatively, differ only by rounding


@dataclass(frozen=True)
class Permutations:
    """`count` random orders of the objects, in batches (b, N), for work on `width` columns.

    `strata` numbers each object's stratum from 0, with no number unused.
    """

    strata: np.ndarray
    count: int
    width: int
    seed: Any

    @property
    def firsts(self) -> np.ndarray:
        """The first object of each stratum."""
        return np.unique(self.strata, return_index=True)[1]

    def is_constant(self, columns: np.ndarray) -> bool:
        """Whether these values by object are the same throughout each stratum."""
        return bool(np.all(columns == columns[self.firsts[self.strata]]))

    def within(self) -> Iterator[np.ndarray]:
        """Each object takes the place of one in its own stratum."""
        places = np.argsort(np.argsort(self.strata, kind="stable"))
        return ((self.strata + keys).argsort(1)[:, places] for keys in self._keys(len(places)))

    def among(self) -> Iterator[np.ndarray]:
        """All the objects of a stratum take the place of another stratum's first, of any size."""
        firsts = self.firsts
        return (firsts[keys.argsort(1)][:, self.strata] for keys in self._keys(len(firsts)))

    def _keys(self, length: int) -> Iterator[np.ndarray]:
        random = np.random.default_rng(self.seed)
        size = BATCH // (len(self.strata) * max(self.width, 1)) + 1
        for start in range(0, self.count, size):
            yield random.random((min(size, self.count - start), length))


def p_value(
    observed: Any,
    statistic: Callable[[np.ndarray], np.ndarray],
    batches: Iterable[np.ndarray],
    bar: Progress | None = None,
) -> np.ndarray:
    """The share of the orders, the data's own among them, whose statistic is as large."""
    least = np.minimum(observed * (1 - TIE), observed * (1 + TIE)) - TIE
    n_as_large, n_orders = 1, 1
    for orders in batches:
        n_as_large += np.sum(statistic(orders) >= least, axis=0)
        n_orders += len(orders)
        if bar:
            bar.update(len(orders))
    return np.where(np.isnan(observed) | (n_orders == 1), np.nan, n_as_large / n_orders)
