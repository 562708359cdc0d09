"""A name for a program that changes with everything that could change its machine code.

Files on disk say nothing of a function that was patched, or imported before an upgrade. So the name
is a hash of what is loaded: all the functions, classes and constants that the program can reach.
"""

import functools
import hashlib
import importlib
import os
import platform
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from operator import is_
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import jax
import jaxlib
import numpy as np
from jax.tree_util import PyTreeDef

from jcmds.runtime.devices import n_cores

# Their functions are taken on trust, but not what those wrap or close over. Mocks are no library's.
LIBRARIES = {"jax", "jaxlib", "numpy", "optax", "scipy", *sys.stdlib_module_names} - {"unittest"}
# Where functions, and wrappers such as `jit`, `partial` and `property`, keep their contents.
CONTENTS = "__code__ __defaults__ __kwdefaults__ __closure__ cell_contents __wrapped__ __func__"
CONTENTS += " __self__ func args keywords fget"
# Python writes these for each dataclass and named tuple. They would be a third of all that is read.
GENERATED = {"__repr__", "__setattr__", "__delattr__", "__getnewargs__", "_make", "_asdict"}
_PLAIN = str | bytes | int | float | np.generic | np.dtype | None
LOCAL = "<of this process>"  # for what another process could not tell from its like

# JAX reuses the trace of a function under `jit` or in a loop only within one value of this context.
traces_for = jax.make_user_context()


class LoadedCode:
    """The code that programs have been made of, with every reading that was taken of it."""

    def __init__(self) -> None:
        self._opened: dict[int, tuple[Any, Any, tuple[Any, ...]]] = {}  # it keeps each id in use
        self._readings: list[tuple[Callable[[], Iterable[Any]], tuple[Any, ...]]] = []

    def is_unchanged(self) -> bool:
        """Whether each reading would give the very same objects again. It hashes nothing."""
        readings = self._readings.copy()
        now = list(chain.from_iterable([read() for read, _ in readings]))
        before = list(chain.from_iterable([found for _, found in readings]))
        return len(now) == len(before) and all(map(is_, now, before))

    def fingerprint(self, root: Any) -> str | None:
        """The hash of all that `root` reaches, or `LOCAL`, or None if some of it is the user's.

        Such code may read anything at all, so only a new trace shows what it does now.
        """
        queue, places, labels = [root], dict[int, int](), list[Any]()
        label: Any
        parts: tuple[Any, ...]
        for place, value in enumerate(queue):
            if isinstance(value, _PLAIN):
                label, parts = value, ()
            elif isinstance(value, tuple):
                label, parts = (len(value),), (type(value), *value)
            elif isinstance(value, PyTreeDef):
                label, parts = ("tree", value.num_leaves), (value.node_data(), *value.children())
            elif (first := places.setdefault(id(value), place)) < place:
                label, parts = [first], ()
            else:
                try:
                    if id(value) not in self._opened:
                        self._opened[id(value)] = value, *self._open(value)
                except (TypeError, ValueError):  # also from an array of keys, or an empty cell
                    return None
                _, label, parts = self._opened[id(value)]
            labels += label, len(parts)
            queue += parts
        text = repr(labels)
        return LOCAL if LOCAL in text else hashlib.sha256(text.encode()).hexdigest()

    def _open(self, value: Any) -> tuple[Any, tuple[Any, ...]]:
        """A label for an object, and its parts."""
        if isinstance(value, CodeType):
            return (), _bytecode(value)
        if isinstance(value, np.ndarray | jax.Array):
            content = (array := np.asarray(value)).tobytes()
            self._read(lambda: [array.tobytes() == content])
            return (array.shape, array.dtype), (content,)
        if isinstance(value, list | set | frozenset):
            order = tuple if isinstance(value, list) else partial(sorted, key=repr)
            return ("items",), self._read(partial(order, value))
        if isinstance(value, Mapping):
            return ("mapping",), self._read(lambda: chain(*value.items()))
        if (package := _home(value).partition(".")[0]) != "jcmds" and package not in LIBRARIES:
            raise TypeError("It is not ours to vouch for.")
        if isinstance(value, jax.sharding.Mesh | jax.sharding.Sharding) or hasattr(value, "eqns"):
            return LOCAL, ()  # devices, or a trace of the user's code

        is_object = not isinstance(value, type | ModuleType)
        names = [name for name in CONTENTS.split() if is_object and _keeps(value, name)]
        parts = self._read(partial(map, partial(getattr, value), names)) if names else ()
        if package != "jcmds":
            if is_object and not isinstance(value, FunctionType) and hasattr(value, "__dict__"):
                hidden = "_" if "__wrapped__" in names else "__"  # `jit` keeps paths and caches
                parts += self._read(partial(_members, value, hidden))
            return LOCAL if package == "optax" else [re.sub(r" at 0x\w+", "", repr(value))], parts
        if isinstance(value, FunctionType):
            names = _names(value.__code__)
            imported = [importlib.import_module(name) for name in names if name[:6] == "jcmds."]
            return (), (*parts, *self._read(partial(map, value.__globals__.get, names)), *imported)
        kinds = (value.__name__, *value.__bases__) if isinstance(value, type) else [type(value)]
        return (), (*parts, *kinds, *self._read(partial(_members, value, "__")))

    def _read(self, read: Callable[[], Iterable[Any]]) -> tuple[Any, ...]:
        self._readings.append((read, found := tuple(read())))
        return found


def _keeps(value: Any, name: str) -> bool:
    """Whether it has such an attribute, and does not make it anew each time."""
    return hasattr(value, name) and getattr(value, name) is getattr(value, name)


def _members(value: Any, hidden: str) -> Iterator[Any]:
    """Names and values, less the records that Python and JAX keep under hidden names."""
    for name, member in list(getattr(value, "__dict__", {}).items()):
        if name not in GENERATED and (type(member) is FunctionType or not name.startswith(hidden)):
            yield from (name, member)


def _bytecode(code: CodeType) -> tuple[Any, ...]:
    """Without its file and lines, so that two installations share their programs."""
    inner = [_bytecode(each) if isinstance(each, CodeType) else each for each in code.co_consts]
    text = " ".join(code.co_names + code.co_varnames)
    return text, code.co_argcount, code.co_code, code.co_exceptiontable, *inner


def _home(value: Any) -> str:
    """The module that defined it. `functools.wraps` overwrites a function's `__module__`."""
    if isinstance(value, FunctionType):
        return value.__globals__.get("__name__", "")
    if isinstance(value, ModuleType):
        return value.__name__
    return (value if isinstance(value, type) else type(value)).__module__


def _names(code: CodeType) -> list[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return list(dict.fromkeys(chain(code.co_names, *inner)))


def settings() -> str:
    """JAX's configuration, with any context managers in force, less what is only about caches."""
    return repr([item for item in jax.config.values.items() if "cache" not in item[0]])


def machine(device: Any) -> str:
    """The compiler and its target."""
    versions = sys.version, jax.__version__, jaxlib.__version__, np.__version__
    target = device.device_kind, device.client.platform_version, device.id, _processor()
    return repr((versions, target, os.environ.get("XLA_FLAGS")))


@functools.cache
def _processor() -> Any:
    """A home folder may be shared by unlike machines, as on a cluster."""
    try:
        first = Path("/proc/cpuinfo").read_text().split("\n\n")[0].splitlines()
    except OSError:
        return n_cores(), platform.node(), platform.machine()
    wanted = ("model name", "flags", "Features", "CPU part", "cpu\t", "isa")
    return n_cores(), platform.machine(), [line for line in first if line.startswith(wanted)]
