import atexit
import gc
import os
import shutil
import tempfile
from pathlib import Path

import jax
import pytest

from jcmds import datasets

# With this set, nothing is ever downloaded: absent files are an error.
SHARED_KINSHIP = Path(__file__).parents[2] / "shared" / "data" / "kinship"
os.environ["JCMDS_DATA_DIR"] = os.environ.get("JCMDS_DATA_DIR") or str(SHARED_KINSHIP)

# Never the user's own cache. The workers of one run share a new one, and so each other's programs.
if "JCMDS_TEST_CACHE" not in os.environ:
    os.environ["JCMDS_TEST_CACHE"] = tempfile.mkdtemp(prefix="jcmds-tests-")
    atexit.register(shutil.rmtree, os.environ["JCMDS_TEST_CACHE"], ignore_errors=True)
os.environ["JCMDS_CACHE_DIR"] = os.environ["JCMDS_TEST_CACHE"]

# The problems are tiny, so nearly all of the tests' time goes to tracing and compiling.
jax.config.update("jax_disable_most_optimizations", True)
jax.config.update("jax_traceback_in_locations_limit", 0)
# We must need no implicit promotion, which JAX's researchers often forbid.
jax.config.update("jax_numpy_rank_promotion", "raise")
jax.config.update("jax_numpy_dtype_promotion", "strict")
gc.set_threshold(100_000)


@pytest.fixture(scope="session")
def kinship():
    if not Path(os.environ["JCMDS_DATA_DIR"], "kinshipdelta.rda").is_file():
        pytest.skip("The kinship data is absent. Set JCMDS_DATA_DIR to its folder.")
    return datasets.kinship()


@pytest.fixture(autouse=True)
def single_precision():
    """Importing scikit-bio turns x64 on for the whole process."""
    if jax.config.jax_enable_x64:
        jax.config.update("jax_enable_x64", False)


@pytest.fixture
def x64():
    """For tests of the pure functions. `fit` chooses its own precision."""
    with jax.enable_x64(True):
        yield


@pytest.fixture(scope="module", autouse=True)
def room_for_programs():
    """JAX keeps every program, and Linux gives a process 65,530 memory maps to hold them."""
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 32_000:
        jax.clear_caches()
        gc.collect()
