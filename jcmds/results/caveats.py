"""Warnings about a result that should not be taken at face value."""

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.inputs.features import encode, spans
from jcmds.results.degeneracy import warn_if_degenerate
from jcmds.results.leftovers import much_left
from jcmds.results.record import Record

NO_EFFECT = 0.02  # of the map's radius, for one standard deviation of a feature
WILD = 5  # standard deviations: the root mean square of a feature's imputed values


class LeftoverWarning(FitWarning):
    """Much of a known feature is left in the embedding."""


def warn_about(result: Record) -> None:
    if result.status == "max_iter":
        advice = "Raise max_iter, or go on from this result with init=result."
        if result.settings["solver"] == "optax" and result.history[-1] > result.history[0]:
            advice = "It ended above its start: the learning rate is too high, or there is none."
        warn(
            f"The best run reached max_iter={result.n_iter} before it converged. {advice}",
            FitWarning,
        )
    warn_if_much_left(result)
    if result.beliefs is None and result.gaps.any():  # with beliefs, held-out values have judged
        _warn_about_free_gaps(result)
    warn_if_degenerate(result)


def warn_if_much_left(result: Record) -> None:
    if left := much_left(result):
        shares = ", ".join(f"{listing([each.name])} ({each})" for each in left)
        warn(
            f"Much of the map's variance is still explained by {shares}. The adjusted map "
            "(result.adjusted, saved as adjusted.csv) has no linear trace of the known features.",
            LeftoverWarning,
        )


def is_overstated(shares: np.ndarray) -> bool:
    """Whether the axes' shares pass 100% by more than rounding, as non-Euclidean data allows."""
    return bool(shares.sum().round(3) > 1)


def _warn_about_free_gaps(result: Record) -> None:
    known, radius, wild = result.coded, np.sqrt(result.configuration.var(0).sum()), []
    spread = np.nanstd(encode(result.features, result.imputed, result.gaps), axis=0)
    rows = result.effects * spread[:, None]
    for column in np.flatnonzero(result.gaps.any(0)):
        feature, gaps = result.features[column], result.gaps[:, column]
        span = spans(result.features)[column]
        others = np.delete(rows, span, axis=0)
        own = rows[span] - rows[span] @ np.linalg.pinv(others, rcond=1e-8) @ others
        distance = np.sqrt(np.mean((known[gaps, span] - known[~gaps, span].mean()) ** 2))
        if np.linalg.norm(own) < NO_EFFECT * radius:
            warn(
                f"B is nearly singular: {listing([feature.name])} has almost no effect of its own "
                "on the dissimilarities, so its imputed values mean nothing. Use missing='auto'.",
                FitWarning,
            )
        elif feature.levels is None and distance > WILD * spread[span.start]:
            wild.append(feature.name)
    if wild:
        warn(
            f"The imputed values of {listing(wild)} lie far outside the observed ones, so they "
            "have soaked up misfit. Use missing='auto', or check them with jcmds.cross_validate.",
            FitWarning,
        )
