"""Beside our own last release. Each job has a process of its own, and the two take turns."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import jcmds
from benchmarks import peers
from benchmarks.rows import QUICK, Row, Sizes, alone, versus
from benchmarks.timing import Timing, once

NOTED = {"stress": ".7f", "passes": "d", "ACC": ".4f", "Procrustes disparity": ".1e"}


def _beside(work: str, measure: Callable[..., Any], size: Sizes, n_turns: int) -> Row:
    with peers.earlier_release() as earlier:
        sources = [None] if earlier is None or size is QUICK else [None, earlier]
        turns = [[measure(source=x) for x in sources] for _ in range(min(n_turns, size.n_repeats))]
    ours, *theirs = (
        Timing([x["seconds"] for x in side], first=np.median([x.get("first", 0) for x in side]))
        for side in zip(*turns, strict=True)
    )
    notes = [
        f"{name} " + " against ".join(format(side[name], spec) for side in turns[0])
        for name, spec in NOTED.items()
        if name in turns[0][0]
    ]
    notes += [f"its first call {timing.first:.3g} s" for timing in theirs if timing.first]
    return versus(work, ours, "release 0.2", theirs[0] if theirs else None, "; ".join(notes))


def warm_calls(size: Sizes) -> Iterator[Row]:
    for work, job, n, *more in (
        ('Car brands, N = {:,}, `missing="cell"`', "cars", 2000, 1),
        ("Car brands, N = {:,}, default", "cars", 2000),
        ("Car brands, N = {:,}, default", "cars", 100),
        ("A plain fit of {:,} points in 20 dimensions", "many_dimensions", 5000),
        ("{:,} points in a plane, 15 neighbours each", "neighbours", 20_000),
    ):
        measure = partial(alone, job, size(n), *more)
        yield _beside(work.format(size(n)), measure, size, 1 if job == "neighbours" else 2)


def first_fit(size: Sizes) -> Iterator[Row]:
    work = "First fit of a process, car brands, N = 100, cache "
    yield _beside(work + "empty", partial(alone, "first_fits", 100), size, 3)
    with tempfile.TemporaryDirectory() as cache:

        def filled(source: Path | None) -> Any:
            if not (folder := Path(cache, "release" if source else "ours")).exists():
                alone("first_fits", 100, cache=str(folder), source=source)
            return alone("first_fits", 100, cache=str(folder), source=source)

        yield _beside(work + "filled", filled, size, 5)


def many_shapes(size: Sizes) -> Iterator[Row]:
    sizes = range(50, 54 if size is QUICK else 138, 3)
    work = f"{len(sizes)} data sets, N = 50 to {sizes[-1]}, cache empty"
    yield _beside(work, partial(alone, "first_fits", *sizes), size, 1)
    work = f"p from 1 to 4 and q of 2 and 3, N = {size(100)}, cache empty"
    yield _beside(work, partial(alone, "shapes", size(100)), size, 1)


def check(size: Sizes) -> Iterator[Row]:
    work = "`jcmds check` on vegan's mites, the whole process, cache empty"
    with tempfile.TemporaryDirectory() as folder:
        if not peers.write_mites(Path(folder)):
            yield Row(work, note="skipped: the data comes with the R package vegan")
            return

        def measure(source: Path | None) -> Any:
            package = str(source or Path(jcmds.__file__).parents[1])
            files = ["mites.csv", "--known", "sites.csv", "--columns", "WatrCont"]
            run = partial(subprocess.run, cwd=folder, check=True, capture_output=True)
            environment = os.environ | {"PYTHONPATH": package}
            command = [sys.executable, "-m", "jcmds", "check", *files]
            return {"seconds": once(lambda: run(command, env=environment)).median}

        yield _beside(work, measure, size, 2)


def many_levels(size: Sizes) -> Iterator[Row]:
    n, n_levels = (60, 20) if size is QUICK else (1500, 500)
    work = f"N = {n:,}, a category of {n_levels} levels, cache empty"
    yield _beside(work, partial(alone, "many_levels", n, n_levels), size, 1)


def landmarks(size: Sizes) -> Iterator[Row]:
    work = f"{size(1_000_000):,} car brands by landmarks, half complete, cache empty"
    yield _beside(work, partial(alone, "landmarks", size(1_000_000)), size, 1)
