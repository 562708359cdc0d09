"""Curvilinear component analysis (Demartines and Hérault, 1997).

Weights fall with the distance in the map, so the map may tear where it must, and keeps its own
neighbourhoods true. They are held fixed through each round, within which stress never rises, and
then estimated again with a smaller radius.
"""

from typing import Any

import numpy as np
from jax import Array

from jcmds.errors import FitWarning, warn
from jcmds.model.pairs import distances_between
from jcmds.model.problem import Params, Problem

N_ROUNDS = 8
FIRST_RADIUS, LAST_RADIUS = 1.0, 0.1  # as shares of the root mean square dissimilarity
UNSETTLED = 10  # times the last round's stress
LEAST_WEIGHT = 1e-5  # keeps a far cluster tied to the rest


def radii(scale: float) -> list[float]:
    return (scale * np.geomspace(FIRST_RADIUS, LAST_RADIUS, N_ROUNDS)).tolist()


def map_weights(problem: Problem, params: Params, radius: float) -> Array:
    points = problem.configuration(params).T
    return falling_weights(distances_between(points, points), radius)


def warn_if_unsettled(
    square: np.ndarray, problem: Problem, params: Params, radius: float, stress: float
) -> None:
    """Weights come from the map before, so a round can fold far objects together at no cost."""
    from scipy.spatial.distance import cdist

    points = np.asarray(problem.configuration(params))
    distances = cdist(points, points)
    weights = falling_weights(distances, radius)
    own = np.nansum(weights * (square - distances) ** 2) / np.nansum(weights * square**2)
    if own > UNSETTLED * stress + 1e-6:
        warn(
            f"The curvilinear map has not settled: its stress is {stress:.3g} under the last "
            f"round's weights, but {own:.3g} under its own. Distant objects may lie together. "
            "Try another init or seed.",
            FitWarning,
        )


def falling_weights(distances: Any, radius: float) -> Any:
    """For NumPy and JAX arrays alike."""
    return np.e ** (-distances / radius) + LEAST_WEIGHT
