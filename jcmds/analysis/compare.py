"""Several solvers, run from the same starts."""

import functools
import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import jax
import numpy as np

from jcmds.diagnostics import gradient_norm, is_monotone
from jcmds.errors import InputError
from jcmds.model.objective import stress
from jcmds.model.problem import Params, Problem
from jcmds.numerics import precise
from jcmds.solvers.solve import Solution, check_shapes, solve

if TYPE_CHECKING:
    import pandas as pd

NEAR = 1e-4  # of the lowest loss: above float32's rounding, and below most gaps between minima
LEAST_TIMED = 0.2  # seconds, as in `timeit`; one reading of a shorter run is mostly noise


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Mapping[Any, Solution]):
    """What `compare` found: a mapping from each solver's name to its `Solution`, stacked by start.

    Attributes:
        solutions: That mapping.
        stresses: By name, the stress at the end of each run, without any penalty, (K,).
        gradient_norms: By name, `diagnostics.gradient_norm` there, (K,).
        seconds: By name, the time for all K starts together, without compiling.
    """

    solutions: dict[Any, Solution]
    stresses: dict[Any, np.ndarray]
    gradient_norms: dict[Any, np.ndarray]
    seconds: dict[Any, float]

    def to_frame(self, near: float = NEAR) -> "pd.DataFrame":
        """A row for each solver and start.

        Args:
            near: The `excess` within which a run has reached the best minimum.

        Returns:
            A frame with the columns `solver` and `start`, and these:

            - `stress`, `loss` and `gradient_norm`, at the end. The loss is stress plus any penalty.
            - `excess`: how far that loss is above the lowest that any run saw, as a share of it.
            - `monotone`: whether the loss never rose, beyond rounding.
            - `converged`, `n_iter` and `n_passes`, as in `Solution`.
            - `passes_to_best`: the passes until the run first came within `near` of the lowest
              loss. It is infinite for a run that never did, so that a median counts it.
            - `seconds`: the solver's time over K. A batch runs as long as its slowest start.
        """
        import pandas as pd

        seen = np.concatenate([runs.history for runs in self.values()], axis=None)
        lowest = seen.min(initial=np.inf, where=np.isfinite(seen))
        # The loss of an exact fit is only rounding, and a share of that would mean nothing.
        unit = max(abs(lowest), np.finfo(seen.dtype).eps ** 0.5)

        def rows(name: Any, runs: Any) -> pd.DataFrame:
            history = np.where(np.isfinite(runs.history), runs.history, np.nan)
            excess = (history - lowest) / unit
            columns = {
                "solver": [name] * len(excess),
                "start": np.arange(len(excess)),
                "stress": self.stresses[name],
                "loss": runs.stress,
                "gradient_norm": self.gradient_norms[name],
                "excess": excess[:, -1],
                "monotone": is_monotone(history),
                "converged": runs.converged,
                "n_iter": runs.n_iter,
                "n_passes": runs.n_passes,
                "passes_to_best": np.where(excess <= near, runs.passes, np.inf).min(1),
                "seconds": self.seconds[name] / len(excess),
            }
            return pd.DataFrame(columns)

        return pd.concat([rows(*item) for item in self.items()], ignore_index=True)

    def summary(self, near: float = NEAR) -> "pd.DataFrame":
        """A row for each solver. This is what a comparison prints.

        Args:
            near: As in `to_frame`.

        Returns:
            The share of the starts that were `monotone`, `converged` and in the end `at_best`,
            and the medians of `to_frame`'s figures. A median is NaN if a run failed.
        """
        runs = self.to_frame(near).assign(at_best=lambda runs: runs.excess <= near)
        medians = ["stress", "loss", "gradient_norm", "n_iter", "n_passes", "passes_to_best"]
        how = dict.fromkeys([*medians, "seconds"], lambda values: np.median(values))
        shares = dict.fromkeys(["monotone", "converged", "at_best"], "mean")
        return runs.groupby("solver", sort=False).agg(how | shares)

    def __getitem__(self, name: Any) -> Solution:
        return self.solutions[name]

    def __iter__(self) -> Iterator[Any]:
        return iter(self.solutions)

    def __len__(self) -> int:
        return len(self.solutions)

    def __repr__(self) -> str:
        return self.summary().to_string(float_format="{:.5g}".format)


