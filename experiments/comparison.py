"""Majorization against gradient methods, from the same starts. Run it alone: it takes times."""

import functools
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from harness import Row, Study, add_legend, grid, markdown, panels
from jax import Array
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits

import jcmds
from jcmds import datasets, diagnostics

N_START_REPLICATES, N_EPOCHS = 20, 30
TUNING_SEED = 1000  # a replicate that no solver is scored on
NEAR, REACHED = 1e-2, 1e-4  # relative to the best stress of all runs
CLOSE = 1e-6  # relative to a run's own


class Plan(NamedTuple):
    n_components: int
    max_iter: int
    n_replicates: int
    n_starts: int  # for each replicate
    n_tuning_starts: int


PROBLEMS = {
    "half complete": Plan(3, 1000, 4, 3, 2),
    "a tenth complete": Plan(3, 1000, 4, 3, 2),
    "digits": Plan(2, 300, 1, 3, 1),
}
SCHEDULES: dict[str, Callable[[int], Callable[[Any], Any]]] = {
    "constant": lambda _: optax.constant_schedule(1.0),
    "cosine": lambda steps: optax.cosine_decay_schedule(1.0, steps, alpha=0.01),
    "exponential": lambda steps: optax.exponential_decay(1.0, steps, 0.01),
}
# Each entrant's method, and the rates and schedules from which it gets the best.
ENTRANTS: dict[str, tuple[str, list[float], list[str]]] = {
    "plain": ("smacof", [0.0], ["constant"]),
    "accelerated": ("accelerated", [0.0], ["constant"]),
    "L-BFGS": ("lbfgs", [0.0], ["constant"]),
    "gradient descent": ("sgd", [1.0, 1.4, 1.9], ["constant"]),
    "Adam": ("adam", [0.003, 0.01, 0.03, 0.1], ["constant"]),
    "Adam, falling rate": ("adam", [0.03, 0.1, 0.3], ["cosine", "exponential"]),
    "sampled pairs": ("sampled", [0.01, 0.001], ["constant"]),
}


class Data(NamedTuple):
    dissimilarities: Array
    known: Array
    problem: jcmds.Problem


@functools.cache
def pose(name: str, seed: int) -> Data:
    if name == "digits":
        square = squareform(pdist(load_digits().data))
        known = np.zeros((len(square), 0))
    else:
        cars = datasets.car_brands(100, seed=seed, complete=0.5 if "half" in name else 0.1)
        square, known = cars.dissimilarities, cars.known
    problem = jcmds.make_problem(square, known, missing="row")
    return Data(jnp.asarray(square), jnp.asarray(known), problem)


def sampled_pairs(data: Data, last_rate: Array, key: Array) -> jcmds.Solver:
    """Stochastic descent, as in s_gd2. A step visits every pair once, in a random order.

    A pair's two objects close a share of its residual, which falls from 1 to `last_rate`. Pairs
    with no object in common move together, and B follows their moves by least squares.
    """
    n, objects = len(data.known), jnp.arange(len(data.known))
    complete = ~jnp.isnan(data.known).any(1, keepdims=True)
    centred = jnp.where(complete, data.known - jnp.nanmean(data.known, 0, keepdims=True), 0)
    regression = jnp.linalg.inv(centred.T @ centred)

    def epoch(problem: jcmds.Problem, params: jcmds.Params, count: Array) -> tuple[Any, Array]:
        rate = last_rate ** (count / (N_EPOCHS - 1))
        keys = jax.random.split(jax.random.fold_in(key, count))
        order, sums = (jax.random.permutation(own, n) for own in keys)
        rank = jnp.argsort(order)

        def move(params: jcmds.Params, total: Array) -> tuple[jcmds.Params, None]:
            partners = order[(total - rank) % n]  # two objects meet when their ranks add up to it
            points, pull_back = jax.vjp(problem.configuration, params)
            apart = points - points[partners]
            distances = jnp.linalg.norm(apart, axis=1, keepdims=True).clip(1e-12)
            targets = data.dissimilarities[objects, partners][:, None]
            (pull,) = pull_back(rate / 2 * (targets - distances) * apart / distances)
            change = jcmds.Params(pull.embedding, regression @ pull.effects, pull.free)
            return jax.tree.map(jnp.add, params, change), None

        return jax.lax.scan(move, params, sums)[0], count + 1

    return jcmds.Solver(lambda *_: jnp.int32(0), epoch)


