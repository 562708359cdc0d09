"""The finished figure: one map, or both side by side, with one legend."""

import os
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jcmds.plot import panel, views
from jcmds.plot.common import DPI, key_width, literal, unknown_glyphs_as_boxes, write
from jcmds.plot.raters import saliences
from jcmds.results.record import Record

# In inches. Placing the panels by hand takes half the time of a layout engine.
_ALONE, _PAIRED = 4.2, 3.4
_LEFT, _BOTTOM, _LINE = 0.9, 0.55, 0.18


def save_map(result: Record, path: str | os.PathLike[str]) -> None:
    """Write the default figure, without pyplot and its backend."""
    write(compose(result), path)


def save_saliences(result: Record, path: str | os.PathLike[str]) -> None:
    n_raters, n_columns = np.shape(result.saliences)  # type: ignore[arg-type]
    size = np.clip([2.8 + 0.6 * n_columns, 1.4 + 0.22 * n_raters], [5, 3], 12)
    figure = Figure(figsize=tuple(size), layout="constrained")
    saliences(result, ax=figure.subplots())
    write(figure, path)


def compose(result: Record, adjusted: Sequence[bool] | None = None, **options: Any) -> Figure:
    """A panel for each of `adjusted`, with the `options` of `map`.

    By default it is the embedding, with the adjusted map beside it if a feature is left in.
    """
    axes = views.chosen_axes(options.get("dims"), result.embedding.shape[1])
    if adjusted is None:
        adjusted = [False, True] if views.is_left(result, axes) else [False]
    is_pair, regions = len(adjusted) > 1, options.pop("regions", None)
    if is_pair and options.get("labels") is None and len(result.labels) > panel.AMONG_GROUPS:
        options["labels"] = False
    side, quality = _PAIRED if is_pair else _ALONE, views.quality(result, axes)
    titles = [textwrap.wrap(views.claim(result, which, axes), int(13 * side)) for which in adjusted]
    top = _LINE * (max(map(len, titles)) + len(quality) + 1.4)
    width, height = len(adjusted) * (_LEFT + side), _BOTTOM + side + top
    figure = Figure(figsize=(width, height), dpi=DPI)
    FigureCanvasAgg(figure)  # so that text is measured once, for the legend's room and the file

    def place(index: int, width: float) -> tuple[float, float, float, float]:
        left = _LEFT + index * (_LEFT + side)
        return left / width, _BOTTOM / height, side / width, side / height

    with unknown_glyphs_as_boxes():
        for index, which in enumerate(adjusted):
            ax = figure.add_axes(place(index, width))
            options["title"] = "\n".join(titles[index] + quality * (not is_pair))
            options["regions"] = None if which else regions
            panel.map(result, adjusted=which, legend=index == len(adjusted) - 1, ax=ax, **options)
        if is_pair:
            middle = (1 + _LEFT / width) / 2
            style: dict[str, Any] = {"ha": "center", "va": "top", "size": "medium"}
            literal([figure.text(middle, 1 - 0.08 / height, "\n".join(quality), **style)])
        wider = width + key_width(ax) + 0.15

    figure.set_figwidth(wider)
    for index, ax in enumerate(figure.axes):
        ax.set_position(place(index, wider))
    for text in figure.texts:
        text.set_x(middle * width / wider)
    return figure
