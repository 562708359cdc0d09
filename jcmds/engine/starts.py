"""From the `init` and `seed` options to the starts of a fit."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jcmds.errors import InputError, check_choice
from jcmds.inputs.arrays import check_count
from jcmds.inputs.identifiable import complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.model.problem import Params, Problem
from jcmds.running.compiling import compiled
from jcmds.running.lanes import TYPICAL_PASSES
from jcmds.running.restarts import Starts
from jcmds.solvers.classical import FLOOR
from jcmds.solvers.closed_form import closed_form
from jcmds.solvers.starts import complete_cases_start, given_start, random_start, spectral_start

MOST_RESTARTS = 256
RESTART_BUDGET = 1500  # the default number of starts is this over N


class Given(NamedTuple):
    """The arguments of `given_start`."""

    embedding: np.ndarray
    effects: np.ndarray
    imputed: np.ndarray


Fixed = Callable[[Problem, int], Params] | Given | Params
Drawn = Callable[[Array, Problem, int], Params]


class Plan(NamedTuple):
    """The starts that come first, and how to draw the rest."""

    fixed: tuple[Fixed, ...]
    drawn: Drawn = random_start


def _closed_form_start(problem: Problem, n_components: int) -> Params:
    return closed_form(problem, n_components, floor=FLOOR, n_rounds=4)


INITS = {
    "auto": Plan((spectral_start, _closed_form_start)),
    "spectral": Plan((spectral_start,)),
    "closed_form": Plan((_closed_form_start,)),
    "complete_cases": Plan((), complete_cases_start),
    "random": Plan(()),
}


def plan_starts(init: str, table: Table, n_components: int) -> Plan:
    """The plan for a named `init`, if the data allow it."""
    check_choice("init", init, INITS)
    known = table.known
    n_axes = n_components + known.shape[1]
    if init == "auto":
        # With few complete objects the closed form is a poor start, and with no V it is spectral.
        poor = complete_objects_fault(table.features, known, 2 * n_axes + 1)
        return INITS["spectral"] if poor or not table.features else INITS["auto"]
    fault = complete_objects_fault(table.features, known, n_axes + 1)
    if fault and init in ("closed_form", "complete_cases"):
        raise InputError(f"init={init!r} {fault}. init='spectral' can do without them.")
    return INITS[init]


def count_starts(n_restarts: Any, init: Any, n_objects: int) -> int:
    """Local minima are common in small problems, where starts are cheap, and rare in large ones."""
    if n_restarts is not None:
        return check_count("n_restarts", n_restarts, 1)
    if not isinstance(init, str) or init in ("spectral", "closed_form"):
        return 1
    return int(np.clip(RESTART_BUDGET / n_objects * max(1, 64 / n_objects), 1, MOST_RESTARTS))


def read_seed(seed: Any) -> np.ndarray:
    """The two words of a Threefry key, from an int or a JAX key."""
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool) and 0 <= int(seed) < 2**64:
        return np.array(divmod(int(seed), 2**32), dtype=np.uint32)
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)
    if getattr(seed, "dtype", None) == np.uint32 and seed.ndim == 1 and len(seed) >= 2:
        return np.asarray(seed)[-2:]
    raise InputError(f"seed must be a whole number from 0 to 2⁶⁴ - 1, or a JAX key, not {seed!r}.")


def make_starts(
    plan: Plan, problem: Problem, n_components: int, n_starts: int, seed: np.ndarray
) -> Starts:
    """Start number k depends on k and the seed alone, however the starts are batched."""
    fixed = jax.device_get([_fix(start, problem, n_components) for start in plan.fixed[:n_starts]])

    n_passes = 0 if plan.drawn is random_start else TYPICAL_PASSES
    draw = compiled(_draw, 0, 1, work=n_starts * n_passes * problem.targets.size)

    def starts(numbers: np.ndarray) -> Params:
        if n_starts <= len(fixed):
            return jax.tree.map(lambda *leaves: np.stack(leaves)[numbers], *fixed)
        drawn = draw(plan.drawn, n_components, problem, seed, numbers)
        batch = jax.tree.map(np.array, drawn)
        for number, start in enumerate(fixed):
            for leaves, leaf in zip(jax.tree.leaves(batch), jax.tree.leaves(start), strict=True):
                leaves[numbers == number] = leaf
        return batch

    return starts


def _fix(start: Fixed, problem: Problem, n_components: int) -> Params:
    if isinstance(start, Given):
        return compiled(given_start, work=0)(problem, *start)
    if isinstance(start, Params):
        return start
    return compiled(start, 1, work=4 * problem.targets.size)(problem, n_components)


def _draw(drawn: Drawn, n_components: int, problem: Problem, seed: Array, numbers: Array) -> Params:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return jax.vmap(lambda k: drawn(jax.random.fold_in(key, k), problem, n_components))(numbers)
