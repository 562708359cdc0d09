"""Compiled programs on disk, so that a later process neither traces nor compiles them.

An entry is machine code, so it is read only from a folder that nobody else can write to. It is
written under another name and then renamed, and it carries a checksum. Whatever goes wrong with
the cache costs a compile, and no more.
"""

import contextlib
import hashlib
import os
import tempfile
import time
from pathlib import Path

MOST_BYTES = 2**29
ABANDONED = 3600  # seconds after which a half-written entry has lost its writer
_DONE, _PARTIAL = ".program", ".partial"


def folder() -> Path | None:
    """The cache, made if need be, or None if it is turned off or cannot be trusted."""
    try:
        if (home := os.environ.get("JCMDS_CACHE_DIR")) is None:
            import platformdirs

            home = platformdirs.user_cache_dir("jcmds", appauthor=False)
        if not home or (Path(home).expanduser() / "summary.json").exists():  # results get shared
            return None
        path = Path(home).expanduser().absolute() / "programs"
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        return path if _is_private(path.stat()) else None
    except (OSError, RuntimeError):  # the second: there is no home
        return None


def read(key: str) -> bytes | None:
    if (cache := folder()) is None:
        return None
    path = cache / (key + _DONE)
    try:
        with open(path, "rb") as file:
            if not _is_private(os.fstat(file.fileno())):
                return None
            checksum, content = file.read(32), file.read()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)  # the entries used longest ago go first
    return content if checksum == _checksum(key, content) else None


def write(key: str, content: bytes) -> None:
    if (cache := folder()) is None:
        return
    with contextlib.suppress(OSError):
        handle, name = tempfile.mkstemp(_PARTIAL, dir=cache)
        try:
            with open(handle, "wb") as file:
                file.write(_checksum(key, content) + content)
            os.replace(name, cache / (key + _DONE))
        finally:
            Path(name).unlink(missing_ok=True)
            _trim(cache)


def _trim(cache: Path) -> None:
    entries = []
    for path in cache.iterdir():
        with contextlib.suppress(FileNotFoundError):  # another process is trimming too
            status = path.stat()
            if path.suffix == _DONE:
                entries.append((status.st_mtime, status.st_size, path))
            elif path.suffix == _PARTIAL and status.st_mtime < time.time() - ABANDONED:
                path.unlink()
    kept = 0
    for _, size, path in sorted(entries, reverse=True):
        if (kept := kept + size) > MOST_BYTES:
            path.unlink(missing_ok=True)


def _checksum(key: str, content: bytes) -> bytes:
    return hashlib.sha256(key.encode() + content).digest()


def _is_private(status: os.stat_result) -> bool:
    """Windows has no such modes, and keeps a user's cache folder private by itself."""
    return os.name != "posix" or (status.st_uid == os.geteuid() and not status.st_mode & 0o022)
