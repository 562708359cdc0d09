"""The last checks before any long work: whether these inputs can give a map."""

import numpy as np

from jcmds.engine.options import Options
from jcmds.errors import InputError
from jcmds.inputs.dissimilarities import check_connected
from jcmds.inputs.identifiable import check_columns, complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed


def admit(observed: Observed, table: Table, options: Options) -> None:
    """Refuse a fit that cannot be made."""
    known = table.known
    (n, q), p = known.shape, options.n_components
    check_connected(observed.values, table.labels)
    if np.fmax.reduce(observed.values, axis=None) == 0:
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
