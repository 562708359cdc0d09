"""What `fit` does about gaps in the known features, before, between and after at most two fits.

Missing levels are chosen first, and fixed. Missing numbers are left free, as in the paper. Under
`missing="auto"` they are then tried against a regression, whose values are fixed if it does better.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.fitting.options import Options
from jcmds.imputation import tuning
from jcmds.imputation.cells import as_cells, as_known
from jcmds.imputation.estimates import (
    Estimates,
    FreeCells,
    estimate,
    freedom,
    held_out,
    judge,
    look_hopeless,
    predictive_scales,
    without_strays,
)
from jcmds.imputation.predictors import Predictors
from jcmds.imputation.scaling import Coordinates
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed
from jcmds.placement.imputing import free_cells_of, predictors_of
from jcmds.placement.survey import survey
from jcmds.placement.trials import try_fitted
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.record import Record
from jcmds.runtime.devices import half_the_cores_for_blas


class Guess(NamedTuple):
    """What the `predictors` estimate for the `cells` of a fit's `objects`."""

    predictors: Predictors
    objects: Coordinates
    cells: np.ndarray
    estimates: Estimates


@dataclass(frozen=True)
class Gaps:
    """The gaps of a fit, and what is known of them so far.

    Attributes:
        known: The V to fit, (N, q), with NaN in the cells that are left free.
        refit: Whether that has changed since the last fit.
        calibrated: Whether `missing` is "auto".
        guess: None if there is nothing to choose.
        free: How free cells fared in the trials, once there is a map.
    """

    known: np.ndarray
    observed: Observed
    calibrated: bool
    refit: bool = False
    imputer: Imputer | None = None
    guess: Guess | None = None
    free: FreeCells | None = None


def first_guess(
    observed: Observed,
    table: Table,
    options: Options,
    classical_scaling: Callable[[int], np.ndarray],
) -> Gaps:
    """Estimate the gaps from the dissimilarities alone. `classical_scaling` is as in `survey`."""
    features, gaps = table.features, Gaps(table.known, observed, options.missing == "auto")
    if not any(gaps.calibrated or feature.levels for feature in features):
        return gaps
    cells, n_map_axes = as_cells(features, gaps.known), options.n_components + gaps.known.shape[1]
    with _beside_xla(table.gaps):
        imputer = survey(observed, options.level, n_map_axes, len(features), classical_scaling)
        if not table.gaps.any():  # only `place` will need to learn, so leave that to it
            return replace(gaps, imputer=imputer)
        predictors = Predictors(imputer.coordinates, features, cells[imputer.rows])
        objects, numbers = imputer.coordinates.take(imputer.rows.argsort()), predictors.is_number
        estimates = estimate(predictors, objects, cells, skip=numbers & (not gaps.calibrated))
        leave = numbers & (not look_hopeless(predictors, table.gaps & numbers, n_map_axes))
    known = as_known(features, np.where(leave, cells, estimates.cells))
    guess = Guess(predictors, objects, cells, estimates)
    return replace(gaps, known=known, imputer=imputer, guess=guess)


def reconsider(gaps: Gaps, record: Record) -> Gaps:
    """Try free cells on the map, and ask for a refit if the first guess was the wrong one."""
    gaps = _tried(gaps, record)
    if gaps.guess is None or gaps.free is None:
        return gaps
    (predictors, _, cells, estimates), free = gaps.guess, gaps.free
    if not np.isnan(gaps.known).any():
        known = as_known(record.features, np.where(free.better, cells, estimates.cells))
        return replace(gaps, known=known, refit=bool(np.isnan(known).any()))

    imputed = as_cells(record.features, record.coded)
    changes = np.where(free.better, 0, estimates.cells - imputed) / predictors.spread
    if np.linalg.norm(changes * np.fmax(free.error / predictors.spread, 1)) <= tuning.SLIGHT:
        return gaps
    # All numbers are fixed or none, since those left free would soak up the others' misfit.
    free = free._replace(better=free.better & free.clearly)
    known = as_known(record.features, np.where(free.better, imputed, estimates.cells))
    return replace(gaps, known=known, refit=True, free=free)


def with_imputation(record: Record, gaps: Gaps) -> Record:
    """The last fit, with the predictive distributions of its gaps and what `place` will need."""
    last = _tried(gaps, record) if gaps.refit else gaps
    free = last.free if np.isnan(gaps.known).any() else gaps.free  # from the map that had them
    if free is None or gaps.guess is None:
        return replace(record, imputer=last.imputer)
    predictors, objects, cells, estimates = gaps.guess
    imputed = as_cells(record.features, record.coded)
    scales = predictive_scales(predictors, objects, cells, estimates, imputed, free)
    beliefs = Beliefs(scales, freedom(predictors), estimates.probabilities, predictors.nonnegative)
    used = free.better | np.isnan(as_cells(record.features, gaps.known)).any(0)
    errors = held_out(predictors, free._replace(better=used), record.gaps)
    _warn_if_uninformed(record, predictors, free)
    return replace(record, imputer=last.imputer, beliefs=beliefs, held_out=errors)


def held_out_errors(record: Record) -> np.ndarray | None:
    """`record.held_out`, or for a fit without gaps, the errors that one gap would have."""
    imputer = record.imputer
    if record.held_out is not None or imputer is None or record.settings["missing"] != "auto":
        return record.held_out
    return held_out(predictors_of(record, imputer), free_cells_of(record, imputer), record.gaps)


def _tried(gaps: Gaps, record: Record) -> Gaps:
    if not gaps.calibrated or gaps.imputer is None:
        return gaps
    with _beside_xla(record.gaps):
        trials = try_fitted(record, gaps.observed, gaps.imputer.rows)
        gaps = replace(gaps, imputer=replace(gaps.imputer, trials=trials))
        if (guess := gaps.guess) is None:
            return gaps
        n_map_axes, fixed = record.configuration.shape[1], record.settings["held"]
        free = judge(guess.predictors, trials, n_map_axes, fixed)
    changes = guess.estimates.cells - as_cells(record.features, record.coded)
    return replace(gaps, free=without_strays(free, guess.predictors, changes, record.gaps))


def _beside_xla(gaps: np.ndarray) -> AbstractContextManager[None]:
    return half_the_cores_for_blas() if len(gaps) >= tuning.LARGE and gaps.any() else nullcontext()


def _warn_if_uninformed(record: Record, predictors: Predictors, free: FreeCells) -> None:
    for column in np.flatnonzero(record.gaps.any(0)).tolist():
        if predictors.is_number[column]:
            evidence = predictors.regression(column)[1].evidence
            alone = predictors.number(column).correction is None
            source = "its mean" if alone else "what the other features give"
        else:
            evidence, source = predictors.classifier(column).evidence, "its commonest level"
        read_off = free.better[column] and free.error[column] < predictors.spread[column] / 2
        if evidence < tuning.SOME_EVIDENCE and not read_off:
            name, count = listing([record.features[column].name]), np.sum(~record.gaps[:, column])
            warn(
                f"The dissimilarities say nothing clear about {name}, to judge by its {count:,} "
                f"observed values, so its imputed ones may be no better than {source}. See "
                "result.held_out.",
                FitWarning,
            )
