"""Where new objects may move: freely in U, and along the rows of B that their gaps leave open."""

import numpy as np

from jcmds.solvers.placement import FEW_AXES


class Freedom:
    """The open directions of some objects, worked out once for each pattern of gaps.

    Attributes:
        axes: Orthonormal columns (p + q, k) that span every object's open directions. They are
            the map's own axes unless those are many, as with a category of hundreds of levels.
    """

    def __init__(
        self, gaps: np.ndarray, effects: np.ndarray, n_components: int, by_row: bool
    ) -> None:
        """With `by_row`, one gap opens all of an object's Ṽ."""
        p, q = n_components, len(effects)
        patterns, self._pattern = _distinct_rows(gaps)
        self._columns = np.flatnonzero(patterns.any(0))
        rows = patterns[:, self._columns, None] * effects[self._columns]
        self._inverses = np.linalg.pinv(rows)

        wholly_free = patterns.any(1) & (by_row | patterns.all(1))
        narrow = p + q > FEW_AXES and not wholly_free.any()
        span = np.linalg.qr(effects[self._columns].T)[0] if narrow else np.eye(q)
        self.axes = np.zeros((p + q, p + span.shape[1]))
        self.axes[:p, :p], self.axes[p:, p:] = np.eye(p), span

        self._projectors = np.tile(np.eye(self.axes.shape[1]), (len(patterns), 1, 1))
        rest = ~wholly_free
        self._projectors[rest, p:, p:] = (span.T @ self._inverses[rest]) @ (rows[rest] @ span)

    def projectors(self, objects: np.ndarray, n_axes: int) -> np.ndarray:
        """On each object's open directions, in terms of `axes`. Any further axis is open too."""
        projectors, k = np.tile(np.eye(n_axes), (len(objects), 1, 1)), self.axes.shape[1]
        projectors[:, :k, :k] = self._projectors[self._pattern[objects]]
        return projectors

    def explain(self, shifts: np.ndarray) -> np.ndarray:
        """The changes in the gaps of V that best account for `shifts` of Ṽ, both (N, q)."""
        changes = np.zeros_like(shifts)
        order = np.argsort(self._pattern)
        groups = np.split(order, np.cumsum(np.bincount(self._pattern))[:-1])
        for objects, inverse in zip(groups, self._inverses, strict=True):
            changes[np.ix_(objects, self._columns)] = shifts[objects] @ inverse
        return changes


def _distinct_rows(flags: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """As `np.unique` with an axis, which compares rows a field at a time and is far slower."""
    packed = np.ascontiguousarray(np.packbits(np.pad(flags, [(0, 0), (0, 1)]), axis=1))
    keys = packed.view(f"S{packed.shape[1]}")[:, 0]
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    return flags[firsts], which
