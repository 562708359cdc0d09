"""The car-brand study of the paper's Section 4.1 and Appendix F: Figures 1-5 and 8-12."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np
import pandas as pd
from harness import Row, Study, add_legend, grid, median_error, panels
from jax import Array
from matplotlib.figure import Figure

import jcmds
from jcmds import datasets, metrics

REFERENCE = Path(__file__).resolve().parents[1] / "tests" / "data" / "cml_car_brands.csv"
N_REPLICATES, BLOCK = 100, 10
N_COMPONENTS = 3
GAMMA, MAX_ITER = 1e-5, 1000


class Setting(NamedTuple):
    n_objects: int
    noise: float  # ξ₁. The paper's ξ₂ is always a quarter of it.
    random_weights: bool = False


FIGURES = {
    1: Setting(100, 0.2),
    2: Setting(100, 0.4),
    3: Setting(500, 0.4),
    4: Setting(100, 0.6),
    5: Setting(500, 0.6),
}
FIGURES |= {number + 7: old._replace(random_weights=True) for number, old in FIGURES.items()}
SHARES = {figure: [0.1, 0.3, 0.5, 0.7, 0.9] for figure in FIGURES}
SHARES[1] = [0.1, 0.2, 0.3, 0.5, 0.7, 0.9]  # those of the reference
SHARES[10] = SHARES[12] = [0.1, 0.5, 0.9]  # they are slow, and repeat Figures 3 and 5

MEASURES = {"acc": "ACC", "ps": "PS", "mse_b": "MSE of B", "mse_v": "MSE of V₂"}
CURVES = {
    "complete_objects_only": ("complete objects only", "0.3", ":"),
    "naive_start": ("naive start", "C0", "--"),
    "complete_cases_start": ("complete-cases start", "C0", "-"),
    "spectral_start": ("jcmds, one spectral start", "C1", "-"),
    "default": ("jcmds, defaults", "C3", "-."),
    "chosen_objects": ("jcmds, chosen objects", "C2", "-"),
}


class Estimate(NamedTuple):
    embedding: Any
    effects: Any
    imputed: Any
    stress: Any
    iterations: Any


@jax.jit
def papers_fits(dissimilarities: Array, known: Array, starts: tuple[Array, ...]) -> Estimate:
    """Algorithm 2 with the paper's stopping rule, for a stack of replicates."""

    def fit(replicate: Any) -> Estimate:
        dissimilarities, known, start = replicate
        problem = jcmds.make_problem(dissimilarities, known, missing="row")
        params = jcmds.given_start(problem, *start)
        end = jcmds.solve(problem, params, "smacof", tol=0, min_decrease=GAMMA, max_iter=MAX_ITER)
        imputed = jcmds.impute(problem, end.params)
        return Estimate(end.params.embedding, end.params.effects, imputed, end.stress, end.n_iter)

    # Under vmap each replicate would wait for the slowest, which is no gain on a CPU.
    return jax.lax.map(fit, (dissimilarities, known, starts))


def papers_methods(
    dissimilarities: np.ndarray, known: np.ndarray, n_complete: int, random: np.random.Generator
) -> Iterator[tuple[str, Estimate]]:
    """The paper's three methods, on replicates whose complete objects come first.

    The starts are those of `cml`: U is uniform on (-1, 1), B is the identity, and Ṽ₂ is 0.
    """

    def fits(n: int, *starts: np.ndarray) -> Estimate:
        inputs = dissimilarities[:, :n, :n], known[:, :n], starts
        return jax.device_get(papers_fits(*jax.tree.map(lambda x: x.astype(known.dtype), inputs)))

    n_replicates, n, q = known.shape
    embedding = random.uniform(-1, 1, (n_replicates, n, N_COMPONENTS))
    identity, zeros = np.tile(np.eye(q), (n_replicates, 1, 1)), np.zeros_like(known)
    alone = fits(n_complete, embedding[:, :n_complete], identity, zeros[:, :n_complete])
    yield "complete_objects_only", alone
    yield "naive_start", fits(n, embedding, identity, zeros)
    embedding[:, :n_complete] = alone.embedding
    yield "complete_cases_start", fits(n, embedding, alone.effects, zeros)


def our_fit(dissimilarities: np.ndarray, known: np.ndarray, init: str) -> Estimate:
    """The paper's model, with the default solver and stopping rule."""
    with warnings.catch_warnings(action="ignore", category=jcmds.FitWarning):
        options: dict[str, Any] = {"missing": "row", "dtype": known.dtype, "progress": False}
        end = jcmds.fit(dissimilarities, known, N_COMPONENTS, init=init, **options)
    return Estimate(end.embedding, end.effects, end.imputed, end.stress, end.n_iter)


def score(estimate: Estimate, cars: datasets.CarBrands, order: np.ndarray) -> Row:
    """The paper's four measures, over the objects that the estimate covers."""
    rows = order[: len(estimate.embedding)]
    truth, gaps = cars.true_embedding[rows], np.isnan(cars.known[rows])
    noiseless = cars.features[rows, : gaps.shape[1]] / cars.true_effects.diagonal()
    return {
        "acc": metrics.average_canonical_correlation(estimate.embedding, truth),
        "ps": metrics.procrustes_statistic(estimate.embedding, truth),
        "mse_b": metrics.effects_mse(estimate.effects, cars.true_effects),
        "mse_v": metrics.imputation_mse(estimate.imputed, noiseless, gaps),
        "stress": estimate.stress,
        "iterations": estimate.iterations,
    }


