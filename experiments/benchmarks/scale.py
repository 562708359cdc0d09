"""Large problems: lists of pairs, big matrices, many levels and landmarks."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

import jcmds
from benchmarks import peers
from benchmarks.alone import sample_pairs
from benchmarks.rows import QUICK, Row, Sizes, alone, as_long, fit, versus
from benchmarks.timing import Timing, warm
from jcmds.metrics import procrustes_statistic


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


def neighbours(size: Sizes) -> Iterator[Row]:
    n, random = size(20_000), np.random.default_rng(0)
    points = random.random((n, 2))
    nearest = KDTree(points).query(points, 16)[1][:, 1:]
    ends = np.column_stack([np.arange(n).repeat(15), nearest.ravel()])
    first, second = np.unique(np.sort(ends, axis=1), axis=0).T
    values = np.linalg.norm(points[first] - points[second], axis=1)
    pairs = jcmds.Pairs(first, second, values * (1 + 0.01 * random.normal(size=len(values))), n)
    ours = warm(lambda: fit(pairs), 1)
    note = f"Procrustes statistic {procrustes_statistic(ours.value.embedding, points):.1e}"
    yield Row(
        f"{n:,} points in a plane, 15 neighbours each", str(ours), f"{ours.first:.3g} s", note=note
    )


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


def many_levels(size: Sizes) -> Iterator[Row]:
    n, n_levels = (60, 20) if size is QUICK else (1500, 500)
    many, two = alone("many_levels", n, n_levels), alone("many_levels", n, 2)
    yield Row(
        f"N = {n:,}, a category of {n_levels} levels, store empty",
        str(_seconds(many)),
        "",
        f"2 levels: {_seconds(two)}",
        as_long(many["seconds"], two["seconds"]),
        f"{many['passes']} passes against {two['passes']}; ACC {many['acc']:.4f}",
    )


def landmarks(size: Sizes) -> Iterator[Row]:
    n = size(1_000_000)
    ours = alone("landmarks", n)
    row = Row(f"{n:,} car brands by landmarks, half complete, store empty", str(_seconds(ours)))
    row = row._replace(note=f"{_peak(ours)}; ACC {ours['acc']:.4f}")
    with peers.earlier_release() as earlier:
        if earlier and size is not QUICK:
            before = alone("landmarks", n, source=earlier)
            ratio, note = (
                as_long(ours["seconds"], before["seconds"]),
                f" against {before['acc']:.4f}",
            )
            row = row._replace(
                against=f"release 0.1: {_seconds(before)}", ratio=ratio, note=row.note + note
            )
    yield row


def devices(size: Sizes) -> Iterator[Row]:
    """A check, and no timing: devices that share two cores gain nothing."""
    n, counts = size(400), (2,) if size is QUICK else (1, 2, 3)
    found = [stress for count in counts for stress in alone("spread", n, count)["stress"]]
    work = f"N = {n}, half of the pairs, as a matrix and a list, on up to {counts[-1]} devices"
    yield Row(work, note=f"stress {found[0]:.9f}, all within {np.ptp(found):.0e}")
