"""Conditional multidimensional scaling in JAX.

`__init__.pyi` lists the public names. They load on first use, so that the command line can answer
`--help` without importing JAX.
"""

import concurrent.futures.thread  # noqa: F401 - SciPy needs it, and it loads only while main runs
import sys

import lazy_loader

from jcmds import old_names

__version__ = "0.3.0"

sys.meta_path.insert(0, old_names.Importer())

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
# `import *` leaves the modules out: `io` and `sklearn` would hide their namesakes.
_MODULES = ("datasets", "diagnostics", "io", "metrics", "paper", "plot", "sklearn")
__all__ = [name for name in _names if name not in _MODULES]
