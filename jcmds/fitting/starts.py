"""From the `init` and `seed` options to the starts of a fit."""

import numbers
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree

from jcmds.errors import InputError, check_choice
from jcmds.fitting.lanes import Drawn
from jcmds.initializers.closed_form import closed_form
from jcmds.initializers.eigenvectors import FLOOR
from jcmds.initializers.starts import (
    complete_cases_start,
    given_start,
    random_start,
    spectral_start,
)
from jcmds.inputs.arrays import check_count
from jcmds.inputs.identifiable import complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.model.problem import Params, Problem
from jcmds.pairs.sweep import MOST_UNROLLED

MOST_RESTARTS = 256
RESTART_BUDGET = 1500  # the default number of starts is this over N


class Given(NamedTuple):
    """The arguments of `given_start`."""

    embedding: np.ndarray
    effects: np.ndarray
    imputed: np.ndarray
    specificities: np.ndarray | None = None


Fixed = Callable[[Problem, int], Params]


class Plan(NamedTuple):
    """The starts that come first, and how to draw the rest.

    With `warm_up`, the first start is led towards a good minimum before its run: "always", or
    "if it pays".
    """

    fixed: tuple[Fixed, ...] | Given
    drawn: Drawn = random_start
    warm_up: str | None = None


def _closed_form_start(problem: Problem, n_components: int) -> Params:
    return closed_form(problem, n_components, floor=FLOOR, n_rounds=4)


INITS = {
    "auto": Plan((spectral_start, _closed_form_start), warm_up="if it pays"),
    "smoothed": Plan((spectral_start,), warm_up="always"),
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
        # With few complete objects the closed form is a poor start, with no V it is spectral, and
        # its cost grows with the square of q.
        poor = complete_objects_fault(table.features, known, 2 * n_axes + 1)
        useful = not poor and 0 < known.shape[1] <= MOST_UNROLLED
        return INITS["auto"] if useful else INITS["auto"]._replace(fixed=(spectral_start,))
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


def read_seed(seed: Any) -> np.ndarray:
    """The two words of a Threefry key, from an int or a JAX key."""
    if isinstance(seed, numbers.Integral) and not isinstance(seed, bool) and 0 <= int(seed) < 2**64:
        return np.array(divmod(int(seed), 2**32), dtype=np.uint32)
    if isinstance(seed, jax.Array) and jax.dtypes.issubdtype(seed.dtype, jax.dtypes.prng_key):
        seed = jax.random.key_data(seed)
    if getattr(seed, "dtype", None) == np.uint32 and seed.ndim == 1 and len(seed) >= 2:
        return np.asarray(seed)[-2:]
    raise InputError(f"seed must be a whole number from 0 to 2⁶⁴ - 1, or a JAX key, not {seed!r}.")


def fixed_starts(
    starts: tuple[Fixed, ...], n_components: int, problem: Problem
) -> tuple[Array, Array]:
    """Flat starts, and the share of Σ w δ² that the first one's distances leave out."""
    made = [start(problem, n_components) for start in starts]
    points = problem.configuration(made[0])
    held = jnp.vdot(points, problem.laplacian.times(points)) / problem.total
    return jnp.stack([ravel_pytree(start)[0] for start in made]), 1 - held


def flat_given_start(problem: Problem, given: Given) -> Array:
    return ravel_pytree(given_start(problem, *given))[0][None]


def unflatten(position: np.ndarray, like: Params) -> Params:
    leaves, tree = jax.tree.flatten(like)
    parts = np.split(position, np.cumsum([leaf.size for leaf in leaves])[:-1])
    shaped = (
        x.reshape(leaf.shape).astype(leaf.dtype) for x, leaf in zip(parts, leaves, strict=True)
    )
    return jax.tree.unflatten(tree, shaped)
