"""Levels of measurement: the transformations of the dissimilarities that a fit may choose from.

Each level is a convex cone of disparities, and `nearest` is the weighted least-squares projection
of the distances on it. All arrays are by pair, with 0 for a missing pair.
"""

from dataclasses import dataclass, field
from typing import Self

import jax.numpy as jnp
from jax import Array, lax
from jax.tree_util import register_dataclass

from jcmds.model.isotonic import isotonic_regression
from jcmds.numerics import is_pair, safe_divide, safe_sqrt, varying_as
from jcmds.pairs.sweep import Layout

TIES = ("primary", "secondary")


@register_dataclass
@dataclass(frozen=True)
class Ratio:
    """The dissimilarities as they are."""

    @classmethod
    def of(cls, targets: Array, layout: Layout, ties: str) -> Self:
        return cls()


@register_dataclass
@dataclass(frozen=True)
class Interval:
    """a + b (δ - min δ), with a, b ≥ 0: every line that neither falls nor goes below zero."""

    smallest: Array

    @classmethod
    def of(cls, targets: Array, layout: Layout, ties: str) -> Self:
        return cls(jnp.where(is_pair(targets), targets, jnp.inf).min())

    def nearest(self, distances: Array, targets: Array, weights: Array) -> Array:
        def mean(values: Array) -> Array:
            return jnp.sum(weights * values) / weights.sum()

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

    order: Array  # the places of the pairs, by rising δ, with missing pairs last
    rank: Array  # for each of those, the number of distinct values below its δ
    any_tie: Array
    ties: str = field(metadata={"static": True})

    @classmethod
    def of(cls, targets: Array, layout: Layout, ties: str) -> Self:
        flat = jnp.where(is_pair(targets), lax.stop_gradient(targets), jnp.inf).ravel()
        order = jnp.argsort(flat)[: layout.most_pairs].astype(jnp.int32)
        ordered = flat[order]
        rank = jnp.cumsum(ordered != jnp.roll(ordered, 1).at[0].set(-jnp.inf), dtype=jnp.int32) - 1
        later, earlier = ordered[layout.copies :], ordered[: -layout.copies]
        return cls(order, rank, jnp.any((later == earlier) & jnp.isfinite(later)), ties)

    def nearest(self, distances: Array, targets: Array, weights: Array) -> Array:
        order, values = self.order, distances.ravel()
        if self.ties == "primary":  # the best order within a tie is that of the distances
            keys = self.rank, lax.stop_gradient(values)[order], order
            order = lax.cond(
                self.any_tie,
                lambda: lax.sort(keys, is_stable=False, num_keys=2)[2],
                lambda: varying_as(self.order, values),
            )
            fitted = isotonic_regression(values[order], weights.ravel()[order])
        else:
            zeros, weight = jnp.zeros(len(order), values.dtype), weights.ravel()[order]
            tie_weights = zeros.at[self.rank].add(weight)
            tie_means = safe_divide(zeros.at[self.rank].add(weight * values[order]), tie_weights)
            fitted = isotonic_regression(tie_means, tie_weights)[self.rank]
        return jnp.zeros_like(values).at[order].set(fitted).reshape(distances.shape)


def spread_out(nearest: Array, targets: Array, weights: Array) -> Array:
    """The nearest disparities whose mean is at most that of δ, for the same sum of squares.

    Specificities can fit equal disparities exactly, with every object at one point. This bound
    rules that out. It lowers and stretches `nearest`, and any that would be negative stay at 0.
    """
    first, second = jnp.sum(weights * targets), jnp.sum(weights * targets**2)

    def stretch(nearest: Array, positive: Array) -> Array:
        kept = jnp.where(positive, weights, 0)
        centred, mean = nearest - jnp.sum(kept * nearest) / kept.sum(), first / kept.sum()
        factor = safe_sqrt(safe_divide(second - mean * first, jnp.sum(kept * centred**2)))
        return jnp.where(positive, mean + factor * centred, 0)

    def drop_negative(state: tuple[Array, Array]) -> tuple[Array, Array]:
        values = stretch(lax.stop_gradient(nearest), state[0])
        return state[0] & (values >= 0), jnp.any(values < 0)

    positive, _ = lax.while_loop(
        lambda state: state[1], drop_negative, varying_as((weights > 0, jnp.array(True)), nearest)
    )
    return jnp.where(jnp.sum(weights * nearest) > first, stretch(nearest, positive), nearest)


Level = Ratio | Interval | Ordinal
LEVELS: dict[str, type[Level]] = {"ratio": Ratio, "interval": Interval, "ordinal": Ordinal}
