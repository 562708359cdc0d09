"""The data of a fit with all that its steps precompute, and the parameters that it moves."""

import functools
from dataclasses import dataclass, field, replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass
from jax.typing import ArrayLike

from jcmds.errors import InputError, check_choice
from jcmds.model.laplacian import AnyWeights, EqualWeights, Laplacian
from jcmds.model.levels import LEVELS, TIES, Level
from jcmds.model.numerics import precise, safe_sqrt
from jcmds.model.pairs import fold, or_zero, tile_shape, unfold
from jcmds.model.regression import Regression
from jcmds.model.weightings import WEIGHTINGS


@register_dataclass
@dataclass(frozen=True)
class Params:
    """What a fit moves, in the units of the data.

    Attributes:
        embedding: U, (N, p).
        effects: B, (q, q).
        free: (N, q). A free row holds that object's row of Ṽ. Any other row holds the values of
            its missing cells, less the column means, and its other entries are ignored.
    """

    embedding: Array
    effects: Array
    free: Array

    def centred(self) -> "Params":
        """The same point with the mean of U at 0, where equation (4) puts it."""
        return replace(self, embedding=self.embedding - self.embedding.mean(0))


@dataclass(frozen=True)
class Form:
    """The choices that shape a compiled program. See `make_problem`."""

    effects: str = "full"
    missing: str = "cell"
    level: str = "ratio"
    ties: str = "primary"
    block_rows: int | None = None
    feature_of_column: tuple[int, ...] | None = None  # a category's columns share a diagonal effect

    def __post_init__(self) -> None:
        check_choice("effects", self.effects, ("full", "diagonal"))
        check_choice("missing", self.missing, ("cell", "row"))
        check_choice("level", self.level, LEVELS)
        check_choice("ties", self.ties, TIES)
        if self.ties != "primary" and self.level != "ordinal":
            raise InputError(
                f"ties={self.ties!r} needs level='ordinal': no other level can break a tie."
            )
        if self.block_rows is not None and self.block_rows < 1:
            raise InputError(f"block_rows must be at least 1, not {self.block_rows}.")


@register_dataclass
@dataclass(frozen=True)
class Problem:
    """A pytree that `make_problem` builds. Its fields are not part of the public interface."""

    targets: Array  # δ as tiles, with NaN for a missing pair
    weights: Array | None  # w as tiles, with 0 for a missing pair; None if all are 1
    total: Array  # Σ w δ²
    scale: Array  # the root mean square of δ
    level: Level
    known: Array  # V less `centre`, with 0 in its gaps
    centre: Array
    spread: Array
    gaps: Array
    free_rows: Array  # the objects whose row of Ṽ is a parameter: the paper's V₂
    laplacian: Laplacian
    regression: Regression  # with the free cells at 0
    form: Form = field(metadata={"static": True})

    @property
    def n_objects(self) -> int:
        return self.known.shape[-2]

    @property
    def n_known(self) -> int:
        return self.known.shape[-1]

    @property
    def may_have_free_cells(self) -> bool:
        return self.form.missing == "cell" and self.n_known > 1

    @property
    def free_cells(self) -> Array:
        """The gaps in rows that are not free as a whole."""
        return self.gaps & ~self.free_rows[:, None]

    @property
    def same_feature(self) -> np.ndarray:
        """Whether two columns of V code the same feature, (q, q)."""
        features = np.array(self.form.feature_of_column or range(self.n_known))
        return (features[:, None] == features).astype(self.known.dtype)

    def shapes(self, n_components: int) -> tuple[tuple[int, int], ...]:
        """The shape of each field of `Params`."""
        n, q = self.n_objects, self.n_known
        return (n, n_components), (q, q), (n, q)

    def constrain(self, effects: Array) -> Array:
        """The nearest B of the problem's form."""
        if self.form.effects == "full":
            return effects
        return jnp.diag(self.same_feature @ jnp.diag(effects) / self.same_feature.sum(1))

    def filled(self, params: Params) -> Array:
        """V with the current values of the free cells, and with 0 on the free rows."""
        known = self.known
        if self.may_have_free_cells:
            known = jnp.where(self.gaps, params.free, known)
        return jnp.where(self.free_rows[:, None], 0, known)

    @precise
    def configuration(self, params: Params) -> Array:
        """X = [U, Ṽ], (N, p + q), whose Euclidean distances approximate the dissimilarities."""
        explained = self.filled(params) @ self.constrain(params.effects)
        explained = jnp.where(self.free_rows[:, None], params.free, explained)
        return jnp.concatenate([params.embedding, explained], axis=1)


