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
from jcmds.pairs.sweep import AXIS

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


def mesh_for_pairs(n_starts: int, n_bytes: float) -> Mesh | None:
    """All the devices of all hosts, if restarts would leave some idle or one cannot hold it all."""
    devices = jax.devices() if jax.config.jax_default_device is None else local_devices()
    if len(devices) == 1:
        return None
    limit = (default_device().memory_stats() or {}).get("bytes_limit", np.inf)
    return mesh_of(devices, AXIS) if n_starts < len(devices) or n_bytes > ROOM * limit else None


def put(shape: tuple[int, ...], blocks: Callable[[slice], np.ndarray], mesh: Mesh | None) -> Any:
    """An array by pair. Each host makes only those of its blocks that its own devices hold."""
    if mesh is None:
        return jax.device_put(blocks(slice(None)), may_alias=True)
    sharding = NamedSharding(mesh, PartitionSpec(AXIS))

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
