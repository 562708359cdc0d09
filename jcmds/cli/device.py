"""`jcmds device`: the same work on the CPU and on a GPU or TPU, compared and timed."""

import argparse
import time
import warnings
from collections.abc import Callable
from typing import Any

import jax
import numpy as np

import jcmds
from jcmds.cli import terminal
from jcmds.errors import FitWarning
from jcmds.numerics import default_device
from jcmds.results.points import Points
from jcmds.runtime.devices import choose_dtype

N_OBJECTS, N_NEW, N_COMPONENTS = 100, 20, 3
N_RESTARTS = 256
TOLERANCES = {"float64": 1e-4, "float32": 1e-2}  # of a typical distance


def run(args: argparse.Namespace) -> None:
    device, cpu = default_device(), jax.local_devices(backend="cpu")[0]
    dtype = choose_dtype(None).name
    terminal.say("Device", f"{device.device_kind}, in {dtype}, with JAX {jax.__version__}")
    if device == cpu:
        terminal.say("", "JAX sees no GPU or TPU, so this checks float32 on the CPU instead.")
        dtype = "float32"

    failed = []
    with warnings.catch_warnings(action="ignore", category=FitWarning):
        for index, (name, work) in enumerate(checks().items()):
            gap = difference(_on(device, work, dtype), _on(cpu, work, "float64"))
            agrees = gap <= TOLERANCES[dtype]  # never true of NaN
            failed += [] if agrees else [name]
            verdict = "agrees" if agrees else "DIFFERS"
            terminal.say("" if index else "Checks", f"{name:16} {verdict} to {gap:.0e}")
        n_restarts = args.restarts or N_RESTARTS
        times = (
            f"{_time_restarts(on, dtype, n_restarts):.3g} s on the {on.platform.upper()}"
            for on in dict.fromkeys([device, cpu])
        )
        terminal.say("Restarts", f"{n_restarts:,} at N = {N_OBJECTS} take {', and '.join(times)}")
    if failed:
        raise SystemExit(f"jcmds: error: The device and the CPU differ in: {', '.join(failed)}.")


def checks() -> dict[str, Callable[[str], Points]]:
    """A small job for each kind of compiled program, as a function of the precision."""
    cars = jcmds.datasets.car_brands(N_OBJECTS + N_NEW, missing_cells=0.1, noise=0.05)
    square, known = cars.dissimilarities[:N_OBJECTS, :N_OBJECTS], cars.known[:N_OBJECTS]
    first, second = np.nonzero(np.triu(np.random.default_rng(0).random(square.shape) < 0.5, 1))
    pairs = jcmds.Pairs(first, second, square[first, second], N_OBJECTS)

    def fit(given: Any = square, **options: Any) -> Callable[[str], jcmds.Result]:
        options |= {"missing": "cell", "init": "spectral", "progress": False}
        return lambda dtype: jcmds.fit(given, known, N_COMPONENTS, dtype=dtype, **options)

    def place(dtype: str) -> Points:
        new = cars.dissimilarities[N_OBJECTS:, :N_OBJECTS]
        return jcmds.place(fit()(dtype), new, cars.known[N_OBJECTS:])

    return {
        "equal weights": fit(),
        "weights, Huber": fit(weights="sammon", loss="huber"),
        "ordinal": fit(level="ordinal"),
        "list of pairs": fit(pairs),
        "placement": place,
    }


def difference(found: Points, expected: Points) -> float:
    """The largest change in a distance, over the typical distance. Rotations do not count."""
    ours, theirs = (
        np.linalg.norm(points.configuration[:, None] - points.configuration, axis=2)
        for points in (found, expected)
    )
    return float(np.abs(ours - theirs).max() / np.sqrt(np.mean(theirs**2)))


def _on(device: Any, work: Callable[[str], Any], dtype: str) -> Any:
    with jax.default_device(device):
        return work(dtype)


def _time_restarts(device: Any, dtype: str, n_restarts: int) -> float:
    """The seconds of a second fit, so without compiling."""
    cars = jcmds.datasets.car_brands(N_OBJECTS, complete=0.5)
    options: dict[str, Any] = {"missing": "cell", "n_restarts": n_restarts, "progress": False}
    with jax.default_device(device):
        for _ in range(2):
            began = time.perf_counter()
            jcmds.fit(cars.dissimilarities, cars.known, N_COMPONENTS, dtype=dtype, **options)
    return time.perf_counter() - began
