"""The programs that a fit runs: compiled with fitting effort, side by side, and kept on disk.

JAX takes compiler options only on an outermost `jit`, so the pure functions cannot carry them.
"""

import contextlib
import copyreg
import functools
import hashlib
import os
import pickle
import re
import uuid
import zlib
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from jcmds.numerics import default_device, precise
from jcmds.runtime import cache
from jcmds.runtime.devices import n_cores
from jcmds.runtime.fingerprint import LOCAL, LoadedCode, machine, settings, traces_for

# XLA's options for a CPU, by the most pairs that a program will visit. A small fit is nearly all
# compiling, and the first set compiles far more quickly than the last, for slower code.
_QUICKLY = {"xla_cpu_use_fusion_emitters": False, "xla_cpu_parallel_codegen_split_count": 1}
EFFORTS: dict[float, dict[str, Any]] = {
    3e5: _QUICKLY | {"xla_backend_optimization_level": 0},
    1e7: _QUICKLY | {"xla_backend_optimization_level": 1},
    np.inf: {"xla_cpu_prefer_vector_width": 512},  # ignored by a CPU without such vectors
}
SERIAL = {"xla_cpu_multi_thread_eigen": False, "xla_cpu_experimental_ynn_fusion_type": ""}
MOST_IN_MEMORY = 96  # each takes hundreds of the 65,530 memory maps that Linux allows a process


class Pending(NamedTuple):
    """A program that another thread is loading or compiling."""

    program: Future
    outputs: Any = None  # their shapes and dtypes, unless it is being loaded
    lowering: Any = None  # with code of the user's, a hash of what it was last traced to
    block: Any = None  # and the `checked_once` block in which that was


_code = LoadedCode()
_block: ContextVar[tuple[LoadedCode, object] | None] = ContextVar("block", default=None)
_programs: dict[Any, Pending] = {}
_unknown_options: set[str] = set()


@contextlib.contextmanager
def checked_once() -> Iterator[tuple[LoadedCode, object]]:
    """A block, such as a fit, in which no code changes. Outside one, every call has to check."""
    global _code
    if (block := _block.get()) is None:
        _code = code = _code if _code.is_unchanged() else LoadedCode()
        block = code, object()
    outer = _block.set(block)
    try:
        yield block
    finally:
        _block.reset(outer)


@dataclass(frozen=True)
class Program:
    function: Callable[..., Any]
    static: tuple[int, ...]
    effort: float
    serial: bool

    def __call__(self, *arguments: Any) -> Any:
        with jax.set_mesh(None):  # the user's mesh is for their own arrays
            if jax.config.jax_disable_jit:
                return precise(self.function)(*arguments)
            return self._ready(arguments)(*self._split(arguments)[1])

    def side_by_side(self, calls: Iterable[tuple[Any, ...]]) -> list[Any]:
        """The results for sets of arguments of one shape, on threads, while the next are made."""
        if jax.config.jax_disable_jit or jax.config.jax_debug_nans:
            return [self(*arguments) for arguments in calls]
        program, x64, futures = None, jax.config.jax_enable_x64, []

        def call(program: Any, arguments: tuple[Any, ...]) -> Any:
            with jax.enable_x64(x64):
                return jax.block_until_ready(program(*self._split(arguments)[1]))

        ahead = 2 * n_cores()  # no more arguments than this wait in memory
        for arguments in calls:
            program = program or self._ready(arguments)
            futures.append(_submit(call, program, arguments))
            if len(futures) > ahead:
                futures[-ahead - 1].result()
        return [future.result() for future in futures]

    def prepare(self, *arguments: Any, afresh: bool = False) -> Pending:
        """Begin to load or compile for arguments like these. A later call waits for the rest."""
        static, dynamic = self._split(arguments)
        leaves, tree = jax.tree.flatten(dynamic)
        with jax.set_mesh(None), checked_once() as (code, block):
            shapes = static, tree, tuple(map(_outline, leaves)), settings()
            signature = self, shapes, default_device(), code
            found = _programs.pop(signature, None)
            if afresh or found is None or found.block not in (None, block):
                if len(_programs) >= MOST_IN_MEMORY:
                    _programs.pop(next(iter(_programs)), None)
                name = code.fingerprint((self.function, precise, self._options(), shapes))
                if name is None:
                    found = self._retrace(arguments, found)._replace(block=block)
                else:
                    found = self._load_or_compile(arguments, code, name, afresh)
            _programs[signature] = found  # last, so that the longest unused goes first
        return found

    def outputs(self, *arguments: Any) -> Any:
        """Arguments for preparing the next program, without waiting for this one to compile."""
        outputs = self.prepare(*arguments).outputs or self._ready(arguments).out_info
        return jax.tree.map(lambda leaf: jax.ShapeDtypeStruct(leaf.shape, leaf.dtype), outputs)

    def _ready(self, arguments: tuple[Any, ...]) -> Any:
        pending = self.prepare(*arguments)
        if pending.outputs is None and pending.program.exception():  # compiling mends any fault
            pending = self.prepare(*arguments, afresh=True)
        return pending.program.result()

    def _split(self, arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], list[Any]]:
        dynamic = [value for index, value in enumerate(arguments) if index not in self.static]
        return tuple(arguments[index] for index in self.static), dynamic

    def _options(self) -> tuple[tuple[str, Any], ...]:
        options = EFFORTS[self.effort] | (SERIAL if self.serial else {})
        return tuple(options.items()) if default_device().platform == "cpu" else ()

    def _load_or_compile(
        self, arguments: tuple[Any, ...], code: LoadedCode, name: str, afresh: bool
    ) -> Pending:
        key = _key(name) if name != LOCAL and jax.process_count() == 1 and cache.folder() else None
        if key and not afresh and (entry := cache.read(key)):
            takes = jax.tree.structure((tuple(self._split(arguments)[1]), {}))
            return Pending(_submit(_load, entry, takes, default_device()))
        function = precise(self.function)
        if key and jax.config.jax_compilation_cache_dir:
            # A program from JAX's own cache serializes without its code. A new name is never there.
            function.__name__ += uuid.uuid4().hex
        with traces_for(code):  # JAX's settings belong to a thread, so tracing stays on this one
            lowered = jax.jit(function, static_argnums=self.static).lower(*arguments)
        key = key if code.is_unchanged() else None
        return Pending(_submit(_compile_and_keep, lowered, self._options(), key), lowered.out_info)

    def _retrace(self, arguments: tuple[Any, ...], earlier: Pending | None) -> Pending:
        """Trace code of the user's anew, and compile it only if it has come out differently."""
        function = jax.jit(precise(self.function), static_argnums=self.static, keep_unused=True)
        with traces_for(object()):
            lowered = function.lower(*arguments)
        text, leaves = lowered.as_text(), jax.tree.leaves(self._split(arguments)[1])
        # The text does not show a callback, or a constant that JAX has made a further argument.
        whole = "callback" not in text and text.split("\n")[1].count("%arg") == len(leaves)
        lowering = (hashlib.sha256(text.encode()).digest(), lowered.out_tree) if whole else object()
        if earlier and earlier.lowering == lowering:
            return earlier
        return Pending(_submit(_compile, lowered, self._options()), lowered.out_info, lowering)


