"""Jobs that need a process of their own, for a first call or for peak memory.

python -m benchmarks.alone JOB NUMBER...
"""

import json
import resource
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any

import jax
import numpy as np

import jcmds
from benchmarks.timing import once, warm
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation, procrustes_statistic

Figures = dict[str, Any]


def first_fits(*sizes: int) -> Figures:
    """Default fits, one after another. Importing jcmds and JAX is not counted."""
    studies = [car_brands(n, complete=0.5, seed=seed) for seed, n in enumerate(sizes)]
    fit = jcmds.fit
    return {"seconds": once(lambda: [fit(s.dissimilarities, s.known, 3) for s in studies]).median}


def first_digits(n: int) -> Figures:
    """The data is read in another process, since scikit-learn would import SciPy for us."""
    code = "import sys, sklearn.datasets as d; sys.stdout.buffer.write(d.load_digits().data.copy())"
    pixels = np.frombuffer(subprocess.check_output([sys.executable, "-c", code]))
    digits = pixels.reshape(-1, 64)[:n]
    square = np.array([np.linalg.norm(digits - row, axis=1) for row in digits])
    fit = jcmds.fit
    return {"seconds": once(lambda: fit(square)).median}


def shapes(n: int) -> Figures:
    """Default fits with p from 1 to 4, and q of 2 and 3."""
    cars, fit = car_brands(n, complete=0.5), jcmds.fit
    cases = [(cars.dissimilarities, cars.known[:, :q], p) for q in (2, 3) for p in (1, 2, 3, 4)]
    return {"seconds": once(lambda: [fit(*case) for case in cases]).median}


def _warm(n_repeats: int, *arguments: Any, **options: Any) -> Figures:
    timing = warm(lambda: jcmds.fit(*arguments, **options), n_repeats)
    found = {"stress": timing.value.stress, "passes": timing.value.n_passes}
    return {"seconds": timing.median, "first": timing.first, **found}


def cars(n: int, free_cells: int = 0) -> Figures:
    data = car_brands(n, complete=0.5)
    return _warm(15, data.dissimilarities, data.known, 3, missing="cell" if free_cells else "auto")


def many_dimensions(n: int) -> Figures:
    """A plain fit of normal points in 20 dimensions, the kth of which has a variance of 1 / k."""
    from scipy.spatial.distance import pdist, squareform

    points = np.random.default_rng(0).normal(size=(n, 20)) / np.sqrt(np.arange(1, 21))
    return _warm(5, squareform(pdist(points)))


def neighbours(n: int) -> Figures:
    """Points in a plane, each paired with its 15 nearest. The noise is 1%."""
    from scipy.spatial import KDTree

    random = np.random.default_rng(0)
    points = random.random((n, 2))
    nearest = KDTree(points).query(points, 16)[1][:, 1:]
    ends = np.column_stack([np.arange(n).repeat(15), nearest.ravel()])
    first, second = np.unique(np.sort(ends, axis=1), axis=0).T
    values = np.linalg.norm(points[first] - points[second], axis=1)
    pairs = jcmds.Pairs(first, second, values * (1 + 0.01 * random.normal(size=len(values))), n)
    timing = warm(lambda: jcmds.fit(pairs), 1)
    disparity = procrustes_statistic(timing.value.embedding, points)
    return {"seconds": timing.median, "first": timing.first, "Procrustes disparity": disparity}


def dense(n: int, n_missing: int = 0) -> Figures:
    cars = car_brands(n, complete=0.5)
    square = cars.dissimilarities
    square[0, 1 : 1 + n_missing] = square[1 : 1 + n_missing, 0] = np.nan
    timing = warm(lambda: jcmds.fit(square, cars.known, 3, missing="cell"), 3 if n < 6000 else 1)
    return {"seconds": timing.median, "first": timing.first}


def many_levels(n: int, n_levels: int) -> Figures:
    """Repeated samples of subjects, who differ in three dimensions. The noise is 10%."""
    from scipy.spatial.distance import pdist

    random, subject = np.random.default_rng(0), np.arange(n) % n_levels
    truth = random.normal(size=(n, 2))
    pairs = pdist(np.hstack([truth, 0.7 * random.normal(size=(n_levels, 3))[subject]]))
    pairs *= 1 + 0.1 * random.normal(size=len(pairs))
    fit = jcmds.fit
    timing = once(lambda: fit(pairs, subject, categorical=0))
    acc = average_canonical_correlation(timing.value.embedding, truth)
    return {"seconds": timing.median, "passes": timing.value.n_passes, "ACC": acc}


def landmarks(n: int) -> Figures:
    cars, fit = car_brands(n, complete=0.5), jcmds.fit_landmarks
    timing = once(lambda: fit(cars.features, cars.known, 3))
    acc = average_canonical_correlation(timing.value.embedding, cars.true_embedding)
    return {"seconds": timing.median, "ACC": acc}


def spread(n: int, n_devices: int) -> Figures:
    jax.config.update("jax_num_cpu_devices", n_devices)
    cars = car_brands(n, complete=0.5)
    kept = np.triu(np.random.default_rng(0).random((n, n)) < 0.5, 1)
    first, second = np.nonzero(kept)
    listed = jcmds.Pairs(first, second, cars.dissimilarities[kept], n)
    square = np.where(kept | kept.T | np.eye(n, dtype=bool), cars.dissimilarities, np.nan)
    options: Any = {"missing": "cell", "init": "random", "n_restarts": 1}
    return {
        "stress": [jcmds.fit(form, cars.known, 3, **options).stress for form in (square, listed)]
    }


def sample_pairs(n: int, n_pairs: int) -> Any:
    """Distinct random pairs of normal points in three dimensions, with 10% noise."""
    random = np.random.default_rng(0)
    points, n_offsets = random.normal(size=(n, 3)), (n - 1) // 2
    codes = np.unique(random.integers(n * n_offsets, size=int(1.02 * n_pairs)))
    first, offset = np.divmod(random.permutation(codes)[:n_pairs], n_offsets)
    first, second = first.astype(np.int32), ((first + offset + 1) % n).astype(np.int32)
    values = np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points.T))
    return jcmds.Pairs(first, second, values * (1 + 0.1 * random.normal(size=len(values))), n)


def random_pairs(n: int, n_pairs: int, whole: int) -> Figures:
    """The time of a float64 pass with its step, and if `whole`, of a default fit."""
    pairs = sample_pairs(n, n_pairs)

    def seconds_for(n_steps: int) -> tuple[float, int]:
        timing = once(
            lambda: jcmds.fit(pairs, None, 3, init="random", n_restarts=1, max_iter=n_steps)
        )
        return timing.median, timing.value.n_passes

    figures = {}
    if whole:
        timing = warm(lambda: jcmds.fit(pairs, None, 3), 3)
        figures = {"seconds": timing.median, "first": timing.first, "stress": timing.value.stress}
    # A pass is a difference of two fits, so the noise of their set-up calls for several turns.
    seconds_for(1)
    turns = [(seconds_for(1), seconds_for(31)) for _ in range(3)]
    passes = [(more[0] - fewer[0]) / (more[1] - fewer[1]) for fewer, more in turns]
    return figures | {"pass": float(np.median(passes))}


def peak_bytes() -> int:
    """Linux's `ru_maxrss` would count the peak of the parent process too."""
    if sys.platform == "darwin":
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])


if __name__ == "__main__":
    warnings.simplefilter("ignore", jcmds.FitWarning)
    found = globals()[sys.argv[1]](*map(int, sys.argv[2:]))
    print(json.dumps(found | {"gigabytes": peak_bytes() / 1e9}))
