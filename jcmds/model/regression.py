"""The regression that updates B, with the free rows of Ṽ eliminated."""

from dataclasses import dataclass
from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.numerics import solve_small
from jcmds.pairs.laplacian import Laplacian


@register_dataclass
@dataclass(frozen=True)
class Regression:
    """Equation (5) in terms of two matrices.

    Attributes:
        extension: -H₂₂⁻¹ H₂₁ V₁ on the free rows and 0 on the others, (N, q). The free rows of Ṽ
            follow a change of B by `extension @ change`.
        gram: K_b = Φᵀ H Φ, where Φ = V₁ + `extension`, (q, q).
        inverse: The inverse of `gram`.
    """

    extension: Array
    gram: Array
    inverse: Array

    @classmethod
    def on(cls, known: Array, laplacian: Laplacian) -> Self:
        """`known` is V, with 0 on the free rows."""
        pull = laplacian.times(known)
        extension = -laplacian.solve_free(pull)
        gram = (known + extension).T @ pull
        return cls(extension, gram, solve_small(gram, jnp.eye(len(gram), dtype=gram.dtype)))
