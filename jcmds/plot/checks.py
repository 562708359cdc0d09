"""Pictures that show how far to trust a fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from jcmds.errors import InputError
from jcmds.plot.common import (
    MAX_DOTS,
    all_results,
    axes,
    count_along,
    dot_style,
    footnote,
    minimized,
)
from jcmds.results.agreement import agreeing, agreement
from jcmds.results.misfit import Misfit
from jcmds.results.record import Record


def shepard(
    result: Record, dissimilarities: Any, *, weights: Any = None, ax: Axes | None = None
) -> Axes:
    """Draw each pair's fitted distance against its dissimilarity, and the line of a perfect fit.

    Distances are those of the whole model, with its known features and any specificities.

    Args:
        result: A fit.
        dissimilarities: In any form that `fit` takes. With labels, they may be of some of the
            objects only, as after `fit_landmarks`.
        weights: As in `fit`. A pair without weight is left out.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    return _shepard(Misfit.of(result, dissimilarities, weights), ax)


def _shepard(misfit: Misfit, ax: Axes | None) -> Axes:
    given, fitted = misfit.sample(MAX_DOTS)
    curve, n_pairs = misfit.result.transformation, misfit.observed.n_pairs
    ax = axes(ax)
    ax.scatter(given, fitted, **dot_style(len(given)))
    if curve is None:
        ax.plot([0, given.max()], [0, given.max()], color="C1", label="perfect fit")
    else:
        ax.plot(*curve.T, color="C1", label="disparity")
    if len(given) < n_pairs:
        footnote(ax, f"a random {len(given):,} of {n_pairs:,} pairs")
    ax.set(xlabel="dissimilarity", ylabel="fitted distance")
    ax.legend(loc="upper left", frameon=False)
    return ax


def restarts(result: Record, *, ax: Axes | None = None) -> Axes:
    """Draw the final stress of every start, best first, and mark those that found the best map.

    Args:
        result: A fit.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    order = np.argsort(result.restart_stress)[: np.isfinite(result.restart_stress).sum()]
    stress, same = result.restart_stress[order], agreeing(result)[order]
    ranks, ax, size = np.arange(1, len(order) + 1), axes(ax), 6 if len(order) <= 40 else 3
    ax.plot(ranks[same], stress[same], "o", ms=size, label=agreement(result).replace("; ", ";\n"))
    if not same.all():
        ax.plot(ranks[~same], stress[~same], "o", ms=size, color="0.6", label="ended higher")
    ax.margins(y=0.45)  # room for the legend
    if result.n_agreeing == len(order):  # or the axis would magnify rounding into a trend
        ax.set_ylim(0, 2 * stress[-1] or 1)
    if failed := len(result.restart_stress) - len(order):
        footnote(ax, f"{failed} failed, and not shown")
    ax.set(xlabel="start, by rank", ylabel=f"final {minimized(result)}")
    count_along(ax)
    ax.legend(loc="upper left", frameon=False, fontsize="small")
    return ax


def stress_by_dimension(results: Any, *, ax: Axes | None = None) -> Axes:
    """Draw stress against the number of components.

    Args:
        results: Several fits, in a list or a mapping, or the value of `cross_validate`.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    if hasattr(results, "n_components"):
        pairs = list(zip(results.n_components, results.stress, strict=True))
    else:
        fits = results.values() if isinstance(results, Mapping) else results
        fits = list(fits) if isinstance(fits, Iterable) else []
        if not all_results(fits):
            raise InputError("stress_by_dimension needs a cross-validation, or a list of fits.")
        pairs = [(fit.embedding.shape[1], fit.stress) for fit in fits]
    ax = axes(ax)
    ax.plot(*zip(*sorted(pairs), strict=True), "o-")
    ax.set(xlabel="components", ylabel="stress")
    count_along(ax)
    return ax
