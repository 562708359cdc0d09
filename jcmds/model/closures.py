"""A function of the user's, with whatever it closes over brought into the open.

A closed-over array is invisible to a custom derivative, which would call its gradient 0, and `jit`
never looks again at a function that it has traced, though a global may have changed. So the
function is traced afresh on the way in. Its arrays become leaves of the problem, and its program a
static field that is equal to another only if the two read the same.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.errors import InputError


@dataclass(frozen=True)
class Trace:
    text: str
    jaxpr: Any = field(compare=False)


@register_dataclass
@dataclass(frozen=True)
class Closure:
    """A function from one pytree of arrays to a scalar."""

    function: Callable[..., Any] = field(metadata={"static": True})
    trace: Trace | None = field(default=None, metadata={"static": True})
    constants: tuple[Any, ...] = ()

    def traced(self, example: Any, call: Callable[[Any], Any] | None = None) -> Self:
        """For arguments like `example`. `call` stands in for a function that takes more."""
        if self.trace is not None:
            return self

        def scalar(argument: Any) -> Array:
            value = jnp.asarray((call or self.function)(argument))
            if value.shape != ():
                name = getattr(self.function, "__name__", "A loss or penalty")
                raise InputError(f"{name} must return a scalar, not the shape {value.shape}.")
            return value.astype(jax.tree.leaves(example)[0].dtype)

        closed = jax.make_jaxpr(scalar)(example)
        trace = Trace(str(closed.jaxpr), closed.jaxpr)
        return replace(self, trace=trace, constants=tuple(map(jnp.asarray, closed.consts)))

    def __call__(self, argument: Any) -> Array:
        assert self.trace is not None
        return jax.core.eval_jaxpr(self.trace.jaxpr, self.constants, *jax.tree.leaves(argument))[0]
