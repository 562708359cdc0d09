"""Where a run begins. A start follows the units of the data, and carries no gradient."""

import functools
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jcmds.model.imputation import params_at
from jcmds.model.levels import Ratio
from jcmds.model.numerics import precise, safe_divide, solve_small
from jcmds.model.pairs import or_zero, sweep
from jcmds.model.problem import Params, Problem
from jcmds.solvers.classical import FLOOR, classical_scaling, floored_root
from jcmds.solvers.solve import solve

RIDGE = 1e-3  # keeps a regression on a few observed rows from magnifying their noise


@functools.partial(jax.jit, static_argnames="n_components")
def random_start(key: Array, problem: Problem, n_components: int) -> Params:
    """The paper's naive start: a random U, and a B that treats all known features alike.

    Every axis gets the same spread, so that distances are about as large as the dissimilarities.
    Gaps start at the column means, which leads to better minima than drawing them too.
    """
    problem = lax.stop_gradient(problem)
    size = problem.scale / (2 * (n_components + problem.n_known)) ** 0.5
    embedding = size * jax.random.normal(key, (problem.n_objects, n_components), size.dtype)
    effects = problem.constrain(jnp.diag(size / problem.spread))
    return Params(embedding, effects, jnp.zeros_like(problem.known))


@functools.partial(jax.jit, static_argnames="n_components")
@precise
def spectral_start(problem: Problem, n_components: int) -> Params:
    """Classical scaling of all objects in p + q dimensions, turned so that q axes carry V."""
    problem = lax.stop_gradient(problem)
    points = classical_scaling(problem, n_components + problem.n_known)
    if problem.n_known == 0:
        return Params(points, jnp.zeros((0, 0), points.dtype), problem.known)

    # Each feature is regressed on the points where it is observed, so no row need be complete.
    known = problem.known / problem.spread
    slopes, offsets = jax.vmap(_regress, (None, 1, 1), (1, 0))(points, known, ~problem.gaps)
    left, _, right = jnp.linalg.svd(slopes, full_matrices=False)
    coordinates = points @ (left @ right)
    filled = jnp.where(problem.gaps, points @ slopes + offsets, known)

    regress_back = jax.vmap(_regress, (None, 1, None), (1, 0))
    effects, _ = regress_back(filled, coordinates, ~problem.free_rows)
    # A feature that the points hardly reflect keeps a small effect, from which it can grow.
    effects += FLOOR * problem.scale * jnp.eye(problem.n_known, dtype=points.dtype)
    effects = problem.constrain(effects / problem.spread[:, None])
    explained = (filled * problem.spread) @ effects

    # U is the leading part of what Ṽ leaves, as in step 2 of Appendix A.
    lengths = jnp.linalg.norm(points, axis=0)
    basis = safe_divide(points, lengths)
    taken = basis.T @ explained
    values, turn = jnp.linalg.eigh(jnp.diag(lengths**2) - taken @ taken.T)
    embedding = (basis @ turn * floored_root(values))[:, ::-1][:, :n_components]
    return params_at(problem, embedding, effects, explained)


def _regress(inputs: Array, output: Array, used: Array) -> tuple[Array, Array]:
    """The slopes and the offset of a ridge regression on the `used` rows."""
    centre, level = jnp.mean(inputs, axis=0, where=used[:, None]), jnp.mean(output, where=used)
    inputs = jnp.where(used[:, None], inputs - centre, 0)
    gram = inputs.T @ inputs
    ridge = RIDGE * jnp.diag(gram).mean() * jnp.eye(len(gram), dtype=gram.dtype)
    slopes = solve_small(gram + ridge, inputs.T @ (output - level)[:, None])[:, 0]
    return slopes, level - centre @ slopes


@functools.partial(jax.jit, static_argnames="n_components")
def complete_cases_start(key: Array, problem: Problem, n_components: int) -> Params:
    """The paper's other start: fit the complete objects alone, from a random start.

    The other objects keep their random U, and their gaps start at the column means.
    """
    problem = lax.stop_gradient(problem)
    complete = ~problem.gaps.any(1, keepdims=True)

    def keep(here: Array, there: Array, tile: Array) -> tuple[None, Array]:
        return None, jnp.where(here[0][:, None] & there[0], tile, jnp.nan)

    # Dropping pairs only lowers H, so the steps of the whole problem still majorize.
    targets = sweep(keep, complete, problem.targets)[1]
    total = jnp.sum(or_zero(targets) ** 2 * (1 if problem.weights is None else problem.weights))
    part = replace(problem, targets=targets, total=total, level=Ratio())
    start = random_start(key, problem, n_components)
    fitted = solve(part, start, tol=1e-4, max_iter=1000).params
    embedding = fitted.embedding - jnp.mean(fitted.embedding, axis=0, where=complete)
    embedding = jnp.where(complete, embedding, start.embedding)
    return Params(embedding, fitted.effects, jnp.zeros_like(fitted.free))


@jax.jit
@precise
def given_start(
    problem: Problem, embedding: ArrayLike, effects: ArrayLike, imputed: ArrayLike
) -> Params:
    """The start with this U and B, and with Ṽ = `imputed` @ B wherever the model leaves it free.

    `imputed` is V with its gaps filled, (N, q).
    """
    embedding, effects, imputed = (
        jnp.asarray(part, problem.known.dtype) for part in (embedding, effects, imputed)
    )
    effects, centred = problem.constrain(effects), imputed - problem.centre
    cells = jnp.where(problem.gaps, centred, 0)
    return Params(
        embedding, effects, jnp.where(problem.free_rows[:, None], centred @ effects, cells)
    )
