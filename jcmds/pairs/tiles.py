"""The pairs of a matrix, as tiles.

The N objects are cut into an odd number of blocks, set round a ring. A tile pairs one block with
itself and with the half of the ring that follows it. So every pair lies in exactly one tile, and
all tiles have one shape. With five blocks, the tiles are the rows of

    ◥ ■ ■ · ·
    · ◥ ■ ■ ·
    · · ◥ ■ ■
    ■ · · ◥ ■
    ■ ■ · · ◥

A tile has no pair below its diagonal, or past the last object.

A CPU stores a tile's links in its cache, and multiplies by them twice. An accelerator runs many
starts at once and could not hold links for each. Its tiles are *fused*: each sum computes the links
as it goes, so the only values by pair in memory are the data, which all starts share.
"""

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

from jcmds.numerics import default_device

# A tile should stay in a CPU's cache. An accelerator wants few, large kernels, but the empty
# corners of the tiles add rows / N to the arithmetic.
CPU_BLOCK_ROWS, ACCELERATOR_BLOCK_ROWS = 192, 512
LARGEST_SINGLE = 52  # objects; a single tile is half empty
MOST_UNROLLED = 12  # coordinates; with more, matrix products beat one loop over the pairs


@register_dataclass
@dataclass(frozen=True)
class Tiles:
    firsts: Any  # each tile's first object; tiles past the ring are empty, and even out the shares
    n_objects: int = field(metadata={"static": True})
    n_blocks: int = field(metadata={"static": True})
    n_rows: int = field(metadata={"static": True})
    mesh: Mesh | None = field(metadata={"static": True})
    fused: bool = field(metadata={"static": True})
    copies: ClassVar[int] = 1

    @classmethod
    def of(
        cls,
        n_objects: int,
        block_rows: int | None = None,
        mesh: Mesh | None = None,
        n_axes: int = 0,
    ) -> Self:
        """With many axes a tile is larger, so that turning the ring stays cheap beside it."""
        on_cpu, multiple = default_device().platform == "cpu", 1
        if block_rows is None:
            block_rows = max(CPU_BLOCK_ROWS if on_cpu else ACCELERATOR_BLOCK_ROWS, 2 * n_axes)
            multiple = 4  # so that a row ends with a whole vector
            if n_objects > LARGEST_SINGLE:
                block_rows = min(block_rows, math.ceil(n_objects / 3))
        n_shares = 1 if mesh is None else mesh.size
        n_blocks = max(math.ceil(n_objects / block_rows), n_shares) | 1
        n_rows = math.ceil(n_objects / n_blocks / multiple) * multiple
        tiles = np.arange(math.ceil(n_blocks / n_shares) * n_shares, dtype=np.int32)
        return cls(tiles * n_rows, n_objects, n_blocks, n_rows, mesh, fused=not on_cpu)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A problem that release 0.2 pickled lacks two fields."""
        n_rows = math.ceil(state["n_objects"] / state["n_blocks"])
        vars(self).update({"n_rows": n_rows, "fused": False} | state)

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.firsts), self.n_rows, self.n_rows * (self.n_blocks + 1) // 2

    @property
    def most_pairs(self) -> int:
        return self.n_objects * (self.n_objects - 1) // 2

    def ends(self) -> tuple[Any, Any]:
        """The objects at the two ends of each place. They broadcast to the layout's shape."""
        _, rows, columns = self.shape
        along = self.firsts[:, None, None] + np.arange(columns, dtype=np.int32)[None, None]
        return along[:, :, :rows].swapaxes(1, 2), along % (self.n_blocks * rows)

    def cut(self, square: Any, rows: Any, columns: Any) -> Any:
        """One tile of a NumPy or JAX matrix, by its `ends`, with NaN where there is no pair."""
        tile = square.take(rows[:, 0], axis=0, mode="clip").take(columns[0], axis=1, mode="clip")
        above = np.arange(tile.shape[0])[:, None] < np.arange(tile.shape[1])[None]
        paired = above & (rows < len(square)) & (columns < len(square))
        return tile.__array_namespace__().where(paired, tile, np.nan)

    def fold(self, square: Array) -> Array:
        """The tiles of a symmetric matrix."""
        return lax.map(lambda ends: self.cut(square, *ends), self.ends())

    def unfold(self, tiles: Array) -> Array:
        """The symmetric matrix of some tiles that hold 0 where they have no pair."""
        half = jnp.zeros((self.n_objects,) * 2, tiles.dtype).at[self.ends()].add(tiles, mode="drop")
        return half + half.T

    def sweep(self, visit: Callable, values: Array, tiles: Any, shortest: bool) -> tuple[Any, Any]:
        n_tiles, rows, columns = self.shape
        empty = np.inf if shortest else 0

        def widen(part: Array, fill: float = empty) -> Array:
            padding = [(0, 0), (0, self.n_blocks * rows - part.shape[1])]
            return jnp.pad(part, padding, constant_values=jnp.asarray(fill, part.dtype))

        # The ring turns under a fixed window. A moving window would need dynamic slices, which XLA
        # fuses into the innermost loop, where they stop it from vectorizing.
        def turn(carry: tuple[Array, Array], tile: Any) -> tuple[tuple[Array, Array], Any]:
            ring, product = carry
            here, there = ring[:, :rows], ring[:, :columns]
            links, extra = visit(here[:, :, None], there[:, None], *tile)
            if links is not None and shortest:
                ways = (links[None] + there[:, None]).min(2), (links[None] + here[..., None]).min(1)
                product = jnp.minimum(product, jnp.minimum(*map(widen, ways)))
            elif links is not None and self.fused and len(ring) <= MOST_UNROLLED + 1:
                product += widen(_fused_product(visit, here, there, tile))
                product += widen(_fused_product(visit, there, here, jax.tree.map(_turned, tile)))
            elif links is not None:
                # Without the barriers, XLA would transpose the links in place of the values.
                by_row = lax.optimization_barrier(links @ lax.optimization_barrier(there.T))
                product += widen(by_row.T) + widen(here @ links)
            return (jnp.roll(ring, -rows, axis=1), jnp.roll(product, -rows, axis=1)), extra

        ring = product = widen(values.T, 0)
        if self.mesh is not None:  # this device's share begins part of the way round
            ring = jnp.roll(ring, -self.firsts[0], axis=1)
        if jax.sharding.get_abstract_mesh().manual_axes:  # only for its type under `shard_map`
            (_, product), _ = turn((ring, ring), jax.tree.map(lambda leaf: leaf[0], tiles))
        (_, product), extras = lax.scan(turn, (ring, jnp.full_like(product, empty)), tiles)
        if self.mesh is not None:
            product = jnp.roll(product, self.firsts[0] + n_tiles * rows, axis=1)
        return product.T[: len(values)], extras


