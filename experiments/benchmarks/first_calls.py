"""What a new process takes, beside the peers."""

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


def overtaking(size: Sizes) -> Iterator[Row]:
    """Default fits on both sides, so that below N = 750 ours has several starts and theirs one."""
    for n in [50] if size is QUICK else [100, 200, 300, 500, 800]:
        with tempfile.TemporaryDirectory() as cache:
            empty, filled = (alone("first_fits", n, cache=cache)["seconds"] for _ in range(2))
        cars, theirs = car_brands(n, complete=0.5), None
        if peers.version("cml"):
            theirs = Timing([peers.cml(cars.dissimilarities, cars.known, 3)[0]])
        note = f"with the cache empty, {empty:.3g} s"
        yield versus(
            f"First fit, car brands, N = {n}, cache filled", Timing([filled]), "cml", theirs, note
        )
    if peers.version("scikit-learn"):
        yield from _overtaking_on_digits([50] if size is QUICK else [200, 400, 800, 1200])


def _overtaking_on_digits(sizes: list[int]) -> Iterator[Row]:
    from sklearn.datasets import load_digits
    from sklearn.manifold import MDS

    model = MDS(2, metric="precomputed", init="classical_mds", n_init=1)
    for n in sizes:
        with tempfile.TemporaryDirectory() as cache:
            empty, filled = (alone("first_digits", n, cache=cache)["seconds"] for _ in range(2))
        pairs, note = pdist(load_digits().data[:n]), f"with the cache empty, {empty:.3g} s"
        if peers.version("s_gd2"):
            import s_gd2

            seconds = once(partial(s_gd2.mds_direct, n, pairs, np.ones_like(pairs))).median
            note += f"; s_gd2 takes {seconds:.3g} s"
        theirs = once(partial(model.fit_transform, squareform(pairs)))
        yield versus(
            f"First fit, digits, N = {n}, cache filled",
            Timing([filled]),
            "scikit-learn",
            theirs,
            note,
        )


def command_line(size: Sizes) -> Iterator[Row]:
    work = "`jcmds fit` on vegan's mites, cache filled, the whole process"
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
