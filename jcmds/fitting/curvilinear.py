"""Curvilinear component analysis (Demartines and Hérault, 1997).

Weights fall with the distance in the map, so the map may tear where it must, and keeps its own
neighbourhoods true. They are held fixed through each round, within which stress never rises, and
then estimated again with a smaller radius.
"""

from typing import Any

import numpy as np
from jax import Array

from jcmds.model.pairs import distances_between
from jcmds.model.problem import Params, Problem

N_ROUNDS = 8
FIRST_RADIUS, LAST_RADIUS = 1.0, 0.1  # as shares of the root mean square dissimilarity
LEAST_WEIGHT = 1e-5  # keeps a far cluster tied to the rest


def radii(scale: float) -> list[float]:
    return (scale * np.geomspace(FIRST_RADIUS, LAST_RADIUS, N_ROUNDS)).tolist()


def map_weights(problem: Problem, params: Params, radius: float) -> Array:
    points = problem.configuration(params).T
    return falling_weights(distances_between(points, points), radius)


def falling_weights(distances: Any, radius: float) -> Any:
    """For NumPy and JAX arrays alike."""
    return np.e ** (-distances / radius) + LEAST_WEIGHT
