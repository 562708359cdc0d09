"""Several matrices of dissimilarities over one set of objects, one for each rater."""

import itertools
import re
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import (
    Labels,
    LooseLabels,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.capacity import check_memory
from jcmds.inputs.containers import as_pandas, is_long, is_sparse, is_stack
from jcmds.inputs.entries import is_series_of_pairs
from jcmds.inputs.join import join
from jcmds.inputs.observed import Observed, read_observed
from jcmds.inputs.squares import Quantity, read_weights

_RATER = re.compile(r"(rater|subject|judge|participant|respondent|assessor)s?([\W_]?id)?", re.I)


class Raters(NamedTuple):
    """K raters' dissimilarities among N objects.

    Attributes:
        names: Each rater's name, or position.
        labels: The objects that any rater has, in the order of their first appearance, or None.
        values: (K, N, N) in float64. Each is symmetric with a zero diagonal, and has NaN for a pair
            that the rater lacks or that has no weight.
        weights: (K, N, N), with NaN where `values` has it, or None if they are equal.
    """

    names: Labels
    labels: Labels | None
    values: np.ndarray
    weights: np.ndarray | None


def read_raters(matrices: Any, weights: Any = None) -> Raters:
    """From any form that `indscal` takes. `weights` are one matrix for all, or one for each."""
    given = _by_rater(matrices, "dissimilarities") or {0: matrices}
    weights = None if isinstance(weights, str) else weights
    own = [None] * len(given)
    if weights is not None and (each := _by_rater(weights, "weights")):
        rows = join(list(given), list(each), "the weights, which has one for each rater").rows
        own, weights = [list(each.values())[row] for row in rows], None
    raters = [
        read_observed(matrix, weight, whose=f" of rater {name!r}")
        for (name, matrix), weight in zip(given.items(), own, strict=True)
    ]
    if empty := [name for name, rater in zip(given, raters, strict=True) if not rater.n_pairs]:
        raise InputError(f"Rater {listing(empty)} has no pair. Leave it out.")

    labels = _all_labels(dict(zip(given, raters, strict=True)))
    objects = labels or range(raters[0].n_objects)
    n, weighted = len(objects), any(rater.weights is not None for rater in raters)
    check_memory(16 * len(raters) * n**2, f"{len(raters)} raters of {n:,} objects", "Use fewer.")
    stack = np.full((1 + weighted, len(raters), n, n), np.nan)
    for at, rater in enumerate(map(Observed.as_square, raters)):
        cells = np.ix_(*[positions(rater.names, objects)] * 2)
        stack[0, at][cells] = rater.values
        if weighted:
            stack[1, at][cells] = 1 if rater.weights is None else rater.weights
    stack[..., range(n), range(n)] = 0
    values = stack[0]
    if weights is not None:
        weights = read_weights(weights, objects, Quantity("weights", is_weight=True))[1]
        values[:, np.isnan(weights)] = np.nan
    if weighted or weights is not None:
        weights = np.where(np.isnan(values), np.nan, stack[1] if weighted else weights)
    return Raters(list(given), labels, values, weights)


def _all_labels(raters: dict[Hashable, Observed]) -> Labels | None:
    """The union of the raters' objects. Without labels, all must have the same ones."""
    first, *others = raters.values()
    if bare := [name for name, rater in raters.items() if rater.labels is None]:
        for name, rater in raters.items():
            if rater.n_objects != raters[bare[0]].n_objects or not is_numbering(rater.names):
                raise InputError(
                    f"Rater {bare[0]!r} has {raters[bare[0]].n_objects} objects without labels, "
                    f"and rater {name!r} has {listing(rater.names, 3)}. Label every matrix, or "
                    "give all the same objects in the same order."
                )
        return None
    labels = list(first.names)
    for rater in others:
        labels += itertools.compress(rater.names, positions(rater.names, labels) < 0)
    if len(labels) == first.n_objects:
        return first.labels
    return sorted(labels) if all(type(x) is int for x in labels) else LooseLabels(labels)  # type: ignore[type-var]


def _by_rater(given: Any, what: str) -> dict[Hashable, Any] | None:
    """Each rater's part by name, or None if it is one matrix."""
    if isinstance(given, str) or (isinstance(given, Mapping | list | tuple) and not len(given)):
        raise InputError(f"The {what} must be a matrix for each rater, not {given!r}.")
    if is_sparse(given) or hasattr(given, "n_objects"):
        return None
    if isinstance(given, Mapping) and not hasattr(given, "dims"):
        return None if all(map(np.isscalar, given.values())) else dict(given)
    table = as_pandas(given)
    if is_long(table):
        by_name = _by_three_labels(table, what).groupby(level=0, sort=False, observed=True)
        return {name: part.droplevel(0) for name, part in by_name}
    first = table[0] if isinstance(table, list | tuple) else None
    if not (is_stack(table) or is_series_of_pairs(first)):
        shape = np.shape(table) if first is None else (len(table), *np.shape(first))
        is_text = is_pandas(table) and any(kind.kind == "O" for kind in np.ravel(table.dtypes))
        if len(shape) != 2 or is_text or (shape[0] == shape[1] and _has_diagonal(table)):
            return None
    if is_pandas(table):
        return dict(zip(unique_labels(table.index, "the raters"), table.to_numpy(), strict=True))
    index = table.indexes.get(table.dims[0]) if hasattr(table, "dims") else None  # xarray
    names = range(len(table)) if index is None else unique_labels(index, "the raters")
    return dict(zip(names, table, strict=True))


def _has_diagonal(table: Any) -> bool:
    """What tells one square from as many condensed rows as each has pairs."""
    labelled = is_pandas(table) and not is_numbering(table.columns)
    if labelled and positions(table.index, table.columns).min() >= 0:
        return True
    return not np.nan_to_num(np.asarray(table, dtype=float).diagonal()).any()


def _by_three_labels(table: Any, what: str) -> Any:
    """A Series indexed by rater and both objects, in that order."""
    if table.shape[1:] == (4,):
        numeric = [x for x in table.select_dtypes("number") if not _RATER.fullmatch(str(x))]
        floats = [name for name in numeric if table[name].dtype.kind == "f"]
        value = (floats or numeric or list(table))[-1]
        table = table.set_index([name for name in table if name != value])
    index, levels = table.index, [set(level) for level in table.index.levels]
    named = [at for at, name in enumerate(index.names) if _RATER.fullmatch(str(name))]
    apart = [at for at in range(3) if not levels[at] & (levels[at - 1] | levels[at - 2])]
    if len(named) != 1 and len(apart) != 1:
        raise InputError(
            f"It is unclear which of {listing(index.names)} in the {what} holds the raters. Name "
            "that column 'rater'."
        )
    (rater,) = named if len(named) == 1 else apart
    if (blank := np.flatnonzero(index.codes[rater] < 0)).size:
        raise InputError(f"Row {blank[0]} of the {what} names no rater.")
    pairs = table if table.ndim == 1 else table.iloc[:, 0]
    return pairs.reorder_levels([rater, *sorted({0, 1, 2} - {rater})])
