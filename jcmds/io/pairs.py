"""Lists of pairs: two labels and a value on each line."""

import itertools
import operator
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcmds.errors import InputError
from jcmds.inputs.observed import is_dense
from jcmds.io.grid import Grid, batches, is_number
from jcmds.io.layout import PairList
from jcmds.io.limits import check_objects
from jcmds.io.text import Row


def read_pairs(grid: Grid, layout: PairList, *, keep_sparse: bool) -> pd.DataFrame | pd.Series:
    """A square frame, with objects in order of appearance and NaN where no pair is listed.

    With `keep_sparse`, a list that lacks most pairs is a Series instead, indexed by both labels.
    """
    grid.settle_decimal((line, cells[2:]) for line, cells in _pairs(grid, layout))
    positions: dict[str, int] = {}
    ends, parts = [np.empty(0, np.int32)], [np.empty(0)]
    for batch in batches(_pairs(grid, layout)):
        both = [
            positions.setdefault(label, len(positions)) for _, cells in batch for label in cells[:2]
        ]
        if not keep_sparse:
            check_objects(len(positions))
        ends.append(np.array(both, np.int32))
        parts.append(grid.block(batch, {2: "its value"})[:, 0])
    (ones, others), values = np.concatenate(ends).reshape(-1, 2).T, np.concatenate(parts)
    labels, given = list(positions), np.flatnonzero(~np.isnan(values))
    keys = ones[given].astype(np.int64) * len(labels) + others[given]
    _check_repeats(grid, layout, keys, given, values)

    low, high = np.minimum(ones, others)[given], np.maximum(ones, others)[given]
    keys = np.sort((low.astype(np.int64) * len(labels) + high)[low != high])
    n_pairs = int(np.count_nonzero(np.diff(keys, prepend=-1)))
    if keep_sparse and not is_dense(n_pairs, len(labels)):
        listed = pd.Series(values, pd.MultiIndex([labels, labels], [ones, others]))
        listed.attrs = {"description": "list of pairs", "n_pairs": n_pairs}
        return listed
    check_objects(len(labels))
    matrix = np.full((len(labels), len(labels)), np.nan)
    matrix[ones[given], others[given]] = values[given]
    frame = pd.DataFrame(matrix, labels, labels, copy=False)
    frame.attrs["description"] = "list of pairs"
    return frame


def _check_repeats(
    grid: Grid, layout: PairList, keys: np.ndarray, given: np.ndarray, values: np.ndarray
) -> None:
    order = keys.argsort(kind="stable")
    again = np.flatnonzero(np.diff(keys[order]) == 0)
    earlier, later = given[order[again]], given[order[again + 1]]
    for at in np.flatnonzero(values[earlier] != values[later])[:1]:
        rows = itertools.islice(_pairs(grid, layout), earlier[at], None)
        line, (one, other, value) = next(rows)
        raise InputError(
            f"Line {line} gives {value} for {one!r} and {other!r}, and a later line gives "
            f"{values[later[at]]:g}. Keep one value for each pair. If it takes two columns to name "
            "an object, give five, as in pair_columns=FID1,IID1,FID2,IID2,DST."
        )


def _pairs(grid: Grid, layout: PairList) -> Iterator[Row]:
    """Each pair's two labels and value. Notes and a row of units are passed over."""
    *ends, value = layout.columns
    one, other = (
        operator.itemgetter(*end) for end in (ends[: len(ends) // 2], ends[len(ends) // 2 :])
    )
    join = str if len(ends) == 2 else "_".join
    needed = max(layout.columns) + 1
    width = max(len(cells) for _, cells in grid.head[layout.start : layout.start + 2])
    for line, cells in grid.rows(layout.start):
        if len(cells) >= needed and one(cells) and other(cells) and not any(cells[width:]):
            yield line, [join(one(cells)), join(other(cells)), cells[value]]
        elif any(map(is_number, cells)) or (cells[0] and any(cells[1:])):
            raise InputError(
                f"Line {line} does not hold two labels and a value, as the other lines do: "
                f"{grid.separator.join(cells)[:80]!r}."
            )
