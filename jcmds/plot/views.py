"""The two maps of a result, and the words on their titles and axes."""

from collections.abc import Sequence

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.plot.common import shorten
from jcmds.results.leftovers import much_left
from jcmds.results.points import Points
from jcmds.results.record import Record

FEW = 40  # objects: a map has room for all of their labels
_ROOM = 44  # characters, for the features in a title


def coordinates(points: Points, adjusted: bool) -> np.ndarray:
    return points.adjusted if adjusted else points.embedding  # type: ignore[attr-defined]


def shows_both(points: Points) -> bool:
    """Whether so much of a known feature is left in the embedding that it should not be alone."""
    return isinstance(points, Record) and bool(much_left(points))


def chosen_axes(dims: int | Sequence[int] | None, n_components: int) -> list[int]:
    """From components counted from 1 to columns."""
    choices = range(1, n_components + 1)
    chosen = list(choices[:2]) if dims is None else np.ravel(dims).tolist()
    if len(chosen) not in (1, 2) or not all(dim in choices for dim in chosen):
        raise InputError(f"dims must be one or two of {listing(choices)}, not {dims!r}.")
    return [int(dim) - 1 for dim in chosen]


def project(whole: np.ndarray, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Where each object goes on at least two axes, and the names of those axes."""
    variances, names = whole.var(0), [f"dim{column + 1}" for column in columns]
    if len(columns) < len(variances) and variances.any():
        shares = variances[columns] / variances.sum()
        names = [f"{n} ({s:.0%} of the map's variance)" for n, s in zip(names, shares, strict=True)]
    if len(columns) > 1:
        return whole[:, columns], names
    line = whole[:, columns[0]]
    if len(line) <= FEW:
        return np.column_stack([line, line.argsort().argsort()]), [*names, "in order"]
    heights = np.random.default_rng(0).random(len(line))
    return np.column_stack([line, heights]), [*names, "spread at random"]


def headline(points: Points) -> str:
    """Stress-1, and what was taken out."""
    names = [shorten(str(name), 24) for name in points.feature_names]
    count = max(1, int(np.sum(np.cumsum([len(name) + 2 for name in names]) <= _ROOM)))
    names[count:] = [f"{len(names) - count} more"] * (len(names) > count)
    taken = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "nothing"
    if not isinstance(points, Record):
        return f"Placed objects, with {taken} taken out"
    about = "≈" if points.stress_is_estimate else "="
    gap = "\n" if len(taken) > 24 else " "
    return f"Stress-1 {about} {points.stress1:.3g},{gap}with {taken} taken out"


def subtitle(points: Points, adjusted: bool) -> str:
    """Which map it is, and for the embedding the feature that is most left in it."""
    if adjusted:
        return "Adjusted: no linear trace is left"
    if not isinstance(points, Record) or not points.features:
        return "Embedding"
    name, share = max(points.left_in_map.items(), key=lambda item: item[1])
    return f"Embedding: {shorten(str(name), 24)} explains {share:.0%} of it"
