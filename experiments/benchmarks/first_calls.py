"""What a new process takes, beside release 0.1 and the peers."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist, squareform

from benchmarks import peers
from benchmarks.rows import QUICK, Row, Sizes, alone, as_long, versus
from benchmarks.timing import Timing, once
from jcmds.datasets import car_brands


def first_fit(size: Sizes) -> Iterator[Row]:
    """The three take turns, so that a slow spell of the machine falls on all of them."""
    ours: dict[str, list[float]] = {"empty": [], "filled": []}
    theirs = []
    with tempfile.TemporaryDirectory() as store, peers.earlier_release() as earlier:
        for turn in range(size.n_repeats):
            for seconds in ours.values():
                seconds.append(alone("first_fits", 100, store=f"{store}/{turn}")["seconds"])
            if earlier:
                theirs.append(alone("first_fits", 100, source=earlier)["seconds"])
    for state in ("filled", "empty"):
        work = f"First fit of a process, car brands, N = 100, store {state}"
        yield _beside_earlier(work, Timing(ours[state]), Timing(theirs) if theirs else None)


def many_sizes(size: Sizes) -> Iterator[Row]:
    sizes = range(50, 54 if size is QUICK else 138, 3)
    with peers.earlier_release() as earlier:
        ours = Timing([alone("first_fits", *sizes)["seconds"]])
        before = (
            Timing([alone("first_fits", *sizes, source=earlier)["seconds"]]) if earlier else None
        )
    yield _beside_earlier(
        f"{len(sizes)} data sets, N = 50 to {sizes[-1]}, store empty", ours, before
    )


def _beside_earlier(work: str, ours: Timing, before: Timing | None) -> Row:
    if before is None:
        return Row(work, str(ours), against="release 0.1 is not in this checkout")
    return Row(work, str(ours), "", f"release 0.1: {before}", as_long(ours.median, before.median))


def overtaking(size: Sizes) -> Iterator[Row]:
    """Default fits on both sides, so that below N = 750 ours has several starts and theirs one."""
    for n in [50] if size is QUICK else [100, 200, 300, 500, 800]:
        with tempfile.TemporaryDirectory() as store:
            empty, filled = (alone("first_fits", n, store=store)["seconds"] for _ in range(2))
        cars, theirs = car_brands(n, complete=0.5), None
        if peers.version("cml"):
            theirs = Timing([peers.cml(cars.dissimilarities, cars.known, 3)[0]])
        note = f"with the store empty, {empty:.3g} s"
        yield versus(
            f"First fit, car brands, N = {n}, store filled", Timing([filled]), "cml", theirs, note
        )
    if peers.version("scikit-learn"):
        yield from _overtaking_on_digits([50] if size is QUICK else [200, 400, 800, 1200])


def _overtaking_on_digits(sizes: list[int]) -> Iterator[Row]:
    from sklearn.datasets import load_digits
    from sklearn.manifold import MDS

    model = MDS(2, metric="precomputed", init="classical_mds", n_init=1)
    for n in sizes:
        with tempfile.TemporaryDirectory() as store:
            empty, filled = (alone("first_digits", n, store=store)["seconds"] for _ in range(2))
        pairs, note = pdist(load_digits().data[:n]), f"with the store empty, {empty:.3g} s"
        if peers.version("s_gd2"):
            import s_gd2

            seconds = once(partial(s_gd2.mds_direct, n, pairs, np.ones_like(pairs))).median
            note += f"; s_gd2 takes {seconds:.3g} s"
        theirs = once(partial(model.fit_transform, squareform(pairs)))
        yield versus(
            f"First fit, digits, N = {n}, store filled",
            Timing([filled]),
            "scikit-learn",
            theirs,
            note,
        )


def command_line(size: Sizes) -> Iterator[Row]:
    work = "`jcmds fit` on vegan's mites, store filled, the whole process"
    with tempfile.TemporaryDirectory() as folder:
        if not peers.write_mites(Path(folder)):
            yield Row(work, note="skipped: the data comes with the R package vegan")
            return
        environment = os.environ | {"JCMDS_CACHE_DIR": folder}

        def python(*arguments: str) -> float:
            command = [sys.executable, *arguments]
            run = partial(
                subprocess.run,
                command,
                cwd=folder,
                env=environment,
                check=True,
                capture_output=True,
            )
            return once(run).median

        fit = ["-m", "jcmds", "fit", "mites.csv", "--known", "sites.csv", "--columns", "WatrCont"]
        imports = "import jax, pandas, matplotlib.figure"
        first = python(*fit)
        turns = [(python(*fit), python("-c", imports)) for _ in range(size.n_repeats)]
    ours, floor = (Timing(list(seconds)) for seconds in zip(*turns, strict=True))
    yield Row(
        work,
        str(ours),
        f"{first:.3g} s",
        f"`{imports}`: {floor}",
        as_long(ours.median, floor.median),
    )