def compare(
    problem: Problem,
    starts: Params,
    solvers: Mapping[Any, Any],
    *,
    tol: float | None = None,
    max_iter: int | Mapping[Any, int] = 1000,
) -> Comparison:
    """Run each solver from the same starts, as one `vmap` of `solve`, and time it.

    A step of your own counts as one pass, whatever it does inside: judge it by `seconds` too.

    Args:
        problem: From `make_problem`.
        starts: K starts, stacked along a first axis as `jax.vmap` gives them; or just one.
        solvers: Names, each with anything that `solve` takes for a solver.
        tol: As in `solve`.
        max_iter: The most steps of a run, or a mapping that gives it for each name.

    Returns:
        A `Comparison`. Print it, take its `to_frame()`, or draw it with `plot.convergence`.

    Example:
        >>> import jax
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(20, noise=0.05)
        >>> problem = jcmds.make_problem(cars.dissimilarities, cars.known)
        >>> keys = jax.random.split(jax.random.key(0), 2)
        >>> starts = jax.vmap(lambda key: jcmds.random_start(key, problem, 3))(keys)
        >>> found = jcmds.compare(problem, starts, {"plain": "smacof"})
        >>> found.to_frame()[["solver", "start", "monotone"]]
          solver  start  monotone
        0  plain      0      True
        1  plain      1      True
    """
    if not isinstance(solvers, Mapping) or not solvers:
        raise InputError("solvers must map names to solvers, as {'plain': 'smacof'} does.")
    limits = max_iter if isinstance(max_iter, Mapping) else dict.fromkeys(solvers, max_iter)
    if set(limits) != set(solvers):
        raise InputError(f"max_iter names {list(limits)}, but the solvers are {list(solvers)}.")
    if not isinstance(starts, Params) or starts.embedding.size == 0:
        raise InputError("starts must be one Params with the starts stacked, as jax.vmap gives.")
    if starts.embedding.ndim == 2:
        starts = jax.tree.map(lambda leaf: leaf[None], starts)
    first = jax.tree.map(lambda leaf: leaf[0].astype(problem.total.dtype), starts)
    check_shapes(problem, first)
    problem = precise(problem.traced)(first)  # or `jit` would keep what a penalty once closed over

    # All are traced first, so that a solver that is refused costs no other's run.
    lowered = {
        name: _solve_all.lower(problem, starts, tol, solver, limits[name])
        for name, solver in solvers.items()
    }
    found = Comparison({}, {}, {}, {})
    for name, program in lowered.items():
        run, times = program.compile(), list[float]()
        while sum(times) < LEAST_TIMED:
            began = time.perf_counter()
            runs = jax.block_until_ready(run(problem, starts, tol))
            times.append(time.perf_counter() - began)
        found.solutions[name], found.seconds[name] = jax.device_get(runs), min(times)
        ends = jax.device_get(_stress_and_gradient_norm(problem, runs.params))
        found.stresses[name], found.gradient_norms[name] = ends
    return found


@functools.partial(jax.jit, static_argnames=("solver", "max_iter"))
def _solve_all(problem: Problem, starts: Params, tol: Any, solver: Any, max_iter: int) -> Solution:
    return jax.vmap(lambda start: solve(problem, start, solver, tol=tol, max_iter=max_iter))(starts)


@jax.jit
@functools.partial(jax.vmap, in_axes=(None, 0))
def _stress_and_gradient_norm(problem: Problem, params: Params) -> tuple[jax.Array, jax.Array]:
    return stress(problem.unpenalized(), params), gradient_norm(problem, params)
