"""Which devices a fit uses, and how arrays get to them and back."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from jcmds.errors import InputError
from jcmds.numerics import default_device

ROOM = 0.7  # the share of a device's memory that one problem may take

_limiting = threading.Lock()


def local_devices() -> list[Any]:
    """The one that `jax.default_device` names, or else all of this process's."""
    return jax.local_devices() if jax.config.jax_default_device is None else [default_device()]


def choose_dtype(dtype: Any) -> np.dtype:
    has_float64 = default_device().platform != "tpu"
    if dtype is None:
        return np.dtype(np.float64 if default_device().platform in ("cpu", "gpu") else np.float32)
    try:
        chosen = np.dtype(dtype)
    except TypeError:
        chosen = np.dtype(object)
    if chosen not in (np.float32, np.float64):
        raise InputError(f"dtype must be float32, float64 or None, not {dtype!r}.")
    if chosen == np.float64 and not has_float64:
        raise InputError(
            "A TPU has no float64. Use dtype='float32', or fit within "
            "`with jax.default_device(jax.devices('cpu')[0]):`."
        )
    return chosen


def n_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextlib.contextmanager
def half_the_cores_for_blas() -> Iterator[None]:
    """For NumPy's work between XLA's: BLAS's idle threads spin, and take the cores from XLA."""
    if not _limiting.acquire(blocking=False):  # a second thread could restore the wrong number
        yield
        return
    try:
        from threadpoolctl import ThreadpoolController

        blas, half = ThreadpoolController().select(user_api="blas"), max(1, n_cores() // 2)
        with blas.limit(limits=min([half, *(pool["num_threads"] for pool in blas.info())])):
            yield
    finally:
        _limiting.release()


def mesh_of(devices: list[Any], axis: str) -> Mesh:
    return Mesh(np.array(devices), (axis,), axis_types=(AxisType.Auto,))


def free_bytes() -> float:
    """What a fit may take of the default device's memory. A CPU does not say."""
    stats = default_device().memory_stats() or {}
    return ROOM * (stats.get("bytes_limit", np.inf) - stats.get("bytes_in_use", 0))


def mesh_for(n_runs: int, n_bytes: float, axis: str) -> Mesh | None:
    """All the devices of all hosts, if the runs would leave some idle or one cannot hold a run."""
    devices = jax.devices() if jax.config.jax_default_device is None else local_devices()
    wanted = len(devices) > 1 and (n_runs < len(devices) or n_bytes > free_bytes())
    return mesh_of(devices, axis) if wanted else None


def put(shape: tuple[int, ...], blocks: Callable[[slice], np.ndarray], mesh: Mesh | None) -> Any:
    """An array of blocks. Each host makes only those of its blocks that its own devices hold."""
    if mesh is None:
        return jax.device_put(blocks(slice(None)), may_alias=True)
    sharding = NamedSharding(mesh, PartitionSpec(*mesh.axis_names))

    def share(index: Any) -> np.ndarray:
        return blocks(index[0])

    return jax.make_array_from_callback(shape, sharding, share)


def fetch(tree: Any) -> Any:
    """NumPy arrays, whole on every host."""

    def whole(leaf: Any) -> np.ndarray:
        if isinstance(leaf, jax.Array) and not (
            leaf.is_fully_addressable or leaf.is_fully_replicated
        ):
            from jax.experimental.multihost_utils import process_allgather

            return process_allgather(leaf, tiled=True)
        return np.asarray(leaf)

    return jax.tree.map(whole, tree)


def from_all_hosts(value: Any) -> np.ndarray:
    """Every process's value, stacked."""
    from jax.experimental.multihost_utils import process_allgather

    return process_allgather(value)
