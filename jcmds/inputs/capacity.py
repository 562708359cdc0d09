"""How much memory this process may use."""

import contextlib
import functools
import os
import sys
from pathlib import Path, PurePosixPath

from jcmds.errors import InputError

LANDMARKS = "For so many objects, use `fit_landmarks` on a table of features, with a metric=."


@functools.cache
def memory() -> int:
    """In bytes: the least of the machine's memory, its container's limit and `ulimit -v`."""
    if sys.platform == "win32":
        import psutil  # a dependency only there, for want of `sysconf`

        return psutil.virtual_memory().total
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    if sys.platform == "linux":
        import resource

        limits += [resource.getrlimit(resource.RLIMIT_AS)[0], *container_limits(Path("/"))]
    return min(limit for limit in limits if limit > 0)


def container_limits(root: Path) -> list[int]:
    """The limits of this process's control group and of those above it, in version 1 or 2."""
    limits, groups = [], ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError):
        groups += (root / "proc/self/cgroup").read_text().splitlines()
    for _, controllers, path in (line.split(":", 2) for line in groups):
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, name = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
        own = PurePosixPath(path.lstrip("/"))
        for group in (own, *own.parents):
            with contextlib.suppress(OSError, ValueError):  # no such file, or "max"
                limits.append(int((root / "sys/fs/cgroup" / mount / group / name).read_text()))
    return limits


def check_memory(n_bytes: float, work: str, remedy: str) -> None:
    if n_bytes > memory():
        raise InputError(
            f"{work} would need about {gigabytes(n_bytes)} of memory, and the limit here is "
            f"{gigabytes(memory())}. {remedy}"
        )


def check_square(n_objects: int, remedy: str = LANDMARKS) -> None:
    """Refuse to build a matrix that could not be held twice."""
    check_memory(16 * n_objects**2, f"Working on a matrix of {n_objects:,} objects", remedy)


def gigabytes(n_bytes: float) -> str:
    return f"{n_bytes / 1e9:,.0f} GB" if n_bytes >= 1e11 else f"{n_bytes / 1e9:.3g} GB"
