"""One problem over several devices and hosts, each of which holds only its share of the pairs."""

import json
import os
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from jcmds.runtime import devices

pytestmark = pytest.mark.slow

WORKER = """
import json, sys, warnings, jax, jcmds
from jcmds.fitting.runs import Runs
from tests.toy import as_pairs, toy

warnings.simplefilter("ignore", jcmds.FitWarning)
if len(sys.argv) > 1:
    jax.distributed.initialize(
        sys.argv[1], 2, int(sys.argv[2]),
        coordinator_bind_address=sys.argv[1], cluster_detection_method="deactivate",
    )
shares, prepare = [], Runs.prepare
def noting(self, stopping):
    targets = self.task.problem.targets
    shares.append(max(part.data.size for part in targets.addressable_shards) / targets.size)
    prepare(self, stopping)
Runs.prepare = noting

data = toy(n=40)
pairs, weights = as_pairs(data.dissimilarities, data.weights)
options = {"missing": "cell", "init": "random", "n_restarts": 1}
dense = jcmds.fit(*data[:2], weights=data.weights, **options)
listed = jcmds.fit(pairs, data.known, weights=weights, **options)
other = jcmds.fit(*data[:2], weights=data.weights, level="interval", n_restarts=1, missing="cell")
print(json.dumps([max(shares), dense.stress, listed.stress, other.stress, other.disparities[0, 1]]))
"""

NAMED = """
import jax, jcmds
from jcmds.runtime.compiling import Program
from tests.toy import toy

used, call = set(), Program.__call__
def noting(self, *arguments):
    result = call(self, *arguments)
    used.update(device.id for leaf in jax.tree.leaves(result) for device in leaf.devices())
    return result
Program.__call__ = noting
with jax.default_device(jax.devices()[2]):
    data = toy(gaps=None)
    jcmds.place(jcmds.fit(*data[:2], n_restarts=2), data.dissimilarities[:1], data.known[:1])
print(list(used))
"""


def run(code, n_devices, *commands):
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()}
    environment["JAX_NUM_CPU_DEVICES"] = str(n_devices)
    options = {"env": environment, "cwd": Path(__file__).parents[2], "stdout": subprocess.PIPE}
    workers = [
        subprocess.Popen([sys.executable, "-c", code, *c], **options) for c in commands or [()]
    ]
    try:
        outputs = [worker.communicate(timeout=600)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()
    return [json.loads(output.splitlines()[-1]) for output in outputs]


@pytest.fixture(scope="module")
def alone():
    ((share, *figures),) = run(WORKER, 1)
    assert share == 1
    assert figures[0] == pytest.approx(figures[1], rel=1e-8)
    return figures


@pytest.mark.parametrize(("n_hosts", "n_devices"), [(1, 2), (1, 3), (2, 2)])
def test_shared_pairs_give_the_same_fit(alone, n_hosts, n_devices):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    hosts = [(address, rank) for rank in "01"] if n_hosts == 2 else []
    for share, *figures in run(WORKER, n_devices, *hosts):
        assert share == pytest.approx(1 / n_hosts / n_devices)
        np.testing.assert_allclose(figures[:3], alone[:3], rtol=1e-8)
        assert figures[3] == pytest.approx(alone[3], rel=1e-5)


def test_a_fit_stays_on_the_default_device_also_with_stored_programs():
    assert run(NAMED, 3) == run(NAMED, 3) == [[2]]


def test_blas_gets_its_threads_back_also_when_two_limits_overlap(monkeypatch):
    def threads():
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    monkeypatch.setattr(devices, "n_cores", lambda: 2)
    if not threads():
        pytest.skip("this BLAS does not say how many threads it has")
    with threadpool_limits(2, "blas"):
        before = threads()
        first, second = devices.half_the_cores_for_blas(), devices.half_the_cores_for_blas()
        first.__enter__()
        second.__enter__()
        assert threads() == {1}
        first.__exit__(None, None, None)
        second.__exit__(None, None, None)
        assert threads() == before
