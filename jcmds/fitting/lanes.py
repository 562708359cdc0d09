"""Runs side by side: one `vmap` on each local device."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.flatten_util import ravel_pytree
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from jcmds.initializers.starts import random_start
from jcmds.model.problem import Params, Problem
from jcmds.numerics import default_device
from jcmds.runtime.compiling import Program, compiled
from jcmds.runtime.devices import fetch, local_devices, mesh_of, n_cores
from jcmds.solvers.loop import Rule, Run, advance, begin
from jcmds.solvers.methods import make_method

FULL_PASSES = 1500  # times a device's `pairs` make a slice of about a second, so Ctrl-C is felt
FEWEST_PASSES = 4  # in a slice, which copies the memory of its runs and so costs half a pass more
TYPICAL_PASSES = 100
MANY_STARTS = 512  # these repay wide lanes and thorough compiling, however small the problem
MOST_PER_CORE = 2**18  # pairs; XLA itself shares out the kernels of more

Drawn = Callable[[Array, Problem, int], Params]  # a random start, such as `random_start`


class Capacity(NamedTuple):
    """What one device takes at a time."""

    lanes: int
    pairs: int
    passes: int  # in a slice; a lane whose run has ended idles until the slice does


CPU, ACCELERATOR = Capacity(32, 2**16, 24), Capacity(4096, 2**26, 96)


class Setup(NamedTuple):
    """What shapes the programs, beside the problem."""

    solver: Any
    n_components: int
    mesh: Mesh | None
    n_passes: int


class Starts(NamedTuple):
    """Start number k is row k of `fixed`, or else drawn from k and the seed alone."""

    fixed: np.ndarray  # flat parameters
    drawn: Drawn | None = None
    seed: np.ndarray = np.zeros(2, np.uint32)


class Lanes:
    """`width` lanes, on as many local devices as the starts can fill.

    A device has the same number of lanes however many devices there are, so a run does the same
    arithmetic wherever it goes. If the pairs are spread over the devices, so is every lane.
    """

    def __init__(self, problem: Problem, n_components: int, n_starts: int, solver: Any) -> None:
        capacity = CPU if default_device().platform == "cpu" else ACCELERATOR
        work = problem.targets.size * max(1, (n_components + problem.n_known) // 16)
        most = capacity.lanes * (2 if capacity is CPU and n_starts > MANY_STARTS else 1)
        each = max(1, min(most, capacity.pairs // work, n_starts))
        if capacity is CPU and n_starts < capacity.lanes:
            each = 1  # so a slow run drags no idle lanes along, and all counts share a program
        self.spans_hosts = problem.layout.mesh is not None
        n_devices = 1 if self.spans_hosts else math.ceil(n_starts / jax.process_count() / each)
        devices = local_devices()[:n_devices]

        # XLA cannot share out the kernels of a small problem, so each core takes a group of lanes.
        small = capacity is CPU and work <= MOST_PER_CORE and len(devices) == 1
        n_groups = min(n_cores(), n_devices) if small else 1
        self._group = each * len(devices)
        self.width = self._group * n_groups
        mesh = mesh_of(devices, "lanes") if len(devices) > 1 else None
        self._setup = Setup(solver, n_components, mesh, capacity.passes)
        self._budget = np.int32(
            np.clip(FULL_PASSES * capacity.pairs / (each * work), FEWEST_PASSES, capacity.passes)
        )
        self._work = each * work * TYPICAL_PASSES
        effort = np.inf if n_starts > MANY_STARTS else self._work
        self._advance = compiled(_advance, 0, work=effort)
        self.size = sum(leaf.size for leaf in jax.tree.leaves(problem.like(n_components)))

    def load(self, problem: Problem, rule: Rule) -> None:
        """Set the problem and the rule for the runs to come. Their shapes must not change."""
        self._shared, self._dtype = (problem, rule, self._budget), problem.known.dtype
        if (mesh := self._setup.mesh) is not None:
            self._shared = jax.device_put(self._shared, NamedSharding(mesh, PartitionSpec()))

    def prepare(self, drawn: Drawn | None) -> None:
        """Set both programs compiling, while the caller makes the starts."""
        if self._setup.mesh is None and not self.spans_hosts:
            program, head, batch = self._beginning(Starts(np.zeros((0, self.size)), drawn), [0])
            runs = program.outputs(*head, self._groups(batch)[0])
            self._advance.prepare(self._setup, self._shared, runs)

    def begin(self, starts: Starts, numbers: np.ndarray) -> Run:
        return self._run(*self._beginning(starts, numbers))

    def advance(self, runs: Run) -> tuple[Run, np.ndarray]:
        """A slice of steps for up to `width` runs, and their stress on entry and after each."""
        return self._run(self._advance, (self._setup, self._shared), runs)

    def _beginning(self, starts: Starts, numbers: Any) -> tuple[Program, tuple[Any, ...], Any]:
        numbers = np.asarray(numbers, np.int32)
        given = numbers < len(starts.fixed)
        positions = np.zeros((len(numbers), self.size), self._dtype)
        positions[given] = starts.fixed[numbers[given]]
        light = starts.drawn in (None, random_start) and isinstance(self._setup.solver, str)
        program = compiled(_begin, 0, 1, work=self.size if light else self._work)
        head = self._setup, starts.drawn, self._shared, starts.seed
        return program, head, (positions, given, numbers)

    def _groups(self, batch: Any) -> list[Any]:
        """As few whole groups as will hold the batch. Spare lanes hold copies."""
        size = _length(batch)
        if size == self._group:
            return [batch]
        lanes = np.arange(math.ceil(size / self._group) * self._group) % size
        parts = lanes.reshape(-1, self._group)
        return [jax.tree.map(operator.itemgetter(part), batch) for part in parts]

    def _run(self, program: Program, head: tuple[Any, ...], batch: Any) -> Any:
        first, *others = calls = [(*head, group) for group in self._groups(batch)]
        if others:
            found = jax.tree.map(lambda *parts: np.concatenate(parts), *program.side_by_side(calls))
        else:
            found = fetch(program(*first))
        return jax.tree.map(operator.itemgetter(slice(_length(batch))), found)


def _length(batch: Any) -> int:
    return len(jax.tree.leaves(batch)[0])


def _begin(setup: Setup, drawn: Drawn | None, shared: Any, seed: Array, batch: Any) -> Run:
    def one(shared: Any, lane: Any) -> Run:
        (problem, rule, _), seed = shared
        position, given, number = lane
        if drawn is not None:
            key = jax.random.fold_in(jax.random.wrap_key_data(seed, impl="threefry2x32"), number)
            with jax.threefry_partitionable(True):  # so that padding leaves the draws as they are
                start = drawn(key, problem, setup.n_components)
            position = jnp.where(given, position, ravel_pytree(start)[0])
        method = make_method(problem, problem.like(setup.n_components), setup.solver)
        return jax.tree.map(_as_data, begin(method, rule, position))

    return _over_lanes(one, setup.mesh, (shared, seed), batch)


def _advance(setup: Setup, shared: Any, runs: Run) -> tuple[Run, Array]:
    def one(shared: Any, run: Run) -> tuple[Run, Array]:
        problem, rule, budget = shared
        method = make_method(problem, problem.like(setup.n_components), setup.solver)
        if not isinstance(setup.solver, str):
            memory = method.begin(run.point.position)[1]  # only for its types
            run = run._replace(memory=jax.tree.map(_as_type_of, memory, run.memory))
        run, log = advance(method, rule, run, setup.n_passes + 1, budget)
        return jax.tree.map(_as_data, (run, log.stress))

    return _over_lanes(one, setup.mesh, shared, runs)


def _over_lanes(one: Callable, mesh: Mesh | None, shared: Any, batch: Any) -> Any:
    def on_device(shared: Any, batch: Any) -> Any:
        run = functools.partial(one, shared)
        if _length(batch) > 1:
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


def _is_key(leaf: Any) -> bool:
    return isinstance(leaf, jax.Array) and jnp.issubdtype(leaf.dtype, jax.dtypes.prng_key)


def _as_data(leaf: Any) -> Any:
    """Between slices a solver's state is in NumPy arrays, which cannot hold a key."""
    return jax.random.key_data(leaf) if _is_key(leaf) else jnp.asarray(leaf)


def _as_type_of(like: Any, data: Array) -> Array:
    return jax.random.wrap_key_data(data, impl=jax.random.key_impl(like)) if _is_key(like) else data
