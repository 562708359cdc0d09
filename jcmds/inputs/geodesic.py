"""Geodesic dissimilarities (Tenenbaum, de Silva and Langford, 2000), for conditional ISOMAP."""

from decimal import ROUND_CEILING, Context
from typing import Any

import numpy as np
from scipy.sparse import csgraph, csr_array

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import Labels, check_count
from jcmds.inputs.conversions import check_positive, labelled
from jcmds.inputs.observed import as_square


def geodesic(
    dissimilarities: Any,
    n_neighbors: int | None = None,
    *,
    radius: float | None = None,
    join: bool = False,
) -> Any:
    """The length of the shortest path between every two objects, stepping only to neighbours.

    A missing pair is never a step, and gets a path like any other. Twins, at dissimilarity zero,
    count as one object, so that repeating an object changes nothing. A single link across a fold
    spoils the paths, and shows as a high stress in the fit: then try fewer neighbours.

    Args:
        dissimilarities: In any form that `fit` takes.
        n_neighbors: Link each object to this many nearest ones, and to any tied with the last.
        radius: Or link every two objects that are no farther apart than this.
        join: Bridge a split graph by its shortest possible links, instead of refusing it.

    Returns:
        A square matrix (N, N), as a labelled frame if it was given labels.

    Raises:
        InputError: If the graph is split. The message gives the smallest setting that joins it.

    Example:
        >>> import jcmds
        >>> jcmds.geodesic([[0, 3, 5], [3, 0, 4], [5, 4, 0]], n_neighbors=1)[0].tolist()
        [0.0, 3.0, 7.0]
    """
    matrix, labels = as_square(dissimilarities)
    _check_setting(n_neighbors, radius, len(matrix))
    twins = _parts(matrix == 0)
    lengths = _between(matrix, twins)
    reach = radius if n_neighbors is None else _kth_smallest(lengths, n_neighbors)
    links = (lengths <= reach) & np.isfinite(lengths)

    if (parts := _parts(links)).any():
        bridged = links | _bridges(lengths, parts)
        if (islands := _parts(bridged)).any():
            raise InputError(
                f"Missing pairs split the objects into {_describe(islands[twins], labels)}. "
                "No setting joins them, since no dissimilarity is known between them."
            )
        if not join:
            raise InputError(
                f"The neighbour graph falls into {_describe(parts[twins], labels)}. The smallest "
                f"setting that joins them is {_joining(lengths, parts, radius is not None)}. "
                "Or bridge them by their shortest links, with join=True."
            )
        links = bridged

    ends = tuple(end.astype(np.int32) for end in links.nonzero())  # SciPy 1.14 takes no other
    graph = csr_array((lengths[links], ends), shape=links.shape)
    paths = csgraph.dijkstra(graph, directed=False)
    paths = np.minimum(paths, paths.T)  # the two directions round differently
    return labelled(paths[np.ix_(twins, twins)], labels)


def _check_setting(n_neighbors: Any, radius: Any, n_objects: int) -> None:
    if (n_neighbors is None) == (radius is None):
        raise InputError("geodesic needs either n_neighbors or radius, and not both.")
    if radius is not None:
        check_positive("radius", radius)
    elif check_count("n_neighbors", n_neighbors, 1) >= n_objects:
        raise InputError(f"n_neighbors is {n_neighbors}, but there are only {n_objects} objects.")


def _parts(links: np.ndarray) -> np.ndarray:
    """The number of each object's connected part, from 0."""
    return csgraph.connected_components(csr_array(links), directed=False)[1]


def _between(matrix: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The least value between every two groups: infinite where none is known, or within one."""
    if groups.max() + 1 < len(groups):
        order = groups.argsort()
        starts = np.unique(groups[order], return_index=True)[1]
        for _ in range(2):
            matrix = np.fmin.reduceat(matrix[order], starts).T
    return np.where(matrix > 0, matrix, np.inf)


def _kth_smallest(lengths: np.ndarray, k: int) -> np.ndarray:
    k = min(k, len(lengths))
    return np.array([[np.partition(row, k - 1)[k - 1]] for row in lengths])


def _bridges(costs: np.ndarray, parts: np.ndarray) -> np.ndarray:
    """The cheapest links that join the parts, by Borůvka's rule, with every tie included."""
    bridges = np.zeros(costs.shape, bool)
    while True:
        outward = np.where(parts[:, None] != parts, costs, np.inf)
        cheapest = np.full(parts.max() + 1, np.inf)
        np.minimum.at(cheapest, parts, outward.min(1))
        first, second = np.nonzero((outward == cheapest[parts, None]) & np.isfinite(outward))
        if not first.size:
            return bridges
        bridges[first, second] = True
        merged = np.zeros((len(cheapest),) * 2, bool)
        merged[parts[first], parts[second]] = True
        parts = _parts(merged)[parts]


def _joining(lengths: np.ndarray, parts: np.ndarray, by_radius: bool) -> str:
    """The smallest setting that joins the parts: the cost of the dearest bridge."""
    if by_radius:
        radius = repr(float(lengths[_bridges(lengths, parts)].max()))
        return f"radius={float(Context(4, ROUND_CEILING).create_decimal(radius)):g}"
    ranks = np.array([np.sort(row).searchsorted(row) + 1.0 for row in lengths])
    ranks = np.where(np.isfinite(lengths), np.minimum(ranks, ranks.T), np.inf)
    return f"n_neighbors={ranks[_bridges(ranks, parts)].max():.0f}"


def _describe(parts: np.ndarray, labels: Labels | None) -> str:
    sizes = np.bincount(parts)
    smallest = np.flatnonzero(parts == sizes.argmin()).tolist()
    members = listing(smallest if labels is None else [labels[index] for index in smallest], 5)
    return (
        f"{len(sizes)} parts, of sizes {listing(sorted(sizes.tolist(), reverse=True))} "
        f"(the smallest holds {members})"
    )
