"""Multiplication by the matrix of δ², with estimates for its missing pairs.

A matrix keeps the pairs that it has, and bounds the others by paths through some pivots. A list has
too few pairs to keep, so all its estimates come from a first guess at the points, made in time
linear in the pairs: one for pairs drawn at random, and another for those of near neighbours.
"""

import math

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from jcmds.initializers.eigenvectors import floored_root, leading_eigenvectors
from jcmds.model.problem import Problem
from jcmds.numerics import Map, is_pair, masked_mean, or_zero, safe_divide, safe_sqrt
from jcmds.pairs.lists import Lists
from jcmds.pairs.sweep import squared_distances, sweep

N_PIVOTS, MOST_PIVOTS = 16, 64
SETTLED = 0.05  # paths are short enough once a round takes less than this share off them
MOST_ROUNDS = 5000
GOOD_GUESS = 0.1  # a stress that makes the second guess needless


def squares_product(problem: Problem, n_axes: int) -> Map:
    if isinstance(problem.layout, Lists):
        points = _guess_points(problem, n_axes)
        lengths = (points**2).sum(1, keepdims=True)
        return lambda block: (
            lengths * block.sum(0, keepdims=True)
            + lengths.T @ block
            - 2 * points @ (points.T @ block)
        )
    targets = problem.targets if problem.form.equal else _completed(problem)
    typical = problem.scale**2  # stands in for any pair that is still missing

    def excess(_: Array, __: Array, target: Array) -> tuple[Array, None]:
        return jnp.where(is_pair(target), or_zero(target) ** 2 - typical, 0), None

    def product(block: Array) -> Array:
        others = block.sum(0, keepdims=True) - block
        return sweep(problem.layout, excess, block, targets)[0] + typical * others

    return product


