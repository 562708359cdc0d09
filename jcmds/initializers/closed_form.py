"""The closed-form solution of Appendix A."""

import functools

import jax
import jax.numpy as jnp
from jax import Array

from jcmds.initializers.completion import squares_product
from jcmds.initializers.eigenvectors import FLOOR, all_axes, floored_root, leading_eigenvectors
from jcmds.model.imputation import params_at
from jcmds.model.problem import Params, Problem
from jcmds.numerics import (
    is_pair,
    masked_mean,
    or_zero,
    precise,
    safe_divide,
    safe_sqrt,
    solve_small,
)
from jcmds.pairs.sweep import sweep


@functools.partial(jax.jit, static_argnames=("n_components", "n_rounds"))
@precise
def closed_form(
    problem: Problem, n_components: int, *, floor: float = 0.0, n_rounds: int = 30
) -> Params:
    """B by a regression of δ² on the known features, then U by classical scaling of the rest.

    Both use the complete objects, of which there must be more than p + q, and ignore the sizes of
    the weights. The other objects are then placed by their dissimilarities to those.

    Args:
        problem: From `make_problem`.
        n_components: p.
        floor: The least share of the variance to give any axis. The paper's is 0. A start needs
            more, such as 1e-4, since no step revives an axis that is all zero.
        n_rounds: Above 128 objects, the rounds of subspace iteration that find U.

    Returns:
        The solution, as `Params`.
    """
    return appendix_a(problem, all_axes(n_components), floor, n_rounds)


def appendix_a(problem: Problem, axes: Array, floor: float = FLOOR, n_rounds: int = 4) -> Params:
    """The defaults suit a start."""
    n_components = len(axes)
    complete = problem.real & ~problem.gaps.any(1, keepdims=True)

    def centred(values: Array) -> Array:
        return jnp.where(complete, values - masked_mean(values, complete), 0)

    known = centred(problem.known)
    effects = _effects(problem, known, complete, floor)
    explained = known @ effects
    squares = squares_product(problem, n_components + problem.n_known)

    def unexplained_gram(block: Array) -> Array:
        return -centred(squares(centred(block))) / 2 - explained @ (explained.T @ block)

    values, vectors = leading_eigenvectors(unexplained_gram, problem, n_components, n_rounds)
    embedding = jnp.where(axes[None], vectors * floored_root(values, floor)[None], 0)
    anchors = jnp.concatenate([embedding, explained], axis=1)

    # Gower's formula for adding a point to a classical scaling.
    inner = squares(centred(anchors))
    inner = (masked_mean(inner, complete) - inner) / 2
    points = jnp.where(complete, anchors, solve_small(anchors.T @ anchors, inner.T).T)
    origin = masked_mean(problem.known, complete) @ effects
    return params_at(problem, points[:, :n_components], effects, points[:, n_components:] + origin)


def _effects(problem: Problem, known: Array, complete: Array, floor: float) -> Array:
    """Step 1: B = R diag(√β), from δ² = μ + Σ β_k (r_kᵀ(v_i - v_j))² by least squares."""
    if problem.n_known == 0:
        return jnp.zeros((0, 0), known.dtype)
    padding = ~problem.real_columns[0]
    covariance = problem.constrain(known.T @ known) / jnp.sum(complete, dtype=known.dtype)
    variances, axes = jnp.linalg.eigh(covariance + jnp.diag(padding.astype(known.dtype)))
    whitening = axes * safe_divide(jnp.ones_like(variances), safe_sqrt(variances))[None] @ axes.T

    def moments(here: Array, there: Array, tile: Array) -> tuple[None, Array]:
        used = jnp.where(is_pair(tile), here[0] * there[0], 0)[None]
        terms = [jnp.ones_like(used), (here[1:] - there[1:]) ** 2, or_zero(tile)[None] ** 2]
        table = (used * jnp.concatenate(terms)).reshape(len(here) + 1, -1)
        return None, table[:-1] @ table.T

    columns = jnp.concatenate([complete.astype(known.dtype), known @ whitening], axis=1)
    normal = sweep(problem.layout, moments, columns, problem.targets)[1].sum(0)
    slopes = solve_small(normal[:, :-1], normal[:, -1:])[1:, 0]
    return whitening * safe_sqrt(jnp.maximum(slopes, floor * problem.scale**2))[None]
