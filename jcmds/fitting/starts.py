"""From the `init` option to the starts of a fit."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, check_choice
from jcmds.fitting.runs import Draw, Task
from jcmds.initializers.closed_form import appendix_a
from jcmds.initializers.smoothing import left_out
from jcmds.initializers.starts import complete_cases, random, spectral
from jcmds.inputs.arrays import check_count
from jcmds.inputs.identifiable import complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.model.problem import Params, Problem
from jcmds.pairs.sweep import MOST_UNROLLED

MOST_RESTARTS = 256
RESTART_BUDGET = 1500  # the default number of starts is this over N, and more below N = 64


class Plan(NamedTuple):
    """The starts that come first, and how to draw the rest."""

    first: tuple[Callable[[Problem, Array], Params], ...]
    draw: Draw = random


# "auto" and "smoothed" also smooth their spectral start, in `minimize`.
INITS = {
    "auto": Plan((spectral, appendix_a)),
    "smoothed": Plan((spectral,)),
    "spectral": Plan((spectral,)),
    "closed_form": Plan((appendix_a,)),
    "complete_cases": Plan((), complete_cases),
    "random": Plan(()),
}


def plan_starts(init: str, table: Table, n_components: int) -> Plan:
    """The plan for a named `init`, if the data allow it."""
    check_choice("init", init, INITS)
    known = table.known
    n_axes = n_components + known.shape[1]
    if init == "auto":
        # With few complete objects the closed form is a poor start, with no V it is spectral, and
        # its cost grows with the square of q.
        poor = complete_objects_fault(table.features, known, 2 * n_axes + 1)
        useful = not poor and 0 < known.shape[1] <= MOST_UNROLLED
        return INITS["auto" if useful else "spectral"]
    fault = complete_objects_fault(table.features, known, n_axes + 1)
    if fault and init in ("closed_form", "complete_cases"):
        raise InputError(f"init={init!r} {fault}. init='spectral' can do without them.")
    return INITS[init]


def count_starts(n_restarts: Any, init: Any, n_objects: int) -> int:
    """Local minima are common in small problems, where starts are cheap, and rare in large ones."""
    if n_restarts is not None:
        return check_count("n_restarts", n_restarts, 1)
    if not isinstance(init, str) or init in ("spectral", "smoothed", "closed_form"):
        return 1
    return int(np.clip(RESTART_BUDGET / n_objects * max(1, 64 / n_objects), 1, MOST_RESTARTS))


def first_starts(starts: tuple[Any, ...], task: Task) -> tuple[Array, Array]:
    """Flat starts, and the share of Σ w δ² that the first one's distances leave out."""
    made = [start(task.problem, task.axes) for start in starts]
    return jnp.stack([ravel_pytree(start)[0] for start in made]), left_out(task.problem, made[0])
