"""The rows of the benchmark. Each case is a function that yields some."""

import json
import os
import subprocess
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

import jcmds
from benchmarks import peers
from benchmarks.timing import Timing, once, per_step, repeated, warm
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation


class Sizes(NamedTuple):
    shrink: int  # divides every number of objects or starts
    n_repeats: int

    def __call__(self, count: int) -> int:
        return max(count // self.shrink, 50)


FULL, QUICK = Sizes(1, 5), Sizes(400, 1)


class Row(NamedTuple):
    work: str
    jcmds: str = ""
    compile: str = ""
    against: str = ""
    ratio: str = ""
    note: str = ""


def _versus(work: str, ours: Timing, peer: str, theirs: Timing | None, note: str = "") -> Row:
    row = Row(work, str(ours), f"{ours.compile:.1f} s", note=note)
    if theirs is None:
        return row._replace(against=f"{peer} is not installed")
    return row._replace(against=f"{peer}: {theirs}", ratio=f"{theirs.median / ours.median:.3g} ×")


def _fit(*arguments: Any, **options: Any) -> jcmds.Result:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The best run reached max_iter")
        return jcmds.fit(*arguments, progress=False, **options)


def _step_time(n_objects: int, n_steps: int, n_repeats: int, dtype: str = "float64") -> Timing:
    """The paper's iteration, with its stress and its stopping rule, as `fit` runs it."""
    cars = car_brands(n_objects, complete=0.5)
    options = {"solver": "smacof", "missing": "row", "init": "random", "n_restarts": 1, "tol": 0}

    def seconds_for(steps: int) -> float:
        data = cars.dissimilarities, cars.known
        return once(lambda: _fit(*data, 3, max_iter=steps, dtype=dtype, **options)).median

    return per_step(seconds_for, n_steps, n_repeats)


def iteration(size: Sizes) -> Iterator[Row]:
    cars, n = car_brands(size(2000), complete=0.5), size(2000)
    work, theirs = f"One iteration, N = {n:,}, p + q = 7", None
    ours = _step_time(n, 60, size.n_repeats)
    if peers.version("cml"):
        data = cars.dissimilarities, cars.known
        theirs = per_step(
            lambda k: peers.cml(*data, 3, max_iter=k, gamma=0)[0], 10, min(size.n_repeats, 3)
        )
    yield _versus(work, ours, "cml", theirs)

    theirs = None
    if peers.version("scikit-learn"):
        from sklearn.manifold import smacof

        def seconds_for(steps: int) -> float:
            options = {"n_components": 7, "init": cars.features, "n_init": 1, "eps": 0}
            return once(lambda: smacof(cars.dissimilarities, max_iter=steps, **options)).median

        theirs = per_step(seconds_for, 10, size.n_repeats)
    yield _versus(work, ours, "scikit-learn", theirs)
    single = _step_time(n, 60, size.n_repeats, "float32")
    yield _versus("The same in float32", single, "our float64", ours)


def _against_cml(
    work: str, size: Sizes, data: tuple[Any, Any, int], weights: Any = None, n_starts: int = 1
) -> Iterator[Row]:
    """Our default runs to convergence and cml stops early, so a second row stops as cml does."""
    theirs, against = None, ""
    if peers.version("cml"):
        seconds, stress = peers.cml(*data, weights, n_calls=n_starts)
        theirs, against = Timing([seconds]), f" against {stress:.6f}"
    for name, gamma in ((work, None), ("The same, stopped by its rule, γ = 1e-5", 1e-5)):
        fit = partial(_fit, *data, weights=weights, n_restarts=n_starts, min_decrease=gamma)
        ours = warm(fit, size.n_repeats)
        row = _versus(name, ours, "cml", theirs, f"stress {ours.value.stress:.6f}{against}")
        yield row if gamma is None else row._replace(compile="")


def whole_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(2000), complete=0.5)
    work = f"Car brands, N = {size(2000):,}, half complete, one start"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3))


