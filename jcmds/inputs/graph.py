"""The graph of the observed pairs: its separate groups, and the groups that hang by a thread."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

BATCH = 2**19  # pairs that are looked at together
MOST_STALLS = 40  # in one search, since each costs a pass over the objects


class Hinge(NamedTuple):
    """A group that `n_pairs` pairs tie to the rest. Any `pivots` are in all of those pairs."""

    members: np.ndarray
    n_pairs: int
    pivots: np.ndarray | None


def components(first: np.ndarray, second: np.ndarray, n_objects: int) -> np.ndarray:
    """For each object, the first object of its connected group."""
    root = np.arange(n_objects)
    stride = max(1, len(first) // max(BATCH, 4 * n_objects))
    for start in range(stride):  # a sample of the pairs mostly links everything
        one, other = root[first[start::stride]], root[second[start::stride]]
        while (apart := one != other).any():
            one, other = one[apart], other[apart]
            np.minimum.at(root, np.maximum(one, other), np.minimum(one, other))
            while not np.array_equal(root, jumped := root[root]):
                root = jumped
            one, other = root[one], root[other]
        if not root.any():
            break
    return root


def members(root: np.ndarray) -> list[np.ndarray]:
    """The positions in each group, largest group first."""
    order = root.argsort(kind="stable")
    return sorted(np.split(order, np.flatnonzero(np.diff(root[order])) + 1), key=len, reverse=True)


def freedom(n_objects: int, n_axes: int) -> int:
    """In how many ways a rigid group of objects can shift and rotate."""
    spanned = min(n_objects, n_axes)
    return spanned * n_axes - spanned * (spanned - 1) // 2


class Graph:
    """The neighbours of each object, one object after the other."""

    def __init__(self, first: np.ndarray, second: np.ndarray, degrees: np.ndarray) -> None:
        self.degrees, self.starts = degrees, np.cumsum(degrees) - degrees
        packed = np.concatenate([first, second], dtype=np.int64)
        packed <<= 32
        packed[: len(first)] |= second
        packed[len(first) :] |= first
        packed.sort()
        self.neighbours = packed.astype(np.int32)

    def hinges(self, n_axes: int) -> list[Hinge]:
        """Groups that could rotate or flip in `n_axes` dimensions without changing any pair.

        A set grows by taking in each object that it holds firmly, by more pairs than axes. It
        stalls at a weak tie. What is reported has been counted, so it is never a false alarm, but
        a set that starts beside a tie may leak across: so a second one starts where it ended,
        and a small graph gets several such tries.
        """
        n_tries = min(max(1, BATCH // len(self.neighbours)), 4)
        typical = np.linspace(0.4, 0.7, n_tries) * len(self.degrees)  # a tie adds to a degree
        for seed in self.degrees.argsort(kind="stable")[typical.astype(int)].tolist():
            found, last = self._search(seed, n_axes)
            if found := found or self._search(last, n_axes)[0]:
                return found
        return []

    def _search(self, seed: int, n_axes: int) -> tuple[list[Hinge], int]:
        n = len(self.degrees)
        inside, links, new = np.zeros(n, bool), np.zeros(n, np.intp), np.array([seed])
        for _ in range(MOST_STALLS):
            inside[new] = True
            while len(new):
                last, held = int(new[-1]), []
                for _, reached in self._around(new):
                    reached = reached[~inside[reached]]
                    np.add.at(links, reached, 1)
                    firm = np.sort(reached[links[reached] > n_axes])
                    held.append(firm[np.diff(firm, prepend=-1) > 0])
                    inside[firm] = True
                    if len(reached) and inside.all():
                        return [], last
                new = np.concatenate(held)
            if inside.all():
                break
            links[inside] = 0
            # A young set stalls for want of members, with many pairs leading out of it.
            grown = 10 * np.count_nonzero(inside) > n or links.sum() <= freedom(n, n_axes)
            if grown and (found := list(self._hanging(inside, n_axes))):
                return found, last
            new = np.flatnonzero(links == links.max())
        return [], last

    def _around(self, objects: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Both ends of these objects' pairs, a batch at a time."""
        totals = np.cumsum(self.degrees[objects]) // BATCH
        for part in np.split(objects, np.flatnonzero(np.diff(totals)) + 1):
            counts = self.degrees[part]
            offsets = np.repeat(self.starts[part] - (np.cumsum(counts) - counts), counts)
            yield np.repeat(part, counts), self.neighbours[offsets + np.arange(len(offsets))]

    def _hanging(self, inside: np.ndarray, n_axes: int) -> Iterator[Hinge]:
        """The connected groups outside a set that are tied to it too weakly."""
        n, outside = len(inside), np.flatnonzero(~inside)
        own, far = map(np.concatenate, zip(*self._around(outside), strict=True))
        crosses = inside[far]
        root = components(own[~crosses], far[~crosses], n)
        own, far, sizes = own[crosses], far[crosses], np.bincount(root, minlength=n)
        several = sizes[root[own]] > 1  # a lone object's few pairs show without a search
        own, far = own[several], far[several]
        for ties in members(root[own]) if len(own) else ():
            size = int(sizes[label := root[own[ties[0]]]])
            sides = [(np.unique(own[ties]), size), (np.unique(far[ties]), n - size)]
            pivots = [ends for ends, side in sides if len(ends) <= n_axes and len(ends) < side]
            few = len(ties) <= freedom(min(size, n - size), n_axes)
            if (few or pivots) and size < n - 1:
                group = np.flatnonzero((root == label) == (2 * size <= n))
                through = None if few else pivots[0]
                yield Hinge(group if few else np.setdiff1d(group, pivots[0]), len(ties), through)
