"""Ordinal fits whose low stress says nothing: an order leaves a map much freedom."""

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.inputs.determined import LEAST_PAIRS, count_unknowns, too_little_data
from jcmds.results.record import Record

FAR = 10  # times the distance from the centre that holds three quarters of the objects
PERFECT = 1e-3  # Stress-1
FEW_PAIRS = 2.5  # for each unknown: ten objects in a plane have more


def warn_if_degenerate(result: Record) -> None:
    if result.settings["level"] != "ordinal":
        return
    if outliers := _outliers(result):
        warn(
            f"The ordinal solution is degenerate: {listing(outliers)} "
            f"{'lies' if len(outliers) == 1 else 'lie'} so far from the other objects that those "
            "have collapsed together, which lowers stress. Leave such outliers out, or use "
            "level='interval' or 'ratio'.",
            FitWarning,
        )
    elif _is_clustered(result):
        warn(
            "The ordinal solution is degenerate: stress is near zero because the objects have "
            "collapsed into a few clusters. Use level='interval' or 'ratio', or fit each cluster "
            "by itself.",
            FitWarning,
        )
    elif result.stress1 < PERFECT and result.disparities is not None:
        _warn_if_few_pairs(result, result.disparities)


def _outliers(result: Record) -> list[object]:
    """The few objects that hold nearly all of the map's extent."""
    points = result.configuration
    squares = ((points - np.median(points, axis=0)) ** 2).sum(1)
    if result.specificities is not None:
        squares += result.specificities
    far = squares > FAR**2 * np.quantile(squares, 0.75, method="lower")
    if squares[far].sum() < 0.9 * squares.sum():
        return []
    return [result.labels[row] for row in np.flatnonzero(far)]


def _is_clustered(result: Record) -> bool:
    """Whether a near-perfect fit comes from a curve that is a few flat steps."""
    assert result.transformation is not None
    curve = result.transformation[:, 1]
    counts = np.sort(np.histogram(curve, bins=50, range=(0, curve.max()))[0])
    return bool(
        result.stress1 < 0.01 and len(curve) >= 10 and counts[-4:].sum() >= 0.9 * len(curve)
    )


def _warn_if_few_pairs(result: Record, disparities: np.ndarray) -> None:
    """Below `LEAST_PAIRS`, the warning came before the fit."""
    (n, p), own_axes = result.embedding.shape, result.specificities is not None
    n_pairs = int(np.count_nonzero(~np.isnan(disparities)))
    n_pairs = n_pairs if disparities.ndim == 1 else (n_pairs - n) // 2
    effects = result.settings["effects"]
    n_unknowns = count_unknowns(p, result.features, result.gaps, effects, own_axes)
    if LEAST_PAIRS["ordinal"] <= n_pairs / n_unknowns < FEW_PAIRS:
        plain = not (result.features or own_axes)
        warn(too_little_data(n, n_pairs, n_unknowns, "ordinal", plain), FitWarning)
