"""Large problems: lists of pairs, big matrices, many levels and landmarks."""

from collections.abc import Iterator

import numpy as np

from benchmarks import peers
from benchmarks.alone import sample_pairs
from benchmarks.rows import QUICK, Row, Sizes, alone, as_long, versus
from benchmarks.timing import Timing


def _seconds(figures: dict[str, float], name: str = "seconds") -> Timing:
    return Timing([figures[name]], first=figures.get("first", 0))


def _peak(figures: dict[str, float]) -> str:
    return f"peak {figures['gigabytes']:.2f} GB"


def random_pairs(size: Sizes) -> Iterator[Row]:
    n, m = size(100_000), 30 * size(100_000)
    ours, theirs = alone("random_pairs", n, m, 1), None
    note = f"{_peak(ours)}; stress {ours['stress']:.7f}"
    if answer := peers.pymde(sample_pairs(n, m), 3, 100):
        theirs, note = Timing([answer[0]]), f"{note} against {answer[1]:.7f}"
    yield versus(f"{n:,} objects, {m:,} random pairs", _seconds(ours), "PyMDE", theirs, note)
    large = alone("random_pairs", 10 * n, 10 * m, 0)
    against, ratio = f"a tenth: {_seconds(ours, 'pass')}", as_long(large["pass"], ours["pass"])
    work = f"One pass, {10 * n:,} objects, {10 * m:,} pairs"
    yield Row(work, str(_seconds(large, "pass")), "", against, ratio, _peak(large))


def dense(size: Sizes) -> Iterator[Row]:
    n = size(5000)
    turns = [(alone("dense", n), alone("dense", n, 1)) for _ in range(min(size.n_repeats, 3))]
    whole, holed = (Timing([turn[side]["seconds"] for turn in turns]) for side in (0, 1))
    yield Row(
        f"Car brands, N = {n:,}, one missing pair",
        str(holed),
        f"{turns[0][1]['first']:.3g} s",
        f"none missing: {whole}",
        as_long(holed.median, whole.median),
        f"{_peak(turns[0][1])} against {turns[0][0]['gigabytes']:.2f} GB",
    )


def devices(size: Sizes) -> Iterator[Row]:
    """A check, and no timing: devices that share two cores gain nothing."""
    n, counts = size(400), (2,) if size is QUICK else (1, 2, 3)
    found = [stress for count in counts for stress in alone("spread", n, count)["stress"]]
    work = f"N = {n}, half of the pairs, as a matrix and a list, on up to {counts[-1]} devices"
    yield Row(work, note=f"stress {found[0]:.9f}, all within {np.ptp(found):.0e}")
