"""Numbers that are valid and yet not the data they seem: codes for gaps, and similarities."""

import itertools
import re
from collections.abc import Callable

import numpy as np

from jcmds.errors import warn
from jcmds.inputs.faults import OutlyingPair, OutlyingValue

# A value is outlying if it lies this many times the range of the rest beyond them. Doses of 0, 1,
# 10 and 100 reach 9. For the customary codes, such as -99 and 999, once is enough.
FAR = 10
_NINES = re.compile(r"(-9|99)9*(\.9+)?")
MOST_CODES = 3  # distinct outlying values on a side; more of them are a group, not codes
LEAST_VALUES = 6  # fewer have wide gaps by chance
N_SAMPLED = 64  # objects. Their product is too small to wake BLAS's threads.
N_SAMPLED_PAIRS = 500
# Real studies have a skew of 0.3 to 0.9, and minus that when flipped. That of pure noise on n
# objects stays above about -3 / n.
LEAST_SKEW = 0.15


def warn_if_outlying(
    values: np.ndarray,
    place: Callable[[int], str],
    subject: str,
    category: type[OutlyingValue],
    *,
    among: np.ndarray | None = None,
    spell: Callable[[float], str] = "{:.10g}".format,
) -> None:
    """Name each value that lies far outside all the rest.

    Args:
        place: Names the place of a flat index.
        subject: How the message starts.
        among: Stands in for `values` in the search. It holds their extremes, and no gap.
        spell: Writes a value as its source would.
    """
    origin = [0.0] * (category is OutlyingPair)  # however alike the pairs are, they start from 0
    far, *ends = _split(values if among is None else among, origin)
    for value in far:
        rest = " to ".join(spell(float(f"{end:.6g}")) for end in ends)
        warning = category(
            f"{subject} {spell(value)} for {place(int(np.argmax(values == value)))}, far outside "
            f"the rest ({rest}). If it marks a gap, make it missing."
        )
        warning.value = spell(value)
        warn(warning)  # type: ignore[arg-type]


def screen_pairs(
    values: np.ndarray, extremes: tuple[float, float], place: Callable[[int], str], name: str
) -> None:
    """`warn_if_outlying` for dissimilarities, at the cost of a sample unless one is suspect."""
    sample = values.flat[:: values.size // N_SAMPLED_PAIRS | 1]
    inner = np.unique(sample[~np.isnan(sample)]).tolist()[MOST_CODES:-MOST_CODES]
    low, high = min([0, *inner[:1]]), max([0, *inner[-1:]])
    if any(_is_far(value, low, high) for value in extremes):
        among = np.append(sample[~np.isnan(sample)], values[(values < low) | (values > high)])
        warn_if_outlying(values, place, f"The {name} hold", OutlyingPair, among=among)


def warn_if_similarities(square: np.ndarray, name: str) -> None:
    """Points in space give a few large positive eigenvalues, and similarities negative ones.

    The skew is tr(A³) / ‖A‖³, where A is -δ U-centred (Székely and Rizzo, 2014). That leaves out
    the diagonal, which files of similarities often lack.
    """
    n = len(square)
    seen = ~np.isnan(square) & ~np.eye(n, dtype=bool)
    if n < 4 or not seen.any() or not (spread := np.ptp(square[seen])):
        return
    centred = np.where(seen, square[seen].mean() - square, 0) / spread
    sums = centred.sum(1)
    centred = np.where(seen, centred - np.add.outer(sums, sums) / (n - 2), 0)
    size = max(np.linalg.norm(centred), 1e-6)  # an additive δ leaves only rounding
    if np.sum(centred @ centred * centred) / size**3 < -max(LEAST_SKEW, 3 / n):
        warn(
            f"The {name} look like similarities: they make more sense as a map if larger means "
            "closer. If they are, convert them with jcmds.from_similarities."
        )


def _split(values: np.ndarray, origin: list[float]) -> tuple[list[float], float, float]:
    """The outlying values, and the range of the rest together with any `origin` of their scale."""
    distinct = np.unique(values if len(values) >= LEAST_VALUES else [])
    n_kept = 2 * MOST_CODES + 1  # at each end; those between them have no say
    distinct = np.delete(distinct, np.s_[n_kept:-n_kept]).tolist()
    # The most that can be cut off at each end, and still lie far from what remains.
    for below, above in itertools.product(range(MOST_CODES, -1, -1), repeat=2):
        if 0 < 2 * (below + above) < len(distinct):
            rest = [distinct[below], distinct[-1 - above], *origin]
            far = distinct[:below] + distinct[len(distinct) - above :]
            if all(_is_far(value, min(rest), max(rest)) for value in far):
                return far, min(rest), max(rest)
    return [], 0, 0


def _is_far(value: float, low: float, high: float) -> bool:
    beyond = max(low - value, value - high)
    if beyond <= high - low:
        return False
    return beyond > FAR * (high - low) or bool(_NINES.fullmatch(f"{value:.10g}"))
