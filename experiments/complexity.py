"""The paper's Table 1, measured: how set-up and one iteration grow with N. Run it alone."""

import timeit
from collections.abc import Callable, Iterator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from harness import Row, Study, add_legend, grid, markdown, panels
from matplotlib.figure import Figure

import jcmds
from jcmds import datasets

SIZES, QUICK_SIZES = [500, 1000, 2000, 4000], [100, 200]
PARTS = {"set_up": "Set-up", "iteration": "One iteration"}
SECONDS_PER_TIMING, MOST_CALLS = 1.0, 30


def best_time(function: Callable, *arguments: Any) -> tuple[float, Any]:
    """The shortest of some calls in milliseconds, with compilation left out, and their result."""
    compiled = jax.jit(function).lower(*arguments).compile()
    times: list[float] = []
    while len(times) < 2 or (sum(times) < SECONDS_PER_TIMING and len(times) < MOST_CALLS):
        began = timeit.default_timer()
        result = jax.block_until_ready(compiled(*arguments))
        times.append(timeit.default_timer() - began)
    return 1000 * min(times), result


def measure(algorithm: int, n_objects: int) -> Iterator[Row]:
    """Half the objects are complete, which is Table 1's worst case for Algorithm 1."""
    cars = datasets.car_brands(n_objects, complete=0.5)
    weights = np.random.default_rng(0).uniform(0.5, 1.5, (n_objects, n_objects))
    inputs = cars.dissimilarities, cars.known, weights if algorithm == 1 else None
    set_up, problem = best_time(
        lambda *data: jcmds.make_problem(*data, missing="row"), *jax.tree.map(jnp.asarray, inputs)
    )
    params = jcmds.random_start(jax.random.key(0), problem, 3)
    yield {"set_up": set_up, "iteration": best_time(jcmds.smacof_step, problem, params)[0]}


def exponents(times: pd.DataFrame) -> pd.DataFrame:
    """The slope of log time on log N, from each size to the next."""
    steps = np.log(times[["n_objects", *PARTS]]).groupby(times.algorithm).diff()
    return steps[list(PARTS)].div(steps.n_objects, axis=0).add_suffix("_exponent")


def for_the_manual(times: pd.DataFrame) -> Iterator[Row]:
    slopes = exponents(times)
    for part in PARTS:
        for algorithm, own in times.groupby("algorithm"):
            rounded = (f"{float(f'{ms:.2g}'):,g}" for ms in own[part])
            yield {
                "Milliseconds at N =": f"Algorithm {algorithm}, {part.replace('_', '-')}",
                **{f"{n:,}": ms for n, ms in zip(own.n_objects, rounded, strict=True)},
                "Exponent": f"{slopes[f'{part}_exponent'][own.index[-1]]:.1f}",
                "In Table 1": 3 if algorithm == 1 else 2,
            }


def draw(times: pd.DataFrame) -> Figure:
    figure, axes = panels(1, len(PARTS), (3.8, 3))
    sizes = times.n_objects.unique()
    for ax, (part, title) in zip(axes[0], PARTS.items(), strict=True):
        for algorithm, table in times.groupby("algorithm"):
            ax.loglog(table.n_objects, table[part], "o-", label=f"Algorithm {algorithm}")
        for power, style in ((2, ":"), (3, "--")):
            growth = times[part].iloc[0] * (sizes / sizes[0]) ** power
            ax.loglog(sizes, growth, style, color="0.6", label=f"$N^{power}$")
        ax.set(title=title, xlabel="N", ylabel="ms")
        ax.set_xticks(sizes, map(str, sizes))
        ax.set_xticks([], minor=True)
    add_legend(figure, 4)
    return figure


def main() -> None:
    study = Study.from_arguments(__doc__)
    cases = grid(algorithm=[1, 2], n_objects=QUICK_SIZES if study.quick else SIZES)
    with jax.enable_x64(True):
        times = study.collect("complexity", measure, cases)
    table = times.rename(columns={part: f"{part}_ms" for part in PARTS}).join(exponents(times))
    study.save_table("complexity", table, digits=3)
    study.save_figure("complexity", draw(times))
    print(markdown(pd.DataFrame(for_the_manual(times))))


if __name__ == "__main__":
    main()