def measure(figure: int, complete: float, seeds: list[int], init: str | None) -> Iterator[Row]:
    """Some replicates at one point of a figure: by the paper's methods, or by `fit` from `init`."""
    n, noise, random_weights = FIGURES[figure]
    options: dict[str, Any] = {"noise": noise, "feature_noise": noise / 4, "complete": complete}
    replicates = [
        datasets.car_brands(n, random_weights=random_weights, seed=seed, **options)
        for seed in seeds
    ]
    orders = [np.isnan(cars.known[:, 0]).argsort(stable=True) for cars in replicates]
    pairs = list(zip(replicates, orders, strict=True))
    # Single precision halves the cost of the large figures, and γ is far above its rounding.
    dtype = np.float32 if n > 100 else np.float64
    matrices = np.array([cars.dissimilarities[np.ix_(by, by)] for cars, by in pairs], dtype)
    known = np.array([cars.known[by] for cars, by in pairs], dtype)

    if init is None:
        random = np.random.default_rng([figure, *seeds])
        for method, stack in papers_methods(matrices, known, round(complete * n), random):
            for pair, parts in zip(pairs, zip(*stack, strict=True), strict=True):
                yield {"method": method, **score(Estimate(*parts), *pair)}
    else:
        method = "default" if init == "auto" else f"{init}_start"
        for pair, matrix, table in zip(pairs, matrices, known, strict=True):
            yield {"method": method, **score(our_fit(matrix, table, init), *pair)}


def measure_chosen(figure: int, complete: float, seeds: list[int]) -> Iterator[Row]:
    """As from one spectral start, but `choose_to_measure` says which objects are complete."""
    n, noise, _ = FIGURES[figure]
    for seed in seeds:
        cars = datasets.car_brands(n, noise=noise, feature_noise=noise / 4, seed=seed)
        rows = jcmds.choose_to_measure(cars.dissimilarities, round(complete * n))
        known = np.where(np.isin(np.arange(n), np.array(rows))[:, None], cars.true_known, np.nan)
        estimate = our_fit(cars.dissimilarities, known, "spectral")
        scores = score(estimate, replace(cars, known=known), np.arange(n))
        yield {"method": "chosen_objects", **scores}


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    """The medians, and their standard errors."""
    groups = runs.groupby(["figure", "complete", "method"])[[*MEASURES, "stress", "iterations"]]
    return groups.median().join(groups.agg(median_error).add_suffix("_error")).reset_index()


def compare_with_cml(medians: pd.DataFrame) -> pd.DataFrame:
    """Figure 1 beside `cml`'s. z takes the error of `cml`'s median to be as large as ours."""
    reference = pd.read_csv(REFERENCE).rename(columns={"complete_fraction": "complete"})
    keys = ["complete", "method"]
    table = reference.melt(keys, var_name="measure", value_name="cml").dropna()
    ours = medians[medians.figure == 1].melt(keys, var_name="measure", value_name="jcmds")
    errors = ours[ours.measure.str.endswith("_error")].rename(columns={"jcmds": "error"})
    table = table.merge(ours).merge(errors.assign(measure=errors.measure.str[: -len("_error")]))
    return table.assign(z=(table.jcmds - table.cml) / (2**0.5 * table.error))


def draw(medians: pd.DataFrame) -> Figure:
    """A row for each of the paper's figures."""
    figure, axes = panels(medians.figure.nunique(), len(MEASURES), (2.6, 1.9), sharey="col")
    for row, (number, table) in zip(axes, medians.groupby("figure"), strict=True):
        setting = FIGURES[number]
        row[0].set_ylabel(f"Figure {number}\nN = {setting.n_objects}, ξ₁ = {setting.noise:.0%}")
        for ax, name in zip(row, MEASURES, strict=True):
            for method, (label, color, style) in CURVES.items():
                if len(curve := table[table.method == method]):
                    ax.plot(curve.complete, curve[name], style, color=color, label=label)
            ax.set_xticks([0.1, 0.3, 0.5, 0.7, 0.9])
            ax.set(**({"yscale": "log"} if name.startswith("mse") else {"ylim": (0, 1)}))
    for top, bottom, title in zip(axes[0], axes[-1], MEASURES.values(), strict=True):
        top.set_title(title)
        bottom.set_xlabel("share of complete objects")
    add_legend(figure, len(CURVES) // 2)
    return figure


def plan(quick: bool) -> list[Row]:
    """Figure 1 alone gets the default's many starts, which cost far more than one."""
    if quick:
        return [*grid(figure=[1], init=[None, "spectral"], complete=[0.5], seeds=[[0, 1, 2, 3]])]
    blocks = np.arange(N_REPLICATES).reshape(-1, BLOCK).tolist()
    cases: list[Row] = []
    for figure in FIGURES:
        inits = [None, "spectral", "auto"] if figure == 1 else [None, "spectral"]
        cases += grid(figure=[figure], init=inits, complete=SHARES[figure], seeds=blocks)
    return cases


def main() -> None:
    study = Study.from_arguments(__doc__)
    cases = plan(study.quick)
    first = [case for case in cases if case["figure"] == 1 and case["init"] == "spectral"]
    chosen = [{name: case[name] for name in ("figure", "complete", "seeds")} for case in first]
    with jax.enable_x64(True):
        runs = study.collect("car_brands", measure, cases)
        more = study.collect("car_brands_chosen", measure_chosen, chosen)
    medians = summarize(pd.concat([runs, more]))
    study.save_table("car_brands", medians.drop(columns=["stress_error", "iterations_error"]))
    study.save_table("car_brands_cml", compare_with_cml(medians))
    random_weights = medians.figure.map(lambda number: FIGURES[number].random_weights)
    for is_random, table in medians.groupby(random_weights):
        study.save_figure("car_brands_random_weights" if is_random else "car_brands", draw(table))


if __name__ == "__main__":
    main()
