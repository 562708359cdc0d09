"""What a residual r = δ - d costs. `value` is ρ(r), and `pull` is ρ′(r) / 2.

A loss is `bounded` if ρ″ ≤ 2 and the pull never exceeds the residual. The squared loss, about a
target moved to d + pull, then lies above it, and so the majorization step lowers it unchanged.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.errors import InputError
from jcmds.model.closures import Closure


@register_dataclass
@dataclass(frozen=True)
class Squared:
    bounded: ClassVar[bool] = True

    def value(self, residual: Array) -> Array:
        return residual * residual

    def pull(self, residual: Array) -> Array:
        return residual


@register_dataclass
@dataclass(frozen=True)
class Huber:
    """r² up to the threshold, and a straight line beyond."""

    threshold: Any
    bounded: ClassVar[bool] = True

    def value(self, residual: Array) -> Array:
        return self.pull(residual) * (2 * residual - self.pull(residual))

    def pull(self, residual: Array) -> Array:
        threshold = jnp.asarray(self.threshold, residual.dtype)
        return jnp.clip(residual, -threshold, threshold)


@register_dataclass
@dataclass(frozen=True)
class Function(Closure):
    """The user's own function of one residual."""

    bounded: ClassVar[bool] = False

    def value(self, residual: Array) -> Array:
        return jnp.vectorize(self)(residual)

    def pull(self, residual: Array) -> Array:
        return jnp.vectorize(jax.grad(self))(residual) / 2


Loss = Squared | Huber | Function


def check_loss(loss: Any) -> None:
    wanted = "loss must be 'squared', 'huber' or a JAX function from one residual to one number"
    if not callable(loss):
        if not isinstance(loss, str) or loss not in ("squared", "huber"):
            raise InputError(f"{wanted}, not {loss!r}.")
        return
    try:
        jax.eval_shape(jax.grad(loss), jax.ShapeDtypeStruct((), jnp.result_type(float)))
    except (TypeError, ValueError) as error:
        raise InputError(f"{wanted}. This one gave: {str(error).splitlines()[0]}") from error
