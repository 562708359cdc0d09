"""Warm fits of a matrix, beside cml, scikit-learn and s_gd2."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

from benchmarks import peers
from benchmarks.rows import Row, Sizes, as_long, fit, kinship_data, versus
from benchmarks.timing import Timing, once, per_step, repeated, warm
from jcmds.datasets import car_brands


def _step_time(n_objects: int, n_steps: int, n_repeats: int) -> Timing:
    """The paper's iteration, with its stress and its stopping rule, as `fit` runs it."""
    cars = car_brands(n_objects, complete=0.5)
    options = {"solver": "smacof", "missing": "row", "init": "random", "n_restarts": 1, "tol": 0}

    def seconds_for(steps: int) -> float:
        data = cars.dissimilarities, cars.known
        return once(lambda: fit(*data, 3, max_iter=steps, **options)).median

    return per_step(seconds_for, n_steps, n_repeats)


def iteration(size: Sizes) -> Iterator[Row]:
    cars, n = car_brands(size(2000), complete=0.5), size(2000)
    work, theirs = f"One iteration, N = {n:,}, p + q = 7", None
    ours = _step_time(n, 60, size.n_repeats)
    if peers.version("cml"):
        data = cars.dissimilarities, cars.known
        theirs = per_step(lambda k: peers.cml(*data, 3, max_iter=k, gamma=0)[0], 10, 1)
    yield versus(work, ours, "cml", theirs)

    theirs = None
    if peers.version("scikit-learn"):
        from sklearn.manifold import smacof

        def seconds_for(steps: int) -> float:
            options = {"n_components": 7, "init": cars.features, "n_init": 1, "eps": 0}
            return once(lambda: smacof(cars.dissimilarities, max_iter=steps, **options)).median

        theirs = per_step(seconds_for, 10, size.n_repeats)
    yield versus(work, ours, "scikit-learn", theirs)


def _against_cml(
    work: str, size: Sizes, data: tuple[Any, Any, int], weights: Any = None, n_starts: int = 1
) -> Iterator[Row]:
    """We run to convergence, where cml's defaults stop early."""
    theirs, against = None, ""
    if peers.version("cml"):
        seconds, stress = peers.cml(*data, weights, n_calls=n_starts)
        theirs, against = Timing([seconds]), f" against {stress:.6f}"
    work_out = partial(fit, *data, weights=weights, missing="cell", n_restarts=n_starts)
    ours = warm(work_out, size.n_repeats)
    yield versus(work, ours, "cml", theirs, f"stress {ours.value.stress:.6f}{against}")
    if n_starts == 1 and weights is None:
        default = partial(fit, *data)
        default()
        turns = [(once(default).median, once(work_out).median) for _ in range(size.n_repeats)]
        auto, cell = (Timing(list(seconds)) for seconds in zip(*turns, strict=True))
        ratio = as_long(auto.median, cell.median)
        yield Row('The same with `missing="auto"`', str(auto), "", f'`"cell"`: {cell}', ratio)


def whole_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(2000), complete=0.5)
    work = f"Car brands, N = {size(2000):,}, half complete, one start"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3))


def weighted_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(500), complete=0.5)
    weights = squareform(np.random.default_rng(0).uniform(0.1, 1, len(pdist(cars.features))))
    work = f"Car brands, N = {size(500):,}, half complete, random weights"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3), weights)


def restarts(size: Sizes) -> Iterator[Row]:
    work = f"{size(1024):,} starts on kinship"
    if (kinship := kinship_data(size)) is None:
        yield Row(work, note="skipped: no kinship data")
        return
    data = kinship.dissimilarities.to_numpy(), kinship.known["Gender"].to_numpy(), 2
    yield from _against_cml(work, size, data, n_starts=size(1024))


def digits(size: Sizes) -> Iterator[Row]:
    if not peers.version("scikit-learn"):
        yield Row("Digits", note="skipped: the data comes with scikit-learn")
        return
    from sklearn.datasets import load_digits
    from sklearn.manifold import MDS

    pairs = pdist(load_digits().data[: size(1797)])
    square, work = squareform(pairs), f"Digits, N = {size(1797):,}, p = 2"
    ours = warm(lambda: fit(square), size.n_repeats)

    def race(peer: str, runs: list[Timing]) -> Row:
        misfits = [np.sum((pdist(run.value) - pairs) ** 2) for run in runs]
        stress = np.median(misfits) / (pairs @ pairs)
        note = f"stress {ours.value.stress:.6f} against {stress:.6f}"
        return versus(work, ours, peer, Timing([run.median for run in runs]), note)

    model = MDS(2, metric="precomputed", init="classical_mds", n_init=1)
    yield race("scikit-learn", [once(lambda: model.fit_transform(square))])
    if not peers.version("s_gd2"):
        yield Row(work, against="s_gd2 is not installed")
        return
    import s_gd2

    layout = partial(s_gd2.mds_direct, len(square), pairs, np.ones_like(pairs))
    yield race("s_gd2", [once(partial(layout, random_seed=seed)) for seed in range(5)])


def ordinal(size: Sizes) -> Iterator[Row]:
    if not peers.version("scikit-learn"):
        yield Row("Ordinal", note="skipped: the data comes with scikit-learn")
        return
    from sklearn import datasets
    from sklearn.manifold import MDS

    yield _ordinal_row("digits", pdist(datasets.load_digits().data[: size(500)]), MDS, 1)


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
    ours = warm(lambda: fit(square, level="ordinal", ties="secondary", n_restarts=1), n_repeats)
    note = f"Stress-1 {stress1(ours.value.embedding):.5f} against {stress1(theirs.value):.5f}"
    return versus(f"Ordinal, {name}, N = {len(square)}", ours, "scikit-learn", theirs, note)
