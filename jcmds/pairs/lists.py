"""Scattered pairs, as lists of neighbours, in memory linear in their number.

Each pair is stored from both of its ends, so that a pass gathers and hardly scatters. An object's
neighbours fill as many lists of one fixed length as they need, so a hub costs no more than its own
pairs. A block is (length, lists): the lists go last, so that sums run along whole vectors.
Lists whose neighbours have nearby numbers go together, so that most gathers hit the cache.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.sharding import Mesh
from jax.tree_util import register_dataclass
from jax.typing import ArrayLike

from jcmds.numerics import default_device

# A block should stay in a CPU's cache. An accelerator holds one for each start, with its gathers.
CPU_BLOCK_PLACES, ACCELERATOR_BLOCK_PLACES = 2**15, 2**18
LONGEST_LIST = 16  # a sum along a list is unrolled, and an object's last list is half empty
ZONE = 2**15  # objects whose coordinates a cache holds with ease


@register_dataclass
@dataclass(frozen=True)
class Pairs:
    """The observed pairs among `n_objects`, each given once. It is a pytree.

    `fit` and `make_problem` take it in place of a matrix, and then need memory linear in M.

    Attributes:
        first: The position of each pair's one object, from 0, (M,).
        second: The position of its other object, (M,).
        values: Their dissimilarity, (M,).
        n_objects: N, the number of objects.

    Example:
        >>> import jcmds
        >>> triangle = jcmds.Pairs([0, 0, 1], [1, 2, 2], [3.0, 4.0, 5.0], n_objects=3)
        >>> jcmds.make_problem(triangle).n_objects
        3
    """

    first: ArrayLike
    second: ArrayLike
    values: ArrayLike
    n_objects: int = field(metadata={"static": True})


@register_dataclass
@dataclass(frozen=True)
class Lists:
    owners: Any  # the object whose list it is, (blocks, 1, lists)
    neighbours: Any  # (blocks, length, lists)
    sources: Any  # for each of those, the number of its pair among those given, or M if it has none
    n_objects: int = field(metadata={"static": True})
    n_pairs: int = field(metadata={"static": True})
    mesh: Mesh | None = field(metadata={"static": True})
    copies: ClassVar[int] = 2

    @classmethod
    def of(cls, first: Any, second: Any, n_objects: int, mesh: Mesh | None = None) -> Self:
        """Sorting runs on the host, where it is many times quicker, even if the ends are traced."""
        m, n_shares = len(first), 1 if mesh is None else mesh.size
        length = int(np.clip(m / n_objects, 2, LONGEST_LIST))  # half the mean degree
        on_cpu = default_device().platform == "cpu"
        most = (CPU_BLOCK_PLACES if on_cpu else ACCELERATOR_BLOCK_PLACES) // length

        def shape_for(n_lists: int) -> tuple[int, int, int]:
            n_blocks = math.ceil(n_lists / most / n_shares) * n_shares
            return n_blocks, length, math.ceil(n_lists / n_blocks / 16) * 16

        def arrange(*ends: Any) -> list[np.ndarray]:
            return list(_arrange(ends[0], ends[1], n_objects, shape))

        if any(isinstance(end, jax.core.Tracer) for end in (first, second)):
            shape = shape_for(2 * m // length + n_objects)  # enough for any degrees
            like = [
                jax.ShapeDtypeStruct(s, np.int32) for s in ((shape[0], 1, shape[2]), shape, shape)
            ]
            arrays = jax.pure_callback(arrange, like, first, second, vmap_method="sequential")
        else:
            degrees = sum(np.bincount(end, minlength=n_objects) for end in (first, second))
            shape = shape_for(int(np.sum(-(-degrees // length))))
            arrays = arrange(first, second)
        return cls(arrays[0], arrays[1], arrays[2], n_objects, m, mesh)

    @property
    def shape(self) -> tuple[int, int, int]:
        return self.neighbours.shape

    @property
    def most_pairs(self) -> int:
        return 2 * self.n_pairs

    def ends(self) -> tuple[Any, Any]:
        """The objects at the two ends of each place. They broadcast to the layout's shape."""
        return self.owners, self.neighbours

    def fold(self, values: Array) -> Array:
        """The lists of some values (M,), with NaN where there is no pair."""
        return values.at[self.sources].get(mode="fill", fill_value=np.nan)

    def unfold(self, lists: Array) -> Array:
        """The values (M,) of some lists."""
        return jnp.zeros(self.n_pairs, lists.dtype).at[self.sources].set(lists, mode="drop")

    def sweep(self, visit: Callable, values: Array, lists: Any, shortest: bool) -> tuple[Any, Any]:
        def work(here: Array, there: Array, block: Any) -> tuple[Any, Any]:
            links, extra = visit(here, there, *block)
            if links is None:
                return None, extra
            join, collect = (jnp.add, jnp.minimum) if shortest else (jnp.multiply, jnp.add)
            # Unrolled, it is one vectorized loop, and several times quicker than a reduction.
            terms = (join(links[k : k + 1], there[:, k]) for k in range(len(links)))
            return functools.reduce(collect, terms), extra

        def gather_and_work(arguments: Any) -> tuple[Any, Any]:
            *ends, block = arguments
            rows = (jnp.asarray(values).at[end].get(mode="promise_in_bounds") for end in ends)
            gathered = *(jnp.moveaxis(row, -1, 0) for row in rows), block
            if default_device().platform != "cpu":
                return work(*gathered)
            # The test always holds. It stops XLA from fusing a copy of the gather into each use.
            idle = lambda *parts: jax.tree.map(jnp.zeros_like, work(*parts))  # noqa: E731
            return lax.cond(ends[0][0, 0] >= 0, work, idle, *gathered)

        sums, extras = lax.map(gather_and_work, (*self.ends(), lists))
        if sums is None:
            return jnp.zeros_like(values), extras
        collect = jax.ops.segment_min if shortest else jax.ops.segment_sum
        sums = sums.swapaxes(1, 2).reshape(-1, values.shape[1])
        return collect(sums, self.owners.ravel(), len(values)), extras


