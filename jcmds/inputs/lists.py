"""From entries as they were listed to each observed pair once, in time linear in their number."""

from typing import Any

import numpy as np

from jcmds.errors import InputError, warn
from jcmds.inputs.arrays import as_floats
from jcmds.inputs.containers import as_matrix
from jcmds.inputs.entries import Entries, read_entries
from jcmds.inputs.join import join
from jcmds.inputs.squares import Quantity, check_diagonal, check_extremes, read_weights


def read_list(
    entries: Entries, weights: Any, delta: Quantity, weight: Quantity
) -> tuple[Entries, np.ndarray | None]:
    """The pairs with first < second, in the order of their first entries, and their weights."""
    if weights is None:
        return _distinct(entries, delta), None
    weights, n = as_matrix(weights), entries.n_objects
    if (listed := read_entries(weights, weight.name)) is not None:
        listed = _renumbered(listed, entries, weight)
    elif np.shape(weights) == entries.values.shape:
        listed = entries._replace(values=as_floats(weights, weight.name))
        entries = entries.take(listed.values > 0)
    elif np.ndim(weights) == 1 and 2 * len(weights) != n * (n - 1):
        raise InputError(
            f"There are {len(weights):,} {weight.name} for {len(entries.values):,} listed pairs."
        )
    pairs = _distinct(entries, delta)
    if listed is None:
        found = read_weights(weights, pairs.names, weight)[1][pairs.first, pairs.second]
    elif (absent := np.flatnonzero(np.isnan(found := _look_up(pairs, listed, weight)))).size:
        warn(
            f"The {weight.name} have no entry for {len(absent):,} of the pairs, such as "
            f"{pairs.name(absent[0])}, so those count as missing."
        )
    kept = found > 0
    return (pairs, found) if kept.all() else (pairs.take(kept), found[kept])


def _distinct(entries: Entries, quantity: Quantity) -> Entries:
    """Drop NaN and an object's pair with itself, and average a pair that is given again."""
    values, own, name = entries.values, entries.first == entries.second, quantity.name
    if own.any() and not quantity.is_weight:
        check_diagonal(values[own], values, lambda at: entries.names[entries.first[own][at]], name)
    if (unused := own | np.isnan(values)).any():
        entries = entries.take(~unused)
    first, second, values = entries[:3]
    smallest, rounding = check_extremes(values, entries.name, quantity)
    if -rounding <= smallest < 0:
        values = values.clip(min=0)
    first, second = np.minimum(first, second), np.maximum(first, second)
    entries = entries._replace(first=first, second=second, values=values)

    keys = _keys(entries)
    if (keys[1:] > keys[:-1]).all():
        return entries
    keys, order = _sorted(keys)
    again = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    del keys
    return _averaged(entries, order, again, rounding, name) if again.size else entries


def _averaged(
    entries: Entries, order: np.ndarray, again: np.ndarray, rounding: float, name: str
) -> Entries:
    """`again` holds the places in `order` whose pair is the one before."""
    starts_run = np.diff(again, prepend=-1) > 1
    earliest = order[np.maximum.accumulate(np.where(starts_run, again - 1, 0))]
    later, values = order[again], entries.values
    gaps = values[later] - values[earliest]
    if abs(gaps[worst := np.abs(gaps).argmax()]) > rounding:
        warn(
            f"The {name} give some pairs more than once, with different values, so those were "
            f"averaged. The worst pair is {entries.name(later[worst])}: "
            f"{values[earliest[worst]]:g} and {values[later[worst]]:g}."
        )
    if gaps.any():
        runs, values = np.flatnonzero(starts_run), values.copy()
        counts = np.diff(runs, append=len(again)) + 1
        values[earliest[runs]] += np.add.reduceat(gaps, runs) / counts
    kept = np.ones(len(values), dtype=bool)
    kept[later] = False
    return entries._replace(values=values).take(kept)


def _keys(pairs: Entries) -> np.ndarray:
    keys = pairs.first.astype(np.int64)
    keys *= pairs.n_objects
    keys += pairs.second
    return keys


def _sorted(keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The keys, whose memory is reused, and their stable order."""
    shift = len(keys).bit_length()
    if (surplus := int(keys.max(initial=0)).bit_length() + shift - 64) > 0:
        order = _sorted(keys & ((1 << surplus) - 1))[1]  # by the lowest bits, and then by the rest
        order = order[_sorted(keys[order] >> surplus)[1]]
        return keys[order], order
    # Sorting numbers is many times as fast as finding their order, so each carries its position.
    packed = keys.view(np.uint64)
    packed <<= shift
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & ((1 << shift) - 1)).view(np.int64)
    packed >>= shift
    return keys, order


def _renumbered(weights: Entries, pairs: Entries, weight: Quantity) -> Entries:
    """The weights of these objects, by their positions."""
    found = join(pairs.names, weights.names, f"the {weight.name}", absent="allow").rows
    rows = np.full(weights.n_objects, -1)
    rows[found[found >= 0]] = np.flatnonzero(found >= 0)
    first, second = rows[weights.first], rows[weights.second]
    renumbered = pairs._replace(first=first, second=second, values=weights.values)
    return renumbered.take((first >= 0) & (second >= 0))


def _look_up(pairs: Entries, weights: Entries, weight: Quantity) -> np.ndarray:
    """The weight of each pair: 0 if it has only zeros, and NaN if it has none."""
    found = np.full(len(pairs.values), np.nan)
    unweighted = weights.values == 0
    zeros, weights = (_distinct(weights.take(kept), weight) for kept in (unweighted, ~unweighted))
    if np.array_equal(weights.first, pairs.first) and np.array_equal(weights.second, pairs.second):
        return weights.values
    keys, order = _sorted(_keys(pairs))
    for part in (zeros, weights) if len(keys) else ():
        wanted, places = _sorted(_keys(part))
        at = keys.searchsorted(wanted).clip(max=len(keys) - 1)
        there = keys[at] == wanted
        found[order[at[there]]] = part.values[places[there]]
    return found
