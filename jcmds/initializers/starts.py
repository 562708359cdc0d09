"""Where a run begins. A start follows the units of the data, and carries no gradient.

Each is a function of `axes`, which marks the columns of U that are in use. The others stay at zero
under every step, so fits with nearby p can share a program.
"""

import functools
from dataclasses import replace

import jax
import jax.numpy as jnp
from jax import Array, lax
from jax.typing import ArrayLike

from jcmds.initializers.classical import classical_scaling
from jcmds.initializers.eigenvectors import FLOOR, all_axes, floored_root
from jcmds.model.levels import Ratio
from jcmds.model.problem import Params, Problem
from jcmds.numerics import (
    absent,
    masked_mean,
    or_zero,
    precise,
    safe_divide,
    safe_sqrt,
    solve_small,
)
from jcmds.pairs.sweep import MOST_UNROLLED, sweep
from jcmds.solvers.solve import solve

RIDGE = 1e-3  # keeps a regression on a few observed rows from magnifying their noise


@functools.partial(jax.jit, static_argnames="n_components")
def random_start(key: Array, problem: Problem, n_components: int) -> Params:
    """The paper's naive start: a random U, and a B that treats all known features alike.

    Every axis gets the same spread, so that distances are about as large as the dissimilarities.
    Gaps start at the column means, which leads to better minima than drawing them too.

    Args:
        key: A JAX key.
        problem: From `make_problem`.
        n_components: p.

    Returns:
        The start, as `Params`.
    """
    return random(key, problem, all_axes(n_components))


def random(key: Array, problem: Problem, axes: Array) -> Params:
    problem, n, p = lax.stop_gradient(problem), problem.n_objects, axes.sum(dtype=jnp.int32)
    size = problem.scale / jnp.sqrt(2 * _n_in_use(problem, axes).astype(problem.scale.dtype))
    draws = jax.random.normal(key, (n * len(axes),), size.dtype)
    rows, columns = jnp.indices((n, len(axes)), jnp.int32)
    embedding = jnp.where(axes[None], size * draws[rows * p + columns], 0)
    effects = jnp.diag(safe_divide(size, problem.spread[0]))
    return problem.params(embedding, effects, jnp.zeros_like(problem.known))


def _n_in_use(problem: Problem, axes: Array) -> Array:
    """p + q, without padding."""
    return axes.sum(dtype=jnp.int32) + problem.real_columns.sum(dtype=jnp.int32)


@functools.partial(jax.jit, static_argnames="n_components")
@precise
def spectral_start(problem: Problem, n_components: int) -> Params:
    """Classical scaling of all objects in p + q dimensions, rotated so that q axes carry V.

    Args:
        problem: From `make_problem`.
        n_components: p.

    Returns:
        The start, as `Params`.
    """
    return spectral(problem, all_axes(n_components))


def spectral(problem: Problem, axes: Array) -> Params:
    problem, n_axes = lax.stop_gradient(problem), len(axes) + problem.n_known
    in_use = jnp.arange(n_axes, dtype=jnp.int32)[None] < _n_in_use(problem, axes)
    points = jnp.where(in_use, classical_scaling(problem, n_axes), 0)
    if problem.n_known == 0:
        return problem.params(points, jnp.zeros((0, 0), points.dtype), problem.known)

    # Each feature is regressed on the points where it is observed, so no row need be complete.
    known = safe_divide(problem.known, problem.spread)
    observed = problem.real & ~problem.gaps
    if problem.n_known <= MOST_UNROLLED:
        each = jax.vmap(_regress, (None, 1, 1), 1)(points, known[..., None], observed[..., None])
        slopes, offsets = (part[..., 0] for part in each)
    else:  # so many share one regression, in which the zeros of the gaps must be made up for
        shares = masked_mean(observed.astype(known.dtype), problem.real)
        slopes, offsets = _regress(points, known / shares, problem.real)
    left, _, right = jnp.linalg.svd(slopes, full_matrices=False)
    coordinates = jnp.where(problem.real_columns, points @ (left @ right), 0)
    filled = jnp.where(problem.gaps, points @ slopes + offsets, known)

    effects, _ = _regress(filled, coordinates, problem.real & ~problem.free_rows)
    # A feature that the points hardly reflect keeps a small effect, from which it can grow.
    effects += FLOOR * problem.scale * jnp.eye(problem.n_known, dtype=points.dtype)
    effects = problem.constrain(safe_divide(effects, problem.spread.T))
    filled *= problem.spread
    explained = filled @ effects

    # U is the leading part of what Ṽ leaves, as in step 2 of Appendix A.
    lengths = jnp.linalg.norm(points, axis=0)
    basis = safe_divide(points, lengths[None])
    taken = basis.T @ explained
    values, rotation = jnp.linalg.eigh(jnp.diag(lengths**2) - taken @ taken.T)
    embedding = (basis @ rotation * floored_root(values)[None])[:, ::-1][:, : len(axes)]
    embedding = jnp.where(axes[None], embedding, 0)
    return problem.params(embedding, effects, _free(problem, effects, filled))


