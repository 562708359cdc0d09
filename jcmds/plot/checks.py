"""Pictures that show how far to trust a fit."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jcmds.errors import InputError
from jcmds.plot import views
from jcmds.plot.common import (
    MAX_DOTS,
    all_results,
    axes,
    count_along,
    dot_style,
    footnote,
    literal,
    minimized,
    shorten,
)
from jcmds.results.agreement import agreeing, agreement
from jcmds.results.misfit import Misfit
from jcmds.results.record import Record

_WORST = 10  # objects in the overview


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


def overview(fits: Sequence[Record], suggested: int, misfit: Misfit, shares: pd.Series) -> Figure:
    """The figure of `jcmds check`: all the fits' stress, and the rest for the one of `misfit`.

    `shares` holds each object's share of its stress, by label and largest first.
    """
    result, count = misfit.result, misfit.result.embedding.shape[1]
    figure = Figure(figsize=(9, 7), layout="constrained")
    (by_dimension, pairs), (objects, starts) = figure.subplots(2, 2)
    title = f"In {count} dimension{'s' * (count > 1)}: {views.headline(result)}".replace("\n", " ")
    literal([figure.suptitle(title, size="medium", weight="bold")])

    stress = [fit.stress1 for fit in fits]
    by_dimension.plot(range(1, len(fits) + 1), stress, "o-")
    by_dimension.plot(suggested, stress[suggested - 1], "o", ms=13, mfc="none", label="suggested")
    by_dimension.update_datalim([(1, 0)])
    by_dimension.set(xlabel="dimensions", ylabel="Stress-1")
    by_dimension.legend(frameon=False)
    count_along(by_dimension)

    worst = shares.iloc[:_WORST]
    objects.barh(range(len(worst)), worst.to_numpy())
    objects.axvline(1 / len(shares), color="C1", label="an even share")
    objects.set_yticks(range(len(worst)), [shorten(str(label), 24) for label in worst.index])
    objects.set(xlabel="share of the stress", ylim=(len(worst) + 0.7, -0.7))
    objects.xaxis.set_major_formatter(lambda share, _: f"{100 * share:g}%")
    objects.legend(loc="lower right", frameon=False, borderaxespad=0)
    literal(objects.get_yticklabels())

    _shepard(misfit, pairs)
    restarts(result, ax=starts)
    titles = "Stress by dimension", "Shepard diagram", "Worst-fitted objects", "Starts"
    for ax, title in zip(figure.axes, titles, strict=True):
        ax.set_title(title, size="medium")
    return figure
