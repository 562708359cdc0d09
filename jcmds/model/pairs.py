"""Distances for placement, until it has its own."""

from jax import Array

from jcmds.model.numerics import safe_sqrt
from jcmds.model.sweep import squared_distances


def distances_between(here: Array, there: Array) -> Array:
    return safe_sqrt(squared_distances(here[:, :, None], there[:, None]))
