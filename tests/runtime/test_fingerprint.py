"""What runs is the code that is loaded, however it was changed. These programs are tiny."""

import sys
import types
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jcmds
from jcmds.runtime import compiling
from jcmds.runtime.compiling import checked_once, compiled
from jcmds.runtime.fingerprint import LOCAL, LoadedCode
from tests.toy import toy

SOURCE = """
import dataclasses, functools
import jax, numpy as np

CONSTANT, ARRAY, TABLE, IN_JIT, IN_LOOP, IN_RULE = 0.0, np.zeros(1), {"a": 0.0}, 0.0, 0.0, 0.0

def helper(x, by=0.0, *, more=0.0):
    return x + by + more

def other(x, by=0.0, *, more=0.0):
    return x + 1

class Base:
    term = 0.0

    def method(self, x):
        return x + self.term + self.extra

    @property
    def extra(self):
        return 0.0

@dataclasses.dataclass(frozen=True)
class Derived(Base):
    pass

def adder(by):
    return lambda x: x + by

closure, bound = adder(0.0), functools.partial(helper, more=0.0)

@jax.jit
def inner(x):
    return x + IN_JIT

def body(_, x):
    return x + IN_LOOP

@jax.custom_jvp
def flat(x):
    return x

flat.defjvp(lambda x, dx: (x[0], IN_RULE * dx[0]))

def program(x):
    x = bound(closure(Derived().method(inner(helper(x) + CONSTANT + float(ARRAY[0])))))
    return jax.lax.fori_loop(0, 1, body, x) + sum(TABLE.values()) + jax.grad(flat)(x)
"""
CHANGES = [  # each adds 1
    "CONSTANT = 1.0",
    "ARRAY[0] = 1",
    "TABLE['a'] = 1.0",
    "TABLE['b'] = 1.0",
    "IN_JIT = 1.0",
    "IN_LOOP = 1.0",
    "IN_RULE = 1.0",
    "helper = other",
    "bound.keywords['more'] = 1.0",
    "helper.__kwdefaults__['more'] = 1.0",
    "helper.__defaults__ = (0.5,)",
    "body.__code__ = (lambda _, x: x + 1).__code__",  # as IPython's autoreload does
    "Base.term = 1.0",
    "Derived.extra = property(lambda self: 1.0)",
    "closure.__closure__[0].cell_contents = 1.0",
]
ZERO = np.float32(0)
shift = 0.0


@pytest.fixture
def compiles(tmp_path, monkeypatch):
    """A spy. The first compile of a process may take two tries, to learn XLA's options."""
    compiled(jnp.negative, work=0).prepare(ZERO, afresh=True).program.result()
    monkeypatch.setenv("JCMDS_CACHE_DIR", str(tmp_path))
    with mock.patch.object(compiling, "_compile", wraps=compiling._compile) as spy:
        yield spy


def module_of_ours():
    module = types.ModuleType("jcmds.trial")
    with mock.patch.dict(sys.modules, {module.__name__: module}):
        exec(SOURCE, vars(module))
    return module


def run(module):
    return compiled(module.program, work=0)(ZERO)


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_is_seen_in_memory_and_on_disk(compiles, change):
    module = module_of_ours()
    assert run(module) == 0
    exec(change, vars(module))
    assert (run(module), run(module), compiles.call_count) == (1, 1, 2)
    assert (run(module_of_ours()), compiles.call_count) == (0, 2)


def test_a_trace_from_before_the_first_program_is_not_used(compiles):
    module = module_of_ours()
    with jax.default_matmul_precision("highest"):
        jax.jit(module.program)(ZERO)
    module.IN_JIT = 1.0
    assert run(module) == 1


def test_code_that_changes_while_it_is_traced_is_not_kept(compiles, tmp_path):
    module = module_of_ours()
    exec("def program(x):\n    TABLE['a'] += 1\n    return x + TABLE['a']", vars(module))
    assert run(module) == 1
    assert not list(tmp_path.rglob("*.program"))


def shifted(x):
    return x + shift


@pytest.mark.parametrize("wrap", [lambda f: f, jax.jit, lambda f: mock.Mock(side_effect=f)])
def test_a_patch_of_the_users_is_traced_anew_and_never_kept(compiles, monkeypatch, tmp_path, wrap):
    module = module_of_ours()
    module.helper = wrap(shifted)
    assert (run(module), run(module), compiles.call_count) == (0, 0, 1)
    monkeypatch.setitem(globals(), "shift", 1.0)
    assert run(module) == 1
    assert not list(tmp_path.rglob("*.program"))


def apply(function, x):
    return function(x)


@pytest.mark.parametrize("kind", [np.asarray, jnp.asarray])
def test_a_large_array_that_a_users_function_reads_may_change(compiles, kind):
    box = [kind(np.zeros(50_000, np.float32))]

    @jax.jit
    def read(x):
        return (x + box[0])[30_000]

    assert compiled(apply, 0, work=0)(read, ZERO) == 0
    box[0] = kind(np.eye(1, 50_000, 30_000, np.float32)[0])
    assert compiled(apply, 0, work=0)(read, ZERO) == 1


def test_a_users_callback_may_change(compiles):
    box = [lambda x: x]

    def call_back(x):
        return jax.pure_callback(box[0], x, x)

    assert compiled(apply, 0, work=0)(call_back, ZERO) == 0
    box[0] = lambda x: x + 1
    assert compiled(apply, 0, work=0)(call_back, ZERO) == 1


def test_a_users_function_is_traced_once_in_a_block(compiles):
    function = mock.Mock(side_effect=lambda x: x, __name__="function")
    for n_blocks in (1, 2):
        with checked_once():
            for _ in range(3):
                compiled(apply, 0, work=0)(function, ZERO)
        assert function.call_count == n_blocks


def test_an_optimizer_of_optax_alone_stays_in_memory():
    assert LoadedCode().fingerprint(optax.adam(0.1)) == LOCAL


def test_a_second_fit_checks_the_code_once_and_makes_no_program():
    jcmds.fit(*toy()[:2])
    with (
        mock.patch.object(LoadedCode, "fingerprint") as fingerprint,
        mock.patch.object(
            LoadedCode, "is_unchanged", autospec=True, side_effect=LoadedCode.is_unchanged
        ) as check,
    ):
        jcmds.fit(*toy()[:2])
    assert (fingerprint.call_count, check.call_count) == (0, 1)
