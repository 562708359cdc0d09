"""The map."""

import os
import warnings
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.markers import MarkerStyle

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import is_numbering
from jcmds.plot.colors import Key, colors_for
from jcmds.plot.common import axes, dot_style, footnote, literal, shuffled
from jcmds.plot.labels import Labels
from jcmds.results.points import Points
from jcmds.results.record import Record

_FEW, _SOME = 40, 120  # objects: a map has room for all of their labels, and for most
_MAX_TEXT = 40  # characters of a name that are shown
_OBSERVED, _IMPUTED = "o", "^"


def map(
    result: Points,
    *,
    color: Any = None,
    labels: bool | Iterable[Hashable] | None = None,
    dims: int | Sequence[int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Draw the embedding, with one scale for both axes. Imputed objects are triangles.

    Args:
        result: A fit or a placement.
        color: The name of a known feature, one value for each object (a Series is joined by
            label), or False for one colour. By default, the first known feature.
        labels: True, False, or the labels to show. By default, all of them on a small map.
        dims: One or two components, counted from 1 as in `dim1`. By default, the first two.
        ax: Where to draw. By default, a new figure.
    """
    columns = _columns(dims, result.embedding.shape[1])
    named = _positions(result.labels, labels)
    colors, title, key = colors_for(result, color)
    ax = axes(ax)
    points = _lay_out(ax, result.embedding, columns)

    drawn, imputed = shuffled(len(points)), np.asarray(result.gaps.any(1))
    dots = ax.scatter(points[drawn, 0], points[drawn, 1], c=colors[drawn], **dot_style(len(drawn)))
    if imputed.any():
        # One collection for both shapes, or one kind of object would cover the other.
        markers = MarkerStyle(_OBSERVED), MarkerStyle(_IMPUTED).scaled(1.2)
        paths = [marker.get_path().transformed(marker.get_transform()) for marker in markers]
        dots.set_paths([paths[gap] for gap in imputed[drawn].tolist()])
    if named:
        ax.margins(0.12)
        names = [_shorten(str(result.labels[index])) for index in named]
        Labels(ax, points[named], names, obstacles=points if len(points) <= 1000 else points[named])
    elif len(drawn) < len(points):
        footnote(ax, f"a random {len(drawn):,} of {len(points):,} objects")
    _explain(ax, _shorten(title), key, bool(imputed.any()))
    return ax


def save_map(result: Record, path: str | os.PathLike[str]) -> None:
    """Write the default map as a PNG file, without pyplot and its backend."""
    figure = Figure(figsize=(7.5, 5.5))
    with warnings.catch_warnings():
        # A letter that no font has is drawn as a box. That is no fault of the save.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        ax = map(result, ax=figure.add_axes((0.1, 0.1, 0.72, 0.83)))
        estimate = " (estimate)" if result.stress_is_estimate else ""
        ax.set_title(f"stress {result.stress:.4g}{estimate}", loc="left", size="medium", y=1)
        if legend := ax.get_legend():  # make room: a layout engine would double the time
            room = max(legend.get_window_extent().width / figure.bbox.width + 0.03, 0.16)
            ax.set_position((0.1, 0.1, max(0.9 - room, 0.3), 0.83))
        figure.savefig(path, format="png", dpi=150, pil_kwargs={"compress_level": 3})


def _columns(dims: int | Sequence[int] | None, n_components: int) -> list[int]:
    choices = range(1, n_components + 1)
    chosen = list(choices[:2]) if dims is None else np.ravel(dims).tolist()
    if len(chosen) not in (1, 2) or not all(dim in choices for dim in chosen):
        raise InputError(f"dims must be one or two of {listing(choices)}, not {dims!r}.")
    return [int(dim) - 1 for dim in chosen]


def _positions(labels: list[Hashable], wanted: bool | Iterable[Hashable] | None) -> list[int]:
    if wanted is None:  # row numbers say little, so they give way sooner
        wanted = len(labels) <= _SOME and (len(labels) <= _FEW or not is_numbering(labels))
    if isinstance(wanted, bool | np.bool_):
        return list(range(len(labels))) if wanted else []
    position = {label: index for index, label in enumerate(labels)}
    wanted = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    if absent := [label for label in wanted if label not in position]:
        raise InputError(f"labels names {listing(absent)}, which the map does not hold.")
    return [position[label] for label in wanted]


def _lay_out(ax: Axes, embedding: np.ndarray, columns: list[int]) -> np.ndarray:
    """Set up the axes, and return where each object goes, (N, 2)."""
    variances = embedding.var(0)
    partial = len(columns) < len(variances) and variances.any()
    for column, axis in zip(columns, (ax.xaxis, ax.yaxis), strict=False):
        share = f" ({variances[column] / variances.sum():.0%} of the variance)" if partial else ""
        axis.set_label_text(f"dim{column + 1}{share}")
    if len(columns) == 2:
        shared = ax.get_shared_x_axes().get_siblings(ax) != [ax]  # their limits are not ours
        ax.set_aspect("equal", adjustable="box" if shared else "datalim")
        return embedding[:, columns]

    line = embedding[:, columns[0]]
    ax.set_yticks([])
    if len(line) <= _FEW:
        ax.set_ylabel("in order")
        return np.column_stack([line, line.argsort().argsort()])
    ax.set_ylabel("spread at random")
    return np.column_stack([line, np.random.default_rng(0).random(len(line))])


def _explain(ax: Axes, title: str, key: Key, any_imputed: bool) -> None:
    """Put the legend and the colour bar to the right of the map."""
    entries = []
    if isinstance(key, dict):
        entries = [(name, _OBSERVED, color) for name, color in key.items()]
    else:
        bar = ax.figure.colorbar(key, cax=ax.inset_axes((1.03, 0, 0.03, 0.85)), label=title)
        literal([bar.ax.yaxis.label])
        title = ""
    if any_imputed:
        entries.append(("imputed", _IMPUTED, "0.35"))
    if entries:
        legend = ax.legend(
            [Line2D([], [], ls="", marker=marker, color=color) for _, marker, color in entries],
            [_shorten(name) for name, _, _ in entries],
            title=title,
            loc="upper left",
            bbox_to_anchor=(1, 1),
            alignment="left",
            fontsize="small",
            frameon=False,
            borderaxespad=0.3,
            handletextpad=0.2,
        )
        literal([legend.get_title(), *legend.get_texts()])


def _shorten(text: str) -> str:
    """One line that keeps both ends, since long names such as paths often differ only there."""
    text, keep = " ".join(text.split()), _MAX_TEXT // 2
    return text if len(text) <= _MAX_TEXT else f"{text[: keep - 1]}…{text[-keep:]}"
