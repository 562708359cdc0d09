"""Known features as cells: one column for each, with a number, the position of a level, or NaN."""

from collections.abc import Sequence

import numpy as np

from jcmds.inputs.features import Feature, spans


def as_cells(features: Sequence[Feature], known: np.ndarray) -> np.ndarray:
    """The cells (N, k) of a V (N, q)."""
    cells = known[:, [span.start for span in spans(features)]]
    for column, (feature, span) in enumerate(zip(features, spans(features), strict=True)):
        if feature.levels is not None:
            rows, codes = ~np.isnan(cells[:, column]), feature.codes
            cells[rows, column] = (known[rows, span] @ codes.T - (codes**2).sum(1) / 2).argmax(1)
    return cells


def as_known(features: Sequence[Feature], cells: np.ndarray) -> np.ndarray:
    """The inverse of `as_cells`."""
    known = np.full((len(cells), sum(feature.width for feature in features)), np.nan)
    for feature, span, column in zip(features, spans(features), cells.T, strict=True):
        rows = ~np.isnan(column)
        values = column[rows, None]
        known[rows, span] = feature.codes[values[:, 0].astype(int)] if feature.levels else values
    return known
