"""Programs are kept between processes, and no fault of the cache costs more than a compile."""

import os
from concurrent.futures import ThreadPoolExecutor

import jax
import numpy as np
import pytest

from jcmds.numerics import safe_sqrt
from jcmds.runtime import cache, compiling

posix = pytest.mark.skipif(os.name != "posix", reason="The modes of files are POSIX's.")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("JCMDS_CACHE_DIR", str(tmp_path))
    return tmp_path


@pytest.fixture
def root(home, monkeypatch):
    """Takes a root as a new process would, and says whether that compiled anything."""
    compiles, compile_ = [], compiling._compile
    monkeypatch.setattr(compiling, "_compile", lambda *a: compiles.append(1) or compile_(*a))

    def run(function=safe_sqrt):
        monkeypatch.setattr(compiling, "_programs", {})
        compiles.clear()
        assert compiling.compiled(function, work=0)(np.float32(1234567.0**2)) == 1234567
        return bool(compiles)

    return run


def entries(home):
    return sorted(home.glob("programs/*"))


def test_a_program_is_compiled_once(root):
    assert [root(), root()] == [True, False]


def test_what_a_cached_program_returns_is_like_any_other_array(root):
    root()
    assert not root()
    loaded = compiling.compiled(safe_sqrt, work=0)(np.float32(4))
    assert jax.typeof(loaded) == jax.typeof(np.float32(2))
    assert jax.jit(lambda x: jax.lax.cond(x > 0, lambda: x, lambda: np.float32(0)))(loaded) == 2


def test_settings_and_machine_are_part_of_the_key(root, monkeypatch):
    root()
    with jax.default_matmul_precision("bfloat16"):
        assert root()
    monkeypatch.setattr(compiling, "machine", lambda device: "another")
    assert root()


def test_a_function_of_the_users_is_never_kept(root, home):
    assert root(lambda x: x**0.5)
    assert entries(home) == []


@pytest.mark.parametrize("damage", [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b[::-1]])
def test_a_damaged_entry_is_replaced(root, home, damage):
    root()
    (entry,) = entries(home)
    entry.write_bytes(damage(entry.read_bytes()))
    assert [root(), root()] == [True, False]


def test_an_entry_that_jax_cannot_load_is_replaced(root, home):
    root()
    cache.write(entries(home)[0].stem, b"whole, but no program")
    assert [root(), root()] == [True, False]


def test_a_full_disk_costs_a_compile_and_leaves_nothing(root, home, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert [root(), root()] == [True, True]
    assert entries(home) == []


@pytest.mark.parametrize("place", ["", "a file/below", "results"])
def test_no_cache_is_used_when_off_impossible_or_among_results(root, home, monkeypatch, place):
    (home / "a file").touch()
    (home / "results").mkdir()
    (home / "results" / "summary.json").touch()
    monkeypatch.chdir(home)
    monkeypatch.setenv("JCMDS_CACHE_DIR", place)
    assert [root(), root()] == [True, True]
    assert not list(home.rglob("programs"))


@posix
def test_it_is_private_and_unused_if_others_can_write_there(root, home):
    root()
    assert [p.stat().st_mode & 0o077 for p in (home / "programs", *entries(home))] == [0, 0]
    (home / "programs").chmod(0o777)
    assert root()


def test_the_entries_used_longest_ago_go_first(home, monkeypatch):
    monkeypatch.setattr(cache, "MOST_BYTES", 2500)
    for age, key in enumerate("ab"):
        cache.write(key, bytes(1000))
        os.utime(home / "programs" / f"{key}.program", (age, age))
    killed = home / "programs" / "killed.partial"
    killed.touch()
    os.utime(killed, (0, 0))
    cache.read("a")
    cache.write("c", bytes(1000))
    assert [path.stem for path in entries(home)] == ["a", "c"]


def test_a_reader_among_writers_sees_a_whole_entry(home):
    contents = [bytes([k]) * 100_000 for k in range(8)]

    def write_and_read(content):
        cache.write("key", content)
        return cache.read("key")

    with ThreadPoolExecutor(8) as pool:
        assert set(pool.map(write_and_read, contents * 5)) <= set(contents)
