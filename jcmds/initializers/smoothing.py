"""A start that is led through smoothed problems, towards a good minimum.

Smoothing adds a constant to every d², as if all objects had one specificity. That lets them pass
through one another, and so removes most local minima. It falls to 0 in stages.
"""

from dataclasses import dataclass, fields
from typing import Any, Self

import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.model.problem import Params, Problem

STAGES = (0.5, 0.25, 0.1, 0.03)  # shares of what the spectral start leaves out of δ²
STAGE_TOL, STAGE_STEPS = 3e-4, 100  # a stage need only reach the next one's basin
LEAST_LEFT_OUT = 0.1  # of Σ w δ². Data of few dimensions leaves less, and gains nothing


@register_dataclass
@dataclass(frozen=True, repr=False)
class Smoothed(Problem):
    """With a smoothing of 0 it is the problem itself, so one program serves both."""

    smoothing: Any = None

    @classmethod
    def of(cls, problem: Problem, smoothing: Any) -> Self:
        own = {field.name: getattr(problem, field.name) for field in fields(Problem)}
        return cls(**own, smoothing=smoothing)

    def squares(self, here: Array, there: Array) -> Array:
        return super().squares(here, there) + self.smoothing.astype(here.dtype)


def left_out(problem: Problem, start: Params) -> Array:
    """The share of Σ w δ² that the start's squared distances lack."""
    points = problem.configuration(start)
    return 1 - jnp.vdot(points, problem.laplacian.times(points)) / problem.total


def smoothings(left_out: float, scale: float) -> list[float]:
    return [share * max(left_out, LEAST_LEFT_OUT) * scale**2 for share in STAGES]
