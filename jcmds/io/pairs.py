"""Lists of pairs: two labels and a value on each line."""

import itertools
from collections.abc import Iterator

import numpy as np
import pandas as pd

from jcmds.errors import InputError
from jcmds.io.layout import Pairs
from jcmds.io.limits import check_objects
from jcmds.io.sheet import Sheet, batches, is_number
from jcmds.io.text import Row


def read_pairs(sheet: Sheet, layout: Pairs) -> pd.DataFrame:
    """A square frame, with objects in order of appearance and NaN where no pair is listed."""
    sheet.settle_decimal((line, cells[2:]) for line, cells in _pairs(sheet, layout))
    positions: dict[str, int] = {}
    blocks = []
    for batch in batches(_pairs(sheet, layout)):
        ends = [
            positions.setdefault(label, len(positions)) for _, cells in batch for label in cells[:2]
        ]
        check_objects(len(positions))
        values = sheet.column(batch, 2, "its value")
        blocks.append((np.array(ends, np.int32).reshape(-1, 2).T, values))

    matrix = np.full((len(positions), len(positions)), np.nan)
    for (ones, others), values in blocks:
        given = ~np.isnan(values)
        matrix[ones[given], others[given]] = values[given]
    for number, ((ones, others), values) in enumerate(blocks):
        overwritten = np.flatnonzero(~np.isnan(values) & (matrix[ones, others] != values))
        if overwritten.size:
            batch = next(itertools.islice(batches(_pairs(sheet, layout)), number, None))
            line, (one, other, value) = batch[overwritten[0]]
            raise InputError(
                f"Line {line} gives {value} for {one!r} and {other!r}, and a later line gives "
                f"{matrix[positions[one], positions[other]]:g}. Keep one value for each pair."
            )
    frame = pd.DataFrame(matrix, list(positions), list(positions), copy=False)
    frame.attrs["description"] = "list of pairs"
    return frame


def _pairs(sheet: Sheet, layout: Pairs) -> Iterator[Row]:
    """Each pair's two labels and value. Notes and a row of units are passed over."""
    one, other, value = layout.columns
    needed = max(layout.columns) + 1
    width = max(len(cells) for _, cells in sheet.head[layout.start : layout.start + 2])
    for line, cells in sheet.rows(layout.start):
        if len(cells) >= needed and cells[one] and cells[other] and not any(cells[width:]):
            yield line, [cells[one], cells[other], cells[value]]
        elif any(map(is_number, cells)) or (cells[0] and any(cells[1:])):
            raise InputError(
                f"Line {line} does not hold two labels and a value, as the other lines do: "
                f"{sheet.separator.join(cells)[:80]!r}."
            )
