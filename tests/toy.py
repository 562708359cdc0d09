"""Small problems of one shape, so that the tests can share compiled programs."""

from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import pdist, squareform

import jcmds

N, P, Q = 16, 2, 2
EFFECTS = np.array([[1.0, 0.4], [-0.3, 0.8]])


class Toy(NamedTuple):
    dissimilarities: np.ndarray
    known: np.ndarray
    weights: np.ndarray
    true_known: np.ndarray
    true_embedding: np.ndarray


def toy(seed=0, gaps="cells", noise=0.1, n=N):
    """`gaps` is "rows", "cells" (some whole rows too) or None. Some weights are zero."""
    random = np.random.default_rng(seed)
    embedding, true_known = random.normal(size=(n, P)) * [1.3, 0.9], random.normal(size=(n, Q))
    pairs = pdist(np.hstack([embedding, true_known @ EFFECTS]))
    pairs *= np.exp(noise * random.normal(size=len(pairs)))
    weights = random.uniform(0.2, 2, len(pairs)) * (random.random(len(pairs)) > 0.1)
    known, rows = true_known.copy(), random.permutation(n)
    if gaps:
        known[rows[:2]] = np.nan
    if gaps == "cells":
        known[rows[2 : 2 + n // 4], np.arange(n // 4) % Q] = np.nan
    return Toy(squareform(pairs), known, squareform(weights), true_known, embedding)


def naive_stress(points, dissimilarities, weights=None):
    pairs = squareform(np.asarray(dissimilarities), checks=False)
    weights = np.ones_like(pairs) if weights is None else squareform(weights, checks=False)
    return np.nansum(weights * (pairs - pdist(points)) ** 2) / np.nansum(weights * pairs**2)


def as_pairs(dissimilarities, weights):
    """The pairs that have weight, in no order and from either end, and their weights."""
    random = np.random.default_rng(0)
    ends = random.permuted(random.permutation(np.argwhere(np.triu(weights))), axis=1)
    first, second = ends.T
    pairs = jcmds.Pairs(first, second, dissimilarities[first, second], len(weights))
    return pairs, weights[first, second]
