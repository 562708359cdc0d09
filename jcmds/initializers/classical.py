"""Classical scaling: the leading eigenvectors of the doubly centred squared dissimilarities."""

import jax.numpy as jnp
from jax import Array

from jcmds.initializers.completion import squares_product
from jcmds.initializers.eigenvectors import floored_root, leading_eigenvectors
from jcmds.model.problem import Problem
from jcmds.numerics import masked_mean


def classical_scaling(problem: Problem, n_axes: int) -> Array:
    """Coordinates (N, n_axes) whose inner products best match those that δ implies."""
    squares = squares_product(problem, n_axes)

    def centred(block: Array) -> Array:
        return jnp.where(problem.real, block - masked_mean(block, problem.real), 0)

    def gram(block: Array) -> Array:
        return -centred(squares(centred(block))) / 2

    values, vectors = leading_eigenvectors(gram, problem, n_axes)
    return vectors * floored_root(values)[None]
