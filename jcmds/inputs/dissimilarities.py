"""Plain answers about dissimilarities in any form that `fit` takes."""

from collections.abc import Hashable
from typing import Any

import numpy as np

from jcmds.inputs.arrays import Labels
from jcmds.inputs.observed import read_observed


def as_square(dissimilarities: Any) -> tuple[np.ndarray, Labels | None]:
    """A checked, symmetric float64 matrix with NaN for missing pairs, and its labels if any."""
    observed = read_observed(dissimilarities).as_square()
    return observed.values, observed.labels


def connected_groups(dissimilarities: Any, weights: Any = None) -> list[list[Hashable]]:
    """The groups of objects that no observed, weighted pair links, largest first.

    Each group is a list of labels, or of positions if there are no labels. Nothing ties one
    group's place on a map to another's, so fit each by itself.
    """
    observed = read_observed(dissimilarities, weights, "ordinal")  # the values do not matter
    names = observed.labels or range(observed.n_objects)
    return [[names[at] for at in group.tolist()] for group in observed.groups()]
