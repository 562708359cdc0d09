"""Conditional multidimensional scaling in JAX.

Names load on first use, so that the command line can answer `--help` without importing JAX.
"""

import importlib
from typing import TYPE_CHECKING, Any

from jcmds.errors import FitWarning, InputError, InputWarning

if TYPE_CHECKING:
    from jcmds import datasets as datasets
    from jcmds import diagnostics as diagnostics
    from jcmds import io as io
    from jcmds import metrics as metrics
    from jcmds import plot as plot
    from jcmds import sklearn as sklearn
    from jcmds.fitting.fit import fit as fit
    from jcmds.fitting.landmarks import fit_landmarks as fit_landmarks
    from jcmds.fitting.place import place as place
    from jcmds.fitting.result import Result as Result
    from jcmds.fitting.validation import cross_validate as cross_validate
    from jcmds.inputs.conversions import from_correlations as from_correlations
    from jcmds.inputs.conversions import from_similarities as from_similarities
    from jcmds.inputs.conversions import kernel_dissimilarities as kernel_dissimilarities
    from jcmds.inputs.dissimilarities import connected_groups as connected_groups
    from jcmds.inputs.geodesic import geodesic as geodesic
    from jcmds.model.imputation import impute as impute
    from jcmds.model.imputation import impute_equation_7 as impute_equation_7
    from jcmds.model.isotonic import isotonic_regression as isotonic_regression
    from jcmds.model.majorization import smacof_step as smacof_step
    from jcmds.model.objective import stress as stress
    from jcmds.model.problem import Params as Params
    from jcmds.model.problem import Problem as Problem
    from jcmds.model.problem import make_problem as make_problem
    from jcmds.saving.folder import load as load
    from jcmds.solvers.closed_form import closed_form as closed_form
    from jcmds.solvers.loop import Status as Status
    from jcmds.solvers.solve import Solution as Solution
    from jcmds.solvers.solve import solve as solve
    from jcmds.solvers.starts import complete_cases_start as complete_cases_start
    from jcmds.solvers.starts import given_start as given_start
    from jcmds.solvers.starts import random_start as random_start
    from jcmds.solvers.starts import spectral_start as spectral_start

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
    "connected_groups": "inputs.dissimilarities",
    "geodesic": "inputs.geodesic",
    "kernel_dissimilarities": "inputs.conversions",
    "from_similarities": "inputs.conversions",
    "from_correlations": "inputs.conversions",
    "load": "saving.folder",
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
