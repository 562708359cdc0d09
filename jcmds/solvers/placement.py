"""One new object among fixed anchors: the same loss and the same loop, for a single point.

A point has few coordinates, so its whole Hessian costs about one pass. BFGS starts from that, and
then needs a handful of passes.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from jcmds.numerics import precise, safe_divide, safe_sqrt, solve_small
from jcmds.solvers.loop import Attempt, Iteration, Point, Stopping, advance, begin

MAX_STEPS = 1000
FEW_AXES = 16  # up to this many, loops over the axes are unrolled
NUDGE = 1e-3  # with few anchors, a start within their span would stay on a saddle
LEAST_OWN = 0.1  # a start's √s, as a share of δ; s = 0 is stationary whether or not it is best
LEAST_CURVATURE = 1e-3  # of the majorizer's, so that no first step is wildly long
SUFFICIENT_DECREASE = 1e-4


class NewPoint(NamedTuple):
    """An object to place, at `origin` + `projector` @ z, by its pairs with M anchors."""

    axes: Array  # the anchors, (d, M); as (M, d), a pass would not vectorize
    offsets: Array  # (M,): what each d² holds besides the d axes, such as the anchor's s
    targets: Array
    weights: Array  # 0 for a missing pair, whose other values are finite
    origin: Array
    projector: Array
    guesses: Array  # (2, d); it starts from the better one

    def squares(self, position: Array) -> Array:
        if len(position) > FEW_AXES:
            return self.offsets + jnp.sum((self.axes - position[:, None]) ** 2, axis=0)
        pairs = zip(self.axes, position, strict=True)
        return sum(((axis - x) ** 2 for axis, x in pairs), self.offsets)

    def residuals(self, position: Array) -> Array:
        # Without the barrier, XLA takes the roots again for each use of them.
        return lax.optimization_barrier(self.targets - safe_sqrt(self.squares(position)))


class Place(NamedTuple):
    position: Array
    stress: Array  # over Σ w δ², whatever the loss
    status: Array


@precise
def place_point(new: NewPoint, threshold: Array | None, specific: bool) -> Place:
    """Minimize Σ w ρ(δ - d), where ρ is the square, or Huber's loss if there is a `threshold`.

    If `specific`, all anchors are at 0 on the last axis, and the square of the object's
    coordinate there is its s, which so stays at or above 0.
    """
    total = new.weights @ new.targets**2
    total = jnp.where(total > 0, total, new.weights.sum())
    axes_and_one = jnp.pad(new.axes, [(0, 1), (0, 0)], constant_values=1)

    def clip(residuals: Array) -> Array:
        return residuals if threshold is None else jnp.clip(residuals, -threshold, threshold)

    def loss(residuals: Array) -> Array:
        return new.weights @ (clip(residuals) * (2 * residuals - clip(residuals))) / total

    def measure(position: Array, residuals: Array) -> tuple[Array, Array]:
        product = axes_and_one @ safe_divide(new.weights * clip(residuals), new.targets - residuals)
        force = _times(new.projector, product[-1] * position - product[:-1])
        return loss(residuals), -2 * force / total

    starts = (_start(new, x, jnp.sqrt(total / new.weights.sum()), specific) for x in new.guesses)
    first, second = ((start, new.residuals(start)) for start in starts)
    swap = loss(second[1]) < loss(first[1])
    start, residuals = jax.tree.map(lambda a, b: jnp.where(swap, b, a), first, second)
    inverse = total / 2 * _inverse_curvature(new, start, residuals, threshold)

    iteration = _bfgs(lambda x: measure(x, new.residuals(x)), measure(start, residuals), inverse)
    stopping = Stopping.of(total.dtype, None, None, MAX_STEPS)
    run, _ = advance(iteration, stopping, begin(iteration, stopping, start), 1)
    position, stress = run.point.position, run.point.stress
    if threshold is not None:
        stress = new.weights @ new.residuals(position) ** 2 / total
    return Place(position, stress, run.status)


def _start(new: NewPoint, guess: Array, scale: Array, specific: bool) -> Array:
    nudge = NUDGE * scale / jnp.arange(1, len(guess) + 1, dtype=scale.dtype)
    start = new.origin + _times(new.projector, guess + nudge - new.origin)
    if not specific:
        return start
    excess = new.weights @ (new.targets**2 - new.squares(start.at[-1].set(0))) / new.weights.sum()
    return start.at[-1].set(jnp.sqrt(jnp.maximum(excess, (LEAST_OWN * scale) ** 2)))


def _inverse_curvature(
    new: NewPoint, position: Array, residuals: Array, threshold: Array | None
) -> Array:
    """Of half the Hessian, kept positive, and with Huber's loss as a reweighted square."""
    distances, weights = new.targets - residuals, new.weights
    if threshold is not None:
        weights *= threshold / jnp.maximum(jnp.abs(residuals), threshold)
    # An anchor at the start itself gives no direction. The majorizer's term stands in for it.
    apart = jnp.where(distances > NUDGE**2 * new.targets, distances, 0)
    reciprocals = safe_divide(jnp.ones_like(apart), apart)
    along = lax.optimization_barrier(weights * new.targets * reciprocals)
    directions = lax.optimization_barrier((position[:, None] - new.axes) * reciprocals[None])
    # Where the loss curves downward, a long step would leap into another valley, often a worse one.
    across = jnp.maximum(jnp.abs(weights.sum() - along.sum()), LEAST_CURVATURE * weights.sum())

    identity = jnp.eye(len(position), dtype=position.dtype)
    if len(position) > FEW_AXES:
        curvature = (directions * along[None]) @ directions.T
    else:  # XLA compiles a product with a vector in line, and calls a library for a matrix
        curvature = jnp.stack([directions @ (along * direction) for direction in directions])
    curvature = new.projector @ curvature @ new.projector + across * identity
    solve = jnp.linalg.solve if len(position) > FEW_AXES else solve_small
    return new.projector @ solve(curvature, identity)