@functools.partial(jax.jit, static_argnums=(0, 1))
def solve(
    method: str, max_iter: int, rate: Any, shape: Any, data: Data, key: Array, start: Any
) -> jcmds.Solution:
    """The rate and the number of its schedule are traced, so that tuning compiles nothing."""

    def schedule(count: Array) -> Array:
        return rate * jnp.array([make(max_iter)(count) for make in SCHEDULES.values()])[shape]

    solver: Any = method
    if method == "sampled":
        solver, max_iter = sampled_pairs(data, rate, key), N_EPOCHS
    elif method == "lbfgs":
        solver = optax.lbfgs()
    elif method in ("sgd", "adam"):
        solver = getattr(optax, method)(schedule)
    return jcmds.solve(data.problem, start, solver, max_iter=max_iter)


def run(
    problem: str, solver: str, rate: float, schedule: str, seed: int, n_starts: int
) -> Iterator[Row]:
    data, (p, max_iter, *_) = pose(problem, seed), PROBLEMS[problem]
    settings = ENTRANTS[solver][0], max_iter, rate, list(SCHEDULES).index(schedule)
    for key in jax.random.split(jax.random.key(seed), n_starts):
        start = jax.block_until_ready(jcmds.random_start(key, data.problem, p))
        began = time.perf_counter()
        end = jax.device_get(solve(*settings, data, key, start))
        yield {
            "history": end.history[: end.n_iter + 1],
            "passes": end.n_passes,
            "converged": end.converged,
            "ms_per_pass": 1000 * (time.perf_counter() - began) / end.n_passes,
        }


def score_rates(trials: pd.DataFrame) -> pd.Series:
    """The mean log excess over the lowest stress, in which speed and depth both count."""

    def score(trial: Any, lowest: float) -> float:
        steps = np.arange(PROBLEMS[trial.problem].max_iter)
        excess = np.take(trial.history, steps, mode="clip") / lowest - 1
        return np.log10(np.nan_to_num(excess, nan=1).clip(CLOSE, 1)).mean()

    lowest = trials.history.map(np.nanmin).groupby(trials.problem).transform("min")
    scored = trials.assign(score=list(map(score, trials.itertuples(), lowest)))
    return scored.groupby(["problem", "solver", "rate", "schedule"]).score.mean().sort_index()


def follow(runs: pd.DataFrame) -> pd.DataFrame:
    """Add each run's excess over the best stress of its replicate, and the passes at each step.

    A history has an entry for each step, so extra passes are spread evenly over the steps. A
    solver's time for a pass is its shortest, which leaves out the run that compiled.
    """
    lowest = runs.history.map(np.nanmin).groupby([runs.problem, runs.seed]).transform("min")
    excess = [np.array(h) / best - 1 for h, best in zip(runs.history, lowest, strict=True)]
    work = [np.linspace(1, n, len(h)) for h, n in zip(runs.history, runs.passes, strict=True)]
    shortest = runs.groupby(["problem", "solver"]).ms_per_pass.transform("min")
    return runs.assign(excess=excess, work=work, ms_per_pass=shortest)


def summarize(runs: pd.DataFrame) -> pd.DataFrame:
    def describe(run: Any) -> Row:
        def passes_to(excess: float) -> float:
            return run.work[np.argmax(run.excess <= excess)] if run.excess[-1] <= excess else np.nan

        rises = ~diagnostics.is_monotone(np.lib.stride_tricks.sliding_window_view(run.history, 2))
        return {
            "share_near": run.excess[-1] <= NEAR,
            "passes_to_near": passes_to(NEAR),
            "share_at_best": run.excess[-1] <= REACHED,
            "passes_to_best": passes_to(REACHED),
            "share_converged": run.converged,
            "share_of_steps_rising": rises.mean(),
            "passes_in_all": run.passes,
            "ms_per_pass": run.ms_per_pass,
            "final_excess": run.excess[-1],
        }

    table = pd.DataFrame(map(describe, runs.itertuples()))
    groups = table.groupby([runs.problem, runs.solver, runs.rate, runs.schedule], sort=False)
    how = {name: "mean" if name.startswith("share") else "median" for name in table}
    return groups.agg(how).reset_index()


