"""Curvilinear component analysis (Demartines and Hérault, 1997).

Weights fall with the distance in the map, so the map may tear where it must, and keeps its own
neighbourhoods true. They are held fixed through each round, within which stress never rises, and
then estimated again with a smaller radius.
"""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.errors import FitWarning, warn
from jcmds.model.objective import distances_by_pair, residuals, transformed
from jcmds.model.problem import Params, Problem
from jcmds.model.weightings import falling_weights
from jcmds.numerics import is_pair, or_zero
from jcmds.runtime.compiling import compiled

N_ROUNDS = 8
FIRST_RADIUS, LAST_RADIUS = 1.0, 0.1  # as shares of the root mean square dissimilarity
UNSETTLED = 10  # times the last round's stress


def radii(scale: float) -> list[float]:
    return (scale * np.geomspace(FIRST_RADIUS, LAST_RADIUS, N_ROUNDS)).tolist()


def map_weights(problem: Problem, params: Params, radius: Any) -> Array:
    weights = falling_weights(distances_by_pair(problem, problem.points(params)), radius)
    return jnp.where(is_pair(problem.targets), weights, 0)


def _both_stresses(problem: Problem, params: Params, radius: Any) -> tuple[Array, Array]:
    """Under the problem's weights, and under those of the map itself."""
    points = problem.points(params)
    squares = residuals(transformed(problem, points), points) ** 2
    own = replace(problem, weights=map_weights(problem, params, radius))
    return problem.sum(squares) / problem.total, own.sum(squares) / own.sum(
        or_zero(own.targets) ** 2
    )


def warn_if_unsettled(problem: Problem, params: Params, radius: Any) -> None:
    """Weights come from the map before, so a round can fold far objects together at no cost."""
    program = compiled(_both_stresses, work=problem.targets.size)
    stress, own = map(float, program(problem, params, radius))
    if own > UNSETTLED * stress + 1e-6:
        warn(
            f"The curvilinear map has not settled: its stress is {stress:.3g} under the last "
            f"round's weights, but {own:.3g} under its own. Distant objects may lie together. "
            "Try another init or seed.",
            FitWarning,
        )
