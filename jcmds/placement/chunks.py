"""New objects' pairs with the anchors, cut into chunks of a few shapes.

A chunk's shape does not follow the number of objects, so any number of them compiles once.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

MOST_OBJECTS = 256
MOST_VALUES = 2**21  # in any array of a chunk
FEWEST_ANCHORS = 64


class Chunk(NamedTuple):
    """n objects, padded with copies of the last, and their M anchors.

    `columns` and `weights` are (n, M), or (M,) if the objects share them. Padding has no weight.
    """

    rows: np.ndarray
    columns: np.ndarray
    targets: np.ndarray
    weights: np.ndarray

    @property
    def nearest(self) -> np.ndarray:
        """Each object's anchor with the least dissimilarity."""
        if self.weights.ndim == 1:
            return self.columns[self.targets.argmin(1)]
        slots = np.where(self.weights > 0, self.targets, np.inf).argmin(1)
        return np.broadcast_to(self.columns, self.targets.shape)[np.arange(len(slots)), slots]


def chunks(targets: np.ndarray, weights: np.ndarray | None, n_axes: int) -> Iterator[Chunk]:
    """`targets` has NaN for a missing pair. If most are, each object keeps only its own anchors."""
    (n, n_anchors), absent = targets.shape, np.isnan(targets)
    if weights is not None:
        weights = np.where(absent, 0, weights)
    elif absent.any():
        weights = ~absent
    most = n_anchors if weights is None else np.count_nonzero(weights, axis=1).max()
    sparse = 2 * _rounded_up(most) <= n_anchors
    width = _rounded_up(most if sparse else n_anchors)
    each = max(width * (n_axes if weights is not None else 1), n_axes**2)
    size = int(np.clip(MOST_VALUES // each, 1, MOST_OBJECTS))
    slots = np.arange(width)

    for first in range(0, n, size):
        rows, block = np.minimum(np.arange(first, first + size), n - 1), np.s_[first : first + size]
        columns = np.minimum(slots, n_anchors - 1)
        if weights is None:
            own = _padded(targets[block], size, width)
            yield Chunk(rows, columns, own, (slots < n_anchors).astype(float))
            continue
        if sparse:
            columns = np.argsort(weights[block] == 0, axis=1, stable=True)[rows - first, :width]
        own, shares = (part[rows[:, None], columns].astype(float) for part in (targets, weights))
        shares *= (slots < n_anchors) / shares.max(1, keepdims=True)
        yield Chunk(rows, columns, np.nan_to_num(own), shares)


def _rounded_up(count: int) -> int:
    """The next of 64, 128, 192, 256, 384, 512, ..., so that nearby sizes share a program."""
    step = max(FEWEST_ANCHORS, 2 ** (int(count - 1).bit_length() - 2))
    return int(-(-count // step) * step)


def _padded(block: np.ndarray, size: int, width: int) -> np.ndarray:
    """As `np.pad` with its edges, at a fraction of the cost."""
    (n, m), padded = block.shape, np.empty((size, width))
    padded[:n, :m], padded[:n, m:] = block, block[:, -1:]
    padded[n:] = padded[n - 1]
    return padded
