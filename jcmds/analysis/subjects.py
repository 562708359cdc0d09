"""A column of a sample sheet that looks like the subject of repeated measures."""

from collections.abc import Hashable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

REPEATS = 0.25  # of the objects; with fewer repeats, a feature is often constant in each by chance


def likely_subject(sheet: "pd.DataFrame", feature: "pd.Series", df: int) -> Hashable | None:
    """A column whose repeated values each have one value of the feature, or None.

    It must have more levels than the feature's `df` + 1, or it is the feature by another name. Of
    several, a category goes before whole numbers, and a cage before the mice in it.
    """
    found = []
    for name, column in sheet.items():
        is_number = column.dtype.kind == "f"
        if name == feature.name or (is_number and (column.dropna() % 1).any()):
            continue
        levels = feature.dropna().groupby(column, observed=True)
        sizes = levels.size()
        repeats = sizes.sum() - len(sizes) >= REPEATS * feature.count()
        if repeats and len(sizes) > df + 1 and levels.nunique().max() == 1:
            found.append((is_number, len(sizes), name))
    return min(found, key=lambda item: item[:2])[2] if found else None
