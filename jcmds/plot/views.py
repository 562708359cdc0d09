"""The two maps of a result, and the words on their titles and axes."""

from collections.abc import Sequence

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.plot.common import shorten
from jcmds.results.caveats import is_overstated
from jcmds.results.leftovers import leftovers
from jcmds.results.points import Points, axis_names
from jcmds.results.record import Record

FEW = 40  # objects: a map has room for all of their labels
_ROOM = 32  # characters, for the features in a title


def is_left(points: Points, axes: Sequence[int]) -> bool:
    """Whether a known feature is left in these axes of the embedding, which then needs company."""
    return isinstance(points, Record) and bool(leftovers(points, axes))


def chosen_axes(dims: int | Sequence[int] | None, n_components: int) -> list[int]:
    """From components counted from 1 to columns."""
    choices = range(1, n_components + 1)
    chosen = list(choices[:2]) if dims is None else np.ravel(dims).tolist()
    if len(chosen) not in (1, 2) or not all(dim in choices for dim in chosen):
        raise InputError(f"dims must be one or two of {listing(choices)}, not {dims!r}.")
    return [int(dim) - 1 for dim in chosen]


def project(points: Points, adjusted: bool, columns: Sequence[int]) -> tuple[np.ndarray, list[str]]:
    """Where each object goes on at least two axes, and the names of those axes."""
    whole = points.adjusted if adjusted else points.embedding  # type: ignore[attr-defined]
    names = axis_names(points)
    if (shares := getattr(points, "explained_variance_ratio", None)) is not None:
        # Once adjusted, axes are correlated, and each has only the share that it adds.
        form = "a further {:.1%}" if points.features else "{:.1%}"
        texts = [f"{shares[0]:.1%} of {_variation(points)}", *map(form.format, shares[1:])]
        names = list(map("{} ({})".format, names, texts))
    names = [names[column] for column in columns]
    if len(columns) > 1:
        return whole[:, columns], names
    line = whole[:, columns[0]]
    if len(line) <= FEW:
        return np.column_stack([line, line.argsort().argsort()]), [*names, "in order"]
    heights = np.random.default_rng(0).random(len(line))
    return np.column_stack([line, heights]), [*names, "spread at random"]


def claim(points: Points, adjusted: bool, axes: Sequence[int]) -> str:
    """What is taken out of these axes, or else how much is left in them."""
    if not isinstance(points, Record):  # a few new objects cannot show what is in a map
        return "Placed objects" + ", on the adjusted map" * adjusted
    if not adjusted and (left := leftovers(points, axes)):
        others = f" ({len(left) - 1} more left in)" * (len(left) > 1)
        return f"{shorten(str(left[0].name), 24)} still explains {left[0]}{others}"
    names = [shorten(str(name), 24) for name in points.feature_names]
    count = max(1, int(np.sum(np.cumsum([len(name) + 2 for name in names]) <= _ROOM)))
    names[count:] = [f"{len(names) - count} more"] * (len(names) > count)
    taken = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]])) or "nothing"
    # Adjusting makes groups' means equal, and their shapes may still differ plainly.
    return f"Adjusted: no linear trace of {taken}" if adjusted else f"With {taken} taken out"


def quality(points: Points, axes: Sequence[int]) -> list[str]:
    """Lines on how much these axes show. Stress-1 is of the whole model, and may not be theirs."""
    if not isinstance(points, Record):
        return []
    is_whole = not (points.features or points.raters) and points.specificities is None
    is_whole &= len(axes) == points.embedding.shape[1]
    text = f"Stress-1 {'≈' if points.stress_is_estimate else '='} {points.stress1:.3g}"
    text, notes = text if is_whole else f"model's {text}", []
    if (shares := points.explained_variance_ratio) is not None:
        text = f"{shares[list(axes)].sum():.0%} of {_variation(points)}; {text}"
        if is_overstated(shares):
            notes.append(f"(non-Euclidean data: the axes sum to {shares.sum():.0%})")
    if points.discounts is not None and len(points.discounts):
        notes.append("(counting in full the pairs that the loss discounted)")
    return [text[0].upper() + text[1:], *notes]


def headline(points: Points) -> str:
    """For a figure without the map."""
    return "; ".join(quality(points, range(points.embedding.shape[1])))


def _variation(points: Points) -> str:
    return "the remaining variation" if points.features else "the variation"