def _regress(inputs: Array, outputs: Array, used: Array) -> tuple[Array, Array]:
    """The slopes and the offsets of a ridge regression on the `used` rows."""
    centre, level = masked_mean(inputs, used), masked_mean(outputs, used)
    inputs = jnp.where(used, inputs - centre, 0)
    gram = inputs.T @ inputs
    typical = jnp.trace(gram) / jnp.sum(jnp.diag(gram) > 0, dtype=gram.dtype)
    ridge = RIDGE * typical * jnp.eye(len(gram), dtype=gram.dtype)
    slopes = solve_small(gram + ridge, inputs.T @ (outputs - level))
    return slopes, level - centre @ slopes


@functools.partial(jax.jit, static_argnames="n_components")
def complete_cases_start(key: Array, problem: Problem, n_components: int) -> Params:
    """The paper's other start: fit the complete objects alone, from a random start.

    The other objects keep their random U, and their gaps start at the column means.

    Args:
        key: A JAX key.
        problem: From `make_problem`.
        n_components: p.

    Returns:
        The start, as `Params`.
    """
    return complete_cases(key, problem, all_axes(n_components))


def complete_cases(key: Array, problem: Problem, axes: Array) -> Params:
    problem = lax.stop_gradient(problem)
    complete = problem.real & ~problem.gaps.any(1, keepdims=True)

    def keep(here: Array, there: Array, tile: Array) -> tuple[None, Array]:
        return None, jnp.where(here[0] * there[0] > 0, tile, absent(tile.dtype))

    targets = sweep(problem.layout, keep, complete.astype(problem.known.dtype), problem.targets)[1]
    total = problem.sum(or_zero(targets) ** 2)
    part = replace(problem, targets=targets, total=total, level=Ratio(), penalty=None)
    start = random(key, problem, axes)
    fitted = solve(part, start, tol=1e-4, max_iter=1000).params
    embedding = fitted.embedding - masked_mean(fitted.embedding, complete)
    embedding = jnp.where(complete, embedding, start.embedding)
    return problem.params(embedding, fitted.effects, jnp.zeros_like(problem.known))


@jax.jit
@precise
def given_start(
    problem: Problem,
    embedding: ArrayLike,
    effects: ArrayLike,
    imputed: ArrayLike,
    specificities: ArrayLike | None = None,
) -> Params:
    """The start with this U and B, and with Ṽ = `imputed` @ B wherever the model leaves it free.

    Args:
        problem: From `make_problem`.
        embedding: U, (N, p).
        effects: B, (q, q).
        imputed: V with its gaps filled, (N, q).
        specificities: For a problem that has them, (N,). One that starts at 0 stays there.

    Returns:
        The start, as `Params`.
    """
    embedding, effects, imputed = (
        jnp.asarray(part, problem.known.dtype) for part in (embedding, effects, imputed)
    )
    effects, private = problem.constrain(effects), None
    if specificities is not None:
        private = safe_sqrt(jnp.asarray(specificities, effects.dtype))[:, None]
    free = _free(problem, effects, imputed - problem.centre)
    return problem.params(embedding, effects, free, private)


def _free(problem: Problem, effects: Array, filled: Array) -> Array:
    """`Params.free` for a centred V without gaps."""
    return jnp.where(problem.free_rows, filled @ effects, jnp.where(problem.gaps, filled, 0))
