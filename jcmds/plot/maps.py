"""The finished figure: one map, or both side by side, with one legend."""

import os
from collections.abc import Sequence
from typing import Any

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from jcmds.plot import panel, views
from jcmds.plot.common import DPI, key_width, literal, unknown_glyphs_as_boxes, write
from jcmds.results.record import Record

# In inches. Placing the panels by hand takes half the time of a layout engine.
_ALONE, _PAIRED = 4.2, 3.4
_LEFT, _BOTTOM, _TOP = 0.8, 0.55, 0.62


def save_map(result: Record, path: str | os.PathLike[str]) -> None:
    """Write the default figure, without pyplot and its backend."""
    write(compose(result), path)


def compose(result: Record, adjusted: Sequence[bool] | None = None, **options: Any) -> Figure:
    """A panel for each of `adjusted`, with the `options` of `map`.

    By default it is the embedding, with the adjusted map if much of a feature is left.
    """
    if adjusted is None:
        adjusted = [False, True] if views.shows_both(result) else [False]
    is_pair = len(adjusted) > 1
    if is_pair and options.get("labels") is None and len(result.labels) > panel.AMONG_GROUPS:
        options["labels"] = False
    side = _PAIRED if is_pair else _ALONE
    width, height = len(adjusted) * (_LEFT + side), _BOTTOM + side + _TOP
    figure = Figure(figsize=(width, height), dpi=DPI)
    FigureCanvasAgg(figure)  # so that text is measured once, for the legend's room and the file

    def place(index: int, width: float) -> tuple[float, float, float, float]:
        left = _LEFT + index * (_LEFT + side)
        return left / width, _BOTTOM / height, side / width, side / height

    with unknown_glyphs_as_boxes():
        for index, which in enumerate(adjusted):
            ax = figure.add_axes(place(index, width))
            options["title"] = views.subtitle(result, which) if is_pair else None
            panel.map(result, adjusted=which, legend=index == len(adjusted) - 1, ax=ax, **options)
        if is_pair:
            middle = (1 + _LEFT / width) / 2
            style: dict[str, Any] = {"ha": "center", "size": "medium", "weight": "bold"}
            title = views.headline(result).replace("\n", " ")
            literal([figure.text(middle, 1 - 0.24 / height, title, **style)])
        wider = width + key_width(ax) + 0.15

    figure.set_figwidth(wider)
    for index, ax in enumerate(figure.axes):
        ax.set_position(place(index, wider))
    for text in figure.texts:
        text.set_x(middle * width / wider)
    return figure
