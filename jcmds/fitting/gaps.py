"""A fit with its gaps filled.

Levels are chosen first, and held. Numbers are left free, as in the paper, and then tried: if the
observed values speak clearly against the free cells, the map is fitted again with better ones held.
"""

from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.imputation.evidence import as_cells, as_known
from jcmds.imputation.learner import Learner
from jcmds.imputation.numbers import SURPLUS
from jcmds.imputation.scaling import Located, surplus, survey
from jcmds.inputs.known import Table
from jcmds.inputs.observed import Observed
from jcmds.placement.newcomers import learner_of
from jcmds.placement.trials import try_cells
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.record import Record
from jcmds.runtime.devices import half_the_cores_for_blas

SLIGHT = 0.3  # standard deviations: a change of all gaps together that is not worth a refit
ACCURATE = 0.5  # standard deviations: an error of all free cells together that is no great loss
LARGE = 500  # objects, from which a second fit is worth avoiding
UNEXPLAINED = 0.15  # of a number's variance


@dataclass(frozen=True)
class Gaps:
    """What a fit is to do with the gaps in its known features.

    Attributes:
        known: The V to fit, (N, q), with NaN in the cells that are left free.
        refit: Whether `known` has changed since the last fit.
    """

    known: np.ndarray
    observed: Observed
    table: Table
    refit: bool = False
    calibrated: bool = False
    imputer: Imputer | None = None
    learner: Learner | None = None
    chosen: Any = None
    chances: Any = None
    scales: Any = None
    fixed: bool = False


def first_guess(
    observed: Observed, table: Table, options: Any, classical_scaling: Callable[[int], np.ndarray]
) -> Gaps:
    """Choose the missing levels, and fix the missing numbers if free cells look hopeless."""
    features, calibrated = table.features, options.missing == "auto"
    gaps = Gaps(table.known, observed, table, calibrated=calibrated)
    if not features or (all(f.levels is None for f in features) and not calibrated):
        return gaps
    n_map_axes = options.n_components + gaps.known.shape[1]
    with _blas(gaps):
        imputer = survey(observed, options.level, n_map_axes, len(features), classical_scaling)
        if not table.gaps.any():  # only `place` will need to learn, so leave that to it
            return replace(gaps, imputer=imputer)
        cells, objects = as_cells(features, table.known), _objects(imputer)
        learner = Learner(imputer, features, cells[imputer.rows])
        chosen, chances = learner.choose_levels(objects, cells)
        gaps = replace(gaps, imputer=imputer, learner=learner, chosen=chosen, chances=chances)
        if calibrated and _hopeless(learner, chosen, n_map_axes, options.level):
            learner.hear_trials(imputer, n_map_axes)
            chosen, scales = learner.estimate(objects, cells, chosen)
            gaps = replace(gaps, scales=scales, fixed=True)
    return replace(gaps, known=as_known(features, chosen))


def reconsider(gaps: Gaps, record: Record) -> Gaps:
    """Try free cells on the map, and ask for a refit if they belie the first guess."""
    if not gaps.calibrated or gaps.imputer is None:
        return gaps
    with _blas(gaps):
        gaps = replace(gaps, imputer=_tried(gaps.imputer, record, gaps.observed))
        return gaps if gaps.learner is None else _judged(gaps, record)


def with_imputation(record: Record, gaps: Gaps) -> Record:
    """The record, with its predictive distributions and what `place` needs."""
    learner, imputer = gaps.learner, gaps.imputer
    if not gaps.calibrated or learner is None:
        return replace(record, imputer=imputer)
    cells, scales = as_cells(gaps.table.features, gaps.table.known), gaps.scales
    with _blas(gaps):
        if gaps.refit and not gaps.fixed:
            imputer = _tried(imputer, record, gaps.observed)
            scales = _free_scales(replace(gaps, imputer=imputer), record)[2]
        elif gaps.refit and (learner.verdicts(cells)[0] > 0).any():
            imputer = _tried(imputer, record, gaps.observed)
        beliefs = Beliefs(scales, learner.freedom(cells), gaps.chances)
        held_out = learner.held_out(cells, gaps.fixed)
    _warn_if_uninformed(learner, gaps.table.gaps)
    return replace(record, imputer=imputer, beliefs=beliefs, held_out=held_out)


def fit_and_impute(job: Any, observed: Observed) -> Record:
    gaps = first_guess(observed, job.table, job.options, job.scaling)
    record = job.run(gaps.known)
    gaps = reconsider(gaps, record)
    return with_imputation(job.run(gaps.known) if gaps.refit else record, gaps)


