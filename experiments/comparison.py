"""Majorization against gradient methods, from the same starts. Run it alone: it takes times."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any

import jax
import numpy as np
import optax
import pandas as pd
from harness import Row, Study, add_legend, grid, panels
from jax import Array
from matplotlib.figure import Figure

import jcmds
from jcmds import datasets, diagnostics

N_OBJECTS, MAX_ITER = 100, 2000
N_REPLICATES, N_STARTS, N_TUNING_STARTS = 4, 6, 3
N_START_REPLICATES = 20
TUNING_SEED = 1000  # a replicate that no solver is scored on
REACHED, CLOSE = 1e-4, 1e-6  # relative to the best stress of all runs, and to a run's own

PROBLEMS: dict[str, dict[str, Any]] = {
    "half complete": {"complete": 0.5},
    "a tenth complete": {"complete": 0.1},
    "scattered gaps": {"missing_cells": 0.45},
    "Sammon weights": {"complete": 0.5, "weights": "sammon"},
    "one component": {"complete": 0.5, "n_components": 1},
}
SOLVERS: dict[str, Callable[[Array], Any]] = {
    "plain": lambda _: "smacof",
    "accelerated": lambda _: "accelerated",
    "gradient descent": optax.sgd,
    "Adam": optax.adam,
    "L-BFGS": lambda _: optax.lbfgs(),
}
RATES = {
    "gradient descent": [0.25, 0.5, 1.0, 1.4, 1.9, 2.5],
    "Adam": [0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1.0],
}


def pose(name: str, seed: int) -> tuple[jcmds.Problem, int]:
    """One replicate of a problem, and its number of components."""
    options = dict(PROBLEMS[name])
    weights, n_components = options.pop("weights", None), options.pop("n_components", 3)
    cars = datasets.car_brands(N_OBJECTS, seed=seed, **options)
    return jcmds.make_problem(cars.dissimilarities, cars.known, weights), n_components


def random_starts(name: str, seed: int, count: int) -> Iterator[tuple[jcmds.Problem, jcmds.Params]]:
    problem, n_components = pose(name, seed)
    for key in jax.random.split(jax.random.key(seed), count):
        yield problem, jcmds.random_start(key, problem, n_components)


@functools.partial(jax.jit, static_argnums=0)
def solve(solver: str, rate: Array, problem: jcmds.Problem, start: jcmds.Params) -> jcmds.Solution:
    """The rate is traced, so that trying another compiles nothing."""
    return jcmds.solve(problem, start, SOLVERS[solver](rate), max_iter=MAX_ITER)


def record(solution: jcmds.Solution) -> Row:
    history = np.asarray(solution.history)[: int(solution.n_iter) + 1]
    return {"history": history, "passes": solution.n_passes, "converged": solution.converged}


def try_rate(problem: str, solver: str, rate: float) -> Iterator[Row]:
    for start in random_starts(problem, TUNING_SEED, N_TUNING_STARTS):
        yield {"history": solve(solver, rate, *start).history}


def score_rates(trials: pd.DataFrame) -> pd.Series:
    """The mean log excess over the lowest stress, in which speed and depth both count."""
    lowest = trials.history.map(np.nanmin).groupby(trials.problem).transform("min")
    excess = np.array(trials.history.tolist()) / lowest.to_numpy()[:, None] - 1
    scores = np.log10(np.nan_to_num(excess, nan=1).clip(CLOSE, 1)).mean(1)
    return trials.assign(score=scores).groupby(["problem", "solver", "rate"]).score.mean()


def run(problem: str, solver: str, rate: float, seed: int, n_starts: int) -> Iterator[Row]:
    for posed, start in random_starts(problem, seed, n_starts):
        solution = solve(solver, rate, posed, start)
        yield {**record(solution), "gradient": diagnostics.gradient_norm(posed, solution.params)}


def clock(problem: str, solver: str, rate: float) -> Iterator[Row]:
    """The time of a whole run over its passes, the shortest of three."""
    start, times = next(random_starts(problem, 0, 1)), []
    for _ in range(3):
        began = time.perf_counter()
        passes = int(solve(solver, rate, *start).n_passes)
        times.append(time.perf_counter() - began)
    yield {"ms_per_pass": 1000 * min(times) / passes}


def follow(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's excess over the best stress of its replicate, and the passes at each step.

    A history has an entry for each step, so extra passes are spread evenly over the steps.
    """
    lowest = runs.history.map(np.nanmin).groupby([runs.problem, runs.seed]).transform("min")
    excess = [np.array(h) / best - 1 for h, best in zip(runs.history, lowest, strict=True)]
    work = [np.linspace(1, n, len(h)) for h, n in zip(runs.history, runs.passes, strict=True)]
    return runs.assign(excess=excess, work=work)


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    def describe(run: Any) -> Row:
        reached = run.excess[-1] <= REACHED
        passes = run.work[np.argmax(run.excess <= REACHED)] if reached else np.nan
        rises = ~diagnostics.is_monotone(np.lib.stride_tricks.sliding_window_view(run.history, 2))
        return {
            "share_at_best": reached,
            "share_converged": run.converged,
            "share_of_steps_rising": rises.mean(),
            "passes_to_best": passes,
            "ms_to_best": passes * run.ms_per_pass,
            "passes_in_all": run.passes,
            "ms_per_pass": run.ms_per_pass,
            "final_excess": run.excess[-1],
            "final_gradient": run.gradient,
        }

    table = pd.DataFrame(map(describe, runs.itertuples()))
    rate = runs.rate.where(runs.solver.isin(list(RATES)))
    groups = table.groupby([runs.problem, runs.solver, rate], sort=False, dropna=False)
    how = {name: "mean" if name.startswith("share") else "median" for name in table}
    return groups.agg(how).reset_index()