def weighted_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(500), complete=0.5)
    weights = squareform(np.random.default_rng(0).uniform(0.1, 1, len(pdist(cars.features))))
    work = f"Car brands, N = {size(500):,}, half complete, random weights"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3), weights)


def _kinship(size: Sizes) -> jcmds.datasets.Kinship | None:
    """A quick run never downloads."""
    if size is QUICK and not os.environ.get("JCMDS_DATA_DIR"):
        return None
    try:
        return jcmds.datasets.kinship()
    except jcmds.InputError:
        return None


def restarts(size: Sizes) -> Iterator[Row]:
    work = f"{size(1024):,} starts on kinship"
    if (kinship := _kinship(size)) is None:
        yield Row(work, note="skipped: no kinship data")
        return
    data = kinship.dissimilarities.to_numpy(), kinship.known["Gender"].to_numpy(), 2
    yield from _against_cml(work, size, data, n_starts=size(1024))


def digits(size: Sizes) -> Iterator[Row]:
    """We stop at the first step that is good enough, which a longer run has shown beforehand."""
    if not peers.version("scikit-learn"):
        yield Row("Digits", note="skipped: the data comes with scikit-learn")
        return
    from sklearn.datasets import load_digits
    from sklearn.manifold import MDS

    pairs = pdist(load_digits().data[: size(1797)])
    square, work = squareform(pairs), f"Digits, N = {size(1797):,}, p = 2"
    whole = warm(lambda: _fit(square, n_restarts=1), size.n_repeats)
    note = f"stress {whole.value.stress:.6f} after {whole.value.n_iter} steps"
    yield Row(f"{work}, to convergence", str(whole), f"{whole.compile:.1f} s", note=note)

    def race(peer: str, theirs: Timing, margin: float, goal: str) -> Row:
        stress = np.sum((pdist(theirs.value) - pairs) ** 2) / (pairs @ pairs)
        n_steps = int(np.sum(whole.value.history[:-1] > stress * (1 + margin)))
        ours = repeated(lambda: _fit(square, n_restarts=1, max_iter=n_steps), size.n_repeats)
        note = f"stress {ours.value.stress:.6f} after {n_steps} steps, against {stress:.6f}"
        note += ": not reached" * int(ours.value.stress > stress * (1 + margin))
        return _versus(f"{work}, {goal}", ours, peer, theirs, note)._replace(compile="")

    model = MDS(2, metric="precomputed", init="classical_mds", n_init=1)
    yield race("scikit-learn", once(lambda: model.fit_transform(square)), 0, "to its stress")
    if not peers.version("s_gd2"):
        yield Row(work, against="s_gd2 is not installed")
        return
    import s_gd2

    ones = np.ones_like(pairs)
    theirs = once(lambda: s_gd2.mds_direct(len(square), pairs, ones, random_seed=0))
    yield race("s_gd2", theirs, 0.003, "to within 0.3% of its stress")


def ordinal(size: Sizes) -> Iterator[Row]:
    if not peers.version("scikit-learn"):
        yield Row("Ordinal", note="skipped: the data comes with scikit-learn")
        return
    from sklearn import datasets
    from sklearn.manifold import MDS
    from sklearn.preprocessing import scale

    tables = {
        "digits": datasets.load_digits().data[: size(500)],
        "breast cancer": scale(datasets.load_breast_cancer().data[: size(500)]),
        "wine": scale(datasets.load_wine().data[: size(178)]),
    }
    for name, table in tables.items():
        yield _ordinal_row(name, pdist(table), MDS, min(size.n_repeats, 3))


