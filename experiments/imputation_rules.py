"""What each tuned rule of imputation earns: the error and the coverage with that rule switched off.

This is the one experiment that reaches into the package, to change `jcmds.imputation.tuning`.
"""

from collections.abc import Iterator
from unittest import mock

import numpy as np
import pandas as pd
from harness import Row, Study, grid, markdown
from imputation import DATA, HIDDEN, error, fit, honesty, load

from jcmds.imputation import tuning

N_MASKS = 3
WITHOUT = {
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
    "fixing any number": {"SLIGHT": np.inf},
}


def measure(without: str, data: str, seed: int) -> Iterator[Row]:
    square, truth, p = load(data)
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
    table = by_rule.mean().assign(worst_error=by_rule.error.max())
    table["coverage"] = means.coverage.groupby("without").mean()
    study.save_table("imputation_rules", table.reset_index(), 3)
    print(markdown(table.round(2).reset_index()))


if __name__ == "__main__":
    main()
