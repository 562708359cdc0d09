"""New objects on a map that does not move."""

from typing import Any

import numpy as np

from jcmds.errors import FitWarning, InputError, listing, warn
from jcmds.inputs.known import Table, read_new_table
from jcmds.inputs.rectangle import read_rectangle
from jcmds.placement.imputing import place_and_impute
from jcmds.results.points import Placement
from jcmds.results.record import Record
from jcmds.runtime.compiling import checked_once


def place(
    result: Record, dissimilarities: Any, known: Any = None, *, weights: Any = None
) -> Placement:
    """Put new objects on a fitted map, and impute their missing features.

    Each is placed by itself, with the fit's level, weighting and model of gaps. Under
    `missing="auto"`, the placement has `intervals` and `probabilities` as the fit has.

    Args:
        result: From `fit`, `fit_landmarks` or `load`.
        dissimilarities: A row for each new object and a column for each fitted one, or a vector
            for one new object. NaN is missing. A DataFrame may hold only some of the columns.
        known: The new objects' features, as in `fit`. Any or all may be missing.
        weights: A weight for each of the dissimilarities, in place of the fit's weighting.

    Returns:
        A `Placement` of the M new objects, with their `embedding` (M, p), `imputed` (M, k) and
        `stress` (M,).

    Raises:
        InputError: The input cannot be used, or the result is one of `indscal`.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(105)
        >>> result = jcmds.fit(cars.dissimilarities[:100, :100], cars.known[:100], 3)
        >>> jcmds.place(result, cars.dissimilarities[100:, :100])
        Placement(5 objects, 20 imputed)
    """
    if result.saliences is not None:
        raise InputError(
            "place cannot use a result of indscal: each rater stretches the map in their own way, "
            "so no one set of distances belongs to it. Run indscal again with the new objects."
        )
    targets, weights, labels, columns = read_rectangle(
        dissimilarities, weights, result.labels, result.settings["level"]
    )
    table = read_new_table(known, labels, len(targets), result.features)
    _check_pairs(result, targets, table)
    warn_if_loss_is_lost(result)
    with checked_once():
        return place_and_impute(result, columns, targets, table, weights)


def warn_if_loss_is_lost(result: Record) -> None:
    if result.settings.get("loss") == "function":
        warn(
            "A result does not keep a loss given as a function, so new objects are placed by the "
            "squared loss. Use loss='huber', or pass weights to place.",
            FitWarning,
        )


def _check_pairs(result: Record, targets: np.ndarray, table: Table) -> None:
    counts = np.sum(~np.isnan(targets), axis=1)
    if counts.min() == 0:
        alone = [label for label, count in zip(table.labels, counts, strict=True) if count == 0]
        raise InputError(f"There is no dissimilarity from {listing(alone)} to any fitted object.")
    n_unknowns = result.embedding.shape[1] + np.isnan(table.known).sum(1)
    n_unknowns += result.specificities is not None
    if loose := [table.labels[row] for row in np.flatnonzero(counts <= n_unknowns)]:
        warn(
            f"There are too few dissimilarities to fix the place of {listing(loose)}: an object "
            "needs more of them than it has unknown coordinates.",
            FitWarning,
        )
