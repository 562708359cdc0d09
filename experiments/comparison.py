"""Majorization against gradient methods, from the same starts. Run it alone: it takes times."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pandas as pd
from harness import Row, Study, markdown, panels
from jax import Array
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_digits

import jcmds
from jcmds import datasets, diagnostics, plot

PROBLEMS = {
    "Half complete": (3, 1000),
    "A tenth complete": (3, 1000),
    "Digits": (2, 300),
}  # p, steps
N_STARTS, N_REPLICATES = 4, 3  # one more replicate, on which nothing is scored, chooses the rates
N_EPOCHS, N_START_REPLICATES = 30, 20
CLOSE = 1e-6  # relative to a final stress


def pose(name: str, seed: int) -> tuple[jcmds.Problem, jcmds.Params]:
    """One replicate, and its starts."""
    if name == "Digits":
        images = load_digits().data[:-1][seed :: N_REPLICATES + 1]
        problem = jcmds.make_problem(squareform(pdist(images)))
    else:
        cars = datasets.car_brands(100, seed=seed, complete=0.5 if "Half" in name else 0.1)
        problem = jcmds.make_problem(cars.dissimilarities, cars.known, missing="row")
    keys = jax.random.split(jax.random.key(seed), N_STARTS)
    return problem, jax.vmap(lambda key: jcmds.random_start(key, problem, PROBLEMS[name][0]))(keys)


def sampled_pairs(last_rate: float) -> jcmds.Solver:
    """Stochastic descent, as in s_gd2. A step visits every pair once, in a random order.

    A pair's two objects close a share of its residual, which falls from 1 to `last_rate`. Pairs
    with no object in common move together, and B follows their moves by least squares.
    """

    def init(_: jcmds.Problem, params: jcmds.Params) -> tuple[Array, Array]:
        return jnp.int32(0), jnp.int32(1e6 * params.embedding[0, 0])  # each start has its own seed

    def epoch(problem: jcmds.Problem, params: jcmds.Params, state: Any) -> tuple[Any, Any]:
        (count, seed), (n, p) = state, params.embedding.shape
        delta = diagnostics.residuals(problem, params) + jcmds.distances(problem, params)
        unmixed = replace(params, effects=jnp.eye(len(params.effects)), free=0 * params.free)
        known = problem.configuration(unmixed)[:, p:]  # centred, and 0 where it is missing
        regression, rate = jnp.linalg.inv(known.T @ known), last_rate ** (count / (N_EPOCHS - 1))
        keys = jax.random.split(jax.random.fold_in(jax.random.key(seed), count))
        order, sums = (jax.random.permutation(key, n) for key in keys)
        rank = jnp.argsort(order)

        def move(params: jcmds.Params, total: Array) -> tuple[jcmds.Params, None]:
            partners = order[(total - rank) % n]  # two objects meet when their ranks add up to it
            points, pull_back = jax.vjp(problem.configuration, params)
            apart = points - points[partners]
            distances = jnp.linalg.norm(apart, axis=1, keepdims=True).clip(1e-12)
            targets = delta[jnp.arange(n), partners][:, None]
            (pull,) = pull_back(rate / 2 * (targets - distances) * apart / distances)
            change = replace(pull, effects=regression @ pull.effects)
            return jax.tree.map(jnp.add, params, change), None

        return jax.lax.scan(move, params, sums)[0], (count + 1, seed)

    return jcmds.Solver(init, epoch)


@functools.cache  # the same objects again compile nothing
def candidates(steps: int) -> dict[str, Any]:
    """Every solver at every rate. Of those whose names differ only in the rate, one is chosen."""
    falling = functools.partial(optax.cosine_decay_schedule, decay_steps=steps, alpha=0.01)
    return {
        "plain": "smacof",
        "accelerated": "accelerated",
        "L-BFGS": optax.lbfgs(),
        **{f"gradient descent at {rate}": optax.sgd(rate) for rate in (1.4, 1.9)},
        **{f"Adam at {rate}": optax.adam(rate) for rate in (0.01, 0.03, 0.1)},
        **{f"falling Adam at {rate}": optax.adam(falling(rate)) for rate in (0.03, 0.1)},
        **{f"sampled pairs at {rate}": sampled_pairs(rate) for rate in (0.01, 0.001)},
    }


def race(problem: str, seed: int, names: list[str]) -> Any:
    steps = PROBLEMS[problem][1]
    solvers = {name: candidates(steps)[name] for name in names}
    max_iter = {name: N_EPOCHS if "sampled" in name else steps for name in names}
    return jcmds.compare(*pose(problem, seed), solvers, max_iter=max_iter)


def score(trials: Mapping[str, jcmds.Solution]) -> pd.Series:
    """The mean log excess over the lowest stress, in which speed and depth both count."""
    lowest = min(np.nanmin(runs.history) for runs in trials.values())
    excess = {name: np.nan_to_num(x.history / lowest - 1, nan=1) for name, x in trials.items()}
    return pd.Series({name: np.log10(x.clip(CLOSE, 1)).mean() for name, x in excess.items()})


def summarize(comparisons: list[Any]) -> Iterator[Row]:
    def arrival(passes: pd.Series) -> str:
        share = np.isfinite(passes).mean()
        median = f"{passes[np.isfinite(passes)].median():,.0f}" if share else "–"
        return f"{median} ({share:.0%})" if 0 < share < 1 else median

    runs = pd.concat(x.to_frame().assign(near=x.to_frame(0.01).passes_to_best) for x in comparisons)
    for solver, own in runs.groupby("solver", sort=False):
        yield {
            "Solver": solver,
            "Passes to 1%": arrival(own.near),
            "To 0.01%": arrival(own.passes_to_best),
            "Final excess": "0" if own.excess.median() < 1e-9 else f"{own.excess.median():.0e}",
            "Converged": f"{own.converged.mean():.0%}",
            "Never rose": f"{own.monotone.mean():.0%}",
            "ms a run": f"{1000 * own.seconds.median():.0f}",
        }


def race_starts(seed: int) -> Iterator[Row]:
    """The passes that a run takes to come close to its own final stress."""
    problem, starts = pose("Half complete", seed)
    random, spectral = jax.tree.map(lambda x: x[0], starts), jcmds.spectral_start(problem, 3)
    for solver, name, start in (
        ("smacof", "random", random),
        ("accelerated", "random", random),
        ("accelerated", "spectral", spectral),
    ):
        end = jax.device_get(jcmds.solve(problem, start, solver, max_iter=1000))
        passes = end.passes[np.argmax(end.history <= end.stress * (1 + CLOSE))]
        yield {"Solver": solver, "Start": name, "Passes": passes}


def main() -> None:
    study = Study.from_arguments(__doc__)
    problems, names = list(PROBLEMS), list(candidates(1))
    if study.quick:
        problems, names = problems[:1], ["accelerated", "Adam at 0.03", "sampled pairs at 0.01"]
    seeds = range(1, 2 if study.quick else N_REPLICATES + 1)

    scores, rows = {}, list[Row]()
    figure, axes = panels(1, len(problems), (4.2, 4.6))
    for ax, problem in zip(axes[0], problems, strict=True):
        scores[problem] = score(race(problem, 0, names))
        chosen = scores[problem].groupby(lambda name: name.split(" at ")[0], sort=False).idxmin()
        comparisons = [race(problem, seed, list(chosen)) for seed in seeds]
        rows += [{"Problem": problem, **row} for row in summarize(comparisons)]
        plot.convergence(comparisons[0], against="passes", ax=ax)
        ax.set(title=problem, xscale="log", xlim=(1, None), ylim=(1e-8, 1))
        ax.get_legend().set(loc="upper center", bbox_to_anchor=(0.5, -0.15))

    seeds = range(2 if study.quick else N_START_REPLICATES)
    starts = pd.DataFrame([row for seed in seeds for row in race_starts(seed)])
    starts = starts.groupby(["Solver", "Start"], sort=False).median().reset_index()
    study.save_table("comparison_rates", pd.DataFrame(scores).reset_index(names="Solver"), digits=3)
    study.save_table("comparison", table := pd.DataFrame(rows))
    study.save_table("comparison_starts", starts)
    study.save_figure("comparison", figure)
    print(markdown(table.assign(Problem=table.Problem.mask(table.Problem.duplicated(), ""))))
    print(markdown(starts))


if __name__ == "__main__":
    with jax.enable_x64(True):
        main()
