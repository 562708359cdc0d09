"""Colour by a known feature, or by any values that the user gives."""

from collections import Counter
from collections.abc import Hashable
from numbers import Real
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize, to_rgba

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import is_numbering
from jcmds.results.points import Points

_GREY = to_rgba("0.75")
_PALETTE = colormaps["tab20"]([0, 2, 4, 6, 8, 10, 12, 16, 18, 1, 3, 5, 7, 9, 11, 13, 17, 19])

Key = dict[str, Any] | ScalarMappable  # what explains the colours: a legend, or a colour bar


def colors_for(points: Points, color: Any) -> tuple[np.ndarray, str, Key]:
    """Each object's colour (N, 4), what they show, and their key. See `map` for `color`."""
    if color is False or (color is None and not points.features):
        return np.tile(to_rgba("C0"), (len(points.labels), 1)), "", {}
    if color is None or (isinstance(color, Hashable) and color in points.feature_names):
        column = 0 if color is None else points.feature_names.index(color)
        feature = points.features[column]
        title, values, levels = str(feature.name), points.imputed[:, column], feature.levels
    else:
        name = getattr(color, "name", None)
        title, (values, levels) = "" if name is None else str(name), _given(points, color)
    colors, key = _numbers(values.astype(float)) if levels is None else _levels(values, levels)
    return colors, title, key


def _given(points: Points, color: Any) -> tuple[np.ndarray, tuple[Hashable, ...] | None]:
    """The user's values in the objects' order, and their levels unless they are numbers."""
    import pandas as pd

    n_objects = len(points.labels)
    if np.ndim(color) != 1:
        raise InputError(
            f"color must be one value for each object, or a known feature "
            f"({listing(points.feature_names) or 'there are none'}), not {color!r:.60}."
        )
    series = pd.Series(color)
    if (
        isinstance(color, pd.Series)
        and series.index.is_unique
        and series.index.isin(points.labels).any()
    ):
        series = series.reindex(points.labels)
    elif not isinstance(series.index, pd.RangeIndex) and not is_numbering(points.labels):
        raise InputError(f"The index of color must hold the labels once: {listing(points.labels)}.")
    if len(series) != n_objects:
        raise InputError(f"color has {len(series)} values, and there are {n_objects} objects.")
    values = series.to_numpy(dtype=object, na_value=np.nan)
    numeric = all(issubclass(kind, Real) and kind is not bool for kind in set(map(type, values)))
    if numeric and series.dtype != "category":
        return values, None
    return values, tuple(pd.Categorical(series).categories)


def _numbers(values: np.ndarray) -> tuple[np.ndarray, Key]:
    finite = np.ma.masked_invalid(values)
    scale = ScalarMappable(Normalize(), colormaps["viridis"].with_extremes(bad=_GREY))
    return scale.to_rgba(finite), scale


def _levels(values: np.ndarray, levels: tuple[Hashable, ...]) -> tuple[np.ndarray, Key]:
    """The eye can tell few colours apart, so the rarest levels share grey with missing values."""
    counts = Counter(values)
    common = set(sorted(levels, key=lambda level: -counts[level])[: len(_PALETTE)])
    position = {level: i for i, level in enumerate(filter(common.__contains__, levels))}
    key = {str(level): _PALETTE[index] for level, index in position.items()}
    codes = np.array([position.get(value, -1) for value in values])
    if (codes < 0).any():
        key["(others)" if len(levels) > len(common) else "(missing)"] = _GREY
    return np.vstack([_PALETTE, _GREY])[codes], key
