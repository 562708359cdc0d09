"""Scattered gaps in the known features: the cell model, the row model, and filling in means."""

import warnings
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
import pandas as pd
from harness import Row, Study, add_legend, grid, median_error, panels
from matplotlib.figure import Figure
from scipy.stats import ortho_group

import jcmds
from jcmds import datasets, diagnostics, metrics

N_REPLICATES, N_COMPONENTS = 20, 3
SHARES, ONE_PER_ROW = ["10%", "20%", "30%", "45%", "60%"], "one per row"
WITH_DEFAULTS = ["45%", ONE_PER_ROW]
MEASURES = {"mse_v": "MSE of the imputed cells", "acc": "ACC"}
CURVES = {
    "cell model": ("C1", "o-"),
    "row model": ("C0", "o-"),
    "equation (7), B symmetric": ("C0", "--"),
    "equation (7), B turned at random": ("C0", ":"),
    "means": ("0.3", "o-"),
}


def simulate(missing: str, seed: int) -> tuple[datasets.CarBrands, np.ndarray]:
    """A replicate, and its known features with their gaps."""
    if missing != ONE_PER_ROW:
        cars = datasets.car_brands(missing_cells=float(missing.rstrip("%")) / 100, seed=seed)
        return cars, cars.known
    cars = datasets.car_brands(seed=seed)
    n, q = cars.known.shape
    hidden = np.random.default_rng(seed).integers(q, size=(n, 1))
    return cars, np.where(np.arange(q) == hidden, np.nan, cars.known)


def measure(missing: str, seed: int, init: str) -> Iterator[Row]:
    cars, known = simulate(missing, seed)
    gaps = np.isnan(known)
    noiseless = cars.features[:, : known.shape[1]] / cars.true_effects.diagonal()

    def fit(known: np.ndarray, model: str = "cell") -> jcmds.Result:
        with warnings.catch_warnings(action="ignore", category=jcmds.FitWarning):
            return jcmds.fit(
                cars.dissimilarities, known, N_COMPONENTS, init=init, progress=False, missing=model
            )

    def score(method: str, result: jcmds.Result, imputed: Any = None) -> Row:
        imputed = result.imputed if imputed is None else imputed
        return {
            "method": method,
            "mse_v": metrics.imputation_mse(imputed, noiseless, gaps),
            "mse_as_measured": metrics.imputation_mse(imputed, cars.true_known, gaps),
            "acc": metrics.average_canonical_correlation(result.embedding, cars.true_embedding),
        }

    yield score("cell model", fit(known))
    if init == "auto":
        return
    yield score("means", fit(np.where(gaps, np.nanmean(known, axis=0), known)))
    try:
        by_row = fit(known, "row")
    except jcmds.InputError:  # too few objects are complete
        return
    yield score("row model", by_row)

    # Turning B and Ṽ together leaves stress as it is, but not equation (7).
    problem, params = diagnostics.rebuild(by_row, cars.dissimilarities)
    q = known.shape[1]
    for name, turn in ("symmetric", np.eye(q)), ("turned at random", ortho_group.rvs(q, 1, seed)):
        turned = jcmds.Params(params.embedding, params.effects @ turn, params.free @ turn)
        yield score(f"equation (7), B {name}", by_row, jcmds.impute_equation_7(problem, turned))


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    groups = runs.groupby(["missing", "init", "method"], sort=False)[[*MEASURES, "mse_as_measured"]]
    table = groups.median().join(groups.agg(median_error).add_suffix("_error"))
    return table.assign(n_fitted=groups.size()).reset_index()


def draw(medians: pd.DataFrame) -> Figure:
    """A method is drawn where it can fit most replicates."""
    shown = medians[medians.missing.isin(SHARES) & (medians.init == "spectral")]
    shown = shown[shown.n_fitted > shown.n_fitted.max() / 2]
    figure, axes = panels(1, len(MEASURES), (4, 3.2))
    for ax, (name, title) in zip(axes[0], MEASURES.items(), strict=True):
        for method, (color, style) in CURVES.items():
            curve = shown[shown.method == method]
            percent = curve.missing.str.rstrip("%").astype(float)
            ax.plot(percent, curve[name], style, color=color, label=method, markersize=4)
        ax.set(title=title, xlabel="% of cells missing")
    axes[0, 0].set_yscale("log")
    add_legend(figure, 3)
    return figure


def main() -> None:
    study = Study.from_arguments(__doc__)
    if study.quick:
        cases = grid(init=["spectral"], missing=["10%", "30%"], seed=range(2))
    else:
        seeds = range(N_REPLICATES)
        cases = grid(init=["spectral"], missing=[*SHARES, ONE_PER_ROW], seed=seeds)
        cases += grid(init=["auto"], missing=WITH_DEFAULTS, seed=seeds)
    with jax.enable_x64(True):
        medians = summarize(study.collect("gaps", measure, cases))
    study.save_table("gaps", medians)
    study.save_figure("gaps", draw(medians))


if __name__ == "__main__":
    main()
