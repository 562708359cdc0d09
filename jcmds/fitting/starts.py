"""From the `init` option to the starts of a fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, check_choice
from jcmds.fitting.runs import Draw
from jcmds.initializers.closed_form import appendix_a
from jcmds.initializers.smoothing import left_out
from jcmds.initializers.starts import complete_cases, random, spectral
from jcmds.inputs.arrays import check_count
from jcmds.inputs.identifiable import complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.model.problem import Params, Problem

MOST_RESTARTS = 256
RESTART_BUDGET = 1500  # the default number of starts is this over N, and more below N = 64


class Plan(NamedTuple):
    """The start that comes first, and how to draw the rest."""

    first: Callable[[Problem, Array], Params] | None = None
    draw: Draw = random


# "auto" and "smoothed" also smooth their spectral start, in `minimize`.
INITS = {
    "auto": Plan(spectral),
    "smoothed": Plan(spectral),
    "spectral": Plan(spectral),
    "closed_form": Plan(appendix_a),
    "complete_cases": Plan(draw=complete_cases),
    "random": Plan(),
}


def plan_starts(init: str, table: Table, n_components: int) -> Plan:
    """The plan for a named `init`, if the data allow it."""
    check_choice("init", init, INITS)
    if init in ("closed_form", "complete_cases"):
        n_axes = n_components + table.known.shape[1]
        if fault := complete_objects_fault(table.features, table.known, n_axes + 1):
            raise InputError(f"init={init!r} {fault}. init='spectral' can do without them.")
    return INITS[init]


def count_starts(n_restarts: Any, init: Any, n_objects: int) -> int:
    """Local minima are common in small problems, where starts are cheap, and rare in large ones."""
    if n_restarts is not None:
        return check_count("n_restarts", n_restarts, 1)
    if not isinstance(init, str) or init in ("spectral", "smoothed", "closed_form"):
        return 1
    return int(np.clip(RESTART_BUDGET / n_objects * max(1, 64 / n_objects), 1, MOST_RESTARTS))


def first_start(start: Any, problem: Problem, axes: Array) -> tuple[Array, Array]:
    """Flat, and with the share of Σ w δ² that its distances leave out."""
    params = start(problem, axes)
    return ravel_pytree(params)[0], left_out(problem, params)
