"""From arrays to a `Problem`."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.typing import ArrayLike

from jcmds.errors import InputError, check_choice
from jcmds.model.closures import Closure
from jcmds.model.levels import LEVELS
from jcmds.model.losses import Function, Huber, Loss, Squared, check_loss
from jcmds.model.problem import Form, Params, Problem
from jcmds.model.regression import Regression
from jcmds.model.weightings import WEIGHTINGS
from jcmds.numerics import absent, is_pair, or_zero, precise, safe_sqrt
from jcmds.pairs.laplacian import AnyWeights, InvertedWeights, Laplacian, ProductWeights
from jcmds.pairs.lists import Lists, Pairs
from jcmds.pairs.sweep import Layout, sweep
from jcmds.pairs.tiles import Tiles

THRESHOLD = 0.2  # Huber's, as a share of the scale of δ, for want of residuals to take it from


def make_problem(
    dissimilarities: ArrayLike | Pairs,
    known: ArrayLike | None = None,
    weights: ArrayLike | str | None = None,
    *,
    effects: str = "full",
    missing: str = "cell",
    level: str = "ratio",
    ties: str = "primary",
    specificities: bool = False,
    loss: Any = "squared",
    threshold: ArrayLike | None = None,
    penalty: Callable[[Problem, Params], ArrayLike] | None = None,
    invert: bool = False,
    block_rows: int | None = None,
) -> Problem:
    """Gather the data of a fit, and precompute what every step needs.

    Shapes and options are checked, and values are not: they may be traced. `fit` checks both.

    Args:
        dissimilarities: δ, (N, N), with NaN for a missing pair; or `Pairs`. Their dtype is the
            problem's.
        known: V, (N,) or (N, q), with NaN for a missing value. None gives ordinary MDS.
        weights: w, in the shape of δ, or "sammon". Weights or missing pairs select Algorithm 1, and
            otherwise it is Algorithm 2. Under `jit`, missing pairs cannot be seen in time, so
            Algorithm 2 takes shorter steps to the same optimum; pass weights to avoid that.
        effects: The form of B: "full" or "diagonal".
        missing: "cell" keeps every observed value. "row" is the paper's model, in which one gap
            frees the object's whole row.
        level: "ratio", "interval" or "ordinal": how δ may be transformed.
        ties: At the ordinal level, "primary" lets equal dissimilarities part, and "secondary"
            keeps them equal.
        specificities: Whether each object has a private dimension, `Params.private`.
        loss: "squared", "huber", or a function of one residual δ - d, to stand for its square.
        threshold: Where Huber's loss turns straight. None is a fifth of the root mean square of δ.
        penalty: A JAX function `penalty(problem, params)`, whose scalar is added to normalized
            stress. Like a loss, it may close over arrays, and gradients reach them.
        invert: Whether to invert the Laplacian of the weights now, in O(N³). Otherwise each call of
            `smacof_step` with weights solves with it by conjugate gradients.
        block_rows: The most rows in a tile of a matrix. None suits the default device.

    Returns:
        The problem, a pytree.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(16, complete=0.75)
        >>> jcmds.make_problem(cars.dissimilarities, cars.known, missing="row")
        Problem(known=float32[16, 4], missing='row')
    """
    check_loss(loss)
    check_penalty(penalty)
    if threshold is not None and loss != "huber":
        raise InputError("threshold needs loss='huber'.")
    if block_rows is not None and block_rows < 1:
        raise InputError(f"block_rows must be at least 1, not {block_rows}.")
    layout, values = _lay_out(dissimilarities, block_rows)
    n = layout.n_objects
    table = np.zeros((n, 0), np.float32) if known is None else _array(known)
    if table.ndim not in (1, 2) or len(table) != n:
        raise InputError(f"known must have {n} rows, but its shape is {table.shape}.")

    weighting, weights = (weights, None) if isinstance(weights, str) else (None, weights)
    if weighting is not None:
        check_choice("weights", weighting, WEIGHTINGS)
    elif weights is not None and (weights := _array(weights)).shape != values.shape:
        raise InputError(f"weights must be {values.shape}, but they are {np.shape(weights)}.")
    equal = isinstance(layout, Tiles) and weights is None and weighting is None
    equal = equal and (isinstance(values, jax.core.Tracer) or not np.isnan(values).any())
    form = Form(effects, missing, level, ties, specificities, equal)
    own = Function(loss) if callable(loss) else Huber(threshold) if loss == "huber" else Squared()
    if invert and not isinstance(layout, Tiles):
        raise InputError("invert=True needs a matrix: the inverse for a list would be as large.")
    problem = _fold_and_assemble(layout, values, weights, table, own, weighting, form, invert)
    return replace(problem, penalty=None if penalty is None else Closure(penalty))


def check_penalty(penalty: Any) -> None:
    if penalty is not None and not callable(penalty):
        raise InputError(f"penalty must be a function of a problem and params, not {penalty!r}.")


def _array(values: Any) -> Any:
    """Without a JAX operation, whose result `jax_debug_nans` would search for the gaps' NaN."""
    traced = any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(values))
    return jnp.asarray(values) if traced else np.asarray(values)