def _blas(gaps: Gaps) -> Any:
    large = gaps.observed.n_objects >= LARGE and gaps.table.gaps.any()
    return half_the_cores_for_blas() if large else nullcontext()


def _objects(imputer: Imputer) -> Located:
    return Located(imputer.points, imputer.heights).take(np.argsort(imputer.rows))


def _judged(gaps: Gaps, record: Record) -> Gaps:
    learner, features = gaps.learner, gaps.table.features
    cells = as_cells(features, gaps.table.known)
    if gaps.fixed:
        learner.hear_trials(gaps.imputer, record.configuration.shape[1])
        if learner.verdicts(cells)[1].any():
            return gaps
        return replace(gaps, known=as_known(features, gaps.chosen), refit=True, fixed=False)
    blend, scales, free_scales = _free_scales(gaps, record)
    changes = np.where(learner.verdicts(cells)[1], blend - as_cells(features, record.coded), 0)
    if not _worth_a_refit(learner, changes):
        return replace(gaps, scales=free_scales)
    # All numbers are fixed or none, since those left free would soak up the others' misfit.
    return replace(gaps, known=as_known(features, blend), scales=scales, refit=True, fixed=True)


def _free_scales(gaps: Gaps, record: Record) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    learner, objects = gaps.learner, _objects(gaps.imputer)
    cells, free = (as_cells(record.features, v) for v in (gaps.table.known, record.coded))
    in_gaps = learner.in_gaps(objects, cells, free)
    learner.hear_trials(gaps.imputer, record.configuration.shape[1], in_gaps)
    blend, scales = learner.estimate(objects, cells, free)
    return blend, scales, np.hypot(scales, free - blend)


def _hopeless(learner: Learner, chosen: np.ndarray, n_map_axes: int, level: str) -> bool:
    evidence, lacking = learner.evidence, np.isnan(chosen)
    if len(chosen) < LARGE or lacking.sum() < LARGE // 10:
        return False
    axes = evidence.objects.points[:, :n_map_axes]
    for column in np.flatnonzero(lacking.any(0)).tolist():
        rows = evidence.rows[column]
        values = evidence.targets(column, evidence.cells[rows, column])
        inputs = np.column_stack([axes[rows], np.ones(len(rows))])
        if np.mean((values - inputs @ np.linalg.lstsq(inputs, values)[0]) ** 2) > UNEXPLAINED:
            return True
    return level == "ratio" and (axes**2).sum(1).mean() < 1 - 2 * SURPLUS


def held_out_errors(record: Record) -> np.ndarray | None:
    """`record.held_out`, or for a fit without gaps, the errors that a new object's would have."""
    if (
        record.held_out is not None
        or record.imputer is None
        or record.settings["missing"] != "auto"
    ):
        return record.held_out
    return learner_of(record).held_out(np.zeros((1, len(record.features))), blended=True)


def _tried(imputer: Imputer, record: Record, observed: Observed) -> Imputer:
    """With the evidence on the free cells of this map."""
    trials = try_cells(record, observed, imputer.rows)
    return replace(imputer, trials=trials, surplus=np.array([surplus(imputer, record, observed)]))


def _worth_a_refit(learner: Learner, changes: np.ndarray) -> bool:
    """Whether all the `changes` together would move the map enough to leave the paper's model.

    A lone gap may be an object like no other, which the map reaches and a regression does not. So
    if the trials find the free cells accurate, the change must pass a whole standard deviation.
    """
    squares = (changes / learner.evidence.spread) ** 2
    losses = 0.0
    for column in np.flatnonzero(squares.any(0)).tolist():
        misses = learner.number_model(column).misses
        losses += np.count_nonzero(squares[:, column]) * np.nanmean(np.append(misses, 0) ** 2)
    return bool(squares.sum() > (SLIGHT**2 if losses > ACCURATE**2 else 1))


def _warn_if_uninformed(learner: Learner, gaps: np.ndarray) -> None:
    for column in np.flatnonzero(gaps.any(0)).tolist():
        feature, number = learner.features[column], learner.is_number[column]
        model = learner.number_model(column) if number else learner.level_model(column)
        if not model.informed:
            guess = "its mean" if number else "its commonest level"
            source = "the other features" if model.helpers else guess
            warn(
                f"The dissimilarities say nothing clear about {listing([feature.name])}, so its "
                f"imputed values rest on little more than {source}. See result.held_out.",
                FitWarning,
            )
