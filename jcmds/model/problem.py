"""The data of a fit with all that its steps precompute, and the parameters that it moves."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.errors import InputError, check_choice
from jcmds.model.closures import Closure
from jcmds.model.levels import LEVELS, TIES, Level
from jcmds.model.losses import Function, Loss, Squared
from jcmds.model.regression import Regression
from jcmds.numerics import brief, is_pair, precise, safe_sqrt
from jcmds.pairs.laplacian import Laplacian
from jcmds.pairs.sweep import Layout, squared_distances

FIRST_PRIVATE = 0.25  # of the scale; at 0, no step could move a private coordinate


@register_dataclass
@dataclass(frozen=True)
class Params:
    """What a fit moves, in the units of the data.

    Attributes:
        embedding: U, (N, p).
        effects: B, (q, q).
        free: (N, q). A free row holds that object's row of Ṽ. Any other row holds the values of
            its missing cells, less the column means, and its other entries are ignored.
        private: With specificities, each object's coordinate on an axis of its own, (N, 1).
        saliences: With several raters, by how much each stretches each axis and each feature.
    """

    embedding: Array
    effects: Array
    free: Array
    private: Array | None = None
    saliences: Array | None = None

    @property
    def specificities(self) -> Array | None:
        """s, (N,): the squared distance between two objects gains the s of each."""
        return None if self.private is None else self.private[..., 0] ** 2

    def centred(self) -> "Params":
        """Shift U to where equation (4) puts it.

        Returns:
            The same point, with the mean of U at 0.
        """
        return replace(self, embedding=self.embedding - self.embedding.mean(0, keepdims=True))


@dataclass(frozen=True)
class Form:
    """The choices that shape a compiled program. `make_problem` explains the first five."""

    effects: str = "full"
    missing: str = "cell"
    level: str = "ratio"
    ties: str = "primary"
    specificities: bool = False
    equal: bool = True  # every pair is there, with weight 1: Algorithm 2
    complete: bool = False  # V has no gap, and so `Params.free` has no column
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
        if not isinstance(self.specificities, bool | np.bool_):
            raise InputError(f"specificities must be True or False, not {self.specificities!r}.")


@register_dataclass
@dataclass(frozen=True, repr=False)
class Problem:
    """The data of a fit, as a pytree that `make_problem` builds.

    Its public members are `n_objects`, `n_known`, `configuration` and `unpenalized`.
    """

    layout: Layout
    targets: Array  # δ by pair, and `absent` where there is none
    weights: Array | None  # w by pair, and 0 where there is none; None if all are 1
    total: Array  # Σ w δ²
    scale: Array  # the root mean square of δ
    degrees: Array  # each object's Σ w, (N, 1); 0 for an object that only pads N
    level: Level
    loss: Loss
    known: Array  # V less `centre`, with 0 in its gaps
    centre: Array  # (1, q)
    spread: Array  # (1, q)
    gaps: Array
    free_rows: Array  # (N, 1): the objects whose row of Ṽ is a parameter, the paper's V₂
    laplacian: Laplacian
    regression: Regression  # with the free cells at 0
    form: Form = field(metadata={"static": True})
    penalty: Closure | None = None

    @property
    def n_objects(self) -> int:
        """N."""
        return self.known.shape[-2]

    @property
    def n_known(self) -> int:
        """q, the number of columns of V."""
        return self.known.shape[-1]

    @property
    def real(self) -> Array:
        """Which objects are not padding, (N, 1)."""
        return self.degrees > 0

    @property
    def real_columns(self) -> Array:
        """Which columns of V are not padding, (1, q)."""
        return self.spread > 0

    @property
    def n_places(self) -> int:
        """How many places a pass visits."""
        return self.targets.size

    @property
    def may_have_free_cells(self) -> bool:
        return self.form.missing == "cell" and self.n_known > 1 and not self.form.complete

    @property
    def free_cells(self) -> Array:
        """The gaps in rows that are not free as a whole."""
        return self.gaps & ~self.free_rows

    @property
    def pair_weights(self) -> Array:
        weights = self.weights
        return is_pair(self.targets).astype(self.targets.dtype) if weights is None else weights

    def unpenalized(self) -> Self:
        """The same problem without its penalty, for a step that builds on `smacof_step`.

        Returns:
            A `Problem`.
        """
        return replace(self, penalty=None)

    def traced(self, params: Params) -> Self:
        """With the user's loss and penalty traced, for parameters of this shape."""
        loss, penalty = self.loss, self.penalty
        if isinstance(loss, Function):
            loss = loss.traced(self.total + params.embedding[0, 0].astype(self.total.dtype))
        plain = replace(self, loss=loss, penalty=None)
        if penalty is not None:
            function = penalty.function
            penalty = penalty.traced(params, lambda at: function(plain, self.constrained(at)))
        return replace(plain, penalty=penalty)

    def __repr__(self) -> str:
        usual = Form()
        names = "effects", "missing", "level", "ties", "specificities"
        options = {n: getattr(self.form, n) for n in names}
        parts = [f"{n}={value!r}" for n, value in options.items() if value != getattr(usual, n)]
        parts += ["weighted"] * (self.weights is not None)
        parts += [f"{type(self.loss).__name__} loss"] * (not isinstance(self.loss, Squared))
        parts += ["penalized"] * (self.penalty is not None)
        return f"Problem({', '.join([f'known={brief(self.known)}', *parts])})"

    def sum(self, by_pair: Array) -> Array:
        """Σ w · over the pairs, of values that are finite everywhere."""
        return jnp.sum(self.pair_weights * by_pair) / self.layout.copies

    def like(self, n_components: int) -> Params:
        """The shape and dtype of each field of `Params`."""
        n, q = self.n_objects, self.n_known
        shapes = [(n, n_components), (q, q), (n, 0 if self.form.complete else q)]
        shapes += [(n, 1)] * self.form.specificities
        leaves: list[Any] = [jax.ShapeDtypeStruct(shape, self.known.dtype) for shape in shapes]
        return Params(*leaves)

    def params(self, embedding: Array, effects: Array, free: Array, private: Any = None) -> Params:
        """Parameters of the problem's form, with the usual start for any private coordinates."""
        private = FIRST_PRIVATE * self.scale if private is None else private
        return Params(
            jnp.where(self.real, embedding, 0),
            jnp.where(self.real_columns & self.real_columns.T, self.constrain(effects), 0),
            free[:, :0] if self.form.complete else jnp.where(self.real, free, 0),
            jnp.where(self.real, private, 0) if self.form.specificities else None,
        )

    def constrain(self, effects: Array) -> Array:
        """The nearest B of the problem's form."""
        if self.form.effects == "full":
            return effects
        features = np.array(self.form.feature_of_column or range(self.n_known))
        same = (features[:, None] == features).astype(effects.dtype)
        return jnp.diag(same @ jnp.diag(effects) / same.sum(1))

    def constrained(self, params: Params) -> Params:
        return replace(params, effects=self.constrain(params.effects))

    def filled(self, params: Params) -> Array:
        """V with the current values of the free cells, and with 0 on the free rows."""
        known = self.known
        if self.may_have_free_cells:
            known = jnp.where(self.gaps, params.free, known)
        return jnp.where(self.free_rows, 0, known)

    @precise
    def configuration(self, params: Params) -> Array:
        """The points whose Euclidean distances approximate the dissimilarities.

        Args:
            params: One point of this problem.

        Returns:
            X = [U, Ṽ], (N, p + q).
        """
        explained = self.filled(params) @ self.constrain(params.effects)
        if not self.form.complete:
            explained = jnp.where(self.free_rows, params.free, explained)
        return jnp.concatenate([params.embedding, explained], axis=1)

    def points(self, params: Params) -> Array:
        """X, and then a column of the private coordinates if there are any."""
        points = self.configuration(params)
        return points if params.private is None else jnp.hstack([points, params.private])

    def distances(self, here: Array, there: Array) -> Array:
        """d for a block of pairs, from the `points` at their ends."""
        return safe_sqrt(self.squares(here, there))

    def squares(self, here: Array, there: Array) -> Array:
        if not self.form.specificities:
            return squared_distances(here, there)
        return squared_distances(here[:-1], there[:-1]) + (here[-1] ** 2 + there[-1] ** 2)
