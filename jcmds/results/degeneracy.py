"""Interval and ordinal fits whose low stress says nothing: the transformation has the freedom."""

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.inputs.determined import LEAST_PAIRS, count_unknowns, too_little_data
from jcmds.results.record import Record

FAR = 10  # times the distance from the centre that holds three quarters of the objects
PERFECT = 1e-3  # Stress-1
FLAT = 0.05  # the range of the disparities, over the largest: less is no spread that a map shows
FEW_PAIRS = 2.5  # for each unknown: ten objects in a plane have more


def warn_if_degenerate(result: Record) -> None:
    if cause := collapse(result):
        warn(f"The {result.settings['level']} solution is degenerate: {cause}", FitWarning)
    elif result.settings["level"] == "ordinal" and result.stress1 < PERFECT:
        _warn_if_few_pairs(result)


def collapse(result: Record) -> str:
    """How the map has collapsed and what to do, or nothing if it has not."""
    if result.transformation is None:
        return ""
    given, fitted = result.transformation.T
    if np.ptp(fitted) < FLAT * fitted.max() and np.ptp(given) > FLAT * abs(given).max():
        return (
            "the disparities are all nearly equal, so the map has collapsed to one that would fit "
            "any data. Use level='ratio'."
        )
    if result.settings["level"] != "ordinal":  # a line keeps outliers and clusters as they are
        return ""
    if outliers := _outliers(result):
        return (
            f"{listing(outliers)} {'lies' if len(outliers) == 1 else 'lie'} so far from the other "
            "objects that those have collapsed together, which lowers stress. Leave such outliers "
            "out, or use level='ratio'."
        )
    counts = np.sort(np.histogram(fitted, bins=50, range=(0, fitted.max()))[0])
    is_steps = len(fitted) >= 10 and counts[-4:].sum() >= 0.9 * len(fitted)  # a few flat ones
    return (
        "stress is near zero because the objects have collapsed into a few clusters. Use "
        "level='ratio', or fit each cluster by itself."
    ) * bool(is_steps and result.stress1 < 10 * PERFECT)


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


def _warn_if_few_pairs(result: Record) -> None:
    """Below `LEAST_PAIRS`, the warning came before the fit."""
    if (disparities := result.disparities) is None:
        return
    (n, p), own_axes = result.embedding.shape, result.specificities is not None
    n_pairs = int(np.count_nonzero(~np.isnan(disparities)))
    n_pairs = n_pairs if disparities.ndim == 1 else (n_pairs - n) // 2
    effects = result.settings["effects"]
    n_unknowns = count_unknowns(p, result.features, result.gaps, effects, own_axes)
    if LEAST_PAIRS["ordinal"] <= n_pairs / n_unknowns < FEW_PAIRS:
        plain = not (result.features or own_axes)
        warn(too_little_data(n, n_pairs, n_unknowns, "ordinal", plain), FitWarning)