def draw(runs: pd.DataFrame) -> Figure:
    figure, axes = panels(2, runs.problem.nunique(), (2.6, 2.6))
    passes = np.geomspace(1, MAX_ITER, 200)
    for column, (problem, table) in zip(axes.T, runs.groupby("problem", sort=False), strict=True):
        for solver, own in table.groupby("solver", sort=False):
            curves = [np.interp(passes, run.work, run.excess) for run in own.itertuples()]
            median = np.median(curves, axis=0).clip(1e-9)
            for ax, unit in zip(column, (1, own.ms_per_pass.iloc[0]), strict=True):
                ax.loglog(passes * unit, median, label=solver, linewidth=1.2)
        column[0].set(title=problem, xlabel="passes")
        column[1].set(xlabel="ms")
    for ax in axes[:, 0]:
        ax.set_ylabel("stress / best − 1")
    add_legend(figure, len(SOLVERS))
    return figure


def race_starts(seed: int, with_spectral: bool) -> Iterator[Row]:
    """The passes to come close to a run's own final stress, with every rejected trial counted."""
    problem, random = next(random_starts("half complete", seed, 1))
    entries = [("plain", "random", random), ("accelerated", "random", random)]
    if with_spectral:
        entries.append(("accelerated", "spectral", jcmds.spectral_start(problem, 3)))
    for solver, name, start in entries:
        end = jax.device_get(solve(solver, 0.0, problem, start))
        steps = np.argmax(end.history <= end.stress * (1 + CLOSE))
        yield {"solver": solver, "start": name, "passes": steps + end.n_passes - end.n_iter}


def main() -> None:
    study = Study.from_arguments(__doc__)
    problems = list(PROBLEMS)[:1] if study.quick else list(PROBLEMS)
    solvers = ["plain", "accelerated", "Adam"] if study.quick else list(SOLVERS)
    n_replicates, n_starts = (1, 2) if study.quick else (N_REPLICATES, N_STARTS)

    with jax.enable_x64(True):
        tuned = [solver for solver in solvers if solver in RATES]
        cases = [
            case | {"rate": rate}
            for case in grid(problem=problems, solver=tuned)
            for rate in RATES[case["solver"]][:: 3 if study.quick else 1]
        ]
        scores = score_rates(study.collect("comparison_rates", try_rate, cases))
        entrants = grid(problem=problems, solver=solvers)
        for entrant in entrants:
            key = entrant["problem"], entrant["solver"]
            entrant["rate"] = float(scores[key].idxmin()) if entrant["solver"] in RATES else 0.0

        repeats = grid(seed=range(n_replicates), n_starts=[n_starts])
        runs = study.collect("comparison", run, [a | b for a in entrants for b in repeats])
        runs = follow(runs.merge(study.collect("comparison_times", clock, entrants)))
        seeds = range(2 if study.quick else N_START_REPLICATES)
        cases = grid(seed=seeds, with_spectral=[not study.quick])
        race = study.collect("comparison_starts", race_starts, cases)

    study.save_table("comparison_rates", scores.reset_index(), digits=3)
    study.save_table("comparison", summarize(runs), digits=3)
    medians = race.groupby(["solver", "start"], sort=False).passes.median()
    study.save_table("comparison_starts", medians.reset_index())
    study.save_figure("comparison", draw(runs))


if __name__ == "__main__":
    main()
