"""Reading a clean CSV matrix, beside pandas' parser."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist, squareform

from benchmarks.rows import Row, Sizes, as_long, versus
from benchmarks.timing import Timing, once
from jcmds.io import read_dissimilarities

DIGITS = {"six digits": "{:.6g}".format, "every digit": repr}


def _in_turn(path: Path, n_repeats: int) -> tuple[Timing, Timing]:
    """Ours and pandas', alternately, so that both meet the same state of the machine."""
    readers = (lambda: read_dissimilarities(path), lambda: pd.read_csv(path, index_col=0))
    seconds: tuple[list[float], list[float]] = [], []
    for _ in range(n_repeats):
        timings = [once(read) for read in readers]
        for own, timing in zip(seconds, timings, strict=True):
            own += timing.seconds
    return Timing(seconds[0], timings[0].value), Timing(seconds[1], timings[1].value)


def reading(size: Sizes) -> Iterator[Row]:
    n = size(5000)
    square = squareform(pdist(np.random.default_rng(0).normal(size=(n, 5))))
    for digits, spell in DIGITS.items():
        with tempfile.TemporaryDirectory() as folder:
            path, written = Path(folder, "matrix.csv"), np.empty_like(square)
            with path.open("w") as file:
                print("", *(f"s{at}" for at in range(n)), sep=",", file=file)
                for at, row in enumerate(square):
                    cells = list(map(spell, row.tolist()))
                    written[at] = list(map(float, cells))
                    print(f"s{at}", ",".join(cells), sep=",", file=file)
            work = f"Read a CSV matrix, N = {n:,}, {digits} ({path.stat().st_size / 1e6:,.0f} MB)"
            ours, theirs = _in_turn(path, min(size.n_repeats, 3))
        wrong = [np.count_nonzero(timing.value.to_numpy() != written) for timing in (ours, theirs)]
        note = as_long(ours.median, theirs.median)
        note += f"; {wrong[0]:,} values are not the nearest float, against {wrong[1]:,}"
        yield versus(work, ours, "pandas.read_csv", theirs, note)
