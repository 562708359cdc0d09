"""The paper's H, the Laplacian of the weights, and what a step does with it.

`times` is H·, `solve` is H⁺·, and `solve_free` is H₂₂⁻¹· on the free rows, with 0 on the others.
`degrees` is a diagonal matrix close to H, and `bound` one at least as large as H on some rows.
"""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.linalg import solve_triangular
from jax.tree_util import register_dataclass

from jcmds.numerics import conjugate_gradients, masked_mean, safe_divide
from jcmds.pairs.sweep import Layout, sweep


@register_dataclass
@dataclass(frozen=True)
class ProductWeights:
    """Weights w_ij = m_i m_j, for which nothing of size N × N is stored or solved.

    With every mass 1 this is Algorithm 2. With masses that match the degrees of other weights it
    is close to their H, which is all that a preconditioner needs. An object of mass 0 is padding.
    """

    mass: Array  # (N, 1)
    free: Array  # (N, 1)

    @classmethod
    def near(cls, degrees: Array, free: Array) -> Self:
        n = jnp.sum(degrees > 0, dtype=degrees.dtype)
        return cls(degrees * jnp.sqrt(n / (n - 1) / degrees.sum()), free)

    def times(self, x: Array) -> Array:
        return self.degrees() * x - self.mass * (self.mass.T @ x)

    def solve(self, x: Array) -> Array:
        return self.centred(safe_divide(self.centred(x), self.degrees()))

    def solve_free(self, x: Array) -> Array:
        """Theorem 2(b), where H₂₂⁻¹ = (I + 11ᵀ/N₁) / N."""
        x, fixed = jnp.where(self.free, x, 0), jnp.sum(self.mass, where=~self.free)
        shared = x.sum(0, keepdims=True) / fixed / self.mass.sum()
        return jnp.where(self.free, safe_divide(x, self.degrees()) + shared, 0)

    def degrees(self) -> Array:
        return self.mass * self.mass.sum()

    def bound(self, rows: Array) -> Array:
        return self.degrees()

    def centred(self, x: Array) -> Array:
        return jnp.where(self.mass > 0, x - masked_mean(x, self.mass > 0), 0)


@register_dataclass
@dataclass(frozen=True)
class AnyWeights:
    """Algorithm 1 by conjugate gradients, each step of which is a pass over the weights."""

    layout: Layout
    weights: Array  # by pair
    diagonal: Array  # (N, 1)
    near: ProductWeights

    def times(self, x: Array) -> Array:
        return self.diagonal * x - self._neighbours(x)

    def solve(self, x: Array) -> Array:
        centred = self.near.centred
        return centred(conjugate_gradients(self.times, centred(x), self.near.solve))

    def solve_free(self, x: Array) -> Array:
        def on_free(x: Array) -> Array:
            return jnp.where(self.near.free, x, 0)

        def times(x: Array) -> Array:
            return on_free(self.times(on_free(x)))

        return on_free(conjugate_gradients(times, on_free(x), self.near.solve_free))

    def degrees(self) -> Array:
        return self.diagonal

    def bound(self, rows: Array) -> Array:
        """By Gershgorin's theorem."""
        return self.diagonal + self._neighbours(rows.astype(self.diagonal.dtype))

    def _neighbours(self, x: Array) -> Array:
        if x.size == 0:
            return x
        return sweep(self.layout, lambda _, __, weight: (weight, None), x, self.weights)[0]


@register_dataclass
@dataclass(frozen=True)
class InvertedWeights:
    """Algorithm 1 as printed, with H and its two inverses: O(N³) once, for many cheap steps."""

    matrix: Array
    inverse: Array
    free_inverse: Array

    @classmethod
    def of(cls, weights: Array, free: Array) -> Self:
        """`weights` is symmetric with a zero diagonal, and connects all but the padding."""
        degrees = weights.sum(1)
        matrix, padding = jnp.diag(degrees) - weights, jnp.diag(degrees == 0).astype(degrees.dtype)
        ones = (degrees > 0).astype(degrees.dtype)
        mean = jnp.outer(ones, ones) / ones.sum()
        shift = degrees.sum() / ones.sum()  # gives the constant vector a typical eigenvalue
        free_block = jnp.where(free & free.T, matrix, jnp.diag(degrees))
        return cls(
            matrix=matrix,
            inverse=_invert(matrix + shift * mean + padding) - mean / shift - padding,
            free_inverse=jnp.where(free & free.T, _invert(free_block + padding), 0),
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
        return jnp.abs(self.matrix) @ rows.astype(self.matrix.dtype)


Laplacian = ProductWeights | AnyWeights | InvertedWeights


def _invert(positive: Array) -> Array:
    factor = jnp.linalg.cholesky(positive, symmetrize_input=False)
    root = solve_triangular(factor, jnp.eye(len(positive), dtype=positive.dtype), lower=True)
    return root.T @ root
