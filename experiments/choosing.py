"""Which objects to measure: `choose_to_measure` beside random objects and far-apart ones."""

import warnings
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from harness import Row, Study, grid, markdown
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import datasets, metrics

STUDIES = Path(__file__).resolve().parents[2] / "shared" / "data" / "studies"
FEATURES = {  # what each study is about, and so would pay to collect
    "atlas": "prevotella",
    "cell_lines": "cell_type",
    "crc": "condition",
    "digester": "phenol",
    "fcon1000": "age",
    "gse5859": "sex",
    "microbov": "species",
    "mite": "Topo",
    "moving_pictures": "subject",
    "rsa92": "kind",
    "sponge": "tissue",
    "stemcells": "celltype",
}
SHARE, LEAST_MEASURED = 0.1, 6
N_CAR_REPLICATES, N_SAMPLES = 40, 10
SAMPLED, MOST_OBJECTS = 0.8, 150  # the choice is not random, so the objects on offer must be


def designs(square: np.ndarray, random: np.random.Generator) -> dict[str, Any]:
    """The objects that each rule would measure."""
    n = max(LEAST_MEASURED, round(SHARE * len(square)))
    apart = [int(square.sum(1).argmin())]
    while len(apart) < n:
        apart.append(int(square[apart].min(0).argmax()))
    return {
        "random": random.permutation(len(square))[:n],
        "farthest": apart,
        "chosen": jcmds.choose_to_measure(square, n),
    }


def fit(*data: Any, **options: Any) -> jcmds.Result:
    with warnings.catch_warnings(action="ignore", category=jcmds.FitWarning):
        return jcmds.fit(*data, init="spectral", progress=False, **options)


def measure_cars(missing: str, seed: int) -> Iterator[Row]:
    cars = datasets.car_brands(100, seed=seed)
    for design, rows in designs(cars.dissimilarities, np.random.default_rng(seed)).items():
        known = np.full_like(cars.true_known, np.nan)
        known[rows] = cars.true_known[rows]
        found = fit(cars.dissimilarities, known, 3, missing=missing).embedding
        acc = metrics.average_canonical_correlation(found, cars.true_embedding)
        yield {"design": design, "acc": acc}


@cache
def load(name: str) -> tuple[np.ndarray, pd.Series]:
    """A study's dissimilarities and its feature, for the objects that have it."""
    folder = STUDIES / name
    if (condensed := folder / "dissimilarities.npy").exists():
        square, known = squareform(np.load(condensed)), pd.read_csv(folder / "known.csv")
    else:
        path = next(folder.glob("dissimilarities.*"), folder / "features.csv.gz")
        table = pd.read_csv(path, index_col=0)
        known = pd.read_csv(folder / "known.csv", index_col=0).loc[table.index]
        square = squareform(pdist(table)) if path.name.startswith("features") else table.to_numpy()
    rows = np.flatnonzero(known[FEATURES[name]].notna())
    return square[np.ix_(rows, rows)].astype(float), known[FEATURES[name]].iloc[rows]


def measure_study(name: str, seed: int) -> Iterator[Row]:
    """The error over all objects, so that no rule gains by taking the hard ones out of the test."""
    square, feature = load(name)
    random = np.random.default_rng(seed)
    sample = random.permutation(len(square))[: min(MOST_OBJECTS, round(SAMPLED * len(square)))]
    square, truth = square[np.ix_(sample, sample)], feature.iloc[sample].reset_index(drop=True)
    for design, rows in designs(square, random).items():
        known = truth.where(truth.index.isin(rows))
        try:
            guess, refused = fit(square, known, tol=1e-4).imputed[:, 0], False
        except jcmds.InputError:  # the few values are all equal, or nearly all different levels
            guess, refused = truth.to_numpy()[rows][square[rows].argmin(0)], True
        if truth.dtype.kind in "if":
            error = np.sqrt(np.mean((guess - truth) ** 2) / truth.var(ddof=0))
        else:
            error = np.mean(guess != truth)
        sizes = {"n_objects": len(truth), "n_measured": len(rows)}
        yield {"design": design, **sizes, "error": error, "refused": refused}


def main() -> None:
    study = Study.from_arguments(__doc__)
    models = ["row"] if study.quick else ["row", "auto"]
    cases = grid(missing=models, seed=range(2 if study.quick else N_CAR_REPLICATES))
    acc = study.collect("choosing_cars", measure_cars, cases).groupby(["missing", "design"]).acc
    cars = pd.DataFrame({"median": acc.median(), "tenth": acc.quantile(0.1), "worst": acc.min()})
    study.save_table("choosing_cars", cars.reset_index())
    print(markdown(cars.round(3).reset_index()))
    if study.quick or not STUDIES.is_dir():
        print(f"The real studies were left out. A full run reads them from {STUDIES}.")
        return

    runs = study.collect("choosing", measure_study, grid(name=FEATURES, seed=range(N_SAMPLES)))
    errors = runs.pivot_table("error", ["name", "n_objects", "n_measured", "seed"], "design")
    gains = (errors.chosen - errors.random).groupby(level=[0, 1, 2])
    table = errors.groupby(level=[0, 1, 2]).mean()[["random", "farthest", "chosen"]]
    table = table.assign(difference=gains.mean(), difference_error=gains.sem()).reset_index()
    table["refused"] = runs.groupby("name").refused.sum().to_numpy()
    study.save_table("choosing", table)
    print(markdown(table.round(3)))


if __name__ == "__main__":
    main()
