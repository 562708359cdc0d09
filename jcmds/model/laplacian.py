"""The paper's H, the Laplacian of the weights, and the three things a step does with it.

`times` is H·, `solve` is H⁺·, and `solve_free` is H₂₂⁻¹· on the free rows, with 0 on the others.
"""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.tree_util import register_dataclass


@register_dataclass
@dataclass(frozen=True)
class EqualWeights:
    """Algorithm 2: H = N·I - 11ᵀ, so nothing of size N × N is stored or solved."""

    free: Array

    def times(self, x: Array) -> Array:
        return len(x) * x - x.sum(0)

    def solve(self, x: Array) -> Array:
        return (x - x.mean(0)) / len(x)

    def solve_free(self, x: Array) -> Array:
        """Theorem 2(b): H₂₂⁻¹ = (I + 11ᵀ/N₁) / N."""
        x = jnp.where(self.free[:, None], x, 0)
        n_held = jnp.sum(~self.free, dtype=x.dtype)
        return jnp.where(self.free[:, None], x + x.sum(0) / n_held, 0) / len(x)

    def degrees(self) -> Array | int:
        """A diagonal matrix close to H, as a column."""
        return len(self.free)

    def bound(self, rows: Array) -> Array | int:
        """A diagonal matrix at least as large as H on `rows`, as a column."""
        return len(rows)


@register_dataclass
@dataclass(frozen=True)
class AnyWeights:
    """Algorithm 1: H and its two inverses, each N × N."""

    matrix: Array
    inverse: Array
    free_inverse: Array

    @classmethod
    def of(cls, weights: Array, free: Array) -> Self:
        """`weights` is symmetric and connected, with a zero diagonal."""
        degrees = weights.sum(1)
        matrix = jnp.diag(degrees) - weights
        shift = degrees.mean() / len(weights)  # gives the constant vector a typical eigenvalue
        both_free = free[:, None] & free[None, :]
        free_block = jnp.where(both_free, matrix, jnp.diag(degrees))
        return cls(
            matrix=matrix,
            inverse=_invert(matrix + shift) - 1 / (shift * len(weights) ** 2),
            free_inverse=jnp.where(both_free, _invert(free_block), 0),
        )

    def times(self, x: Array) -> Array:
        return self.matrix @ x

    def solve(self, x: Array) -> Array:
        return self.inverse @ x

    def solve_free(self, x: Array) -> Array:
        return self.free_inverse @ x

    def degrees(self) -> Array:
        return jnp.diag(self.matrix)[:, None]

    def bound(self, rows: Array) -> Array:
        """By Gershgorin's theorem."""
        return jnp.abs(self.matrix) @ rows[:, None].astype(self.matrix.dtype)


Laplacian = EqualWeights | AnyWeights


def _invert(positive: Array) -> Array:
    factor = jnp.linalg.cholesky(positive, symmetrize_input=False)
    root = solve_triangular(factor, jnp.eye(len(positive), dtype=positive.dtype), lower=True)
    return root.T @ root
