"""How many runs go side by side: a `vmap` on each device, and on a CPU a batch for each thread."""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import numpy as np
from jax.sharding import Mesh, PartitionSpec

from jcmds.numerics import default_device
from jcmds.runtime.devices import free_bytes, local_devices, mesh_of, n_cores

AXIS = "runs"  # of the mesh of a batch
MANY_RUNS = 512  # these repay a wider batch and thorough compiling, however small each is
MOST_PER_CORE = 2**18  # work; XLA itself shares out the kernels of more
FEWEST_PASSES = 4  # in a slice, which copies the state of its runs and so costs half a pass more
LONE_PASSES = 256  # in a slice of one run, for whose end no other waits


class Capacity(NamedTuple):
    """What one device takes at a time. Work is counted in the places that one pass visits."""

    runs: int
    work: float  # of a batch. A CPU's should stay in its cache, and elsewhere memory decides
    passes: int  # in a slice; a run that has ended keeps its place until the slice does
    slice_work: float  # about a second's worth, so that Ctrl-C is felt


CPU, ACCELERATOR = Capacity(32, 2**16, 24, 1e8), Capacity(4096, math.inf, 96, 1e11)


class Batches(NamedTuple):
    """Each batch has `width` runs, and advances by slices of up to `passes` passes.

    Accelerators share the runs out evenly. A CPU device has the same number however many there
    are, so a run does the same arithmetic wherever it goes.
    """

    n_batches: int
    width: int
    passes: int
    mesh: Mesh | None

    @classmethod
    def of(cls, n_runs: int, work: int, n_bytes: float, *, spread: bool) -> "Batches":
        """For runs that each take `n_bytes`. If each is `spread` over the devices, no batch is."""
        capacity = CPU if default_device().platform == "cpu" else ACCELERATOR
        most = capacity.runs * (2 if capacity is CPU and n_runs > MANY_RUNS else 1)
        each = int(max(1, min(most, capacity.work / work, free_bytes() / n_bytes, n_runs)))
        if capacity is ACCELERATOR:
            each = min(
                each,
                math.ceil(n_runs / (1 if spread else jax.process_count() * len(local_devices()))),
            )
        elif n_runs < capacity.runs:
            each = 1  # so a slow run drags no idle ones along, and all counts share a program
        n_batches = 1 if spread else math.ceil(n_runs / jax.process_count() / each)
        devices = local_devices()[:n_batches]
        mesh = mesh_of(devices, AXIS) if len(devices) > 1 else None

        alone, longest = each * len(devices) == 1, capacity.slice_work / (each * work)
        passes = int(np.clip(longest, FEWEST_PASSES, LONE_PASSES if alone else capacity.passes))
        threaded = capacity is CPU and work <= MOST_PER_CORE and mesh is None
        # Lone runs differ in length, so the threads get a queue of them.
        count = min(n_batches, n_cores() * (8 if alone else 1)) if threaded else 1
        return cls(count, each * len(devices), passes, mesh)


def over_batch(one: Callable[[Any, Any], Any], mesh: Mesh | None, shared: Any, batch: Any) -> Any:
    """`one(shared, member)` for each member of the batch, stacked."""

    def on_device(shared: Any, batch: Any) -> Any:
        run = functools.partial(one, shared)
        if len(jax.tree.leaves(batch)[0]) > 1:
            return jax.vmap(run)(batch)
        # XLA would keep an axis of length 1, and choose slower kernels for it.
        return jax.tree.map(lambda leaf: leaf[None], run(jax.tree.map(lambda leaf: leaf[0], batch)))

    if mesh is None:
        return on_device(shared, batch)
    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    specs: Any = {"in_specs": (whole, split), "out_specs": split}
    return jax.shard_map(on_device, mesh=mesh, check_vma=False, **specs)(shared, batch)
