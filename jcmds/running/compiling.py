"""Compiler options for the programs that the fitting layer runs.

JAX takes them only on an outermost `jit`, so the pure functions cannot carry them.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcmds.model.numerics import precise

# By the most pairs that a program will visit. A small fit is nearly all compiling, and the first
# set compiles about five times as quickly as the last, for code about three times as slow.
EFFORTS: dict[float, dict[str, Any]] = {
    3e5: {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 0},
    1e7: {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1},
    np.inf: {"xla_cpu_prefer_vector_width": 512},  # ignored by a CPU without such vectors
}


def compiled(function: Callable[..., Any], *static: int, work: float) -> Callable[..., Any]:
    """`function` under `jit`, with as much optimizing as `work` visits to pairs will repay."""
    return _jit(function, static, min(most for most in EFFORTS if work <= most))


@functools.cache
def _jit(function: Callable[..., Any], static: tuple[int, ...], most: float) -> Callable[..., Any]:
    options = dict(option for option in EFFORTS[most].items() if _is_known(*option))
    return jax.jit(precise(function), static_argnums=static, compiler_options=options)


@functools.cache
def _is_known(name: str, value: Any) -> bool:
    """XLA drops options from time to time, and refuses one that it does not know."""
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
