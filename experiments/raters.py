"""How often the confidence regions of `indscal` hold what they should.

RATERS may name a folder of .npy files, each with a condensed row for each rater. Their raters are
then split into halves, and each half's map is compared with the other's regions.
"""

import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from harness import Row, Study, grid, markdown
from scipy import stats
from scipy.spatial.distance import pdist

import jcmds

LEVEL, N_OBJECTS, N_SAMPLES = 0.9, 20, 100


def inside(offsets: np.ndarray, covariances: np.ndarray, n_raters: int) -> float:
    """The share of objects within Hotelling's ellipse, which is the one that `plot.map` draws."""
    squares = np.vecdot(offsets, np.linalg.solve(covariances, offsets[..., None])[..., 0])
    limit = 2 * (n_raters - 1) / (n_raters - 2) * stats.f.ppf(LEVEL, 2, n_raters - 2)
    return float(np.mean(squares <= limit))


def rotation(points: np.ndarray, embedding: np.ndarray) -> np.ndarray:
    """That which brings centred points nearest to the map. Nothing is scaled."""
    left, _, right = np.linalg.svd(points.T @ embedding)
    return left @ right


def simulated(n_raters: int, n_known: int, seed: int) -> Iterator[Row]:
    """Raters' saliences vary by 30%, and their pairs by 20%. The truth is the population's map."""
    random = np.random.default_rng([n_raters, seed])
    points = random.normal(size=(N_OBJECTS, 2 + n_known)) * [1.4, 1, *[1] * n_known]

    def draw(count: int) -> np.ndarray:
        return np.exp(0.3 * random.normal(size=(count, 2 + n_known)))

    pairs = np.array([pdist(points * own) for own in draw(n_raters)])
    pairs *= (1 + 0.2 * random.normal(size=pairs.shape)).clip(min=0)
    known = points[:, 2:] if n_known else None
    result = jcmds.indscal(pairs, known, n_bootstrap=N_SAMPLES, n_restarts=2, seed=seed)
    # Each matrix is scaled to a root mean square of 1, with its noise.
    everyone = draw(100_000) ** 2
    everyone /= 1.04 * 2 * everyone @ points.var(0, ddof=1)[:, None]
    truth = (points - points.mean(0))[:, :2] * np.sqrt(everyone.mean(0)[:2])
    assert result.covariances is not None
    apart = truth @ rotation(truth, result.embedding) - result.embedding
    yield {"covered": inside(apart, result.covariances, n_raters)}


def halves(name: str, seed: int) -> Iterator[Row]:
    """Both maps are uncertain, so their covariances add."""
    rows = np.random.default_rng(seed).permutation(np.load(Path(os.environ["RATERS"], name)))
    ours, theirs = (
        jcmds.indscal(x, n_bootstrap=N_SAMPLES, n_restarts=8) for x in np.split(rows, 2)
    )
    onto = rotation(theirs.embedding, ours.embedding)
    assert ours.covariances is not None
    assert theirs.covariances is not None
    apart = theirs.embedding @ onto - ours.embedding
    both = ours.covariances + onto.T @ theirs.covariances @ onto
    yield {"n_raters": len(rows) // 2, "covered": inside(apart, both, len(rows) - 1)}


def main() -> None:
    study = Study.from_arguments(__doc__)
    warnings.simplefilter("ignore", jcmds.FitWarning)
    cases = grid(n_raters=[4, 8, 30], n_known=[0, 1], seed=range(60))
    rows = study.collect("regions", simulated, cases[:1] if study.quick else cases)
    tables = {"regions": rows.groupby(["n_raters", "n_known"])}
    if "RATERS" in os.environ and not study.quick:
        names = sorted(path.name for path in Path(os.environ["RATERS"]).glob("*.npy"))
        rows = study.collect("regions_halves", halves, grid(name=names, seed=range(10)))
        tables["regions_halves"] = rows.groupby(["name", "n_raters"])
    for name, groups in tables.items():
        table = groups.covered.agg(["mean", "sem"]).round(3).reset_index()
        study.save_table(name, table)
        print(markdown(table))


if __name__ == "__main__":
    main()
