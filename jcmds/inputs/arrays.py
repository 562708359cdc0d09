"""From whatever holds the user's numbers to float64 arrays and labels."""

import numbers
import sys
from collections import Counter
from collections.abc import Hashable, Sequence
from decimal import Decimal
from typing import Any

import numpy as np

from jcmds.errors import InputError, listing

Labels = list[Hashable]


class LooseLabels(list[Hashable]):
    """Labels in an order that the user never chose, so that nothing should be matched by it."""


def is_pandas(value: object) -> bool:
    """Whether it is a frame or a series. If pandas has not been loaded, it cannot be."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, pandas.DataFrame | pandas.Series)


def is_missing(value: Any) -> bool:
    if value is None or value is np.ma.masked:
        return True
    pandas = sys.modules.get("pandas")
    if pandas is not None and (value is pandas.NA or value is pandas.NaT):
        return True
    return isinstance(value, numbers.Real | Decimal) and bool(value != value)


def as_floats(values: Any, name: str) -> np.ndarray:
    """float64, with NaN for whatever marks a missing value. It may share the caller's memory."""
    if hasattr(values, "toarray"):
        raise sparse_fault(name)
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise InputError(f"The rows of {name} differ in length.") from error
    mask, array = np.ma.getmask(array), np.asarray(array)
    if array.dtype.kind not in "biuf":
        cells = array.astype(object)
        for place, cell in np.ndenumerate(cells):
            if is_missing(cell) or (mask is not np.ma.nomask and mask[place]):
                cells[place] = np.nan
            elif not isinstance(cell, numbers.Real | Decimal):
                where = _name_place(values, place)
                raise InputError(f"{name} must hold real numbers, but holds {cell!r}{where}.")
        array = cells
    array = array.astype(np.float64, copy=False)
    return array if mask is np.ma.nomask else np.where(mask, np.nan, array)


def sparse_fault(name: str) -> InputError:
    return InputError(
        f"The absent entries of a sparse matrix of {name} could mean zero or missing. Pass a dense "
        "array, with NaN for what is missing."
    )


def _name_place(values: Any, place: tuple[int, ...]) -> str:
    axes = values.axes if is_pandas(values) else [range(index + 1) for index in place]
    return f" at ({listing(axis[i] for axis, i in zip(axes, place, strict=True))})" if place else ""


def unique_labels(labels: Any, what: str) -> Labels:
    """A pandas index, or a list, as a list in which nothing repeats."""
    labels = labels if isinstance(labels, list) else labels.tolist()
    if len(set(labels)) < len(labels):
        repeated = [label for label, count in Counter(labels).items() if count > 1]
        raise InputError(f"Labels repeat in {what}: {listing(repeated)}.")
    return labels


def is_numbering(labels: Sequence[Hashable]) -> bool:
    """Whether the labels are just 0, 1, 2, ..., as pandas gives to a frame that has none."""
    count = range(len(labels))
    return labels == count if isinstance(labels, range) else list(labels) == list(count)


def as_text(label: Any) -> str:
    """A label as a file would hold it: 7, 7.0 and "7" are one, and so are ("F1", 2) and "F1_2"."""
    if isinstance(label, tuple):
        return "_".join(map(as_text, label))
    return str(int(label) if isinstance(label, float) and label.is_integer() else label)


def positions(wanted: Sequence[Hashable], among: Sequence[Hashable]) -> np.ndarray:
    """Where each of `wanted` stands in `among`, as it is or else as text, or -1."""
    index = {label: position for position, label in enumerate(among)}
    found = [index.get(label, -1) for label in wanted]
    if -1 in found:
        index = {as_text(label): position for position, label in enumerate(among)}
        found = [
            at if at >= 0 else index.get(as_text(label), -1)
            for at, label in zip(found, wanted, strict=True)
        ]
    return np.array(found, dtype=np.intp)


def check_count(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return int(value)
