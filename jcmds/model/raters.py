"""Several raters over one configuration: INDSCAL (Carroll and Chang, 1970), with known features.

Rater r sees X_r = [U diag(a_r), V diag(b_r) B], where a_r and b_r are that rater's saliences, one
for each axis and one for each feature. So each rater is an ordinary problem, at parameters of their
own, and stress is the mean of theirs. This module answers to the names in `majorization`.
"""

from dataclasses import dataclass, field, fields, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.model import majorization, objective
from jcmds.model.forces import misfit_and_forces
from jcmds.model.imputation import explain
from jcmds.model.problem import Params, Problem
from jcmds.model.regression import Regression
from jcmds.numerics import masked_mean, or_zero, safe_divide, solve_small
from jcmds.pairs.laplacian import ProductWeights


@register_dataclass
@dataclass(frozen=True, repr=False, kw_only=True)
class Panel(Problem):
    """The fields of `Problem` are those of the pooled matrix, for starts and preconditioning."""

    pairs: tuple[Array, Array | None, Array]  # each rater's targets, weights (at most 1) and total
    shares: Array  # of each rater in stress, (K,)
    features: tuple[int, ...] = field(metadata={"static": True})  # of each column of V

    @classmethod
    def of(cls, pooled: Problem, targets: Array, weights: Any, features: tuple[int, ...]) -> Self:
        """A salience acts on a feature's values, so every gap is a cell, and no row is free."""
        none = jnp.zeros_like(pooled.free_rows)
        near = ProductWeights.near(pooled.degrees, none)
        own = {f.name: getattr(pooled, f.name) for f in fields(Problem)}
        own |= {
            "free_rows": none,
            "laplacian": near,
            "regression": Regression.on(pooled.known, near),
        }
        squares = or_zero(targets) ** 2 * (1 if weights is None else weights)
        totals = squares.sum((1, 2, 3)) / pooled.layout.copies
        shares = jnp.full_like(totals, 1 / len(totals))
        return cls(**own, pairs=(targets, weights, totals), shares=shares, features=features)

    @property
    def n_places(self) -> int:
        return self.pairs[0].size

    @property
    def may_have_free_cells(self) -> bool:
        return self.n_known > 0 and not self.form.complete

    @property
    def columns(self) -> np.ndarray:
        """For each feature, which columns of V it takes, (k, q)."""
        return np.equal.outer(np.unique(self.features), self.features).astype(self.known.dtype)

    def like(self, n_components: int) -> Params:
        shape = len(self.shares), n_components + len(self.columns)
        saliences: Any = jax.ShapeDtypeStruct(shape, self.known.dtype)
        return replace(super().like(n_components), saliences=saliences)

    def params(self, embedding: Array, effects: Array, free: Array, private: Any = None) -> Params:
        like: Any = self.like(embedding.shape[1]).saliences
        return replace(super().params(embedding, effects, free), saliences=jnp.ones_like(like))


def by_rater(function: Any, panel: Panel, params: Params) -> Any:
    """`function(problem, params)` for each rater's own problem and point, stacked."""

    def one(pairs: Any, saliences: Any) -> Any:
        axes, features = jnp.split(saliences[None], [params.embedding.shape[1]], axis=1)
        effects = (features @ panel.columns).T * params.effects
        problem = replace(panel, targets=pairs[0], weights=pairs[1], total=pairs[2])
        return function(problem, Params(params.embedding * axes, effects, params.free))

    return jax.vmap(one)(panel.pairs, params.saliences)


def stress(panel: Panel, params: Params) -> Array:
    return panel.shares @ by_rater(objective.stress, panel, params)


stress_and_gradient = jax.value_and_grad(stress, argnums=1)


def precondition(panel: Panel, params: Params, gradient: Params) -> Params:
    """That of the pooled problem, and for each salience the majorizer's own curvature."""
    embedding, effects = params.embedding, panel.constrain(params.effects)
    axes = (embedding * panel.laplacian.times(embedding)).sum(0)
    features = jnp.diag(
        panel.columns @ (panel.regression.gram * (effects @ effects.T)) @ panel.columns.T
    )
    curvature = 2 * jnp.outer(panel.shares, jnp.concatenate([axes, features])) / panel.total
    assert gradient.saliences is not None
    change = majorization.precondition(panel, params, gradient)
    return replace(change, saliences=-safe_divide(gradient.saliences, curvature))


def majorize(panel: Panel, params: Params) -> tuple[Array, Params, Params]:
    """Stress, its gradient, and the change that one majorization step makes.

    No rater's H exceeds that of equal weights, so stress lies below a constant plus Σ c_r times
    the squared distance from the centred X_r to its Guttman transform T_r. Each block of
    parameters in turn then takes its least-squares value, which lowers that bound.
    """

    def centred(points: Array) -> Array:
        return jnp.where(panel.real, points - masked_mean(points, panel.real), 0)

    points, pull_back = jax.vjp(lambda at: by_rater(Problem.points, panel, at), params)
    misfits, forces = jax.vmap(
        lambda pairs, own: misfit_and_forces(
            replace(panel, targets=pairs[0], weights=pairs[1]), own
        )
    )(panel.pairs, points)
    c, p, columns = panel.shares / panel.pairs[2], params.embedding.shape[1], panel.columns
    (gradient,) = pull_back(-2 * c[:, None, None] * forces)
    guttman = jax.vmap(centred)(points) + forces / panel.real.sum(dtype=c.dtype)
    t_u, t_v = guttman[..., :p], guttman[..., p:]
    assert params.saliences is not None
    a, b = params.saliences[:, :p], params.saliences[:, p:] @ columns

    u = safe_divide(jnp.einsum("r,rk,rik->ik", c, a, t_u), (c @ a**2)[None])
    a = safe_divide(jnp.einsum("ik,rik->rk", u, t_u), (u**2).sum(0)[None])

    v = centred(panel.filled(params))
    gram, moments = v.T @ v, jnp.einsum("ij,rik->rjk", v, t_v)
    left, right = (
        jnp.einsum("r,ri,rj->ij", c, b, b) * gram,
        jnp.einsum("r,rj,rjk->jk", c, b, moments),
    )
    effects = solve_small(panel.constrain(left), panel.constrain(right))
    left = columns @ (gram * (effects @ effects.T)) @ columns.T
    b = solve_small(left, columns @ jnp.einsum("rjk,jk->jr", moments, effects)).T

    free = params.free
    if panel.may_have_free_cells:
        root = jnp.sqrt(c)[:, None, None]
        own = root * (b @ columns)[:, :, None] * effects[None]  # √c_r diag(b_r) B
        rest = root * t_v - jnp.einsum("ij,rjk->rik", v, own)
        free += explain(jnp.hstack(rest), jnp.hstack(own), panel.gaps)
    moved = Params(u, effects, free, saliences=jnp.hstack([a, b]))
    return c @ misfits, gradient, jax.tree.map(jnp.subtract, moved, params)
