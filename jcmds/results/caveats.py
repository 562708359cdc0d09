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
    if result.beliefs is None:  # otherwise held-out values have judged the imputations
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


def _warn_about_free_gaps(result: Record) -> None:
    idle = _features_without_effect(result)
    for name in idle:
        warn(
            f"B is nearly singular: {listing([name])} has almost no effect of its own on the "
            "dissimilarities, so its imputed values mean nothing. Use missing='auto'.",
            FitWarning,
        )
    if wild := [name for name in _wildly_imputed(result) if name not in idle]:
        warn(
            f"The imputed values of {listing(wild)} lie far outside the observed ones, so they "
            "have soaked up misfit. Use missing='auto', or check them with jcmds.cross_validate.",
            FitWarning,
        )


def _features_without_effect(result: Record) -> list[object]:
    """Those with gaps whose rows of B are nearly a combination of the other features' rows."""
    known = encode(result.features, result.imputed, result.gaps)
    rows = result.effects * np.nanstd(known, axis=0)[:, None]
    radius = np.sqrt(result.configuration.var(0).sum())
    idle: list[object] = []
    for feature, span, gaps in zip(
        result.features, spans(result.features), result.gaps.T, strict=True
    ):
        others = np.delete(rows, span, axis=0)
        own = rows[span] - rows[span] @ np.linalg.pinv(others, rcond=1e-8) @ others
        if gaps.any() and np.linalg.norm(own) < NO_EFFECT * radius:
            idle.append(feature.name)
    return idle


def _wildly_imputed(result: Record) -> list[object]:
    wild: list[object] = []
    known, features = result.coded, result.features
    for feature, span, gaps in zip(features, spans(features), result.gaps.T, strict=True):
        if feature.levels is None and gaps.any():
            observed, imputed = known[~gaps, span], known[gaps, span]
            if np.sqrt(np.mean((imputed - observed.mean()) ** 2)) > WILD * observed.std():
                wild.append(feature.name)
    return wild