def _ordinal_row(name: str, pairs: np.ndarray, estimator: type, n_repeats: int) -> Row:
    """scikit-learn keeps ties tied, so we do too. One formula scores both maps."""

    def stress1(points: np.ndarray) -> float:
        distances = pdist(points)
        _, tie, counts = np.unique(pairs, return_inverse=True, return_counts=True)
        fitted = isotonic_regression(np.bincount(tie, distances) / counts, weights=counts).x[tie]
        return float(np.sqrt(np.sum((distances - fitted) ** 2) / (distances @ distances)))

    square = squareform(pairs)
    model = estimator(2, metric_mds=False, metric="precomputed", init="classical_mds", n_init=1)
    theirs = repeated(lambda: model.fit_transform(square), n_repeats)
    ours = warm(lambda: _fit(square, level="ordinal", ties="secondary", n_restarts=1), n_repeats)
    note = f"Stress-1 {stress1(ours.value.embedding):.5f} against {stress1(theirs.value):.5f}"
    return _versus(f"Ordinal, {name}, N = {len(square)}", ours, "scikit-learn", theirs, note)


def cold_start(size: Sizes) -> Iterator[Row]:
    work = "`jcmds fit` on kinship, the whole process"
    if (kinship := _kinship(size)) is None:
        yield Row(work, note="skipped: no kinship data")
        return
    with tempfile.TemporaryDirectory() as folder:
        kinship.dissimilarities.to_csv(Path(folder, "d.csv"))
        kinship.known.to_csv(Path(folder, "known.csv"))

        def python(*arguments: str) -> Timing:
            command = [sys.executable, *arguments]
            options: Any = {"cwd": folder, "check": True, "capture_output": True}
            return repeated(lambda: subprocess.run(command, **options), min(size.n_repeats, 3))

        ours = python(
            "-m",
            "jcmds",
            "fit",
            "d.csv",
            "--known",
            "known.csv",
            "--columns",
            "Gender",
            "--out",
            "out",
        )
        floor = python("-c", "import jax, optax")
    ratio = f"{ours.median / floor.median:.3g} × as long"
    yield Row(work, str(ours), "included", f"`import jax, optax`: {floor}", ratio)


def _alone(kind: str, n_objects: int) -> dict[str, float]:
    command = [sys.executable, "-m", "benchmarks.alone", kind, str(n_objects)]
    folder = Path(__file__).parents[1]
    return json.loads(
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.PIPE).stdout
    )


def dense(size: Sizes) -> Iterator[Row]:
    n, fewer = size(10_000), size(1000)
    whole = _alone("dense", n)
    note = f"peak {whole['gigabytes']:.2f} GB, with a matrix of {8 * n**2 / 1e9:.2f} GB"
    yield Row(
        f"Dense fit, N = {n:,}",
        str(Timing([whole["seconds"]])),
        f"{whole['compile']:.1f} s",
        note=note,
    )
    large, small = (
        _step_time(count, steps, min(size.n_repeats, 3)).median / (count * (count - 1) / 2) * 1e9
        for count, steps in ((n, 10), (fewer, 200))
    )
    against, ratio = f"N = {fewer:,}: {small:.1f} ns", f"{large / small:.2f} × as long"
    yield Row(f"One pair in one iteration, N = {n:,}", f"{large:.1f} ns", "", against, ratio)


def landmarks(size: Sizes) -> Iterator[Row]:
    n, fewer, fewest = size(1_000_000), size(100_000), size(5000)
    large, small = _alone("landmarks", n), _alone("landmarks", fewer)
    cars = car_brands(fewest, complete=0.5, noise=0)
    result = _fit(cars.dissimilarities, cars.known, 3)
    acc = average_canonical_correlation(result.embedding, cars.true_embedding)
    yield Row(
        f"{n:,} car brands from features, half complete",
        str(Timing([large["seconds"]])),
        f"{large['compile']:.1f} s",
        f"{fewer:,}: {Timing([small['seconds']])}",
        f"{large['seconds'] / small['seconds']:.3g} × as long",
        f"peak {large['gigabytes']:.2f} GB; ACC {large['acc']:.4f}, "
        f"against {acc:.4f} for a dense fit of {fewest:,}",
    )


CASES: dict[str, Callable[[Sizes], Iterator[Row]]] = {
    case.__name__: case
    for case in (
        iteration,
        whole_fit,
        weighted_fit,
        restarts,
        digits,
        ordinal,
        cold_start,
        dense,
        landmarks,
    )
}