def compiled(
    function: Callable[..., Any], *static: int, work: float, serial: bool = False
) -> Program:
    """`function` under `jit`, with as much optimizing as `work` visits to pairs will repay.

    `serial` suits many small steps, which threads and library kernels would only slow down.
    """
    return Program(function, static, min(most for most in EFFORTS if work <= most), serial)


def _submit(function: Callable[..., Any], *arguments: Any) -> Future:
    """Run it on a worker, or here: once the main thread has ended, Python refuses every pool."""
    with contextlib.suppress(RuntimeError):
        return _workers().submit(function, *arguments)
    future: Future = Future()
    try:
        future.set_result(function(*arguments))
    except Exception as error:
        future.set_exception(error)
    return future


@functools.cache
def _workers() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(max(2, n_cores()), "jcmds")


if hasattr(os, "register_at_fork"):  # a child has the pool, but none of its threads
    os.register_at_fork(after_in_child=_workers.cache_clear)


def _outline(leaf: Any) -> tuple[Any, ...]:
    if isinstance(leaf, np.ndarray):  # as most are, at every slice, and `typeof` is slow
        return leaf.shape, jax.dtypes.canonicalize_dtype(leaf.dtype), None
    kind, sharding = jax.typeof(leaf), getattr(leaf, "sharding", None)
    spread = sharding if sharding is not None and sharding.num_devices > 1 else None
    return kind.shape, kind.dtype, spread


def _key(name: str) -> str | None:
    """The program's name in the cache, or None if this JAX cannot keep programs as we know how."""
    with contextlib.suppress(ImportError, AttributeError):
        _serializer()
        return hashlib.sha256((name + machine(default_device())).encode()).hexdigest()
    return None


@functools.cache
def _serializer() -> Any:
    """The experimental part of JAX that the cache rests on."""
    from jax.experimental import serialize_executable
    from jax.experimental.layout import Layout

    # JAX compares this marker by identity, but pickles a copy. The arrays from a cached program
    # would then have types that match no others, and a `lax.cond` over them would fail.
    copyreg.pickle(type(Layout.AUTO), lambda _: (getattr, (Layout, "AUTO")))
    return serialize_executable


def _compile_and_keep(lowered: Any, options: Any, key: str | None) -> Any:
    program = _compile(lowered, options)
    if key:
        with contextlib.suppress(Exception):  # not every backend can serialize
            binary, _, gives = _serializer().serialize(program)
            entry = "lapack" in lowered.as_text(), binary, gives
            cache.write(key, zlib.compress(pickle.dumps(entry), 1))
    return program


def _compile(lowered: Any, options: Any) -> Any:
    """XLA drops options from time to time, and refuses one that it does not know."""
    options = {name: value for name, value in dict(options).items() if name not in _unknown_options}
    try:
        return lowered.compile(options)
    except jax.errors.JaxRuntimeError as error:
        if not (refused := set(re.findall(r"xla_\w+", str(error))) & options.keys()):
            raise
        _unknown_options.update(refused)
        return _compile(lowered, options)


def _load(entry: bytes, takes: Any, device: Any) -> Any:
    needs_lapack, binary, gives = pickle.loads(zlib.decompress(entry))
    if needs_lapack:
        _link_lapack(device)
    return _serializer().deserialize_and_load(binary, takes, gives, device.client, [device])


@functools.cache
def _link_lapack(device: Any) -> None:
    """JAX finds LAPACK when it first lowers a call to it. Without that, a cached call crashes."""
    factor = functools.partial(jax.lax.linalg.cholesky, symmetrize_input=False)
    with jax.default_device(device):
        jax.jit(factor).lower(np.ones((1, 1), np.float32))