def _arrange(first: Any, second: Any, n_objects: int, shape: Any) -> tuple[np.ndarray, ...]:
    (n_blocks, length, n_lists), m = shape, len(first)
    others = np.concatenate([second, first], dtype=np.int32, casting="unsafe")
    degrees = np.bincount(others, minlength=n_objects)
    n_zones = min(math.ceil(n_objects / ZONE), 2**31 // n_objects)
    zone = math.ceil(n_objects / n_zones)

    # One sort of (object, neighbour's zone, place) as one integer is far quicker than an argsort.
    keys = np.concatenate([first, second], dtype=np.int64, casting="unsafe")
    keys *= n_zones
    keys += others // zone
    keys <<= 32
    keys |= np.arange(2 * m, dtype=np.uint32)
    keys.sort()
    order = keys.astype(np.uint32)
    del keys

    counts = -(-degrees // length)
    owners = np.full(n_blocks * n_lists, n_objects - 1, np.int32)
    owners[: counts.sum()] = np.repeat(np.arange(n_objects, dtype=np.int32), counts)
    before = (np.cumsum(counts) - counts) * length
    room = np.zeros(len(owners), np.int64)
    room[: counts.sum()] = np.repeat(before + degrees, counts) - length * np.arange(counts.sum())
    taken = np.arange(length) < room[:, None]

    def spread(values: np.ndarray, otherwise: int) -> np.ndarray:
        lists = np.full(taken.shape, otherwise, np.int32)
        lists[taken] = values
        return lists

    def in_blocks(lists: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(lists[by_zone].reshape(n_blocks, n_lists, -1).swapaxes(1, 2))

    others = spread(others[order], 0)
    by_zone = np.argsort((others[:, 0] + others.max(1).astype(np.int64)) // 2 // zone, stable=True)
    others = in_blocks(others)
    return in_blocks(owners), others, in_blocks(spread(order % np.uint32(m), m))
