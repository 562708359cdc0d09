"""The colours of groups, and the scale of numbers and times."""

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.ticker import MaxNLocator

from jcmds.inputs.features import to_days, to_times
from jcmds.plot.columns import Variable

GREY = to_rgba("0.75")
SCALE = colormaps["viridis"].with_extremes(bad=GREY)

# Okabe and Ito's colours, which stay apart for colour-blind readers, without the faint yellow.
_SAFE = to_rgba_array(["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#222222"])
_MANY = np.vstack(
    [
        colormaps["tab20"]([0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19]),
        colormaps["tab20b"](np.arange(20).reshape(5, 4).T.ravel()[:18]),
    ]
)
STRONG = 9  # the first so many of those, which nobody confuses
MOST = len(_MANY)


def palette(n_groups: int) -> np.ndarray:
    """RGBA rows for up to MOST groups."""
    return (_SAFE if n_groups <= len(_SAFE) else _MANY)[:n_groups]


def commonest(column: Variable, most: int) -> tuple[np.ndarray, list[str], str]:
    """Each object's place among the `most` largest groups or -1, their names, and one for -1."""
    assert column.levels is not None
    codes = np.nan_to_num(column.values, nan=-1).astype(int)
    counts = np.bincount(codes[codes >= 0], minlength=len(column.levels))
    kept = np.sort(np.argsort(-counts, kind="stable")[:most])
    places = np.full(len(counts) + 1, -1)
    places[kept] = np.arange(len(kept))
    rest = "(others)" if len(kept) < len(counts) else "(missing)" if (codes < 0).any() else ""
    return places[codes], [column.levels[level] for level in kept], rest


def limits(column: Variable) -> tuple[float, float]:
    """The ends of the colour scale, which differ even for a constant or empty column."""
    present = column.values[~np.isnan(column.values)]
    low, high = (present.min(), present.max()) if len(present) else (0, 0)
    margin = 0 if low < high else max(1, 1e-6 * abs(low))
    return float(low - margin), float(high + margin)


def ticks(column: Variable) -> tuple[np.ndarray, list[str]]:
    """Round numbers or dates on the colour scale, and their text."""
    low, high = limits(column)
    if column.is_time:
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8)
        times = dates.num2date(locator.tick_values(*to_times(np.array([low, high]))))
        values = to_days(np.array([time.replace(tzinfo=None) for time in times]))
    else:
        whole = not np.any(column.observed % 1 > 0)
        values = np.asarray(MaxNLocator(6, steps=[1, 2, 5], integer=whole).tick_values(low, high))
    values = values[(low <= values) & (values <= high)]
    words = column.words(values)
    for needless in (" 00:00", "-01", "-01") if column.is_time else ():
        if all(word.endswith(needless) for word in words):
            words = [word.removesuffix(needless) for word in words]
    return values, words if column.is_time else [word.replace("-", "−") for word in words]
