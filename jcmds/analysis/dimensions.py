"""How many dimensions the data supports, from the stress of fits with 1, 2, 3, ... of them."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from jcmds.results.record import Record

# A dimension that is free to choose its direction fits independent noise by the top eigenvalue of
# a random symmetric matrix. That gives an F ratio of up to 2, and not the 1 of a fixed direction.
NOISE = 3.0
SLIGHT = 0.05  # of the stress; among many objects, the least misfit is beyond noise
EXACT, FAIR = 1e-3, 0.1  # Stress-1. The second is Kruskal's (1964) word.


def f_ratios(fits: Sequence[Record], n_pairs: int) -> np.ndarray:
    """What each last dimension removes for each parameter, over what is left for each spare pair.

    It is NaN for the first fit, and where too few pairs are spare to tell: fewer than one for each
    object, unless the fit is exact.
    """
    ratios = [np.nan]
    for fewer, fit in pairwise(fits):
        added, spare = _n_objects(fit) - fit.embedding.shape[1], n_pairs - _n_parameters(fit)
        gain = max(_misfit(fewer) - _misfit(fit), 0) / added
        is_told = spare >= (1 if fit.stress1 < EXACT else _n_objects(fit))
        ratios.append(gain * spare / max(_misfit(fit), EXACT**4) if is_told else np.nan)
    return np.array(ratios)


def suggest(fits: Sequence[Record], n_pairs: int) -> tuple[int, str]:
    """A number of dimensions, and the reason.

    If the data runs out of dimensions, it is their number. A real study seldom does, and then it
    is the fewest that give a fair fit.
    """
    if (found := supported(fits, n_pairs)) is not None:
        if fits[found - 1].stress1 < EXACT:
            return found, "the fit is exact"
        if np.isnan(f_ratios(fits, n_pairs)[found]):
            return found, "there are too few pairs to tell a further dimension from noise"
        return found, "a further dimension fits little more than noise"
    if len(fits) == 1:
        return 1, "no other was tried"
    if count := fewest_fair(fits):
        return count, f"more would fit better, but these give a fair fit (Stress-1 at most {FAIR})"
    return len(fits), f"each one helps, and no fit is yet fair (Stress-1 at most {FAIR})"


def fewest_fair(fits: Sequence[Record]) -> int | None:
    """From two on, since a picture has two axes anyway."""
    return next((count for count, fit in enumerate(fits[1:], 2) if fit.stress1 <= FAIR), None)


def supported(fits: Sequence[Record], n_pairs: int) -> int | None:
    """The dimensions beyond which there is only noise, or None if the fits do not reach that."""
    ratios, last = f_ratios(fits, n_pairs), 1
    for count, fit in enumerate(fits, 1):
        if ratios[count - 1] > NOISE and _misfit(fit) < (1 - SLIGHT) * _misfit(fits[count - 2]):
            last = count
        if fit.stress1 < EXACT and last == count:
            return count
    return last if last < len(fits) else None


def _misfit(fit: Record) -> float:
    return fit.stress if fit.loss is None else fit.loss


def _n_objects(fit: Record) -> int:
    return len(fit.labels if fit.landmarks is None else fit.landmarks)


def _n_parameters(fit: Record) -> float:
    """U and B less their shifts and rotations, the specificities, and the level's curve."""
    n, p, q = _n_objects(fit), fit.embedding.shape[1], len(fit.effects)
    count = n * p - p * (p + 1) / 2 + q * (q + 1) / 2 + n * (fit.specificities is not None)
    if fit.transformation is not None and fit.settings["level"] == "ordinal":
        count += len(np.unique(fit.transformation[:, 1].astype(np.float32)))  # its steps
    return count + (fit.settings["level"] == "interval")
