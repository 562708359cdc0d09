"""The interactive map, as plain data for Plotly, whose classes are slow to load and to check.

All objects are one trace. One menu sets its colours and another its coordinates, so the two choices
are independent and need no script, in a notebook or on a page.
"""

import html
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.colors import to_hex

from jcmds.errors import InputError, listing
from jcmds.plot import colors, hover, views
from jcmds.plot.columns import Variable, Variables
from jcmds.plot.common import dot_style, shorten, shorten_apart, shuffled
from jcmds.plot.hover import escape
from jcmds.results.points import Points

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

Data = dict[str, Any]
Choice = tuple[str, Data, Data]  # in a menu: its name, and its changes to the trace and the layout
_MOST_WITHOUT_WEBGL = 3_000  # points; a browser draws more too slowly as SVG
_AXIS = {"showgrid": False, "zeroline": False, "showline": True, "mirror": True, "ticks": "outside"}
_MENU = {"xanchor": "left", "y": 1, "yanchor": "bottom", "pad": {"b": 8}, "bgcolor": "white"}


def interactive(
    result: Points, table: Any = None, *, color: Hashable = None, adjusted: bool = False
) -> "Figure":
    """A Plotly figure of the map, with menus for the colours and the view.

    Hovering shows an object's label and values, with the interval or the probability of an imputed
    one. The views are the embedding and the adjusted map, flat or in three dimensions.

    Args:
        result: A fit or a placement.
        table: A data frame of further columns, such as the sample sheet. It is joined by label.
        color: The name of the column to colour by at first. By default, the first.
        adjusted: Whether to show the adjusted map at first.

    Returns:
        The figure, which a notebook shows and `write_html` saves.
    """
    from plotly.graph_objects import Figure

    figure = describe(result, table, color, adjusted)
    return Figure(figure["data"], figure["layout"] | {"template": "none", "height": 650})


def describe(result: Points, table: Any, color: Hashable, adjusted: bool) -> Data:
    """The `data` and `layout` of the figure."""
    sheet, n_objects = Variables(result, table), len(result.labels)
    if color is not None and not (isinstance(color, Hashable) and color in sheet.names):
        names = listing(sheet.names, 30) or "there are none"
        raise InputError(f"color must name a column ({names}), not {color!r:.60}.")
    columns = [sheet.column(name) for name in sheet.names]
    rows = shuffled(n_objects) if n_objects > _MOST_WITHOUT_WEBGL else np.arange(n_objects)
    imputed = result.gaps.any(1)[rows]
    notes = ["◆ has an imputed value"] * bool(imputed.any())
    notes += [f"a random {len(rows):,} of {n_objects:,} objects"] * (len(rows) < n_objects)

    trace: Data = {
        "mode": "markers",
        "text": [escape(result.labels[row]) for row in rows.tolist()],
        "customdata": hover.cells(result, columns, rows),
        "hovertemplate": hover.template([], 0, None),
        "marker": {
            "color": to_hex(colors.palette(1)[0]),
            "symbol": np.where(imputed, "diamond", "circle").tolist() if notes else "circle",
            "opacity": max(dot_style(len(rows))["alpha"], 0.7),
            "line": {"width": 0},
        },
    }
    layout: Data = {
        "title": {"x": 0.5, "y": 0.97, "yanchor": "top"},
        "scene": {"aspectmode": "data"},
        # To find its own margins, Plotly would draw all the points several times.
        "margin": {"t": 115, "r": 30, "b": 55, "autoexpand": False},
        "hovermode": "closest",
        "hoverlabel": {"bgcolor": "white", "font": {"color": "#222"}, "align": "left"},
        "updatemenus": [],
    }
    colorings: list[Choice] = []
    for index, name in enumerate(shorten_apart([column.name for column in columns])):
        text = hover.template(columns, len(result.features), index)
        changes: Data = _coloring(columns[index], rows) | {"hovertemplate": text}
        bar = changes["marker.colorbar"]
        longest = max(len(html.unescape(word)) for word in (bar["title"]["text"], *bar["ticktext"]))
        colorings.append((f"Colour: {escape(name)}", changes, {"margin.r": 60 + 8 * longest}))
    looks, first_adjusted = _views(result, rows, notes, adjusted)
    first_color = 0 if color is None else sheet.names.index(color)
    for choices, first, place in (
        (looks, first_adjusted, {"x": 0}),
        (colorings, first_color, {"x": 1, "xanchor": "right"}),
    ):
        if choices:
            _apply(choices[first][1], trace)
            _apply(choices[first][2], layout)
        if len(choices) > 1:
            buttons = [_button(*choice) for choice in choices]
            layout["updatemenus"].append(_MENU | place | {"active": first, "buttons": buttons})
    return {"data": [trace], "layout": layout}


