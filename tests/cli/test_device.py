import argparse
from dataclasses import replace

import pytest

from jcmds.cli import device
from tests.placement.test_placer import made_up


def test_a_difference_fails_the_command_and_a_rotation_does_not(monkeypatch, capsys):
    result = made_up()[0]

    def changed(change):
        other = replace(result, embedding=change(result.embedding))
        return lambda dtype: result if dtype == "float64" else other

    checks = {"turned": changed(lambda u: -u[:, ::-1]), "stretched": changed(lambda u: 1.1 * u)}
    monkeypatch.setattr(device, "checks", lambda: checks)
    monkeypatch.setattr(device, "_time_restarts", lambda *_: 1.0)
    monkeypatch.setattr(device, "default_device", lambda: device.jax.devices("cpu")[0])
    with pytest.raises(SystemExit, match=r"differ in: stretched\.$"):
        device.run(argparse.Namespace(restarts=None))
    assert "DIFFERS" in capsys.readouterr().out


@pytest.mark.slow
def test_every_check_agrees(capsys):
    device.run(argparse.Namespace(restarts=2))
    assert capsys.readouterr().out.count("agrees") == len(device.checks())
