"""Units for the parameters that do not depend on those of the data."""

from typing import Any

import jax
import jax.numpy as jnp

from jcmds.model.problem import Params, Problem


def units(problem: Problem, like: Params) -> Params:
    """A unit for each parameter, in which the majorizer has a curvature near 1.

    In these units `optax.sgd(1.0)` is close to a majorization step, whatever the units of the data.
    """
    coordinate = jnp.sqrt(problem.total / 2 / problem.laplacian.degrees())
    effect = jnp.sqrt(problem.total / 2 / jnp.diag(problem.constrain(problem.regression.gram)))
    n_dimensions = like.embedding.shape[1] + problem.n_known
    typical_effect = problem.scale / (2 * n_dimensions) ** 0.5 / problem.spread
    free = jnp.where(problem.free_rows, coordinate, coordinate / typical_effect)
    private = None if like.private is None else coordinate
    saliences: Any = None if like.saliences is None else (like.saliences.size / 2) ** 0.5
    by_leaf = Params(coordinate, effect[:, None], free[:, : like.free.shape[1]], private, saliences)
    return jax.tree.map(lambda unit, leaf: jnp.full(leaf.shape, unit, leaf.dtype), by_leaf, like)
