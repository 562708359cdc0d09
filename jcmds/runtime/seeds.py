"""A seed in a form that JAX and NumPy both take."""

import numbers
from typing import Any

import jax
import numpy as np

from jcmds.errors import InputError


def read_seed(seed: Any) -> np.ndarray:
    """The two words of a Threefry key, from an int or a JAX key."""
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool) and 0 <= int(seed) < 2**64:
        return np.array(divmod(int(seed), 2**32), dtype=np.uint32)
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)
    if getattr(seed, "dtype", None) == np.uint32 and seed.ndim == 1 and len(seed) >= 2:
        return np.asarray(seed)[-2:]
    raise InputError(f"seed must be a whole number from 0 to 2⁶⁴ - 1, or a JAX key, not {seed!r}.")
