"""Runs side by side: one `vmap` on each local device."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jcmds.model.problem import Params, Problem
from jcmds.running.compiling import compiled
from jcmds.solvers.loop import Method, Rule, Run, advance, begin
from jcmds.solvers.methods import Solver, make_method

LONGEST_SLICE = 24  # passes; a lane whose run has ended idles until the slice does
PAIRS_PER_SLICE = 1e8  # under a second on a CPU, so that Ctrl-C is felt at once
TYPICAL_PASSES = 100


class Capacity(NamedTuple):
    """What one device takes at a time."""

    lanes: int
    pairs: int


CPU, ACCELERATOR = Capacity(32, 2**16), Capacity(4096, 2**26)


class Lanes:
    """`width` lanes, on as many local devices as the starts can fill.

    A device has the same number of lanes however many devices there are, so a run does the same
    arithmetic wherever it goes.
    """

    def __init__(
        self, problem: Problem, n_components: int, n_starts: int, solver: Solver, rule: Rule
    ) -> None:
        capacity = CPU if jax.default_backend() == "cpu" else ACCELERATOR
        n_pairs = problem.targets.size
        each = max(1, min(n_starts, capacity.lanes, capacity.pairs // n_pairs))
        devices = jax.local_devices()[: math.ceil(n_starts / jax.process_count() / each)]
        budget = np.int32(np.clip(PAIRS_PER_SLICE / (each * n_pairs), 1, LONGEST_SLICE))

        mesh, self._shared = None, (problem, rule, budget)
        if len(devices) > 1:
            mesh = Mesh(np.array(devices), ("lanes",))
            self._shared = jax.device_put(self._shared, NamedSharding(mesh, PartitionSpec()))
        self._static = solver, n_components, mesh
        self._program = compiled(_over_lanes, 0, 1, 2, 3, work=n_starts * n_pairs * TYPICAL_PASSES)
        self.width = each * len(devices)

    def begin(self, starts: Params) -> Run:
        return jax.device_get(self._program(_begin, *self._static, self._shared, starts))

    def advance(self, runs: Run) -> tuple[Run, np.ndarray]:
        """One slice of steps, and each lane's stress on entry and after each of its steps."""
        return jax.device_get(self._program(_advance, *self._static, self._shared, runs))


def _begin(method: Method, rule: Rule, budget: Array, start: Params) -> Run:
    return begin(method, rule, ravel_pytree(start)[0])


def _advance(method: Method, rule: Rule, budget: Array, run: Run) -> tuple[Run, Array]:
    return advance(method, rule, run, LONGEST_SLICE + 1, budget)


def _over_lanes(
    work: Callable, solver: Solver, n_components: int, mesh: Mesh | None, shared: Any, batch: Any
) -> Any:
    def on_device(shared: Any, batch: Any) -> Any:
        problem, rule, budget = shared
        shapes = problem.shapes(n_components)
        like = Params(*(jnp.zeros(shape, problem.targets.dtype) for shape in shapes))
        method = make_method(problem, like, solver)
        run = functools.partial(work, method, rule, budget)
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(run)(batch)
        # XLA would keep an axis of length 1, and choose slower kernels for it.
        return jax.tree.map(lambda leaf: leaf[None], run(jax.tree.map(lambda leaf: leaf[0], batch)))

    if mesh is None:
        return on_device(shared, batch)
    whole, split = PartitionSpec(), PartitionSpec("lanes")
    spread = jax.shard_map(
        on_device, mesh=mesh, in_specs=(whole, split), out_specs=split, check_vma=False
    )
    return spread(shared, batch)
