"""Each object's colour and marker, and the legend and colour bar that explain them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle
from matplotlib.transforms import ScaledTranslation
from matplotlib.typing import ColorType

from jcmds.plot import colors
from jcmds.plot.columns import Variable
from jcmds.plot.common import dot_style, literal, shorten, shorten_apart

# Markers, and the scales at which they look equally large. The last is for no group.
_MARKERS = {"o": 1, "^": 1.15, "s": 0.88, "D": 0.8, "v": 1.15, "P": 1.15, "*": 1.5, "<": 1.15}
_MARKERS |= {">": 1.15, "p": 1.1, "X": 1.1}
_STYLES = [MarkerStyle(marker).scaled(scale) for marker, scale in _MARKERS.items()]
MOST_SHAPES = len(_STYLES) - 1
_NEUTRAL = "0.35"
_LINE = 1.4  # the height of a legend's row, in units of its font's size


class Entry(NamedTuple):
    """A row of the legend. A heading has no marker."""

    text: str
    marker: int | None = 0
    color: ColorType = _NEUTRAL
    is_hollow: bool = False


@dataclass
class Marks:
    """How N objects are drawn.

    Attributes:
        colors: RGBA, (N, 4).
        markers: Positions among the markers, (N,).
        hollow: True for those drawn in outline, (N,).
        bar: The column that the colour bar explains, if colours are on a scale.
    """

    colors: np.ndarray
    markers: np.ndarray
    hollow: np.ndarray
    title: str = ""
    entries: list[Entry] = field(default_factory=list)
    bar: Variable | None = None

    def draw(self, ax: Axes, points: np.ndarray, rows: np.ndarray) -> None:
        """These rows as one collection, or one kind of marker would cover the others."""
        style, edges, hollow = dot_style(len(rows)), self.colors[rows], self.hollow[rows]
        if hollow.any():
            style |= {"edgecolors": edges, "linewidths": hollow * style["s"] ** 0.5 / 6}
        faces = np.where(hollow[:, None], 1.0, edges)
        dots = ax.scatter(points[rows, 0], points[rows, 1], facecolors=faces, **style)
        if self.markers.any():
            paths = [marker.get_path().transformed(marker.get_transform()) for marker in _STYLES]
            dots.set_paths([paths[marker] for marker in self.markers[rows].tolist()])

    def explain(self, ax: Axes) -> None:
        """Put the legend to the right of the map, and the colour bar below it."""
        height = max(ax.bbox.height * 72 / ax.figure.dpi, 1)
        taken = self._legend(ax, height) if self.entries else 0
        if self.bar is not None:
            room = np.clip(1 - taken / height, 0.25, 0.8)
            scale = ScalarMappable(Normalize(*colors.limits(self.bar)), colors.SCALE)
            values, words = colors.ticks(self.bar)
            bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0, 0.035, room)), ticks=values)
            bar.ax.set_yticklabels(words, size="small")
            bar.ax.set_ylabel(shorten(self.bar.name))
            literal([bar.ax.yaxis.label])

    def _legend(self, ax: Axes, height: float) -> float:
        """Draw it in as many columns as the height asks for, and return the points it takes."""
        size = "small" if len(self.entries) <= 16 else "x-small"
        row = _LINE * FontProperties(size=size).get_size_in_points()
        n_columns = min(int(np.ceil(len(self.entries) * row / max(height - row, row))), 3)
        legend = ax.legend(
            [_handle(entry) for entry in self.entries],
            shorten_apart([entry.text for entry in self.entries]),
            title=shorten(self.title),
            loc="upper left",
            bbox_to_anchor=(1, 1),
            ncols=n_columns,
            alignment="left",
            fontsize=size,
            title_fontproperties={"size": "small", "weight": "bold"},
            frameon=False,
            borderaxespad=0.3,
            handlelength=1,
            handletextpad=0.4,
            labelspacing=0.3,
            columnspacing=1,
        )
        for text, entry in zip(legend.get_texts(), self.entries, strict=True):
            if entry.marker is None:
                flush = ScaledTranslation(-row / 72, 0, ax.figure.dpi_scale_trans)  # as the title
                text.set(weight="bold", size="small", transform=text.get_transform() + flush)
        literal([legend.get_title(), *legend.get_texts()])
        return (len(self.entries) / n_columns + 2) * row


def choose_marks(color: Variable | None, shape: Variable | None, imputed: np.ndarray) -> Marks:
    """Objects with an imputed value are triangles, or hollow where markers stand for groups."""
    marks = Marks(
        np.tile(to_rgba(colors.palette(1)[0]), (len(imputed), 1)),
        np.zeros(len(imputed), int),
        np.zeros(len(imputed), bool),
    )
    same = shape is not None and color is not None and _same_groups(color, shape)
    if color is not None and color.levels is not None:
        _color_groups(marks, color, n_markers=MOST_SHAPES if same else 4 if shape is None else 1)
    elif color is not None:
        low, high = colors.limits(color)
        marks.colors, marks.bar = colors.SCALE((color.values - low) / (high - low)), color
        marks.entries += [Entry("(missing)", 0, colors.GREY)] * bool(np.isnan(color.values).any())
    if shape is not None and not same:
        _shape_groups(marks, shape)

    if imputed.any():
        if shape is not None or marks.markers.any():
            marks.hollow, entry = imputed, Entry("imputed", is_hollow=True)
        else:
            marks.markers, entry = imputed.astype(int), Entry("imputed", 1)
        marks.entries += [Entry("", None)] * (shape is not None) + [entry]
    return marks


def _same_groups(color: Variable, shape: Variable) -> bool:
    return color.levels == shape.levels and np.array_equal(color.values, shape.values, True)


def _color_groups(marks: Marks, column: Variable, n_markers: int) -> None:
    """The eye can tell few colours apart, so many groups take markers too if those are free."""
    codes, names, rest = colors.commonest(column, colors.MOST)
    groups = np.arange(len(names))
    n_colors = len(names) if n_markers == 1 else min(len(names), colors.STRONG)
    markers = groups % n_markers if n_markers == MOST_SHAPES else groups // max(n_colors, 1)
    palette = colors.palette(n_colors)[groups % max(n_colors, 1)]
    marks.colors = np.vstack([palette, colors.GREY])[codes]
    marks.markers = np.append(markers, 0)[codes]
    marks.title = column.name
    marks.entries += map(Entry, names, markers.tolist(), map(tuple, palette))
    marks.entries += [Entry(rest, 0, colors.GREY)] * bool(rest)


def _shape_groups(marks: Marks, column: Variable) -> None:
    marks.markers, names, rest = colors.commonest(column, MOST_SHAPES)
    if marks.entries:
        marks.entries += [Entry("", None), Entry(column.name, None)]
    else:
        marks.title = column.name
    marks.entries += map(Entry, names, range(len(names)))
    marks.entries += [Entry(rest, -1)] * bool(rest)


def _handle(entry: Entry) -> Line2D:
    if entry.marker is None:
        return Line2D([], [], visible=False)
    return Line2D(
        [],
        [],
        linestyle="",
        marker=_STYLES[entry.marker],
        color=entry.color,
        markerfacecolor="white" if entry.is_hollow else entry.color,
        markeredgewidth=float(entry.is_hollow),
    )