def _paths(problem: Problem, n_pivots: int) -> tuple[Array, Array]:
    """Evenly spaced pivots, and from each to every object its δ or a short path, (N, pivots)."""
    targets, real = lax.stop_gradient(problem.targets), problem.real
    last = jnp.sum(real, dtype=targets.dtype) - 1
    pivots = (jnp.linspace(0, 1, n_pivots, dtype=targets.dtype) * last + 1e-3).astype(jnp.int32)
    at_pivot = jnp.arange(problem.n_objects, dtype=jnp.int32)[:, None] == pivots[None]

    def edges(_: Array, __: Array, target: Array) -> tuple[Array, None]:
        return jnp.where(is_pair(target), target, np.inf), None

    def lifted(_: Array, __: Array, target: Array) -> tuple[Array, None]:
        return jnp.where(is_pair(target), target + problem.scale, 0), None

    found = sweep(problem.layout, lifted, at_pivot.astype(targets.dtype), targets)[0]
    direct = jnp.where(found > 0, found - problem.scale, jnp.where(at_pivot, found, np.inf))
    if not isinstance(problem.layout, Lists):  # a few gaps are not worth a search of all pairs
        few = jnp.isinf(direct).sum(1, keepdims=True) <= n_pivots // 8
        relayed = (direct[:, :, None] + direct[pivots][None]).min(1)
        direct = jnp.where(few & jnp.isinf(direct), relayed, direct)
    known = jnp.isfinite(direct) | ~real

    def extend(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        reach, count, _ = state
        further = sweep(problem.layout, edges, reach, targets, shortest=True)[0]
        further = jnp.where(known, reach, jnp.minimum(reach, further))
        before, after = (jnp.where(jnp.isfinite(further), x, 0).sum() for x in (reach, further))
        return further, count + 1, (after < (1 - SETTLED) * before) & (count < MOST_ROUNDS)

    reach = lax.while_loop(lambda state: state[2], extend, (direct, jnp.int32(0), ~known.all()))[0]
    farthest = jnp.max(reach, where=jnp.isfinite(reach), initial=0)
    return pivots, jnp.minimum(reach, farthest)


def _completed(problem: Problem) -> Array:
    """Put each missing pair midway between the bounds that triangles through the pivots give."""
    layout, n_real = problem.layout, jnp.sum(problem.real, dtype=jnp.int32)
    _, n_rows, n_columns = layout.shape
    above = np.arange(n_rows)[:, None] < np.arange(n_columns)

    def missing(target: Array, rows: Array, columns: Array) -> Array:
        return ~is_pair(target) & above & (rows < n_real) & (columns < n_real)

    def fill(here: Array, there: Array, target: Array, *ends: Array) -> tuple[None, Array]:
        def midway() -> Array:
            guess = (jnp.abs(here - there).max(0) + (here + there).min(0)) / 2
            return jnp.where(missing(target, *ends), guess, target)

        return None, lax.cond(missing(target, *ends).any(), midway, lambda: target)

    return sweep(layout, fill, _paths(problem, N_PIVOTS)[1], problem.targets, *layout.ends())[1]


def _guess_points(problem: Problem, n_axes: int) -> Array:
    sampled, stress = _rescaled(problem, _from_sample(problem, n_axes))

    def the_better() -> Array:
        points, own_stress = _rescaled(problem, _from_pivots(problem, n_axes))
        points = jnp.pad(points, [(0, 0), (0, sampled.shape[1] - points.shape[1])])
        return jnp.where(own_stress < stress, points, sampled)

    return lax.cond(stress < GOOD_GUESS, lambda: sampled, the_better)


def _from_sample(problem: Problem, n_axes: int) -> Array:
    """Classical scaling in which the observed pairs stand for all, as in matrix completion."""
    layout, targets, ones = problem.layout, problem.targets, jnp.ones_like(problem.degrees)
    counts = sweep(layout, lambda _, __, x: (is_pair(x).astype(x.dtype), None), ones, targets)[0]
    sums = sweep(layout, lambda _, __, x: (or_zero(x) ** 2, None), ones, targets)[0]
    lengths = safe_divide(sums, counts) - sums.sum() / counts.sum() / 2  # squared, from the centre

    def inner(here: Array, there: Array, target: Array) -> tuple[None, Array]:
        return None, jnp.where(is_pair(target), here[0] + there[0] - or_zero(target) ** 2, 0) / 2

    # Scaled so that neither a hub nor a far object gets an eigenvector to itself.
    reach = safe_sqrt(jnp.maximum(lengths, 0) + problem.scale**2 / 3)
    balance = safe_divide(ones, reach * safe_sqrt(counts))
    products = sweep(layout, inner, lengths, targets)[1]

    def product(block: Array) -> Array:
        return balance * sweep(layout, lambda _, __, x: (x, None), balance * block, products)[0]

    n_rounds = math.ceil(math.log(problem.n_objects))  # a random start holds 1/√N of the answer
    values, vectors = leading_eigenvectors(product, problem, n_axes, n_rounds, n_spare=1)
    directions = vectors * floored_root(values)[None]  # their lengths are better known already
    return directions * safe_sqrt(safe_divide(lengths, (directions**2).sum(1, keepdims=True)))


def _from_pivots(problem: Problem, n_axes: int) -> Array:
    """Landmark scaling of the paths (de Silva and Tenenbaum, 2004)."""
    n_pivots = int(np.clip(3 * n_axes, N_PIVOTS, MOST_PIVOTS))
    pivots, reach = _paths(problem, n_pivots)
    squares = reach**2
    inner = (squares[pivots].mean(0, keepdims=True) - squares) / 2
    inner -= inner.mean(1, keepdims=True)
    values, vectors = jnp.linalg.eigh(inner[pivots])
    values, vectors = values[::-1][:n_axes], vectors[:, ::-1][:, :n_axes]
    roots = safe_sqrt(jnp.where(values > 1e-4 * values[0], values, 0))
    return safe_divide(inner @ vectors, roots[None])


def _rescaled(problem: Problem, points: Array) -> tuple[Array, Array]:
    """The points centred and at the size that suits the pairs best, and their stress there."""

    def sums(here: Array, there: Array, target: Array) -> tuple[None, Array]:
        found = jnp.where(is_pair(target), safe_sqrt(squared_distances(here, there)), 0)
        wanted = or_zero(target)
        return None, jnp.stack([jnp.sum(wanted**2), jnp.sum(wanted * found), jnp.sum(found**2)])

    wanted, shared, found = sweep(problem.layout, sums, points, problem.targets)[1].sum(0)
    factor = safe_divide(shared, found)
    return factor * (points - masked_mean(points, problem.real)), 1 - factor * shared / wanted
