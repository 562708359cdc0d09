"""Compiler options for the programs that the fitting layer runs.

JAX takes them only on an outermost `jit`, so the pure functions cannot carry them.
"""

import functools
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

from jcmds.model.numerics import precise

QUICK_TO_RUN = {"xla_cpu_prefer_vector_width": 512}  # ignored by a CPU without such vectors
QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


@functools.cache
def compiled(function: Callable[..., Any], *static: int, hot: bool = False) -> Callable[..., Any]:
    """`function` under `jit`. A `hot` one runs long enough to repay a slower compile."""
    wanted: dict[str, Any] = QUICK_TO_RUN if hot else QUICK_TO_COMPILE
    options = dict(option for option in wanted.items() if _is_known(*option))
    return jax.jit(precise(function), static_argnums=static, compiler_options=options)


@functools.cache
def _is_known(name: str, value: object) -> bool:
    """XLA drops options from time to time, and refuses one that it does not know."""
    if jax.default_backend() != "cpu":
        return False
    try:
        jax.jit(lambda x: x).lower(np.float32(0)).compile({name: value})
    except jax.errors.JaxRuntimeError:
        return False
    return True
