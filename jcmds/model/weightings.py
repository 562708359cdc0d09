"""Weights that follow from the dissimilarities."""

from collections.abc import Callable
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.numerics import or_zero

SAMMON_FLOOR = 1e-4  # of the mean dissimilarity; a larger range of weights leaves H near singular
LEAST_WEIGHT = 1e-5  # keeps a far cluster tied to the rest


def sammon(dissimilarities: Array) -> Array:
    """w = 1/δ. Twins get the weight of the closest distinct pair, in place of infinity."""
    values = or_zero(dissimilarities)
    distinct = values > 0
    mean = jnp.mean(values, where=distinct)
    closest = jnp.min(values, where=distinct, initial=jnp.inf)
    return mean / jnp.maximum(jnp.where(distinct, values, closest), SAMMON_FLOOR * mean)


def falling_weights(distances: Any, radius: float) -> Any:
    """Those of curvilinear component analysis, for NumPy and JAX arrays alike."""
    return np.e ** (-distances / radius) + LEAST_WEIGHT


WEIGHTINGS: dict[str, Callable[[Array], Array]] = {"sammon": sammon}