def _turned(block: Array) -> Array:
    """The transpose, truly copied: many sums by column overflow a GPU's shared memory."""
    return lax.optimization_barrier(block.T.ravel()).reshape(block.T.shape)


def _fused_product(visit: Callable, here: Array, there: Array, tile: Any) -> Array:
    """The barrier gives this sum its own links. XLA would store those that have two uses."""
    here, there, tile = lax.optimization_barrier((here, there, tile))
    return _row_products(visit(here[:, :, None], there[:, None], *tile)[0], there)


@jax.custom_jvp
def _row_products(links: Array, values: Array) -> Array:
    """`values @ links.T`, as one reduction over terms (factor, vector) that stand for products.

    XLA stores links that feed a matrix product, or one product for each row of `values`. So the
    multiplying is done inside the reduction, where the links have a single use.
    """
    one, zero = np.ones((), links.dtype), np.zeros((), links.dtype)

    def add(a: Any, b: Any) -> Any:
        return one, *(a[0] * x + b[0] * y for x, y in zip(a[1:], b[1:], strict=True))

    terms = links, *(jnp.broadcast_to(row, links.shape) for row in values)
    factor, *sums = lax.reduce(terms, (one, *[zero] * len(values)), add, (1,))
    return factor[None] * jnp.stack(sums)


_row_products.defjvp(lambda *pair: jax.jvp(lambda links, values: values @ links.T, *pair))
