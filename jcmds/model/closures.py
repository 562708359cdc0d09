"""A function of the user's, with whatever it closes over brought into the open.

A closed-over array is invisible to a custom derivative, which would call its gradient 0, and `jit`
never looks again at a function that it has traced, though a global may have changed. So the
function is traced afresh on the way in. Its arrays become leaves of the problem, and its program a
static field that is equal to another only if the two read the same.
"""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.tree_util import register_dataclass

from jcmds.errors import InputError
from jcmds.runtime.fingerprint import traces_for


@dataclass(frozen=True)
class Trace:
    text: str
    jaxpr: Any = field(compare=False)


@register_dataclass
@dataclass(frozen=True)
class Closure:
    """A function from one pytree of arrays to a scalar, or once it is traced, its trace."""

    function: Any = field(metadata={"static": True})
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

        with traces_for(object()):  # or JAX would hand back its old trace of a `jit` inside
            closed, slope = (jax.make_jaxpr(f)(example) for f in (scalar, jax.grad(scalar)))
        text = f"{closed.jaxpr}{slope.jaxpr}{list(_hidden_arrays(closed.jaxpr))}"
        constants = tuple(map(jnp.asarray, closed.consts))
        return replace(self, function=None, trace=Trace(text, closed.jaxpr), constants=constants)

    def __call__(self, argument: Any) -> Array:
        assert self.trace is not None
        return jax.core.eval_jaxpr(self.trace.jaxpr, self.constants, *jax.tree.leaves(argument))[0]


def _hidden_arrays(jaxpr: Any) -> Iterator[str]:
    """Digests of those that a `jit` inside the function closes over, which no text shows."""
    for equation in jaxpr.eqns:
        for inner in jax.tree.leaves(equation.params):
            for array in getattr(inner, "consts", ()):
                yield hashlib.sha256(np.asarray(array).tobytes()).hexdigest()
            if hasattr(inner, "eqns"):
                yield from _hidden_arrays(inner)
