"""Squares of dissimilarities among some of the objects, for statistics that need every pair."""

import math

import numpy as np

from jcmds.errors import InputError
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed

N_SAMPLED = 2000  # objects: enough for shares and eigenvalues, in under a second


def sample(rows: np.ndarray) -> np.ndarray:
    """All of `rows`, or `N_SAMPLED` of them at random, in order."""
    return np.sort(np.random.default_rng(0).permutation(rows)[:N_SAMPLED])


def among(pairs: Observed | Metric, rows: np.ndarray) -> Observed:
    """The square of these objects alone, without weights, and with NaN for a missing pair."""
    square = pairs.block(rows, rows) if isinstance(pairs, Observed) else pairs.between(rows, rows)
    np.fill_diagonal(square, 0)
    return Observed(square, None, None, len(rows))


def complete_block(observed: Observed, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted `rows` less those that lack the most pairs, until none does, and their square."""
    least = math.ceil(len(rows) / 2)
    if observed.values.size >= math.comb(least, 2):  # a sparse list must not become a square
        whole = observed.ends is None and len(rows) == observed.n_objects
        square = observed.values if whole else observed.block(rows, rows)
        missing = np.isnan(square)
        counts, keep = missing.sum(1), np.ones(len(rows), bool)
        while counts.max(initial=0) > 0:
            worst = counts.argmax()
            counts -= missing[worst]
            counts[worst], keep[worst] = 0, False
        if keep.sum() >= least:
            return rows[keep], square if keep.all() else square[np.ix_(keep, keep)]
    raise InputError(
        "permanova needs every pair, and so many are missing that it would have to leave out more "
        "than half of the objects. Choose a subset of them, and give all of its pairs."
    )
