"""Which rater attends to what."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm

from jcmds.errors import InputError
from jcmds.plot.common import axes, literal, shorten_apart
from jcmds.results.points import axis_names
from jcmds.results.record import Record

_MOST_NAMED = 50  # raters: the names and numbers of more would overlap


def saliences(result: Record, *, ax: Axes | None = None) -> Axes:
    """Draw a heat map of how much each rater stretches each axis and each known feature.

    Each column has a root mean square of 1, so compare raters within a column.

    Args:
        result: A fit by `indscal`.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.
    """
    if not isinstance(result, Record) or result.saliences is None or result.raters is None:
        raise InputError("saliences needs a result of indscal, which has several raters.")
    values, ax = result.saliences, axes(ax)
    norm = CenteredNorm(1, max(abs(values - 1).max(), 0.25))  # so that rounding is not magnified
    image = ax.imshow(values, "RdBu_r", norm, aspect="auto", interpolation="nearest")
    ax.figure.colorbar(image, ax=ax, label="salience")
    columns = shorten_apart([*axis_names(result), *map(str, result.feature_names)])
    ax.set_xticks(range(len(columns)), columns, rotation=30, ha="right", rotation_mode="anchor")
    ax.set_ylabel("rater")
    ax.set_title("Who attends to what", size="medium")
    if len(values) <= _MOST_NAMED:
        names = shorten_apart(list(map(str, result.raters)))
        ax.set_yticks(range(len(values)), names, size="small")
        for (row, column), value in np.ndenumerate(values):
            color = "white" if abs(norm(value) - 0.5) > 0.3 else "black"
            ax.text(column, row, f"{value:.2f}", ha="center", va="center", size=8, color=color)
    literal([*ax.get_xticklabels(), *ax.get_yticklabels()])
    return ax
