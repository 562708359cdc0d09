"""Which objects' features are most worth collecting: a greedy A-optimal design.

A feature is taken to be a linear function of the leading classical axes, with a Gaussian prior
on its slopes. What measuring an object would do to the posterior variance does not depend on the
value that comes out, so objects can be chosen before anything is known.
"""

from collections.abc import Hashable, Iterator
from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from jcmds.errors import InputError
from jcmds.imputation.tuning import CORE
from jcmds.inputs.arrays import check_count
from jcmds.inputs.determined import check_connected
from jcmds.inputs.known import read_gaps
from jcmds.inputs.observed import Observed, read_observed
from jcmds.placement.survey import survey

NOISE = 0.01  # the share of a feature's variance that is taken to be error of measurement


def choose_to_measure(dissimilarities: Any, n: int, known: Any = None) -> list[Hashable]:
    """Choose the objects whose features are most worth collecting next.

    Each in turn is the one that most lowers the summed variance of all the objects' predicted
    features. So the first few of a longer list are the shorter list.

    Args:
        dissimilarities: Among all N objects, in any form that `fit` takes.
        n: How many objects to choose.
        known: What has been measured so far, as in `fit`. Only where its gaps are matters, and a
            labelled table may leave out the objects of which nothing is known.

    Returns:
        The labels of n objects that lack a value, best first, or their positions if there are no
        labels.

    Raises:
        InputError: The input cannot be used, or fewer than n objects lack a value.

    Example:
        >>> import jcmds
        >>> line = [0, 3, 4, 5, 6, 12]
        >>> jcmds.choose_to_measure([[abs(a - b) for a in line] for b in line], 2)
        [3, 5]
    """
    check_count("n", n, 1)
    observed = read_observed(dissimilarities)
    labels, gaps = read_gaps(known, observed.names)
    gaps = gaps if gaps.size else np.ones((len(labels), 1), bool)
    if n > (n_open := gaps.any(1).sum()):
        raise InputError(f"Cannot choose {n:,}: only {n_open:,} objects lack a value.")
    check_connected(observed, labels)
    if not np.nanmax(observed.values) > 0:
        raise InputError("All dissimilarities are zero, so no object tells more than another.")
    return [labels[row] for row in islice(greedy_design(_axes(observed), gaps), n)]


def greedy_design(axes: np.ndarray, gaps: np.ndarray) -> Iterator[int]:
    """The objects that have `gaps` (N, k), best first, for features linear in orthogonal `axes`."""
    design = np.column_stack([axes, np.ones(len(axes))])
    # Features with the same gaps have one posterior.
    patterns, counts = np.unique(gaps.T, axis=0, return_counts=True)
    precisions = [np.eye(design.shape[1]) + design[~p].T @ design[~p] / NOISE for p in patterns]
    covariances = design @ np.linalg.inv(precisions)  # of each object's value with the slopes
    spreads = (design**2).sum(0)
    while patterns.any():
        variances = NOISE + np.einsum("pir,ir->pi", covariances, design)
        gains = counts @ (patterns * (covariances**2 @ spreads) / variances)
        best = int(np.where(patterns.any(0), gains, -1).argmax())
        yield best
        for at in np.flatnonzero(patterns[:, best]):
            own = covariances[at]
            own -= np.outer(own @ design[best], own[best] / variances[at, best])
        patterns[:, best] = False


def _axes(observed: Observed) -> np.ndarray:
    """The classical axes that stand above the noise on the pairs, with a total variance near 1."""
    n_map_axes = 2  # it counts only if the pairs are too few to show how many axes there are
    scaled = survey(observed, "ratio", n_map_axes, 0, partial(_from_few_pairs, observed))
    # Noise of variance s on m objects has eigenvalues up to 2√(ms). The axes took half of its s.
    # Choosing by noisy axes picks the objects whose pairs were measured worst.
    edge = 2 * np.sqrt(2 * scaled.noise[0] / min(observed.n_objects, CORE))
    n_axes = max(1, np.sum(scaled.points.var(0) > edge))
    return scaled.points[scaled.rows.argsort(), :n_axes]


def _from_few_pairs(observed: Observed, n_axes: int) -> np.ndarray:
    """A plain map, in no more axes than the pairs can fix. Only this loads JAX."""
    from jcmds.fitting.fit import fit

    n_axes = min(n_axes, max(1, int(observed.degrees.min()) // 3))
    return fit(observed, None, n_axes, n_restarts=1).embedding
