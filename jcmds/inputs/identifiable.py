"""Assumption 1(c): whether the observed values can determine B."""

import itertools
from collections.abc import Sequence

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.features import Feature, feature_of_column, spans

COLLINEAR = 1e-12  # the share of a column's variance that the others may leave unexplained
SPARE_ROWS = 5  # a relation on fewer rows than this, beyond those that it must fit, may be chance


def check_columns(features: Sequence[Feature], known: np.ndarray) -> None:
    """Refuse a feature that is empty, constant, or a linear function of others."""
    columns = [np.arange(known.shape[1])[span] for span in spans(features)]
    for feature, own in zip(features, columns, strict=True):
        values = known[:, own][~np.isnan(known[:, own]).any(1)]
        if feature.levels == () or len(values) == 0:
            raise InputError(f"Known column {feature.name!r} is empty. Leave it out.")
        if len(own) == 0 or np.ptp(values) <= 4 * np.spacing(np.abs(values).max()):
            raise InputError(
                f"Known column {feature.name!r} is constant, so it explains nothing. Leave it out."
            )

    # With gaps, few rows may be complete, so pairs of features are tried on their own rows too.
    subsets = [np.arange(known.shape[1])]
    if np.isnan(known).any() and len(features) > 2:
        subsets += [np.concatenate(pair) for pair in itertools.combinations(columns, 2)]
    for subset in subsets:
        related = subset[_dependent(known[:, subset])]
        observed = ~np.isnan(known[:, related])
        n_rows = observed.all(1).sum()
        convincing = n_rows == observed.any(1).sum() or n_rows >= len(related) + SPARE_ROWS
        if len(related) > 1 and convincing and _dependent(known[:, related]):
            raise InputError(
                f"Known columns {listing(_owners(features, related))} are collinear: one is a "
                "linear function of the others, so their effects cannot be told apart. "
                "Leave one out."
            )


def complete_objects_fault(
    features: Sequence[Feature], known: np.ndarray, least: int
) -> str | None:
    """Why the complete objects cannot determine B by themselves, or None if they can."""
    n_complete = np.sum(~np.isnan(known).any(1))
    if n_complete < least:
        return f"needs at least {least} objects with no missing value, but there are {n_complete}"
    if related := _dependent(known):
        fault = "is constant" if len(related) == 1 else "are collinear"
        return (
            "learns B from the objects with no missing value, and among those "
            f"{listing(_owners(features, related))} {fault}"
        )
    return None


def _owners(features: Sequence[Feature], columns: Sequence[int] | np.ndarray) -> list[object]:
    owner = feature_of_column(features)
    return list(dict.fromkeys(features[owner[column]].name for column in columns))


def _dependent(known: np.ndarray) -> list[int]:
    """The columns of the first linear relation that holds on the complete rows, if there is one."""
    rows = known[~np.isnan(known).any(1)]
    if len(rows) < 2:
        return []
    rows = rows - rows[0]  # first, so that a constant column becomes exactly zero
    rows = rows / np.maximum(np.abs(rows).max(0), np.finfo(float).tiny)
    rows -= rows.mean(0)
    gram = rows.T @ rows
    for last in range(len(gram)):
        slopes = np.linalg.solve(gram[:last, :last], gram[:last, last])
        if gram[last, last] - slopes @ gram[:last, last] <= COLLINEAR * gram[last, last]:
            return [*np.flatnonzero(np.abs(slopes) > 1e-6).tolist(), last]
    return []