def _lay_out(dissimilarities: Any, block_rows: int | None) -> tuple[Layout, Any]:
    if isinstance(dissimilarities, Pairs):
        pairs, n = dissimilarities, dissimilarities.n_objects
        first, second, values = map(_array, (pairs.first, pairs.second, pairs.values))
        if values.ndim != 1 or len(values) == 0 or not first.shape == second.shape == values.shape:
            shapes = f"{first.shape}, {second.shape} and {values.shape}"
            raise InputError(f"Pairs needs three vectors of one length, not {shapes}.")
        for end in (first, second):
            seen = not isinstance(end, jax.core.Tracer)
            if end.dtype.kind not in "iu" or (seen and (np.min(end) < 0 or np.max(end) >= n)):
                raise InputError(f"The ends of Pairs must be whole numbers from 0 to {n - 1}.")
        return Lists.of(first, second, n), values
    square = _array(dissimilarities)
    if square.ndim != 2 or square.shape[0] != square.shape[1]:
        raise InputError(f"dissimilarities must be square, but their shape is {square.shape}.")
    return Tiles.of(len(square), block_rows), square


@functools.partial(jax.jit, static_argnames=("weighting", "form", "invert"))
@precise
def _fold_and_assemble(
    layout: Layout,
    values: Array,
    weights: Any,
    known: Array,
    loss: Loss,
    weighting: Any,
    form: Form,
    invert: bool,
) -> Problem:
    dtype = values.dtype if jnp.issubdtype(values.dtype, jnp.floating) else jnp.result_type(float)

    def fold(values: Array) -> Array:
        values = values.astype(dtype)
        if values.ndim == 2:  # the mean of the two sides of each pair, or the one that is there
            values = jnp.where(jnp.isnan(values), values.T, values)
            values = (values + values.T) / 2
        return layout.fold(values)

    weights = None if weights is None else fold(weights)
    known = (known[:, None] if known.ndim == 1 else known).astype(dtype)
    problem = assemble(layout, fold(values), weights, known, len(known), loss, weighting, form)
    return with_exact_laplacian(problem, many_steps=True) if invert else problem


@precise
def assemble(
    layout: Layout,
    targets: Array,
    weights: Array | None,
    known: Array,
    n_real: Any,
    loss: Loss,
    weighting: str | None,
    form: Form,
) -> Problem:
    """The problem of values that are laid out.

    Objects from `n_real` on only pad the arrays, and so do columns of V that are all zero.
    """
    dtype, real = targets.dtype, jnp.arange(len(known), dtype=jnp.int32)[:, None] < n_real
    weights = weights if weighting is None else WEIGHTINGS[weighting](targets)
    paired = ~(jnp.isnan(targets) | (targets == absent(dtype)))
    if weights is not None:
        paired &= weights > 0
        weights = jnp.where(paired, weights, 0)
    targets = jnp.where(paired, targets, absent(dtype))

    gaps = jnp.isnan(known) & real
    observed = real & ~gaps
    n_observed = jnp.sum(observed, axis=0, keepdims=True, dtype=dtype)
    centre = jnp.where(observed, known, 0).sum(0, keepdims=True) / n_observed
    known = jnp.where(observed, or_zero(known) - centre, 0)
    spread = safe_sqrt((known**2).sum(0, keepdims=True) / n_observed)
    free_rows = gaps.any(1) & ((form.missing == "row") | (gaps | (spread == 0)).all(1))
    free_rows = free_rows[:, None]

    def sums(_: Array, __: Array, target: Array, weight: Array | None) -> tuple[Any, Any]:
        weight = is_pair(target).astype(dtype) if weight is None else weight
        links = None if form.equal else weight
        return links, (jnp.sum(weight * or_zero(target) ** 2), weight.sum())

    ones = real.astype(dtype)
    degrees, (totals, weight_sums) = sweep(layout, sums, ones, targets, weights)
    degrees = ones * (ones.sum() - 1) if form.equal else degrees
    near = (
        ProductWeights(ones, free_rows) if form.equal else ProductWeights.near(degrees, free_rows)
    )
    scale = jnp.sqrt(totals.sum() / weight_sums.sum())
    if isinstance(loss, Huber):
        loss = Huber(THRESHOLD * scale if loss.threshold is None else jnp.asarray(loss.threshold))
    return Problem(
        layout=layout,
        targets=targets,
        weights=weights,
        total=totals.sum() / layout.copies,
        scale=scale,
        degrees=degrees,
        level=LEVELS[form.level].of(targets, layout, form.ties),
        loss=loss,
        known=known,
        centre=centre,
        spread=spread,
        gaps=gaps,
        free_rows=free_rows,
        laplacian=near,
        regression=Regression.on(jnp.where(free_rows, 0, known), near),
        form=form,
    )


def with_exact_laplacian(problem: Problem, *, many_steps: bool = False) -> Problem:
    """The problem with H itself, which the paper's step needs. Many steps repay inverting it."""
    near, layout = problem.laplacian, problem.layout
    if problem.form.equal or not isinstance(near, ProductWeights):
        return problem
    laplacian: Laplacian = AnyWeights(layout, problem.pair_weights, problem.degrees, near)
    if many_steps and isinstance(layout, Tiles) and layout.mesh is None:
        laplacian = InvertedWeights.of(layout.unfold(problem.pair_weights), problem.free_rows)
    regression = Regression.on(jnp.where(problem.free_rows, 0, problem.known), laplacian)
    return replace(problem, laplacian=laplacian, regression=regression)
