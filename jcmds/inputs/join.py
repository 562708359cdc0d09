"""Which row belongs to which object. Every join in the library is `join`.

Each side is a sequence of labels, or a `range` if it has none. The numbers 0, 1, 2, ... as labels
may be real or made up by pandas, and a join on made-up numbers would succeed in part, by accident.
"""

import itertools
from collections.abc import Hashable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import LooseLabels, is_numbering, positions

Absent = Literal["refuse", "warn", "allow"]
_REMEDY = "Index it by the same labels, or pass an array to match its rows by position."


class Match(NamedTuple):
    """For each object its row, or -1 if it has none; and whether no label had a say in that."""

    rows: np.ndarray
    by_position: bool


def join(
    objects: Sequence[Hashable],
    rows: Sequence[Hashable],
    title: str,
    *,
    absent: Absent = "refuse",
    strict: bool = False,
) -> Match:
    """Match by label if both sides have labels, and otherwise by position.

    Args:
        objects: The labels in the order that is wanted, or a `range`.
        rows: The distinct labels of the other side, or a `range`. Spare ones are passed over.
        title: What messages call the other side.
        absent: What to do about an object without a row.
        strict: Whether to refuse default numbers beside other labels, instead of going by
            position. A sample sheet that has lost its index has often been sorted too.
    """
    if isinstance(objects, range) or isinstance(rows, range):
        return _by_position(objects, rows, title)
    found = positions(objects, rows)
    made_up = [set(side) == set(range(len(side))) for side in (objects, rows)]
    if found.min(initial=0) >= 0:
        if strict and made_up[1] and counts_from_one(objects):
            warn(
                f"The objects are labelled from 1 and the rows of {title} from 0, so row 0 was "
                "left out. If it is the first object's, index the table by the objects' labels."
            )
        return Match(found, by_position=False)

    as_many, disjoint = len(objects) == len(rows), found.max() < 0
    for numbered, other in ((objects, rows), (rows, objects)):
        if is_numbering(numbered) and (
            (as_many and (not strict or counts_from_one(other)))
            or (disjoint and (not strict or numbered is objects))
        ):
            return _by_position(objects, rows, title)
    sides = f"the objects ({listing(objects, 3)}) and the rows of {title} ({listing(rows, 3)})"
    if disjoint:
        raise InputError(f"No label is common to {sides}. {_REMEDY}")
    other = objects if made_up[1] else rows
    shifted = len(objects) > 1 and set(map(str, other)) == set(map(str, range(1, len(other) + 1)))
    dropped_first = made_up[0] and len(rows) == len(objects) - 1
    if made_up[0] != made_up[1] and (as_many or (shifted and not dropped_first)):
        raise InputError(
            f"Of {sides}, one side has only pandas' default numbers, so joining by label would "
            f"pair the wrong rows. {_REMEDY}"
        )
    lack = f"There is no row for {listing(itertools.compress(objects, found < 0))}"
    if absent == "refuse":
        raise InputError(f"{lack} in {title}.")
    if absent == "warn":
        warn(f"{lack} in {title}, so all their values count as missing.")
    return Match(found, by_position=False)


def counts_from_one(labels: Sequence[Hashable]) -> bool:
    """Whether the labels are 1, 2, 3, ..., as R gives to a table that has none."""
    return all(label in (number, str(number)) for number, label in enumerate(labels, 1))


def _by_position(objects: Sequence[Hashable], rows: Sequence[Hashable], title: str) -> Match:
    if len(rows) != len(objects):
        raise InputError(f"There are {len(objects)} objects, but {len(rows)} rows in {title}.")
    if isinstance(rows, LooseLabels):
        raise InputError(f"The pairs of {title} are listed by label, but the objects have none.")
    if isinstance(objects, LooseLabels):
        warn(
            f"There are no labels in {title}, so its rows were matched to the objects in the order "
            f"in which the pairs first name them: {listing(objects, 5)}. Label it to be sure."
        )
    return Match(np.arange(len(rows)), by_position=True)
