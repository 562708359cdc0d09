"""From an object's row of Ṽ back to its known features."""

import jax
import jax.numpy as jnp
from jax import Array

from jcmds.model.problem import Params, Problem
from jcmds.numerics import precise, solve_small


def explain(coordinates: Array, effects: Array, gaps: Array) -> Array:
    """For each row, the v that is 0 outside `gaps` and brings v B nearest to `coordinates`."""
    right = coordinates @ effects.T
    mask = gaps.T[:, None, :]  # objects go last, so that the solves run along whole vectors
    gram = jnp.where(mask & mask.swapaxes(0, 1), (effects @ effects.T)[:, :, None], 0)
    return solve_small(gram, jnp.where(mask, right.T[:, None, :], 0))[:, 0].T


@jax.jit
@precise
def impute(problem: Problem, params: Params) -> Array:
    """V with its gaps filled by least squares.

    The missing cells of a row v minimize `|ṽ - v B|`, with its observed cells fixed. That does not
    depend on the rotation that B and Ṽ share.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        V, (N, q).
    """
    if problem.form.complete:
        return problem.centre + problem.known
    effects, unexplained = _unexplained(problem, params)
    if problem.form.missing == "row":
        return problem.centre + problem.known + explain(unexplained, effects, problem.gaps)
    # Free cells are parameters themselves, and the free rows share one system.
    rows = solve_small(effects @ effects.T, effects @ unexplained.T).T
    return problem.centre + jnp.where(problem.free_rows, rows, problem.filled(params))


@jax.jit
@precise
def impute_equation_7(problem: Problem, params: Params) -> Array:
    """V with its gaps filled by the paper's equation (7), for comparison.

    It masks the columns of Ṽ, so it depends on the rotation that B and Ṽ share, and on the origin
    of V. It equals `impute` for a diagonal B, and on rows with nothing observed. As printed, it
    also changes observed cells when B is not diagonal; here they are kept.

    Args:
        problem: From `make_problem`.
        params: A point of it.

    Returns:
        V, (N, q).
    """
    effects, unexplained = _unexplained(problem, params)
    unexplained += jnp.where(problem.gaps, problem.centre, 0) @ effects  # (7) does not centre V
    estimate = jnp.linalg.solve(effects.T, jnp.where(problem.gaps, unexplained, 0).T).T
    return jnp.where(problem.gaps, estimate, problem.centre + problem.known)


def _unexplained(problem: Problem, params: Params) -> tuple[Array, Array]:
    """B, and what the observed cells leave of Ṽ."""
    effects = problem.constrain(params.effects)
    coordinates = problem.configuration(params)[:, params.embedding.shape[1] :]
    return effects, coordinates - problem.known @ effects


def params_at(problem: Problem, embedding: Array, effects: Array, coordinates: Array) -> Params:
    """The parameters with this U and B whose Ṽ is nearest to `coordinates`."""
    effects = problem.constrain(effects)
    cells = jnp.zeros_like(coordinates)
    if problem.may_have_free_cells:
        cells = explain(coordinates - problem.known @ effects, effects, problem.free_cells)
    return problem.params(embedding, effects, jnp.where(problem.free_rows, coordinates, cells))
