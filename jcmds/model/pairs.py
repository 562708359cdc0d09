"""How values by pair are stored, and the one loop that visits them.

The N objects are cut into an odd number of blocks, set round a ring. A tile pairs one block with
itself and with the half of the ring that follows it. So every pair lies in exactly one tile, and
all tiles have one shape. With five blocks, the tiles are the rows of

    ◥ ■ ■ · ·
    · ◥ ■ ■ ·
    · · ◥ ■ ■
    ■ · · ◥ ■
    ■ ■ · · ◥

A tile holds NaN where it has no pair: below its diagonal, and past the last object.
"""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.model.numerics import safe_sqrt

# A tile should stay in a CPU's cache. An accelerator wants few, large kernels.
CPU_BLOCK_ROWS, ACCELERATOR_BLOCK_ROWS = 192, 4096

Visit = Callable[..., tuple[Array | None, Any]]


def tile_shape(n_objects: int, block_rows: int | None = None) -> tuple[int, int, int]:
    """The number of tiles, and the rows and columns of each."""
    if block_rows is None:
        block_rows = CPU_BLOCK_ROWS if jax.default_backend() == "cpu" else ACCELERATOR_BLOCK_ROWS
    n_blocks = math.ceil(n_objects / block_rows) | 1
    rows = math.ceil(n_objects / n_blocks)
    return n_blocks, rows, rows * (n_blocks + 1) // 2


def fold(square: Array, shape: tuple[int, ...]) -> Array:
    """The tiles of a symmetric matrix."""
    n_blocks, rows, columns = shape
    above_diagonal = jnp.arange(rows)[:, None] < jnp.arange(columns)

    def tile(first: Array) -> Array:
        block = jnp.take(square, first + jnp.arange(rows), axis=0, fill_value=jnp.nan)
        block = jnp.pad(
            block, [(0, 0), (0, n_blocks * rows - len(square))], constant_values=jnp.nan
        )
        return jnp.where(above_diagonal, jnp.roll(block, -first, axis=1)[:, :columns], jnp.nan)

    return lax.map(tile, rows * jnp.arange(n_blocks))


def unfold(tiles: Array, n_objects: int) -> Array:
    """The symmetric matrix of some tiles, with a zero diagonal."""
    n_blocks, rows, columns = tiles.shape
    above_diagonal = jnp.arange(rows)[:, None] < jnp.arange(columns)

    def block(tile_and_first: tuple[Array, Array]) -> Array:
        tile, first = tile_and_first
        tile = jnp.pad(jnp.where(above_diagonal, tile, 0), [(0, 0), (0, n_blocks * rows - columns)])
        return jnp.roll(tile, first, axis=1)[:, :n_objects]

    half = lax.map(block, (tiles, rows * jnp.arange(n_blocks))).reshape(-1, n_objects)[:n_objects]
    return half + half.T


def sweep(visit: Visit, values: Array, *tiles: Any) -> tuple[Array, Any]:
    """Visit every pair once, a tile at a time.

    Args:
        visit: Takes the values of a tile's rows (c, rows), those of its columns (c, columns), and
            the tile from each of `tiles`. Returns a tile of a symmetric matrix S, or None for
            S = 0, and anything else.
        values: Values by object, (N, c).
        tiles: Values by pair. All but the first may be None.

    Returns:
        S @ values, and whatever else `visit` returned, stacked by tile.
    """
    n_blocks, rows, columns = tiles[0].shape

    def widen(part: Array) -> Array:
        return jnp.pad(part, [(0, 0), (0, n_blocks * rows - part.shape[1])])

    # The ring turns under a fixed window. A moving window would need dynamic slices, which XLA
    # fuses into the innermost loop, where they stop it from vectorizing.
    def turn(carry: tuple[Array, Array], tile: Any) -> tuple[tuple[Array, Array], Any]:
        ring, product = carry
        here, there = ring[:, :rows], ring[:, :columns]
        links, extra = visit(here, there, *tile)
        if links is not None:
            product += widen((links @ there.T).T) + widen((links.T @ here.T).T)
        return (jnp.roll(ring, -rows, axis=1), jnp.roll(product, -rows, axis=1)), extra

    ring = widen(values.T)
    (_, product), extras = lax.scan(turn, (ring, jnp.zeros_like(ring)), tiles)
    return product.T[: len(values)], extras


def distances_between(here: Array, there: Array) -> Array:
    """Distances (m, n) between the columns of `here` (d, m) and of `there` (d, n).

    Unrolling the coordinates lets XLA fuse this into one loop, with no (m, n, d) temporary.
    """
    squares = [(a[:, None] - b[None, :]) ** 2 for a, b in zip(here, there, strict=True)]
    return safe_sqrt(sum(squares[1:], squares[0]))


def distance_tiles(points: Array, like: Array) -> Array:
    """The distances between `points` (N, d), as tiles with NaN wherever `like` has it."""

    def visit(here: Array, there: Array, tile: Array) -> tuple[None, Array]:
        return None, jnp.where(jnp.isnan(tile), jnp.nan, distances_between(here, there))

    return sweep(visit, points, like)[1]


def or_zero(tiles: Array) -> Array:
    """0 in place of NaN, so that sums run over the pairs that are present."""
    return jnp.where(jnp.isnan(tiles), 0, tiles)
