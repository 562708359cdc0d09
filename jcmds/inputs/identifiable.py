"""Assumption 1(c): whether the observed values can determine B."""

import itertools
from collections.abc import Sequence

import numpy as np

from jcmds.errors import listing
from jcmds.inputs.faults import ColumnError
from jcmds.inputs.features import Feature, feature_of_column, spans

COLLINEAR = 1e-12  # the share of a column's variance that the others may leave unexplained
SPARE_ROWS = 5  # a relation on fewer rows than this, beyond those that it must fit, may be chance


def check_columns(features: Sequence[Feature], known: np.ndarray) -> None:
    """Refuse a feature that is empty, constant, or a linear function of others."""
    columns = [np.arange(known.shape[1])[span] for span in spans(features)]
    for feature, own in zip(features, columns, strict=True):
        values = known[:, own][~np.isnan(known[:, own]).any(1)]
        if feature.levels == () or len(values) == 0:
            raise ColumnError(f"Known column {feature.name!r} is empty. Leave it out.")
        if len(own) == 0 or np.ptp(values) <= 4 * np.spacing(np.abs(values).max()):
            raise ColumnError(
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
            raise ColumnError(
                f"Known columns {listing(_owners(features, related))} are collinear: one is a "
                "linear function of the others, so their effects cannot be told apart. "
                + _remedy(features, known, related)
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


def _remedy(features: Sequence[Feature], known: np.ndarray, related: np.ndarray) -> str:
    """Which to keep, if one of the features is nested in a category."""
    owner, parts = feature_of_column(features), spans(features)
    for finer, coarser in itertools.permutations(sorted({owner[at] for at in related}), 2):
        levels, values = known[:, parts[finer]], known[:, parts[coarser]]
        both = ~np.isnan(levels[:, 0] + values[:, 0])
        seen: dict[bytes, bytes] = {}
        rows = zip(map(bytes, levels[both]), map(bytes, values[both]), strict=True)
        if features[finer].levels and all(seen.setdefault(key, row) == row for key, row in rows):
            fine, coarse = (listing([features[at].name]) for at in (finer, coarser))
            if len(set(seen.values())) == len(seen) and features[coarser].levels:
                return f"{fine} and {coarse} group the objects alike, so keep either one."
            return (
                f"{coarse} never varies within a level of {fine}, so keep {fine}, which takes "
                f"out both, and leave out {coarse}."
            )
    return "Leave one out."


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
    # Cholesky's factor, a column at a time: a pivot is what the earlier ones leave unexplained.
    factor = np.zeros_like(gram)
    for last in range(len(gram)):
        left = gram[last:, last] - factor[last:, :last] @ factor[last, :last]
        if left[0] <= COLLINEAR * gram[last, last]:
            slopes = np.linalg.solve(factor[:last, :last].T, factor[last, :last])
            return [*np.flatnonzero(np.abs(slopes) > 1e-6).tolist(), last]
        factor[last:, last] = left / np.sqrt(left[0])
    return []
