"""The answer does not depend on how the starts are spread over devices and processes."""

import json
import os
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import jcmds
from jcmds.fitting import restarts
from jcmds.runtime.progress import Progress
from tests.toy import toy

OPTIONS = {"init": "random", "n_restarts": 251}  # no multiple of the batches, devices or processes

WORKER = f"""
import json, sys, jax, jcmds
from jcmds.fitting import restarts
from jcmds.fitting.runs import Runs
from tests.toy import toy

address = sys.argv[1]
jax.distributed.initialize(
    address, 2, int(sys.argv[2]),
    coordinator_bind_address=address, cluster_detection_method="deactivate",
)
restarts.FIRST_HORIZON = 30  # so that some runs are dropped
widths, prepare = set(), Runs.prepare
Runs.prepare = lambda self, stopping: widths.add(self.batches.width) or prepare(self, stopping)
result = jcmds.fit(*toy()[:2], **{OPTIONS})
parts = result.restart_stress, result.embedding, result.history
print(json.dumps([list(widths), *(part.tolist() for part in parts)]))
"""


@pytest.mark.slow
def test_two_processes_with_three_devices_each_agree_with_one(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    settings = {"JAX_NUM_CPU_DEVICES": "3"}
    environment = {k: v for k, v in os.environ.items() if "proxy" not in k.lower()} | settings
    options = {"env": environment, "cwd": Path(__file__).parents[2], "stdout": subprocess.PIPE}
    workers = [
        subprocess.Popen([sys.executable, "-c", WORKER, address, rank], **options) for rank in "01"
    ]
    try:
        outputs = [worker.communicate(timeout=240)[0] for worker in workers]
    finally:
        for worker in workers:
            worker.kill()

    monkeypatch.setattr(restarts, "FIRST_HORIZON", 30)
    expected = jcmds.fit(*toy()[:2], **OPTIONS)
    assert "dropped" in expected.restart_status
    for output in outputs:
        widths, stress, embedding, history = json.loads(output.splitlines()[-1])
        assert widths == [3 * 32]
        np.testing.assert_allclose(stress, expected.restart_stress, rtol=1e-9)
        np.testing.assert_allclose(embedding, expected.embedding, atol=1e-5)
        assert history[-1] == min(stress)


@pytest.mark.slow
def test_dropping_runs_does_not_change_the_answer(monkeypatch):
    results = []
    monkeypatch.setattr(restarts, "FIRST_HORIZON", 30)
    for patience in (1e300, restarts.PATIENCE):
        monkeypatch.setattr(restarts, "PATIENCE", patience)
        results.append(jcmds.fit(*toy()[:2], **OPTIONS))
    whole, pruned = results
    dropped = np.array(pruned.restart_status) == "dropped"
    assert dropped.any()
    assert "dropped" not in whole.restart_status
    assert (pruned.restart_stress[dropped] > pruned.stress).all()
    np.testing.assert_array_equal(pruned.restart_stress[~dropped], whole.restart_stress[~dropped])
    assert pruned.stress == pytest.approx(whole.stress, rel=1e-12)


def test_ctrl_c_stops_a_run_that_would_not_end(monkeypatch):
    monkeypatch.setattr(Progress, "update", lambda *_: signal.raise_signal(signal.SIGINT))
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job is deaf
    try:
        with pytest.raises(KeyboardInterrupt):
            jcmds.fit(*toy()[:2], tol=0, max_iter=10**9)
    finally:
        signal.signal(signal.SIGINT, before)
