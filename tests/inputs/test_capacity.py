import sys
from types import SimpleNamespace

from jcmds.inputs import capacity


def test_windows_gives_its_real_memory(monkeypatch):
    psutil = SimpleNamespace(virtual_memory=lambda: SimpleNamespace(total=7 * 10**9))
    monkeypatch.setitem(sys.modules, "psutil", psutil)
    monkeypatch.setattr(capacity, "sys", SimpleNamespace(platform="win32"))
    assert capacity.memory.__wrapped__() == 7 * 10**9
