"""The one loop over the pairs.

Values by pair are arrays in the shape of a *layout*: tiles for a matrix, or lists of neighbours for
scattered pairs. Their first axis runs over blocks, which several devices may share out.
"""

from collections.abc import Callable
from typing import Any

import jax
from jax import Array, lax
from jax.sharding import PartitionSpec

from jcmds.pairs.lists import Lists
from jcmds.pairs.tiles import MOST_UNROLLED, Tiles

Layout = Tiles | Lists
Visit = Callable[..., tuple[Array | None, Any]]

AXIS = "pairs"  # of a layout's mesh


def sweep(
    layout: Layout, visit: Visit, values: Array, *by_pair: Any, shortest: bool = False
) -> tuple[Array, Any]:
    """Visit every pair, a block at a time.

    Args:
        layout: Where the pairs are.
        visit: Takes `here` and `there`, the values of the objects at the two ends of a block's
            pairs, each (c, ...) and broadcasting to the block; and then the block of each of
            `by_pair`. Returns a block of a symmetric matrix S, the *links*, or None for S = 0, and
            anything else. It may see a pair from either end. A sum over blocks counts each pair
            `layout.copies` times.
        values: Values by object, (N, c).
        by_pair: Values by pair. All but the first may be None.
        shortest: Take min over j of S[i, j] + values[j], in place of the sum of their products.

    Returns:
        S @ values, and whatever else `visit` returned, stacked by block.
    """
    if layout.mesh is None:
        return layout.sweep(visit, values, by_pair, shortest)

    def share(layout: Layout, values: Array, by_pair: Any) -> tuple[Array, Any]:
        product, extras = layout.sweep(visit, values, by_pair, shortest)
        return (lax.pmin if shortest else lax.psum)(product, AXIS), extras

    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    specs: Any = {"in_specs": (split, whole, split), "out_specs": (whole, split)}
    return jax.shard_map(share, mesh=layout.mesh, check_vma=False, **specs)(layout, values, by_pair)


def squared_distances(here: Array, there: Array) -> Array:
    """Between the two ends of a block's pairs, from the coordinates on their first axes."""
    if len(here) <= MOST_UNROLLED:  # XLA fuses these into one loop, with no larger temporary
        squares = [(a - b) ** 2 for a, b in zip(here, there, strict=True)]
        return sum(squares[1:], squares[0])
    if here.shape[2] == there.shape[1] == 1:  # every row against every column
        # Without the barrier, XLA would sum the squares anew for every pair.
        lengths = lax.optimization_barrier(((here**2).sum(0), (there**2).sum(0)))
        return lengths[0] + lengths[1] - 2 * lax.optimization_barrier(here[:, :, 0].T @ there[:, 0])
    return ((here - there) ** 2).sum(0)
