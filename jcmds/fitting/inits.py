"""From the `init` and `seed` options to the starts of a fit."""

import functools
import numbers
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import numpy as np
from jax import Array

from jcmds.errors import InputError, check_choice, listing
from jcmds.fitting.arrays import as_floats, check_count, is_numbering, positions
from jcmds.fitting.features import encode
from jcmds.fitting.identifiable import complete_objects_fault
from jcmds.fitting.known import Table
from jcmds.fitting.restarts import Starts
from jcmds.fitting.result import Result
from jcmds.model.problem import Params, Problem
from jcmds.solvers.classical import FLOOR
from jcmds.solvers.closed_form import closed_form
from jcmds.solvers.starts import complete_cases_start, given_start, random_start, spectral_start

MOST_RESTARTS = 256
RESTART_BUDGET = 1500  # the default number of starts is this over N

Fixed = Callable[[Problem, int], Params]
Drawn = Callable[[Array, Problem, int], Params]


def _closed_form_start(problem: Problem, n_components: int) -> Params:
    return closed_form(problem, n_components, floor=FLOOR, n_rounds=4)


class Plan(NamedTuple):
    """The starts that come first, and how to draw the rest."""

    fixed: tuple[Fixed, ...]
    drawn: Drawn = random_start


INITS = {
    "auto": Plan((spectral_start, _closed_form_start)),
    "spectral": Plan((spectral_start,)),
    "closed_form": Plan((_closed_form_start,)),
    "complete_cases": Plan((), complete_cases_start),
    "random": Plan(()),
}


class Given(NamedTuple):
    """A start in the user's units."""

    embedding: np.ndarray
    effects: np.ndarray
    imputed: np.ndarray

    def start(self, problem: Problem, n_components: int) -> Params:
        return given_start(problem, *self)


def plan_starts(init: str, table: Table, n_components: int) -> Plan:
    """The plan for a named `init`, if the data allow it."""
    check_choice("init", init, INITS)
    known = table.known
    n_axes = n_components + known.shape[1]
    if init == "auto":
        # With few complete objects the closed form is a poor start, and with no V it is spectral.
        poor = complete_objects_fault(table.features, known, 2 * n_axes + 1)
        return INITS["spectral"] if poor or not table.features else INITS["auto"]
    if init in ("closed_form", "complete_cases"):
        if fault := complete_objects_fault(table.features, known, n_axes + 1):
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
    fixed = [jax.device_get(start(problem, n_components)) for start in plan.fixed[:n_starts]]

    def starts(numbers: np.ndarray) -> Params:
        if n_starts <= len(fixed):
            return jax.tree.map(lambda *leaves: np.stack(leaves)[numbers], *fixed)
        batch = jax.tree.map(np.array, _draw(plan.drawn, n_components, problem, seed, numbers))
        for number, start in enumerate(fixed):
            for leaves, leaf in zip(jax.tree.leaves(batch), jax.tree.leaves(start), strict=True):
                leaves[numbers == number] = leaf
        return batch

    return starts


@functools.partial(jax.jit, static_argnums=(0, 1))
def _draw(drawn: Drawn, n_components: int, problem: Problem, seed: Array, numbers: Array) -> Params:
    key = jax.random.wrap_key_data(seed, impl="threefry2x32")
    return jax.vmap(lambda k: drawn(jax.random.fold_in(key, k), problem, n_components))(numbers)


def read_start(init: Any, table: Table, n_components: int, diagonal: bool) -> Given:
    """A checked start from an earlier result or a mapping."""
    known = table.known
    n, q = known.shape
    if isinstance(init, Result):
        init = _from_result(init, table)
    if not isinstance(init, Mapping) or "embedding" not in init or init.keys() - Given._fields:
        raise InputError(
            f"init must be one of {listing(INITS)}, an earlier result, or a mapping with "
            f"{listing(Given._fields)}."
        )
    if q and "effects" not in init:
        raise InputError("init has no 'effects', which a fit with known features needs.")

    means = np.where(np.isnan(known), np.nanmean(known, axis=0), known)
    defaults = {"effects": np.zeros((0, 0)), "imputed": means}
    parts = {}
    for name, shape in zip(Given._fields, [(n, n_components), (q, q), (n, q)], strict=True):
        part = as_floats(init.get(name, defaults.get(name)), f"init[{name!r}]")
        parts[name] = part = (
            part.reshape(shape) if part.ndim < 2 and part.size == np.prod(shape) else part
        )
        if part.shape != shape:
            raise InputError(f"init[{name!r}] must have the shape {shape}, not {part.shape}.")
        if not np.isfinite(part).all():
            row = np.argwhere(~np.isfinite(part))[0, 0]
            raise InputError(f"init[{name!r}] must be finite, but its row {row} is {part[row]}.")

    given = Given(**parts)
    if (given.embedding == given.embedding[0]).all():
        raise InputError("All points of init['embedding'] are equal, and no step can part them.")
    if diagonal and np.count_nonzero(given.effects) > np.count_nonzero(given.effects.diagonal()):
        raise InputError("effects='diagonal' needs a start whose effects are diagonal.")
    return given


def _from_result(result: Result, table: Table) -> dict[str, np.ndarray]:
    if result.features != table.features:
        names = [feature.name for feature in table.features]
        raise InputError(
            f"init is a result for the known features {result.feature_names}, but this fit has "
            f"{names}. Their names and levels must agree."
        )
    rows = positions(table.labels, result.labels)
    if rows.min() < 0 and (is_numbering(table.labels) or is_numbering(result.labels)):
        rows = np.arange(len(result.labels))
    if rows.min() < 0:
        absent = [label for label, row in zip(table.labels, rows, strict=True) if row < 0]
        raise InputError(f"init is a result without the objects {listing(absent)}.")
    imputed = encode(result.features, result.imputed, np.zeros_like(result.gaps))
    # Under the row model, a row of Ṽ holds more than its imputed values tell.
    imputed += (result.known_coordinates - result.coordinates_of(imputed)) @ np.linalg.pinv(
        result.effects
    )
    return {
        "embedding": result.embedding[rows],
        "effects": result.effects,
        "imputed": imputed[rows],
    }