def for_the_manual(summary: pd.DataFrame) -> Iterator[Row]:
    def arrival(passes: float, share: float) -> str:
        return f"{passes:,.0f}" + (f" ({share:.0%})" if share < 1 else "") if share else "–"

    for row, again in zip(summary.itertuples(), summary.problem.duplicated(), strict=True):
        falling = "" if row.schedule == "constant" else f", {row.schedule}"
        yield {
            "Problem": "" if again else row.problem.capitalize(),
            "Solver (rate)": row.solver + (f" ({row.rate:g}{falling})" if row.rate else ""),
            "Passes to 1%": arrival(row.passes_to_near, row.share_near),
            "To 0.01%": arrival(row.passes_to_best, row.share_at_best),
            "Final excess": "0" if row.final_excess < 1e-9 else f"{row.final_excess:.0e}",
            "Steps that raise stress": f"{row.share_of_steps_rising:.0%}",
            "ms a pass": f"{row.ms_per_pass:.2g}"
            if row.ms_per_pass < 10
            else round(row.ms_per_pass),
        }


def draw(runs: pd.DataFrame) -> Figure:
    figure, axes = panels(2, runs.problem.nunique(), (3.4, 2.7))
    for column, (problem, table) in zip(axes.T, runs.groupby("problem", sort=False), strict=True):
        for solver, own in table.groupby("solver", sort=False):
            passes = np.geomspace(1, own.passes.max(), 200)
            curves = [np.interp(passes, run.work, run.excess) for run in own.itertuples()]
            median = np.median(curves, axis=0).clip(1e-6)
            for ax, unit in zip(column, (1, own.ms_per_pass.iloc[0]), strict=True):
                ax.loglog(passes * unit, median, label=solver, linewidth=1.2)
        column[0].set(title=problem, xlabel="passes")
        column[1].set(xlabel="ms")
    for ax in axes[:, 0]:
        ax.set_ylabel("stress / best − 1")
    add_legend(figure, 4)
    return figure


def race_starts(seed: int) -> Iterator[Row]:
    """The passes to come close to a run's own final stress, with every rejected trial counted."""
    data, key = pose("half complete", seed), jax.random.key(seed)
    p, max_iter, *_ = PROBLEMS["half complete"]
    starts = {
        "random": jcmds.random_start(key, data.problem, p),
        "spectral": jcmds.spectral_start(data.problem, p),
    }
    for solver, name in ("plain", "random"), ("accelerated", "random"), ("accelerated", "spectral"):
        end = jax.device_get(solve(ENTRANTS[solver][0], max_iter, 0.0, 0, data, key, starts[name]))
        steps = np.argmax(end.history <= end.stress * (1 + CLOSE))
        yield {"solver": solver, "start": name, "passes": steps + end.n_passes - end.n_iter}


def main() -> None:
    study = Study.from_arguments(__doc__)
    problems = list(PROBLEMS)[:1] if study.quick else list(PROBLEMS)
    solvers = [name for name in ENTRANTS if not (study.quick and name == "L-BFGS")]
    entrants = grid(problem=problems, solver=solvers)

    def choices(solver: str) -> list[dict[str, Any]]:
        return grid(rate=ENTRANTS[solver][1], schedule=ENTRANTS[solver][2])

    with jax.enable_x64(True):
        tuned = [entrant for entrant in entrants if len(choices(entrant["solver"])) > 1]
        trials = [
            entrant
            | choice
            | {"seed": TUNING_SEED, "n_starts": PROBLEMS[entrant["problem"]].n_tuning_starts}
            for entrant in tuned
            for choice in choices(entrant["solver"])
        ]
        scores = score_rates(study.collect("comparison_rates", run, trials))
        cases = []
        for entrant in entrants:
            plan, choice = PROBLEMS[entrant["problem"]], choices(entrant["solver"])[0]
            if entrant in tuned:
                rate, schedule = scores[entrant["problem"], entrant["solver"]].idxmin()
                choice = {"rate": float(rate), "schedule": schedule}
            seeds = range(1 if study.quick else plan.n_replicates)
            cases += [entrant | choice | own for own in grid(seed=seeds, n_starts=[plan.n_starts])]
        runs = follow(study.collect("comparison", run, cases))
        seeds = range(2 if study.quick else N_START_REPLICATES)
        race = study.collect("comparison_starts", race_starts, grid(seed=seeds))

    summary = summarize(runs)
    medians = race.groupby(["solver", "start"], sort=False).passes.median().reset_index()
    study.save_table("comparison_rates", scores.reset_index(), digits=3)
    study.save_table("comparison", summary, digits=3)
    study.save_table("comparison_starts", medians)
    study.save_figure("comparison", draw(runs))
    print(markdown(pd.DataFrame(for_the_manual(summary))))
    print(markdown(medians.rename(columns=str.capitalize)))


if __name__ == "__main__":
    main()
