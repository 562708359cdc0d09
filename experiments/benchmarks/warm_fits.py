"""Warm fits of a matrix, beside cml, scikit-learn and s_gd2."""

import os
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import jax
import numpy as np
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

import jcmds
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


def whole_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(2000), complete=0.5)
    work = f"Car brands, N = {size(2000):,}, half complete, one start"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3))


def weighted_fit(size: Sizes) -> Iterator[Row]:
    cars = car_brands(size(500), complete=0.5)
    weights = squareform(np.random.default_rng(0).uniform(0.1, 1, len(pdist(cars.features))))
    work = f"Car brands, N = {size(500):,}, half complete, random weights"
    yield from _against_cml(work, size, (cars.dissimilarities, cars.known, 3), weights)


def scanned_steps(size: Sizes) -> Iterator[Row]:
    """The pure functions, with the inverse paid for once."""
    cars, n_steps = car_brands(size(500), complete=0.5), 200
    weights = squareform(np.random.default_rng(0).uniform(0.1, 1, len(pdist(cars.features))))

    @jax.jit
    def scan(problem: jcmds.Problem, start: jcmds.Params) -> jcmds.Params:
        step = partial(jcmds.smacof_step, problem)
        return jax.lax.scan(lambda params, _: (step(params), None), start, length=n_steps)[0]

    with jax.enable_x64(True):
        problem = jcmds.make_problem(cars.dissimilarities, cars.known, weights, invert=True)
        start = jcmds.spectral_start(problem, 3)
        solve = partial(jcmds.solve, solver="smacof", tol=0, max_iter=n_steps)
        ours, theirs = (
            warm(lambda run=run: jax.block_until_ready(run(problem, start)), size.n_repeats)  # type: ignore[misc]
            for run in (scan, solve)
        )
    work = f"A scan of {n_steps} weighted steps, N = {size(500)}, `invert=True`"
    ratio = as_long(ours.median, theirs.median)
    yield Row(work, str(ours), f"{ours.first:.3g} s", f"`solve`: {theirs}", ratio)


def raters(size: Sizes) -> Iterator[Row]:
    """RATERS may name the folder of the real raters, as in raters.py. Otherwise we simulate."""
    random, n = np.random.default_rng(0), size(92)
    points, saliences = (
        random.normal(size=(n, 4)) * [2, 1.5, 1, 1],
        random.uniform(0.5, 1.5, (16, 4)),
    )
    condensed = np.array([pdist(points * own) for own in saliences])
    condensed, name = condensed * np.exp(0.2 * random.normal(size=condensed.shape)), "simulated"
    if folder := os.environ.get("RATERS"):
        name = "rsa92_judgments"
        condensed = np.load(Path(folder, f"{name}.npy"))
    work, theirs = f"`indscal`, {name}, {len(condensed)} raters", [0.0, 0.0, 0.0, 0.0]
    if peers.version("smacof"):
        theirs = peers.indscal(condensed)
    for starts, n_restarts in ("one start", 1), ("the default starts", None):
        ours = warm(partial(jcmds.indscal, condensed, n_restarts=n_restarts), size.n_repeats)
        note = f"stress {ours.value.stress:.7f}"
        if theirs[0]:
            note += f" against {theirs[1]:.7f}; it takes {theirs[2]:.3g} s to reach {theirs[3]:.7f}"
        peer = Timing([theirs[0]]) if theirs[0] else None
        yield versus(f"{work}, {starts}", ours, "smacof", peer, note)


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
