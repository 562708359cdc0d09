"""One case of `accelerators.py`, compiled for a device that is not there. It prints JSON rows.

Only `accelerators.py` starts this, in a process without a network. It has to reach inside jcmds:
to make its choices follow the target, and to catch the programs that `fit` and `place` would run.
"""

import json
import socket
import sys
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest import mock

import jax
import numpy as np
from jax.experimental.topologies import get_topology_desc
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from scipy.spatial.distance import cdist

import jcmds
from jcmds import numerics

P, Q = 3, 4
NEIGHBOURS = 20  # of each object in a list, which so has 20 N pairs

Compiled = tuple[str, int, int, Any]  # a name, the starts side by side, the blocks, the program


def main(target: str, memory: float, job: str, model: str, n: int, starts: int, chips: int) -> None:
    if any(name != "lo" for _, name in socket.if_nameindex()):
        sys.exit("This process has a network, so it loads no plug-in. Run accelerators.py.")
    jax.config.update("jax_num_cpu_devices", chips)
    if target == "tpu":
        devices = get_topology_desc("v5e:2x2", "tpu").devices[:chips]
    else:
        text = Path(__file__).with_name("a100.txtpb").read_text()
        devices = get_topology_desc("a100", "cuda", target_config=text, topology="1x1x1").devices
    # jcmds loads its modules on first use, so all of them get this in place of their own.
    device = SimpleNamespace(platform=target, memory_stats=lambda: {"bytes_limit": memory})
    numerics.default_device = lambda: device

    compile_all = _driven if job in ("fit", "place") else _vectorized
    for name, width, n_blocks, program in compile_all(job, model, n, starts, devices):
        sizes, costs = program.memory_analysis(), program.cost_analysis() or _costs(program)
        held = sizes.argument_size_in_bytes + sizes.output_size_in_bytes
        row = {"program": name, "side_by_side": width, "blocks": n_blocks}
        row |= {"temporary": sizes.temp_size_in_bytes, "arguments_and_results": held}
        print(json.dumps(row | {"flop": costs["flops"], "moved": costs["bytes accessed"]}))


def _study(model: str, n: int) -> tuple[Any, np.ndarray, dict[str, Any]]:
    """Dissimilarities, known features with some gaps, and options."""
    random = np.random.default_rng(0)
    points = random.normal(size=(n, P + Q)).astype(np.float32)
    known = np.where(np.arange(n)[:, None] % 10 == 0, np.nan, points[:, P:])
    if model == "list":
        first = np.repeat(np.arange(n), NEIGHBOURS)
        second = (first + np.tile(1 + random.permutation(n // 2 - 1)[:NEIGHBOURS], n)) % n
        lengths = np.linalg.norm(points[first] - points[second], axis=1)
        return jcmds.Pairs(first, second, lengths, n), known, {}
    square = cdist(points, points).astype(np.float32)
    options: dict[str, dict[str, Any]] = {
        "equal": {},
        "huber": {"weights": 1 / (1 + square), "loss": "huber"},
        "ordinal": {"level": "ordinal"},
    }
    return square, known, options[model]


def _vectorized(job: str, model: str, n: int, starts: int, devices: Any) -> Iterator[Compiled]:
    """`solve`, or one pass, in float32 under a user's `vmap`."""
    dissimilarities, known, options = _study(model, n)
    problem = jax.eval_shape(lambda: jcmds.make_problem(dissimilarities, known, **options))
    draw = jax.vmap(lambda key, problem: jcmds.random_start(key, problem, P), (0, None))
    params = jax.eval_shape(draw, jax.random.split(jax.random.key(0), starts), problem)
    function = jcmds.solve if job == "solve" else jax.value_and_grad(jcmds.stress, argnums=1)
    program = _compile(jax.vmap(function, (None, 0)), (problem, params), (), devices)
    yield job, starts, len(problem.targets), program


def _driven(job: str, model: str, n: int, starts: int, devices: Any) -> Iterator[Compiled]:
    """Every program that `fit` or `place` calls, at the width and in the dtype that it chooses."""
    dissimilarities, known, options = _study(model, n)
    options |= {"n_restarts": starts if job == "fit" else 1, "missing": "cell", "progress": False}
    result, calls = _dry_run(lambda: jcmds.fit(dissimilarities, known, P, **options))
    if job == "place":
        _, calls = _dry_run(lambda: jcmds.place(result, dissimilarities[:starts], known[:starts]))
    for program, arguments, outputs, x64 in calls:
        name = program.function.__name__.strip("_")
        width = len(jax.tree.leaves(outputs)[0]) if name in ("begin", "advance", "place_all") else 1
        with jax.enable_x64(x64):
            function = numerics.precise(program.function)
            yield name, width, 0, _compile(function, arguments, program.static, devices)


def _dry_run(action: Callable[[], Any]) -> tuple[Any, list[Any]]:
    """Its result, and its distinct calls of programs, which all answer with made-up numbers."""
    from jcmds.fitting.storage import Storage
    from jcmds.runtime.compiling import Pending, Program

    calls: dict[Any, Any] = {}

    def made_up(like: Any) -> np.ndarray:
        if like.dtype.kind != "f":
            return np.ones(like.shape, like.dtype)  # as a status, it says that a run has converged
        shape = like.shape if like.size < 1e6 else like.shape[-1:]  # a batch's state takes no room
        return np.broadcast_to(np.random.default_rng(0).random(shape, like.dtype), like.shape)

    def prepare(program: Program, *arguments: Any) -> Pending:
        key = program.function, str([np.shape(leaf) for leaf in jax.tree.leaves(arguments)])
        if key not in calls:
            function = jax.jit(numerics.precise(program.function), static_argnums=program.static)
            outputs = function.eval_shape(*arguments)
            calls[key] = program, arguments, outputs, jax.config.jax_enable_x64
        future: Future = Future()
        future.set_result(lambda *_: jax.tree.map(made_up, calls[key][2]))
        return Pending(future, calls[key][2])

    # Made-up disparities would lie at places that have no pair.
    collect = mock.patch.object(Storage, "collect", lambda storage, _: storage.observed.values)
    with mock.patch.object(Program, "prepare", prepare), collect, warnings.catch_warnings():
        warnings.simplefilter("ignore", jcmds.FitWarning)
        return action(), list(calls.values())


def _compile(function: Callable, arguments: Any, static: tuple[int, ...], devices: Any) -> Any:
    """A program with a mesh of CPUs gets the target's chips for them, and any other the first."""
    spread = any(isinstance(leaf, Mesh) for leaf in jax.tree.leaves(arguments))
    first = None if spread else NamedSharding(Mesh(devices[:1], "chip"), PartitionSpec())

    def moved(leaf: Any) -> Any:
        return Mesh(devices, leaf.axis_names) if isinstance(leaf, Mesh) else leaf

    def outline(leaf: Any) -> Any:
        return jax.ShapeDtypeStruct(np.shape(leaf), jax.typeof(leaf).dtype, sharding=first)

    shapes = [jax.tree.map(moved if k in static else outline, x) for k, x in enumerate(arguments)]
    return jax.jit(function, static_argnums=static).lower(*shapes).compile()


def _costs(program: Any) -> dict[str, float]:
    """The CUDA plug-in counts nothing without a GPU, so XLA's general counter reads its program."""
    module = program.runtime_executable().hlo_modules()[0]
    return jax._src.lib._jax.hlo_module_cost_analysis(jax.devices()[0].client, module)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
