"""The leading eigenvectors of a matrix that is known only by its products."""

import math

import jax.numpy as jnp
from jax import Array, lax

from jcmds.model.problem import Problem
from jcmds.numerics import Map, generic, safe_sqrt

EXACT_UP_TO = 128  # objects; beyond that, subspace iteration is quicker than a full decomposition
FLOOR = 1e-4  # of the largest eigenvalue; no step could revive an axis that starts at zero
UNTHREADED = 8000  # entries; for more, LAPACK wakes threads that spin on and slow the next passes


def all_axes(n_components: int) -> Array:
    return jnp.ones(n_components, bool)


def floored_root(values: Array, floor: float = FLOOR) -> Array:
    return safe_sqrt(jnp.maximum(values, floor * jnp.abs(values).max()))


def leading_eigenvectors(
    product: Map, problem: Problem, n_vectors: int, n_rounds: int = 4, n_spare: int = 9
) -> tuple[Array, Array]:
    """The largest eigenvalues, and their vectors, of a symmetric N × N matrix."""
    n, dtype = problem.n_objects, problem.targets.dtype
    if n <= max(EXACT_UP_TO, 4 * n_vectors + n_spare):
        matrix = product(jnp.eye(n, dtype=dtype))
        lowest = jnp.where(problem.real[:, 0], 0, 2 * jnp.linalg.norm(matrix))  # padding comes last
        values, vectors = jnp.linalg.eigh(matrix - jnp.diag(lowest))
    else:

        def refine(_: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
            basis = _orthonormal(state[1])
            return basis, product(basis)

        block = jnp.where(problem.real, generic((n, n_vectors + n_spare), dtype), 0)
        basis, image = lax.fori_loop(0, n_rounds, refine, (block, block))
        values, rotation = jnp.linalg.eigh(basis.T @ image)
        vectors = basis @ rotation
    return values[::-1][:n_vectors], vectors[:, ::-1][:, :n_vectors]


def _orthonormal(block: Array) -> Array:
    """The Q of a QR factorization. A tall block goes by parts (Demmel et al., 2012)."""
    n, k = block.shape
    n_parts = math.ceil(n * k / UNTHREADED)
    if n_parts == 1 or n < 2 * k * n_parts:
        return jnp.linalg.qr(block)[0]
    # Rows are dealt out in turn, so a part has at most one of padding, which stays at 0.
    parts = jnp.pad(block, [(0, -n % n_parts), (0, 0)]).reshape(-1, n_parts, k).swapaxes(0, 1)
    bases, triangles = jnp.linalg.qr(parts)
    rotations = jnp.linalg.qr(triangles.reshape(-1, k))[0].reshape(n_parts, k, k)
    return (bases @ rotations).swapaxes(0, 1).reshape(-1, k)[:n]
