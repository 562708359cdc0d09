"""The last checks before any long work: whether these inputs can give a map."""

import numbers
from dataclasses import replace
from typing import Any

import jax

from jcmds.errors import InputError
from jcmds.fitting.memory import fit_bytes
from jcmds.fitting.options import Options
from jcmds.inputs import capacity, determined
from jcmds.inputs.identifiable import check_columns, complete_objects_fault
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed

MOST_RESTARTS = 10**6
CHEAPER = {"dtype": "float32", "solver": "accelerated", "loss": "squared", "level": "ratio"}


def admit(observed: Observed, table: Table, options: Options) -> None:
    """Refuse a fit that cannot be made, and warn of one that the data cannot determine."""
    n, p, q = observed.n_objects, options.n_components, sum(f.width for f in table.features)
    check_size(observed, q if p + q < n else 0, options)
    determined.check_connected(observed, table.labels)
    if not any((abs(part) > 0).any() for part in (observed.values[:1], observed.values)):
        raise InputError("All dissimilarities are zero, so there is nothing to map.")
    if p + q >= n:
        raise InputError(
            f"{n} objects span at most {n - 1} dimensions, but n_components={p} and the known "
            f"features' {q} make {p + q}."
        )
    known = table.known
    check_columns(table.features, known)
    row_model = options.missing == "row"
    if row_model and (fault := complete_objects_fault(table.features, known, q + 1)):
        raise InputError(f"missing='row' {fault}. missing='cell' can do without them.")

    features, gaps, own_axes = table.features, table.gaps, bool(options.specificities)
    n_own = determined.free_cells(features, gaps) + own_axes
    determined.warn_if_loose(observed, table.labels, p, n_own)
    n_unknowns = determined.count_unknowns(p, features, gaps, options.effects, own_axes)
    determined.warn_if_saturated(observed, n_unknowns, options.level, not (features or own_axes))


def check_size(observed: Observed, n_columns: int, options: Options) -> None:
    """Refuse a fit with this many columns of V that memory, or patience, would not last for."""
    _check_restarts(options.n_restarts)
    n = observed.n_objects
    if options.n_components >= n:
        return  # there is a plainer reason
    arrays = (observed.values, observed.weights, *(observed.ends or ()))
    held, limit = sum(array.nbytes for array in arrays if array is not None), capacity.memory()

    def needs(q: int, **changes: Any) -> float:
        changes |= {"ties": "primary"}
        work = fit_bytes(observed, q, replace(options, **changes))
        return held + work / jax.process_count()

    if needs(n_columns) <= limit:
        return
    enough = [
        f"{name}={value!r}"
        for name, value in CHEAPER.items()
        if needs(n_columns, **{name: value}) <= limit
    ]
    remedy = f"With {' or '.join(enough)} it would fit. " if enough else ""
    if needs(0) <= limit:
        remedy += f"The {n_columns:,} columns of the known features take much of it: use fewer."
    else:
        remedy += f"{capacity.LANDMARKS} Or fit a list of fewer pairs."
    work = f"A fit of {n:,} objects and {observed.n_pairs:,} pairs"
    capacity.check_memory(needs(n_columns), work, remedy)


def _check_restarts(n_restarts: object) -> None:
    if isinstance(n_restarts, numbers.Integral) and int(n_restarts) > MOST_RESTARTS:
        raise InputError(
            f"n_restarts={n_restarts} asks for {int(n_restarts):,} whole fits, and the limit is "
            f"{MOST_RESTARTS:,}. A few hundred starts find the best map of even a small problem: "
            "leave it out, and raise it only if few of the starts agree."
        )
