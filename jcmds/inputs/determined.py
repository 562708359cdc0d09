"""Whether the observed pairs can fix a map: Assumption 1(b), and what it takes beyond that."""

from collections.abc import Hashable, Sequence

import numpy as np

from jcmds.errors import FitWarning, InputError, listing, warn
from jcmds.inputs.features import Feature
from jcmds.inputs.graph import Graph, Hinge, freedom
from jcmds.inputs.observed import Observed

# Pairs for each unknown. With fewer, noise fits nearly as well as structure does. An order says
# less than values do: twice is about Kruskal's rule of more than four objects for each dimension.
LEAST_PAIRS = {"ratio": 1.25, "interval": 1.25, "ordinal": 2}


def check_connected(observed: Observed, labels: Sequence[Hashable]) -> None:
    groups = observed.groups()
    if len(groups) > 1:
        named = "; ".join(f"[{_named(group, labels, 5)}]" for group in groups[:5])
        raise InputError(
            f"Missing pairs or zero weights split the objects into {len(groups)} groups with "
            f"nothing between them: {named}{'; ...' * (len(groups) > 5)}. "
            "jcmds.connected_groups returns them, so that each can be fitted by itself."
        )


def warn_if_loose(
    observed: Observed, labels: Sequence[Hashable], n_axes: int, n_own: np.ndarray
) -> None:
    """Name the objects and groups that missing pairs leave free to move.

    Args:
        n_axes: p. The known features hold the other coordinates.
        n_own: How many unknowns each object has besides its p coordinates, (N,).
    """
    degrees, n = observed.degrees, observed.n_objects
    if degrees.min() == n - 1:
        return
    loose = (degrees <= n_axes + n_own) & (degrees < n - 1)
    if loose.any():
        warn(
            f"There are too few observed pairs to fix the place of "
            f"{_named(np.flatnonzero(loose), labels)}: an object needs more of them than it has "
            f"unknown coordinates, so at least {n_axes + 1}. Add pairs, or leave such objects out.",
            FitWarning,
        )
    if 2 * degrees.min() >= n + n_axes and degrees.min() > freedom(n, n_axes):
        return  # every cut then goes through many pairs and many objects
    hinges = Graph(*observed.pairs(), degrees).hinges(n_axes)
    if hinges := [hinge for hinge in hinges if not loose[hinge.members].all()]:
        described = "; ".join(_described(hinge, labels) for hinge in hinges[:3])
        more = f"; and so are {len(hinges) - 3} more groups" * (len(hinges) > 3)
        warn(
            f"The observed pairs do not determine the map: {described}{more}. Such a group can "
            "rotate or flip at no cost, however many starts agree. Add pairs across, or fit it by "
            "itself.",
            FitWarning,
        )


def count_unknowns(
    n_axes: int, features: Sequence[Feature], gaps: np.ndarray, effects: str, own_axes: bool
) -> int:
    """How many numbers a fit is free to choose, apart from those that only rotate or shift it."""
    n, q = len(gaps), sum(feature.width for feature in features)
    in_effects = q * (q + 1) // 2 if effects == "full" else len(features)
    in_gaps = int(free_cells(features, gaps).sum())
    return n * n_axes - freedom(n, n_axes) + in_effects + in_gaps + n * own_axes


def free_cells(features: Sequence[Feature], gaps: np.ndarray) -> np.ndarray:
    """For each object, its gaps that may take any value. A missing level is chosen and held."""
    return gaps[:, [feature.levels is None for feature in features]].sum(1)


def warn_if_saturated(observed: Observed, n_unknowns: int, level: str, plain: bool) -> None:
    """`plain` says that there are no known features and no specificities."""
    n, n_pairs = observed.n_objects, observed.n_pairs
    if plain and level == "ratio" and 2 * n_pairs == n * (n - 1):
        return  # all distances among a few objects do fix them
    if n_pairs < LEAST_PAIRS[level] * n_unknowns:
        warn(too_little_data(n, n_pairs, n_unknowns, level, plain), FitWarning)


def too_little_data(n_objects: int, n_pairs: int, n_unknowns: int, level: str, plain: bool) -> str:
    remedies = ["more objects or pairs", "a smaller n_components"]
    remedies += ["fewer known features"] * (not plain) + ["level='ratio'"] * (level == "ordinal")
    return (
        f"There is too little data to determine the map: {n_objects:,} objects give "
        f"{'the order of ' * (level == 'ordinal')}{n_pairs:,} pairs, and the fit has "
        f"{n_unknowns:,} unknowns. It can be nearly perfect whatever the data, so a low stress "
        f"means nothing. Use {', '.join(remedies[:-1])} or {remedies[-1]}."
    )


def _described(hinge: Hinge, labels: Sequence[Hashable]) -> str:
    tie = f"by only {hinge.n_pairs} pair{'s' * (hinge.n_pairs > 1)}"
    if hinge.pivots is not None:
        tie = f"only through {_named(hinge.pivots, labels)}"
    return f"[{_named(hinge.members, labels, 5)}] are tied to the rest {tie}"


def _named(rows: np.ndarray, labels: Sequence[Hashable], limit: int = 8) -> str:
    return listing((labels[row] for row in rows.tolist()), limit)
