"""Pictures that show how far to trust a fit."""

from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import Labels, is_numbering, positions
from jcmds.inputs.dissimilarities import as_square
from jcmds.plot.common import axes, dot_style, footnote, literal, shuffled
from jcmds.results.record import Record


def shepard(result: Record, dissimilarities: Any, *, ax: Axes | None = None) -> Axes:
    """Draw each pair's fitted distance against its dissimilarity, and the line of a perfect fit.

    Distances are those of the whole configuration, known features included. `dissimilarities`
    takes any form that `fit` takes.
    """
    matrix, labels = as_square(dissimilarities)
    configuration = result.configuration[_rows(result, len(matrix), labels)]
    present = np.flatnonzero(np.triu(~np.isnan(matrix), 1))
    first, second = np.divmod(present[shuffled(len(present))], len(matrix))
    given = matrix[first, second]
    fitted = np.linalg.norm(configuration[first] - configuration[second], axis=1)

    ax = axes(ax)
    ax.scatter(given, fitted, **dot_style(len(given)))
    if result.transformation is None:
        ax.plot([0, given.max()], [0, given.max()], color="C1", label="perfect fit")
    else:
        ax.plot(*result.transformation.T, color="C1", label="disparity")
    if len(given) < len(present):
        footnote(ax, f"a random {len(given):,} of {len(present):,} pairs")
    ax.set(xlabel="dissimilarity", ylabel="fitted distance")
    ax.legend(loc="upper left", frameon=False)
    return ax


def convergence(results: Mapping[Any, Record] | Record, *, ax: Axes | None = None) -> Axes:
    """Draw, for fits of one problem, how far each one's stress is above the lowest, step by step.

    Solvers differ in the cost of a step, so the legend gives each one's passes over the pairs.
    """
    named = {"fit": results} if isinstance(results, Record) else results
    if not isinstance(named, Mapping) or not _all_results(named.values()):
        raise InputError("convergence needs a result, or a mapping from names to results.")
    lowest = min(np.nanmin(result.history) for result in named.values())
    ax = axes(ax)
    lines, names = [], []
    for name, result in named.items():
        excess = result.history - lowest
        lines += ax.plot(np.where(excess > 0, excess, np.nan))
        names.append(f"{name} ({result.n_passes:,} passes)")
    ax.set(xlabel="step", ylabel=f"stress above the lowest, {lowest:.5g}", yscale="log")
    steps = [result.n_iter for result in named.values()]
    if max(steps) > 10 * max(min(steps), 10):
        ax.set_xscale("symlog", linthresh=1, linscale=0.3)
    else:
        _count_along(ax)
    ax.set_xlim(left=0)
    literal(ax.legend(lines, names, frameon=False).get_texts())
    return ax


def restarts(result: Record, *, ax: Axes | None = None) -> Axes:
    """Draw the final stress of every start, best first. Many at the lowest suggest the optimum."""
    stress = np.sort(result.restart_stress[np.isfinite(result.restart_stress)])
    ranks, agreeing = np.arange(1, len(stress) + 1), result.n_agreeing
    ax, size = axes(ax), 6 if len(stress) <= 40 else 3
    label = f"reached the best: {agreeing} of {len(result.restart_stress)}"
    ax.plot(ranks[:agreeing], stress[:agreeing], "o", ms=size, label=label)
    if agreeing < len(stress):
        ax.plot(
            ranks[agreeing:], stress[agreeing:], "o", ms=size, color="0.6", label="ended higher"
        )
    else:  # or the axis would magnify rounding into a trend
        ax.set_ylim(0, 2 * stress[-1] or 1)
    if failed := len(result.restart_stress) - len(stress):
        footnote(ax, f"{failed} failed, and not shown")
    ax.set(xlabel="start, by rank", ylabel="final stress")
    _count_along(ax)
    ax.legend(loc="upper left", frameon=False)
    return ax


def stress_by_dimension(results: Any, *, ax: Axes | None = None) -> Axes:
    """Draw stress against the number of components, from several fits or `cross_validate`."""
    if hasattr(results, "n_components"):
        pairs = list(zip(results.n_components, results.stress, strict=True))
    else:
        fits = results.values() if isinstance(results, Mapping) else results
        fits = list(fits) if isinstance(fits, Iterable) else []
        if not _all_results(fits):
            raise InputError("stress_by_dimension needs a cross-validation, or a list of fits.")
        pairs = [(fit.embedding.shape[1], fit.stress) for fit in fits]
    ax = axes(ax)
    ax.plot(*zip(*sorted(pairs), strict=True), "o-")
    ax.set(xlabel="components", ylabel="stress")
    _count_along(ax)
    return ax


def _count_along(ax: Axes) -> None:
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))


def _all_results(items: Collection[Any]) -> bool:
    return len(items) > 0 and all(isinstance(item, Record) for item in items)


def _rows(result: Record, n_objects: int, labels: Labels | None) -> np.ndarray:
    """The result's row for each object: by label if both sides have labels, else by position."""
    if labels is not None:
        rows = positions(labels, result.labels)
        if rows.min() >= 0:
            return rows
        if not (is_numbering(labels) or is_numbering(result.labels)):
            absent = listing(labels[index] for index in np.flatnonzero(rows < 0))
            raise InputError(f"The dissimilarities hold {absent}, and the fit does not.")
    if n_objects != len(result.labels):
        raise InputError(
            f"The dissimilarities have {n_objects} objects, and the fit has {len(result.labels)}."
        )
    return np.arange(n_objects)
