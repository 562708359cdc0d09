"""Levels of measurement: the transformations of the dissimilarities that a fit may choose from.

Each level is a convex cone of disparities, and `nearest` is the weighted least-squares projection
of the distances on it. All arrays are tiles, with 0 for a missing pair.
"""

from dataclasses import dataclass, field
from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import register_dataclass

from jcmds.model.isotonic import isotonic_regression
from jcmds.model.numerics import safe_divide

TIES = ("primary", "secondary")


@register_dataclass
@dataclass(frozen=True)
class Ratio:
    """The dissimilarities as they are."""

    @classmethod
    def of(cls, targets: Array, n_objects: int, ties: str) -> Self:
        return cls()


@register_dataclass
@dataclass(frozen=True)
class Interval:
    """a + b (δ - min δ), with a, b ≥ 0: every line that neither falls nor goes below zero."""

    smallest: Array

    @classmethod
    def of(cls, targets: Array, n_objects: int, ties: str) -> Self:
        return cls(jnp.where(jnp.isnan(targets), jnp.inf, targets).min())

    def nearest(self, distances: Array, targets: Array, weights: Array) -> Array:
        def mean(values: Array) -> Array:
            return jnp.vdot(weights, values) / weights.sum()

        excess = targets - self.smallest
        centred = excess - mean(excess)
        slope = jnp.maximum(safe_divide(mean(centred * distances), mean(centred**2)), 0)
        intercept = mean(distances) - slope * mean(excess)
        through_zero = safe_divide(mean(excess * distances), mean(excess**2))
        return jnp.where(intercept >= 0, intercept + slope * excess, through_zero * excess)


@register_dataclass
@dataclass(frozen=True)
class Ordinal:
    """Any disparities in the order of the dissimilarities."""

    order: Array  # the places of the pairs in the tiles, by rising δ, with missing pairs last
    rank: Array  # for each of those, the number of distinct values below its δ
    ties: str = field(metadata={"static": True})

    @classmethod
    def of(cls, targets: Array, n_objects: int, ties: str) -> Self:
        flat = lax.stop_gradient(targets).ravel()
        order = jnp.argsort(flat)[: n_objects * (n_objects - 1) // 2].astype(jnp.int32)
        ordered = flat[order]
        return cls(order, jnp.cumsum(ordered != jnp.roll(ordered, 1), dtype=jnp.int32) - 1, ties)

    def nearest(self, distances: Array, targets: Array, weights: Array) -> Array:
        order, values = self.order, distances.ravel()
        if self.ties == "primary":  # the best order within a tie is that of the distances
            keys = self.rank, lax.stop_gradient(values)[order], order
            any_tie = self.rank[-1] < len(order) - 1
            order = lax.cond(
                any_tie, lambda: lax.sort(keys, is_stable=False, num_keys=2)[2], lambda: self.order
            )
            fitted = isotonic_regression(values[order], weights.ravel()[order])
        else:
            zeros, weight = jnp.zeros(len(order), values.dtype), weights.ravel()[order]
            tie_weights = zeros.at[self.rank].add(weight)
            tie_means = safe_divide(zeros.at[self.rank].add(weight * values[order]), tie_weights)
            fitted = isotonic_regression(tie_means, tie_weights)[self.rank]
        return jnp.zeros_like(values).at[order].set(fitted).reshape(distances.shape)


Level = Ratio | Interval | Ordinal
LEVELS: dict[str, type[Level]] = {"ratio": Ratio, "interval": Interval, "ordinal": Ordinal}
