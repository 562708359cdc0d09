"""Classical scaling: the leading eigenvectors of the doubly centred squared dissimilarities."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcmds.model.numerics import generic, safe_sqrt
from jcmds.model.pairs import fold, or_zero, sweep, unfold
from jcmds.model.problem import Problem

EXACT_UP_TO = 128  # objects; beyond that, subspace iteration is quicker than a full decomposition
SPARE_VECTORS = 9
N_PIVOTS = 16
FLOOR = 1e-4  # of the largest eigenvalue; no step could revive an axis that starts at zero

Product = Callable[[Array], Array]


def classical_scaling(problem: Problem, n_axes: int) -> Array:
    """Coordinates (N, n_axes) whose inner products best match those that δ implies."""
    squares = squares_product(problem)

    def gram(block: Array) -> Array:
        product = squares(block - block.mean(0))
        return (product.mean(0) - product) / 2

    values, vectors = leading_eigenvectors(gram, problem, n_axes)
    return vectors * floored_root(values)


def floored_root(values: Array, floor: float = FLOOR) -> Array:
    return safe_sqrt(jnp.maximum(values, floor * jnp.abs(values).max()))


def leading_eigenvectors(
    product: Product, problem: Problem, n_vectors: int, n_rounds: int = 4
) -> tuple[Array, Array]:
    """The largest eigenvalues, and their vectors, of a symmetric N × N matrix."""
    n, dtype = problem.n_objects, problem.targets.dtype
    if n <= max(EXACT_UP_TO, n_vectors + SPARE_VECTORS):
        values, vectors = jnp.linalg.eigh(product(jnp.eye(n, dtype=dtype)))
    else:

        def refine(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            basis = jnp.linalg.qr(state[1])[0]
            return basis, product(basis)

        block = generic((n, n_vectors + SPARE_VECTORS), dtype)
        basis, image = lax.fori_loop(0, n_rounds, refine, (block, block))
        values, turn = jnp.linalg.eigh(basis.T @ image)
        vectors = basis @ turn
    return values[::-1][:n_vectors], vectors[:, ::-1][:, :n_vectors]


def squares_product(problem: Problem) -> Product:
    """Multiplication by the matrix of δ², with estimates for the missing pairs."""
    targets, n = problem.targets, problem.n_objects
    if problem.weights is not None:
        any_missing = jnp.sum(~jnp.isnan(targets), dtype=jnp.uint32) < np.uint32(n * (n - 1) // 2)
        targets = lax.cond(
            any_missing,
            lambda: fold(_completed(unfold(targets, n)), targets.shape),
            lambda: targets,
        )
    typical = problem.scale**2  # stands in for any pair that is still missing

    def product(block: Array) -> Array:
        excess, _ = sweep(lambda _, __, tile: (or_zero(tile**2 - typical), None), block, targets)
        return excess + typical * (block.sum(0) - block)

    return product


def _completed(square: Array) -> Array:
    """Put each missing pair midway between the bounds that triangles through some pivots give."""
    n = len(square)
    edges = jnp.where(jnp.isnan(square), jnp.inf, lax.stop_gradient(square))

    def tighten(bounds: tuple[Array, Array], pivot: Array) -> tuple[tuple[Array, Array], None]:
        def extend(state: tuple[Array, Array]) -> tuple[Array, Array]:
            reach = state[0]
            longer = jnp.where(jnp.isinf(reach), (reach[:, None] + edges).min(0), reach)
            return longer, jnp.isinf(longer).any() & (longer != reach).any()

        reach, _ = lax.while_loop(lambda state: state[1], extend, (edges[pivot], jnp.array(True)))
        lower = jnp.fmax(bounds[0], jnp.abs(reach[:, None] - reach))
        return (lower, jnp.minimum(bounds[1], reach[:, None] + reach)), None

    pivots = jnp.asarray(np.linspace(0, n - 1, min(n, N_PIVOTS)), jnp.int32)
    (lower, upper), _ = lax.scan(tighten, (jnp.zeros_like(edges), edges), pivots)
    return jnp.where(jnp.isnan(square) & jnp.isfinite(upper), (lower + upper) / 2, square)
