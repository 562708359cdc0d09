"""A name for a program that changes with everything that could change its machine code."""

import dataclasses
import functools
import hashlib
import os
import platform
import sys
from pathlib import Path
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef

from jcmds.runtime.devices import n_cores

# The folders whose code programs are made of.
TRACED = ("pairs", "model", "solvers", "initializers", "runtime", "placement", "fitting")


class _ForeignError(Exception):
    """Something of the user's, whose code we cannot vouch for and which may hold their data."""


def fingerprint(signature: Any, device: Any) -> str | None:
    """None if the program must not be stored."""
    try:
        parts = _installation(), device.device_kind, device.client.platform_version, device.id
        text = repr((*parts, os.environ.get("XLA_FLAGS"), _describe(signature)))
    except (_ForeignError, OSError):
        return None
    return hashlib.sha256(text.encode()).hexdigest()


def settings() -> str:
    """JAX's configuration, with any context managers in force, less what is only about caches."""
    return repr([item for item in jax.config.values.items() if "cache" not in item[0]])


def _describe(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float | np.generic | np.dtype):
        return value
    if isinstance(value, tuple | list):
        return [_describe(item) for item in value]
    if isinstance(value, PyTreeDef):
        return _describe((value.node_data(), value.children(), value.num_leaves))
    if any(value is container for container in (tuple, list, dict, type(None))):
        return value.__name__
    module, name = getattr(value, "__module__", ""), getattr(value, "__qualname__", None)
    if not str(module).startswith(tuple(f"jcmds.{folder}." for folder in TRACED)):
        raise _ForeignError
    if name is None and dataclasses.is_dataclass(value):
        return _describe((type(value), *vars(value).values()))
    if name is None or "<" in name:
        raise _ForeignError
    return f"{module}.{name}"


@functools.cache
def _installation() -> str:
    package = Path(__file__).parents[1]
    sources = sorted(path for folder in TRACED for path in (package / folder).glob("*.py"))
    if not sources:  # as in a frozen application
        raise _ForeignError
    code = hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    return repr((code, versions, _processor()))


def _processor() -> Any:
    """A home folder may be shared by unlike machines, as on a cluster."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        return n_cores(), platform.node(), platform.machine()
    wanted = ("model name", "flags", "Features", "CPU part", "cpu\t", "isa")
    return n_cores(), platform.machine(), [line for line in first if line.startswith(wanted)]
