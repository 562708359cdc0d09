"""What each tuned rule of imputation earns: the error and the coverage with that rule switched off.

This is the one experiment that reaches into the package, to change `jcmds.imputation.tuning`.
"""

from collections.abc import Iterator
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from harness import Row, Study, grid, markdown
from imputation import HIDDEN, distances, error, fit, honesty, load
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_diabetes, load_digits

from jcmds import datasets
from jcmds.imputation import tuning

N_MASKS = 8
DATA = ["wine", "serum", "penguins", "penguin levels", "digits", "cars", "noisy cars"]
WITHOUT: dict[str, dict[str, Any]] = {
    "nothing": {"N_AXES": tuning.N_AXES},
    "all but 8 axes": {"N_AXES": 8},
    "the kernel": {"CURVED": (False,)},
    "the linear basis": {"CURVED": (True,)},
    "the correction by other features": {"CORRECTION_EVIDENCE": np.inf},
    "the discriminant's bound on axes": {"SPARE_AXES": tuning.N_AXES},
    "the discriminant's shrinkage": {"SHRINKAGE": 0},
    "the classifiers' weights": {"WEIGHT_PRIOR": (0.5, 1e-3)},
    "the rule for strays": {"STRAY": np.inf},
    "the map's leverage": {"MOST_LEVERAGE": 0},
    "the regression for numbers": {"SLIGHT": np.inf},
}


def replicate(data: str, seed: int) -> tuple[np.ndarray, pd.DataFrame, int]:
    """As `load`, with related features, many levels, and new car brands for each seed."""
    if data == "serum":
        table = load_diabetes(as_frame=True).data[:200]
        known = table[["s1", "s2", "s3"]]
        return distances(table.drop(columns=known.columns)), known, 2
    if data == "digits":
        pixels, digit = load_digits(return_X_y=True, as_frame=True)
        return squareform(pdist(pixels[:100])), digit[:100].astype(str).to_frame(), 2
    if data.endswith("cars"):
        factor = 3 if data == "noisy cars" else 1
        cars = datasets.car_brands(noise=0.2 * factor, feature_noise=0.05 * factor, seed=seed)
        return cars.dissimilarities, pd.DataFrame(cars.true_known), 3
    return load(data)


def measure(without: str, data: str, seed: int) -> Iterator[Row]:
    square, truth, p = replicate(data, seed)
    hidden = np.random.default_rng(seed).random(truth.shape) < HIDDEN
    with mock.patch.multiple(tuning, **WITHOUT[without]):
        result = fit(square, truth.mask(hidden), p)
    for column, (name, values) in enumerate(truth.items()):
        gaps = hidden[:, column]
        if pd.api.types.is_numeric_dtype(values):
            found = error(result.imputed[gaps, column], values, gaps)
            yield {"error": found, "coverage": honesty(result, values, column)["right"]}
        else:
            misses = (result.probabilities(name) - pd.get_dummies(values))[gaps]
            yield {"brier": (misses**2).sum(axis=1).mean()}


def main() -> None:
    study = Study.from_arguments(__doc__)
    cases = grid(without=WITHOUT, data=DATA, seed=range(N_MASKS))
    if study.quick:
        cases = grid(without=list(WITHOUT)[:2], data=["cars"], seed=[0])
    runs = study.collect("imputation_rules", measure, cases).drop(columns="seed")
    means = runs.groupby(["without", "data"], sort=False).mean()
    ratios = means.drop(columns="coverage").div(means.loc["nothing"].drop(columns="coverage"))
    by_rule = ratios.groupby("without", sort=False)
    table = by_rule.mean().join(by_rule.max().add_prefix("worst_"))
    table["coverage"] = means.coverage.groupby("without").mean()
    study.save_table("imputation_rules", table.reset_index(), 3)
    print(markdown(table.round(2).reset_index()))


if __name__ == "__main__":
    main()
