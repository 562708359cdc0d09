"""Conditional multidimensional scaling in JAX.

Names load on first use, so that the command line can answer `--help` without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jcmds.errors import FitWarning, InputError, InputWarning

__version__ = "0.1.0"

_MODULES = ("datasets", "diagnostics", "io", "metrics", "plot", "sklearn")
_HOMES = {
    "Params": "model.problem",
    "Problem": "model.problem",
    "make_problem": "model.problem",
    "stress": "model.objective",
    "smacof_step": "model.majorization",
    "impute": "model.imputation",
    "impute_equation_7": "model.imputation",
    "isotonic_regression": "model.isotonic",
    "Solution": "solvers.solve",
    "Status": "solvers.loop",
    "solve": "solvers.solve",
    "random_start": "solvers.starts",
    "spectral_start": "solvers.starts",
    "complete_cases_start": "solvers.starts",
    "given_start": "solvers.starts",
    "closed_form": "solvers.closed_form",
    "Result": "fitting.result",
    "fit": "fitting.fit",
    "place": "fitting.place",
    "fit_landmarks": "fitting.landmarks",
    "cross_validate": "fitting.validation",
    "connected_groups": "fitting.dissimilarities",
    "geodesic": "fitting.geodesic",
    "kernel_dissimilarities": "fitting.conversions",
    "from_similarities": "fitting.conversions",
    "from_correlations": "fitting.conversions",
    "load": "io.folder",
}

__all__ = ["FitWarning", "InputError", "InputWarning", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"jcmds.{name}")
    if name in _HOMES:
        return getattr(importlib.import_module(f"jcmds.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'jcmds' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
