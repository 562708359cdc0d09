"""The observed pairs on the devices: laid out, padded, in working units, and back again."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from jax.sharding import Mesh

from jcmds.inputs.observed import Observed
from jcmds.numerics import absent
from jcmds.pairs.lists import Lists
from jcmds.pairs.sweep import Layout
from jcmds.pairs.tiles import Tiles
from jcmds.runtime.devices import fetch, put

# N is padded up to one of these, or beyond them to a multiple of 32, so that nearby sizes share
# their programs.
SIZES = (16, 24, 36, 52, 72, 104, 144, 200, 256, 320, 384, 448)
SPARSE = 0.1  # a matrix with less than this share of its pairs is quicker as a list
FEWEST_LISTED = 200  # objects


def padded_size(n_objects: int) -> int:
    return min(
        (size for size in SIZES if size >= n_objects), default=math.ceil(n_objects / 32) * 32
    )


def is_listed(observed: Observed) -> bool:
    n, n_pairs = observed.n_objects, observed.n_pairs
    return observed.ends is not None or (n >= FEWEST_LISTED and n_pairs < SPARSE * n * (n - 1) / 2)


class Storage:
    """Make it and use it under the precision of its dtype.

    Attributes:
        layout: Where the pairs are.
        complete: Whether it is a matrix without a missing pair.
    """

    def __init__(
        self, observed: Observed, dtype: np.dtype, mesh: Mesh | None, n_axes: int, *, pad: bool
    ) -> None:
        self.observed, self.dtype, self.mesh, n = observed, dtype, mesh, observed.n_objects
        self.ends, self.complete = observed.ends, False
        self.n_pairs = n_pairs = observed.n_pairs
        self.layout: Layout
        if is_listed(observed):
            self.ends = self.ends or observed.pairs()
            self._on_host: Layout = Lists.of(self.ends[0], self.ends[1], n, mesh)
            names = ["owners", "neighbours", "sources"]
        else:
            self.complete = n_pairs == n * (n - 1) // 2
            self._on_host, names = (
                Tiles.of(padded_size(n) if pad else n, None, mesh, n_axes),
                ["firsts"],
            )
        arrays = {name: getattr(self._on_host, name) for name in names}
        arrays = {name: put(x.shape, x.__getitem__, mesh) for name, x in arrays.items()}
        self.layout = replace(self._on_host, **arrays)

    def spread(self, values: np.ndarray, unit: float, shift: float = 0, *, fill: Any = None) -> Any:
        """By pair, (`values` + `shift`) / `unit`, from an array in the shape of the observed.

        A place without a pair gets `fill`, which must be below all values, or else is `absent`.
        """
        layout, fill = self._on_host, absent(self.dtype) if fill is None else fill
        if self.ends is not None and values.ndim == 2:
            values = values[self.ends]
        rows, columns = layout.ends()

        def block(index: int) -> np.ndarray:
            if isinstance(layout, Tiles):
                return layout.cut(values, rows[index], columns[index])
            sources = layout.sources[index]
            return np.where(sources < len(values), values.take(sources, mode="clip"), np.nan)

        def blocks(which: slice) -> np.ndarray:
            indices = range(layout.shape[0])[which]
            made = _aligned((len(indices), *layout.shape[1:]), self.dtype)
            for index, out in zip(indices, made, strict=True):
                found = block(index) if (unit, shift) == (1, 0) else (block(index) + shift) / unit
                np.fmax(found, fill, out=out, casting="same_kind")
            return made

        return put(layout.shape, blocks, self.mesh)

    def spread_weights(self, weights: np.ndarray) -> Any:
        """By pair and at most 1, or None if they are all equal."""
        largest = np.fmax.reduce(weights, axis=None)
        n_largest = np.count_nonzero(weights == largest) // weights.ndim
        return None if n_largest == self.n_pairs else self.spread(weights, largest, fill=0)

    def pairs(self, present: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each pair whose place is `present`, once: its two objects, and a mask of the places."""
        first, second = (np.broadcast_to(end, present.shape) for end in self._on_host.ends())
        once = present & (first < second) if isinstance(self.layout, Lists) else present
        first, second = first[once], second[once]
        return np.minimum(first, second), np.maximum(first, second), once

    def collect(self, by_pair: Any) -> np.ndarray:
        """Values by pair in the shape of the observed, with NaN for a missing pair."""
        by_pair, layout, n = fetch(by_pair), self._on_host, self.observed.n_objects
        present = by_pair > absent(self.dtype)
        if self.observed.ends is not None:
            assert isinstance(layout, Lists)
            values = np.full(layout.n_pairs, np.nan)
            values[layout.sources[present]] = by_pair[present]
            return values
        first, second, once = self.pairs(present)
        square = np.full((n, n), np.nan)
        square[first, second] = square[second, first] = by_pair[once]
        np.fill_diagonal(square, 0)
        return square

    def pad(self, by_object: np.ndarray, n_columns: int) -> np.ndarray:
        padded = np.zeros((self.layout.n_objects, n_columns), self.dtype)
        padded[: len(by_object), : by_object.shape[1]] = by_object
        return padded


def _aligned(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    """JAX uses a host array in place, without a copy, if it begins on a cache line."""
    raw = np.empty(math.prod(shape) * dtype.itemsize + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][: raw.size - 64].view(dtype).reshape(shape)
