"""The last checks before any long work: whether these inputs can give a map."""

import numbers

from jcmds.engine.options import Options
from jcmds.errors import InputError
from jcmds.inputs import determined
from jcmds.inputs.identifiable import check_columns, complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed

MOST_RESTARTS = 10**6


def admit(observed: Observed, table: Table, options: Options) -> None:
    """Refuse a fit that cannot be made, and warn of one that the data cannot determine."""
    known = table.known
    (n, q), p = known.shape, options.n_components
    _check_restarts(options.n_restarts)
    determined.check_connected(observed, table.labels)
    if not any((abs(part) > 0).any() for part in (observed.values[:1], observed.values)):
        raise InputError("All dissimilarities are zero, so there is nothing to map.")
    if p + q >= n:
        raise InputError(
            f"{n} objects span at most {n - 1} dimensions, but n_components={p} and the known "
            f"features' {q} make {p + q}."
        )
    check_columns(table.features, known)
    row_model = options.missing == "row"
    if row_model and (fault := complete_objects_fault(table.features, known, q + 1)):
        raise InputError(f"missing='row' {fault}. missing='cell' can do without them.")

    features, gaps, own_axes = table.features, table.gaps, bool(options.specificities)
    n_own = determined.free_cells(features, gaps) + own_axes
    determined.warn_if_loose(observed, table.labels, p, n_own)
    n_unknowns = determined.count_unknowns(p, features, gaps, options.effects, own_axes)
    determined.warn_if_saturated(observed, n_unknowns, options.level, not (features or own_axes))


def _check_restarts(n_restarts: object) -> None:
    if isinstance(n_restarts, numbers.Integral) and int(n_restarts) > MOST_RESTARTS:
        raise InputError(
            f"n_restarts={n_restarts} asks for {int(n_restarts):,} whole fits, and the limit is "
            f"{MOST_RESTARTS:,}. A few hundred starts find the best map of even a small problem: "
            "leave it out, and raise it only if few of the starts agree."
        )
