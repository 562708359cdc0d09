"""Huber's threshold, from a robust scale of the residuals, and the pairs that a loss discounts."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.fitting.lanes import Starts
from jcmds.fitting.runner import Runner, Solved
from jcmds.fitting.storage import Storage
from jcmds.model.losses import Huber
from jcmds.model.objective import residuals, transformed
from jcmds.model.problem import Params, Problem
from jcmds.numerics import absent, is_pair
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch

TUNING = 1.345 / 0.6745  # median |residual|s: 95% efficiency if the noise is normal
LEAST_THRESHOLD = 1e-3  # of the scale; most pairs may fit exactly
MOST_ROUNDS, ROUND_TOL, SETTLED = 12, 1e-5, 0.05
MOST_LISTED = 100_000


def solve_with_threshold(runner: Runner, problem: Problem, starts: Starts, n_starts: int) -> Solved:
    """The threshold settles along one run, and is then held fixed for all the starts."""
    lead = starts
    for _ in range(2):  # again if a better start leaves far smaller residuals
        for _ in range(MOST_ROUNDS):
            pilot = runner.solve(problem, lead, 1, ROUND_TOL)
            lead = lead._replace(fixed=pilot.outcome.position[None])
            problem, ratio = _rescaled(pilot)
            if abs(ratio - 1) < SETTLED:
                break
        solved = runner.solve(
            problem, starts._replace(fixed=np.vstack([lead.fixed, starts.fixed[1:]])), n_starts
        )
        lead = lead._replace(fixed=solved.outcome.position[None])
        if abs(_rescaled(solved)[1] - 1) < 2 * SETTLED:
            break
    return solved


def discounts(storage: Storage, solved: Solved) -> np.ndarray:
    """See `Record.discounts`. A pair's share is relative to that of the median pair."""
    residual, share = _residuals_and_shares(solved)
    first, second, once = storage.pairs(residual > absent(residual.dtype))
    residual, share = residual[once], share[once]
    measured = residual != 0
    share = share / np.median(share[measured]) if measured.any() else np.ones_like(share)
    rows = np.flatnonzero(measured & (share < 1 - 1e-6))
    rows = rows[np.argsort(share[rows], kind="stable")[:MOST_LISTED]]
    return np.column_stack([first[rows], second[rows], residual[rows], share[rows]]).astype(float)


def _rescaled(solved: Solved) -> tuple[Problem, float]:
    """The problem with the threshold that these residuals call for, and its ratio to the old."""
    problem, residual = solved.problem, _residuals_and_shares(solved)[0]
    typical = np.median(np.abs(residual[residual > absent(residual.dtype)]))
    threshold = residual.dtype.type(max(TUNING * typical, LEAST_THRESHOLD * float(problem.scale)))
    assert isinstance(problem.loss, Huber)
    return replace(problem, loss=Huber(threshold)), threshold / float(problem.loss.threshold)


def _residuals_and_shares(solved: Solved) -> tuple[np.ndarray, np.ndarray]:
    return fetch(compiled(_by_pair, work=4 * solved.problem.targets.size)(*solved[:2]))


def _by_pair(problem: Problem, params: Params) -> tuple[Array, Array]:
    points = problem.points(params)
    residual = residuals(transformed(problem, points), points)
    away = jnp.where(residual == 0, problem.scale, residual)
    marked = jnp.where(is_pair(problem.targets), residual, absent(residual.dtype))
    return marked, problem.loss.pull(away) / away
