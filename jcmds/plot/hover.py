"""What Plotly says of a point, and how users' text gets there unchanged."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from jcmds.plot.columns import Variable
from jcmds.results.points import Points

LEVEL = 0.9  # of the intervals
_ALWAYS = 8  # columns of the table that are shown, besides the one that gives the colours

# Plotly reads tags, entities, $formulas$ and %{fields} in text, and a lone surrogate is no JSON.
_ESCAPES = {ord(mark): f"&#{ord(mark)};" for mark in "$%"} | {
    **{ord("&"): "&amp;", ord("<"): "&lt;", ord(">"): "&gt;"},
    **dict.fromkeys(range(0xD800, 0xE000), "\ufffd"),
}


def escape(text: object) -> str:
    return str(text).translate(_ESCAPES)


def cells(points: Points, columns: Sequence[Variable], rows: np.ndarray) -> list[tuple[str, ...]]:
    """The text of each column for these objects. The known features are the first columns."""
    table = []
    for index, column in enumerate(columns):
        if column.levels is not None:
            column = replace(column, levels=tuple(map(escape, column.levels)))
        values, gaps = column.values[rows], column.imputed[rows]
        words = np.array(column.words(values), dtype=object)
        words[np.isnan(values)] = "(missing)"
        if gaps.any():
            doubts = _doubts(points, index, column, rows[gaps])
            filled = zip(column.words(values[gaps], 4), doubts, strict=True)
            words[gaps] = [f"{value} (imputed{doubt})" for value, doubt in filled]
        table.append(words.tolist())
    return list(zip(*table, strict=True))


def _doubts(points: Points, feature: int, column: Variable, rows: np.ndarray) -> list[str]:
    if points.beliefs is None:
        return [""] * len(rows)
    if column.levels is None:
        lower, upper = (column.words(end[rows, feature], 4) for end in points.intervals(LEVEL))
        ends = zip(lower, upper, strict=True)
        return [f"; {LEVEL:.0%} interval {low} to {high}" * bool(low) for low, high in ends]
    table, levels = points.beliefs.probabilities(points.features, points.feature_names[feature])
    chosen = [levels.index(level) for level in points.imputed[rows, feature]]
    return [f"; probability {each:.2f}" for each in table[rows, chosen]]


def template(columns: Sequence[Variable], n_features: int, colored: int | None) -> str:
    """The label, the known features, the first other columns, and the one that is coloured."""
    lines = [
        f"{escape(column.name)}: %{{customdata[{index}]}}"
        for index, column in enumerate(columns)
        if index < n_features + _ALWAYS or index == colored
    ]
    return "<br>".join(["<b>%{text}</b>", *lines]) + "<extra></extra>"
