"""The groups of objects that can be mapped together."""

from collections.abc import Hashable
from typing import Any

from jcmds.inputs.observed import read_observed


def connected_groups(dissimilarities: Any, weights: Any = None) -> list[list[Hashable]]:
    """The groups of objects that no observed, weighted pair links, largest first.

    Nothing ties one group's place on a map to another's, so fit each by itself.

    Args:
        dissimilarities: In any form that `fit` takes.
        weights: As in `fit`. A pair of weight zero links nothing.

    Returns:
        For each group, a list of its labels, or of its positions if there are no labels.

    Example:
        >>> import jcmds
        >>> jcmds.connected_groups(jcmds.Pairs([0, 2, 3], [1, 3, 4], [1.0, 1.0, 1.0], 5))
        [[2, 3, 4], [0, 1]]
    """
    observed = read_observed(dissimilarities, weights, "ordinal", screen=False)  # any values do
    return [[observed.names[at] for at in group.tolist()] for group in observed.groups()]
