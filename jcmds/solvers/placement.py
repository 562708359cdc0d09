"""One new object among fixed anchors: the same stress and the same loop, for a single point."""

import jax
import jax.numpy as jnp
from jax import Array

from jcmds.model.numerics import precise, safe_divide, solve_small
from jcmds.model.pairs import distances_between
from jcmds.solvers.accelerated import accelerated
from jcmds.solvers.loop import Point, Rule, advance, begin

MAX_STEPS = 1000
NUDGE = 1e-3  # with few anchors, a start within their span would stay on a saddle


@jax.jit
@precise
def trilaterate(anchors: Array, targets: Array, weights: Array) -> Array:
    """The point whose squared distances to `anchors` (M, d) match `targets`² but for a constant."""
    centre = weights @ anchors / weights.sum()
    anchors = anchors - centre
    gram = anchors.T @ (weights[:, None] * anchors)
    gram += 1e-6 * jnp.trace(gram) * jnp.eye(len(gram), dtype=gram.dtype)
    excess = weights * ((anchors**2).sum(1) - targets**2)
    return centre + solve_small(gram, (excess @ anchors)[:, None])[:, 0] / 2


@precise
def place_point(
    anchors: Array, targets: Array, weights: Array, origin: Array, projector: Array
) -> tuple[Array, Array, Array]:
    """Minimize Σ w (δ - d)² over the points `origin` + `projector` @ z.

    Returns the point, its stress over Σ w δ², and its status. A missing pair has zero weight.
    """
    total = jnp.sum(weights * targets**2)
    total = jnp.where(total > 0, total, weights.sum())
    anchors_and_one = jnp.concatenate([anchors, jnp.ones_like(anchors[:, :1])], axis=1)

    def evaluate(position: Array) -> Point:
        residual = targets - distances_between(position[:, None], anchors.T)[0]
        product = safe_divide(weights * residual, targets - residual) @ anchors_and_one
        force = jnp.sum(projector * (product[-1] * position - product[:-1]), axis=1)
        stress = jnp.sum(weights * residual**2) / total
        return Point(position, stress, -2 * force / total, force / weights.sum())

    nearest = anchors[jnp.argmin(jnp.where(weights > 0, targets, jnp.inf))]
    nudge = (
        NUDGE * jnp.sqrt(total / weights.sum()) / jnp.arange(1, len(origin) + 1, dtype=total.dtype)
    )
    guesses = jnp.stack([trilaterate(anchors, targets, weights), nearest]) + nudge
    guesses = origin + (guesses - origin) @ projector
    first, second = (evaluate(guess).stress for guess in guesses)

    method, rule = accelerated(evaluate), Rule.of(total.dtype, None, None, MAX_STEPS)
    run, _ = advance(method, rule, begin(method, rule, guesses[jnp.int32(second < first)]), 1)
    return run.point.position, run.point.stress, run.status
