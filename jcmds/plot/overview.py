"""The figure of `jcmds check`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from jcmds.plot import views
from jcmds.plot.checks import _shepard, restarts
from jcmds.plot.common import count_along, literal, shorten
from jcmds.results.misfit import Misfit
from jcmds.results.record import Record

_WORST, _EIGENVALUES = 10, 20  # that are drawn


def overview(
    fits: Sequence[Record],
    eigenvalues: np.ndarray,
    n_supported: int | None,
    misfit: Misfit,
    shares: pd.Series,
) -> Figure:
    """Above, how many dimensions. Below, how well the suggested fit, that of `misfit`, does.

    `shares` holds each object's share of its stress, by label and largest first.
    """
    result, count = misfit.result, misfit.result.embedding.shape[1]
    figure = Figure(figsize=(11.5, 7), layout="constrained")
    above, below = figure.subfigures(2, squeeze=False).flat
    scree, by_dimension = above.subplots(1, 2)
    pairs, objects, starts = below.subplots(1, 3, width_ratios=(2, 2, 3))
    title = f"In {count} dimension{'s' * (count > 1)}: {views.headline(result)}".replace("\n", " ")
    literal([below.suptitle(title, size="medium", weight="bold", wrap=True)])

    values, clear = eigenvalues[:_EIGENVALUES], n_supported or 0
    scree.bar(np.arange(1, len(values) + 1), values, color="0.7")
    if clear:
        scree.bar(np.arange(1, clear + 1), values[:clear], label="stands out from noise")
        scree.legend(frameon=False)
    scree.set(xlabel="dimension", ylabel="eigenvalue, as a share of all")
    scree.yaxis.set_major_formatter(PercentFormatter(1))
    count_along(scree)

    by_dimension.plot(range(1, len(fits) + 1), [fit.stress1 for fit in fits], "o-")
    by_dimension.plot(count, result.stress1, "o", ms=13, mfc="none", label="suggested")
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
    objects.legend(loc="lower right", edgecolor="none", framealpha=1, borderpad=0.1)
    literal(objects.get_yticklabels())

    _shepard(misfit, pairs)
    restarts(result, ax=starts)
    scree.set_title(
        "Scree plot" + ", without the known features" * bool(result.features), size="medium"
    )
    titles = "Stress by dimension", "Shepard diagram", "Worst-fitted objects", "Starts"
    for ax, title in zip((by_dimension, pairs, objects, starts), titles, strict=True):
        ax.set_title(title, size="medium")
    return figure