def _bfgs(
    measure: Callable[[Array], tuple[Array, Array]], first: tuple[Array, Array], inverse: Array
) -> Iteration:
    """`measure` gives the loss and its gradient, and `first` is those at the start.

    The memory is the inverse Hessian, and the share of the step to try next.
    """

    def begin(position: Array) -> tuple[Point, tuple[Array, Array]]:
        loss, gradient = first
        point = Point(position, loss, gradient, -_times(inverse, gradient))
        return point, (inverse, jnp.ones_like(loss))

    def attempt(point: Point, memory: tuple[Array, Array]) -> Attempt:
        inverse, length = memory
        move = length * point.change
        loss, gradient = measure(point.position + move)
        # Near the optimum a step gains less than the loss can show.
        rounding = 4 * float(jnp.finfo(move.dtype).eps) * jnp.sqrt(point.stress)
        gain = -SUFFICIENT_DECREASE * jnp.sum(point.gradient * move)
        accepted = (loss <= point.stress - gain + rounding) | (length == 0)

        change = gradient - point.gradient
        curvature, image = jnp.sum(move * change), _times(inverse, change)
        unit = safe_divide(move, curvature)  # 0 where the loss curves downward: nothing is learnt
        half = jnp.outer(unit, (move + jnp.sum(change * image) * unit) / 2 - image)
        learnt = inverse + half + half.T
        trial = Point(point.position + move, loss, gradient, -_times(learnt, gradient))
        onward = trial, (learnt, jnp.where(curvature > 0, 1, 2 * length))
        again = point, (inverse, length / 2)
        point, memory = jax.tree.map(lambda a, b: jnp.where(accepted, a, b), onward, again)
        return Attempt(point, memory, accepted)

    return Iteration(begin, attempt)


def _times(matrix: Array, vector: Array) -> Array:
    """This fuses with its neighbours, where `@` would be a call of its own."""
    return jnp.sum(matrix * vector[None], axis=1)
