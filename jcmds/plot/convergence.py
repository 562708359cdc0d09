"""How fast solvers lower the stress."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jcmds.errors import InputError
from jcmds.plot.common import all_results, axes, count_along, literal, minimized
from jcmds.results.record import Record


def convergence(results: Mapping[Any, Record] | Record, *, ax: Axes | None = None) -> Axes:
    """Draw, for fits of one problem, how far each one's stress is above the lowest, step by step.

    Solvers differ in the cost of a step, so the legend gives each one's passes over the pairs.
    """
    named = {"fit": results} if isinstance(results, Record) else results
    if not isinstance(named, Mapping) or not all_results(named.values()):
        raise InputError("convergence needs a result, or a mapping from names to results.")
    lowest = min(np.nanmin(result.history) for result in named.values())
    ax = axes(ax)
    lines, names = [], []
    for name, result in named.items():
        excess = result.history - lowest
        lines += ax.plot(np.where(excess > 0, excess, np.nan))
        names.append(f"{name} ({result.n_passes:,} passes)")
    minimized = " or ".join(dict.fromkeys(minimized(result) for result in named.values()))
    ax.set(xlabel="step", ylabel=f"{minimized} above the lowest, {lowest:.5g}", yscale="log")
    steps = [result.n_iter for result in named.values()]
    if max(steps) > 10 * max(min(steps), 10):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        count_along(ax)
    ax.set_xlim(left=0)
    literal(ax.legend(lines, names, frameon=False).get_texts())
    return ax