def make_problem(
    dissimilarities: ArrayLike,
    known: ArrayLike | None = None,
    weights: ArrayLike | str | None = None,
    *,
    effects: str = "full",
    missing: str = "cell",
    level: str = "ratio",
    ties: str = "primary",
    block_rows: int | None = None,
) -> Problem:
    """Gather the data of a fit, and precompute what every step needs.

    Shapes and options are checked, and values are not: they may be traced. `fit` checks both.

    Args:
        dissimilarities: δ, (N, N), with NaN for a missing pair. Its dtype is the problem's.
        known: V, (N,) or (N, q), with NaN for a missing value. None gives ordinary MDS.
        weights: w, (N, N), or "sammon". Weights or missing pairs select Algorithm 1, and
            otherwise it is Algorithm 2. Under `jit`, missing pairs cannot be seen in time, so
            Algorithm 2 takes shorter steps to the same optimum; pass weights to avoid that.
        effects: The form of B: "full" or "diagonal".
        missing: "cell" keeps every observed value. "row" is the paper's model, in which one gap
            frees the object's whole row.
        level: "ratio", "interval" or "ordinal": how δ may be transformed.
        ties: At the ordinal level, "primary" lets equal dissimilarities part, and "secondary"
            keeps them equal.
        block_rows: The most rows in a tile of pairs. None suits the default device.
    """
    form = Form(effects, missing, level, ties, block_rows)
    square = jnp.asarray(dissimilarities)
    square = square.astype(jnp.result_type(square, float))
    if square.ndim != 2 or square.shape[0] != square.shape[1]:
        raise InputError(f"dissimilarities must be square, but their shape is {square.shape}.")
    table = jnp.zeros((len(square), 0)) if known is None else jnp.asarray(known)
    if table.ndim not in (1, 2) or len(table) != len(square):
        raise InputError(f"known must have {len(square)} rows, but its shape is {table.shape}.")
    table = table[:, None] if table.ndim == 1 else table

    square = _symmetric(square)
    if isinstance(weights, str):
        check_choice("weights", weights, WEIGHTINGS)
        weights = WEIGHTINGS[weights](square)
    elif weights is not None:
        if jnp.shape(weights) != square.shape:
            raise InputError(f"weights must be {square.shape}, but they are {jnp.shape(weights)}.")
        weights = _symmetric(jnp.asarray(weights, square.dtype))
    elif not isinstance(square, jax.core.Tracer) and jnp.isnan(square).any():
        weights = jnp.ones_like(square)
    return assemble(square, table.astype(square.dtype), weights, form)


@functools.partial(jax.jit, static_argnames="form")
@precise
def assemble(square: Array, known: Array, weights: Any, form: Form) -> Problem:
    """`make_problem` for matrices that are known to be symmetric."""
    gaps = jnp.isnan(known)
    n_observed = jnp.sum(~gaps, axis=0, dtype=known.dtype)
    centre = or_zero(known).sum(0) / n_observed
    known = jnp.where(gaps, 0, or_zero(known) - centre)
    free_rows = gaps.any(1) if form.missing == "row" else gaps.any(1) & gaps.all(1)

    shape = tile_shape(len(square), form.block_rows)
    targets = fold(square, shape)
    laplacian: Laplacian = EqualWeights(free_rows)
    if weights is not None:
        weights = jnp.where(jnp.isnan(targets), 0, or_zero(fold(weights, shape)))
        targets = jnp.where(weights > 0, targets, jnp.nan)
        laplacian = AnyWeights.of(unfold(weights, len(square)), free_rows)
    total, weight = _sums(targets, weights)
    return Problem(
        targets=targets,
        weights=weights,
        total=total,
        scale=jnp.sqrt(total / weight),
        level=LEVELS[form.level].of(targets, len(square), form.ties),
        known=known,
        centre=centre,
        spread=safe_sqrt((known**2).sum(0) / n_observed),
        gaps=gaps,
        free_rows=free_rows,
        laplacian=laplacian,
        regression=Regression.on(jnp.where(free_rows[:, None], 0, known), laplacian),
        form=form,
    )


def _sums(targets: Array, weights: Array | None) -> tuple[Array, Array]:
    """Σ w δ² and Σ w, a tile at a time."""

    def sums(tiles: tuple[Array, Array | None]) -> tuple[Array, Array]:
        target, weight = tiles
        weight = (~jnp.isnan(target)).astype(target.dtype) if weight is None else weight
        return jnp.vdot(weight, or_zero(target) ** 2), weight.sum()

    totals, weight_sums = jax.lax.map(sums, (targets, weights))
    return totals.sum(), weight_sums.sum()


@jax.jit
def _symmetric(square: Array) -> Array:
    """The mean of the two sides of each pair, or the one side that is there."""
    mirrored = jnp.where(jnp.isnan(square), square.T, square)
    return (mirrored + mirrored.T) / 2
