"""Whatever a process does to the code or to the cache, a fit has the stress of an uncached one."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jcmds

pytestmark = pytest.mark.slow

# The children run a copy of the package, in which every distance gains a constant, under a `jit`.
ADDITION = """

OFFSET, _root = 0.0, safe_sqrt


@jax.jit
def safe_sqrt(square):
    return _root(square) + OFFSET
"""
SCRIPT = """
import atexit, json, sys, threading
from pathlib import Path

stresses, events = [], []
atexit.register(lambda: print(json.dumps([stresses, sum("backend_compile" in e for e in events)])))

def fit(n=12, **options):
    import jax, jcmds, numpy as np

    jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
    points = np.random.default_rng(0).normal(size=(n, 4))
    distances = np.linalg.norm(points - points[:, None], axis=2)
    options = {"n_restarts": 1, "max_iter": 20, "tol": 0} | options
    stresses.append(jcmds.fit(distances, **options).stress)

def constant(value):
    import jcmds.numerics

    jcmds.numerics.OFFSET = value

def function(value):
    import jcmds.numerics

    jcmds.fit
    users = [m for name, m in sys.modules.items() if "jcmds." in name and "safe_sqrt" in vars(m)]
    original = globals().setdefault("original", jcmds.numerics.safe_sqrt)
    for module in users:
        module.safe_sqrt = (lambda x: jcmds.numerics._root(x) + value) if value else original

def edit(value):
    path = Path("jcmds/numerics.py")
    path.write_text(path.read_text("utf-8").replace("_root = 0.0,", f"_root = {value},"), "utf-8")

exec(sys.argv[1])
"""


class Children:
    """Processes that share a copy of the package and a cache."""

    def __init__(self, folder):
        self.folder, self.cache = folder, folder / "cache"
        shutil.copytree(Path(jcmds.__file__).parent, folder / "jcmds")
        with open(folder / "jcmds" / "numerics.py", "a") as file:
            file.write(ADDITION)

    def __call__(self, statements, **variables):
        variables = {"JCMDS_CACHE_DIR": str(self.cache), "PYTHONPATH": ""} | variables
        command = [sys.executable, "-c", SCRIPT, statements]
        done = subprocess.run(
            command, cwd=self.folder, env=os.environ | variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        assert "Traceback" not in done.stderr, done.stderr
        stresses, self.n_compiles = json.loads(done.stdout)
        return stresses

    def uncached(self, statements):
        (stress,) = self(statements, JCMDS_CACHE_DIR="")
        return pytest.approx(stress, rel=1e-9)


@pytest.fixture
def child(tmp_path):
    return Children(tmp_path)


@pytest.fixture(scope="module")
def right(tmp_path_factory):
    """The stress for each offset."""
    child = Children(tmp_path_factory.mktemp("uncached"))
    found = {value: child.uncached(f"edit({value}); fit()") for value in (0.0, 0.25)}
    assert found[0.0] != found[0.25].expected
    return found


def test_a_later_process_compiles_nothing_even_for_a_nearby_size(child):
    fit = "fit({0}, known=[float('nan'), *range(1, {0})], missing='cell', n_restarts=None)".format
    first = child(fit(19))
    assert child.n_compiles > 0
    assert (child("import pandas, jcmds.cli; " + fit(19)), child.n_compiles) == (first, 0)
    child(fit(22))
    assert child.n_compiles == 0


@pytest.mark.parametrize("patch", ["constant", "function"])
@pytest.mark.parametrize(("first", "then"), [(0.25, 0.0), (0.0, 0.25)])
def test_a_patch_counts_where_it_is_made_and_nowhere_else(child, right, patch, first, then):
    fits = (patch + "({}); fit(); " + patch + "({}); fit()").format
    assert child(fits(first, then)) == [right[first], right[then]]
    assert child(fits(then, first)) == [right[then], right[first]]


def test_an_edit_or_an_upgrade_under_a_running_process(child, right):
    assert child("import jcmds; jcmds.fit; edit(0.25); fit()") == [right[0.0]]
    assert child("fit()") == [right[0.25]]


USERS_OWN = {
    "loss": "lambda r: r**2 + knob * r**4",
    "loss under jit": "jax.jit(lambda r: r**2 + (np.full(50, knob) * r**4).mean())",
    "penalty": "lambda problem, params: knob * (params.embedding**2).mean()",
    "penalty under jit": "jax.jit(lambda _, p: (np.full((1, 2), knob) * p.embedding**2).mean())",
    "solver": "lambda problem, p: jax.tree.map("
    "lambda a, b: a + knob * (b - a), p, jcmds.smacof_step(problem, p))",
    "solver of optax": "optax.sgd(lambda step: knob)",
}


@pytest.mark.parametrize("kind", USERS_OWN)
def test_a_function_of_the_users_that_reads_a_global(child, kind):
    define = f"import jax, jcmds, optax, numpy as np; own = {USERS_OWN[kind]}"
    fit = ("; knob = {}; fit(" + kind.split()[0] + "=own)").format
    before, after = child(define + fit(0.05) + fit(0.2))
    right = child.uncached(define + fit(0.2))
    assert before != right
    assert after == right


def test_beside_the_cache_of_jax_ours_may_be_deleted(child, right):
    jax_cache = {
        "JAX_COMPILATION_CACHE_DIR": str(child.folder / "jax_cache"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    assert child("fit()", **jax_cache) == [right[0.0]]
    assert any((child.folder / "jax_cache").iterdir())
    shutil.rmtree(child.cache)
    assert child("fit()", **jax_cache) == [right[0.0]]
    assert (child("fit()", **jax_cache), child.n_compiles) == ([right[0.0]], 0)


def test_a_thread_may_outlive_the_main_one(child, right):
    late = "threading.Thread(target=lambda: (threading.main_thread().join(), {})).start()".format
    assert child("import jcmds; " + late("fit()")) == [right[0.0]]  # it imports JAX, and compiles
    assert child("fit(); " + late("constant(0.25), fit()")) == [right[0.0], right[0.25]]
    assert len(child("import jcmds; " + late("fit(n_restarts=4)"))) == 1  # side by side


@pytest.mark.parametrize("module", ["serialize_executable", "layout"])
def test_an_experimental_name_that_moves_costs_only_the_cache(child, right, module):
    gone = f"import jax; sys.modules['jax.experimental.{module}'] = None"
    assert child(gone + "; fit()") == [right[0.0]]
    assert not list(child.cache.rglob("*.program"))