def _views(
    result: Points, rows: np.ndarray, notes: list[str], adjusted: bool
) -> tuple[list[Choice], int]:
    """The views, and which of them comes first."""
    p = result.embedding.shape[1]
    choices = [
        [0, 1][:p],
        *([axis if axis + 1 < p else 0, min(axis + 1, p - 1)] for axis in range(2, p, 2)),
    ]
    choices += [[0, 1, 2]] * (p > 2)
    maps = {"Embedding": False}
    if adjusted or (result.features and getattr(result, "trend", None) is not None):
        maps["Adjusted"] = True
    size = max(1.6 * dot_style(len(rows))["s"] ** 0.5, 3)
    flat = "scattergl" if len(rows) > _MOST_WITHOUT_WEBGL else "scatter"

    looks = []
    for name, which in maps.items():
        for axes in choices:
            points, titles = views.project(result, which, axes)
            is_solid = len(axes) == 3
            trace: Data = dict(zip("xyz", np.ascontiguousarray(points[rows].T, "f4"), strict=False))
            trace["type"] = "scatter3d" if is_solid else flat
            trace["marker.size"] = size * 0.45 if is_solid else size
            layout: Data = {
                "title.text": escape(views.claim(result, which, axes)),
                "title.subtitle.text": escape(" · ".join([*views.quality(result, axes), *notes])),
            }
            for letter, title in zip("xyz", titles, strict=False):
                if is_solid:
                    layout[f"scene.{letter}axis.title.text"] = title.split()[0]
                else:  # as a whole: after three dimensions, Plotly has no axis to change a part of
                    layout[f"{letter}axis"] = _AXIS | {"title": {"text": title}}
            if not is_solid:
                layout["yaxis"] |= {"scaleanchor": "x"} if p > 1 else {"visible": False}
            plane = " and ".join(f"dim{axis + 1}" for axis in axes)
            detail = ": 3D" if is_solid else f": {plane}" * (p > 2)
            looks.append((name + detail, trace, layout))
    return looks, len(choices) * bool(adjusted)


def _coloring(column: Variable, rows: np.ndarray) -> Data:
    """Changes to the trace. Groups get a colour bar in steps, which serves as their legend."""
    grey = to_hex(colors.GREY)
    if column.levels is None:
        (low, high), (ticks, words) = colors.limits(column), colors.ticks(column)
        values, ticks = ((array - low) / (high - low) for array in (column.values[rows], ticks))
        foot = 0.08 * np.isnan(values).any()  # a grey step below the scale
        shades = np.linspace(0, 1, 9)
        scale = [((at + foot) / (1 + foot), to_hex(colors.SCALE(at))) for at in shades.tolist()]
        if foot:
            scale = [(0, grey), (scale[0][0], grey), *scale]
            ticks, words = np.append(-foot / 2, ticks), ["(missing)", *words]
        values, ends, length = np.nan_to_num(values, nan=-foot / 2).round(3), (-foot, 1.0), 0.7
    else:
        codes, names, rest = colors.commonest(column, colors.MOST)
        steps = [*map(to_hex, colors.palette(len(names))), *[grey] * bool(rest)][::-1]
        words = [*map(escape, shorten_apart(names)), *[rest] * bool(rest)][::-1]
        count = len(steps)
        scale = [((at + end) / count, step) for at, step in enumerate(steps) for end in (0, 1)]
        values, ticks = count - 1 - codes[rows] % count, np.arange(count)
        ends, length = (-0.5, count - 0.5), min((count + 2) / 24, 1)
    return {
        "marker.color": values,
        "marker.colorscale": [[float(at), shade] for at, shade in scale],
        "marker.cmin": float(ends[0]),
        "marker.cmax": float(ends[1]),
        "marker.showscale": True,
        "marker.colorbar": {
            "title": {"text": escape(shorten(column.name))},
            "tickvals": ticks.tolist(),
            "ticktext": words,
            "len": length,
            **{"y": 1, "yanchor": "top", "thickness": 14, "outlinewidth": 0},
        },
    }


def _button(label: str, trace: Data, layout: Data) -> Data:
    for_each_trace = {path: [value] for path, value in trace.items()}
    return {"label": label, "method": "update", "args": [for_each_trace, layout]}


def _apply(changes: Data, target: Data) -> None:
    """Do as a button would, with paths such as "marker.size"."""
    for path, value in changes.items():
        *parents, name = path.split(".")
        place = target
        for parent in parents:
            place = place.setdefault(parent, {})
        place[name] = value
