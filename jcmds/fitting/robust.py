"""Huber's threshold, from a robust scale of the residuals, and the pairs that a loss discounts."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.fitting.storage import Storage
from jcmds.model.losses import Huber
from jcmds.model.objective import residuals, transformed
from jcmds.model.problem import Params, Problem
from jcmds.numerics import absent, is_pair
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch

TUNING = 1.345 / 0.6745  # median |residual|s: 95% efficiency if the noise is normal
LEAST_THRESHOLD = 1e-3  # of the scale; most pairs may fit exactly
MOST_ROUNDS, ROUND_TOL, SETTLED = 12, 1e-5, 0.05  # the threshold need not be exact
MOST_LISTED = 100_000


def threshold(problem: Problem, params: Params) -> tuple[Any, float]:
    """The threshold that these residuals call for, and its relative change from the problem's."""
    residual = _residuals_and_shares(problem, params)[0]
    typical = np.median(np.abs(residual[residual > absent(residual.dtype)]))
    wanted = residual.dtype.type(max(TUNING * typical, LEAST_THRESHOLD * float(problem.scale)))
    assert isinstance(problem.loss, Huber)
    return wanted, abs(wanted / float(problem.loss.threshold) - 1)


def discounts(storage: Storage, problem: Problem, params: Params) -> np.ndarray:
    """See `Record.discounts`. A pair's share is relative to that of the median pair."""
    residual, share = _residuals_and_shares(problem, params)
    first, second, once = storage.pairs(residual > absent(residual.dtype))
    residual, share = residual[once], share[once]
    measured = residual != 0
    share = share / np.median(share[measured]) if measured.any() else np.ones_like(share)
    rows = np.flatnonzero(measured & (share < 1 - 1e-6))
    rows = rows[np.argsort(share[rows], kind="stable")[:MOST_LISTED]]
    return np.column_stack([first[rows], second[rows], residual[rows], share[rows]]).astype(float)


def _residuals_and_shares(problem: Problem, params: Params) -> tuple[np.ndarray, np.ndarray]:
    return fetch(compiled(_by_pair, work=4 * problem.n_places)(problem, params))


def _by_pair(problem: Problem, params: Params) -> tuple[Array, Array]:
    points = problem.points(params)
    residual = residuals(transformed(problem, points), points)
    away = jnp.where(residual == 0, problem.scale, residual)
    marked = jnp.where(is_pair(problem.targets), residual, absent(residual.dtype))
    return marked, problem.loss.pull(away) / away
