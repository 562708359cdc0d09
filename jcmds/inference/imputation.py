"""A fit with its gaps filled.

Levels are chosen first, and held. Numbers are left free, as in the paper, and then tried: if the
observed values speak clearly against the free cells, the map is fitted again with better ones held.
"""

from dataclasses import replace

import numpy as np

from jcmds.engine.job import Job
from jcmds.errors import FitWarning, listing, warn
from jcmds.inference.evidence import as_cells, as_known
from jcmds.inference.learner import Learner
from jcmds.inference.newcomers import learner_of
from jcmds.inference.scaling import Located, surplus, survey
from jcmds.inference.trials import try_cells
from jcmds.inputs.observed import Observed
from jcmds.results.beliefs import Beliefs, Imputer
from jcmds.results.record import Record

SLIGHT = 0.3  # standard deviations: a change of all gaps together that is not worth a refit


def fit_and_impute(job: Job, observed: Observed) -> Record:
    table, calibrated = job.table, job.options.missing == "auto"
    features, numbers = table.features, np.array([f.levels is None for f in table.features], bool)
    if not features or (numbers.all() and not calibrated):
        return job.run()
    imputer = survey(job, observed)
    if not table.gaps.any():  # only `place` will need to learn, so leave that to it
        record = job.run()
        return replace(record, imputer=_tried(imputer, record, observed) if calibrated else imputer)

    cells = as_cells(features, table.known)
    objects = Located(imputer.points, imputer.heights).take(np.argsort(imputer.rows))
    learner = Learner(imputer, features, cells[imputer.rows])
    chosen, chances = learner.choose_levels(objects, cells)
    record = job.run(as_known(features, chosen))
    if not calibrated:
        return replace(record, imputer=imputer)

    imputer = _tried(imputer, record, observed)
    free = as_cells(features, record.coded)
    learner.hear_trials(
        imputer, record.configuration.shape[1], learner.in_gaps(objects, cells, free)
    )
    (blend, scales), (trust, overruled) = (
        learner.estimate(objects, cells, free),
        learner.verdicts(cells),
    )
    # All numbers are held or none, since those left free would soak up the others' misfit.
    if hold := _worth_a_refit(learner, np.where(overruled, blend - free, 0)):
        record = job.run(as_known(features, blend))
        if (trust > 0).any():  # `place` will free cells on the new map
            imputer = _tried(imputer, record, observed)

    _warn_if_uninformed(learner, table.gaps)
    return replace(
        record,
        imputer=imputer,
        beliefs=Beliefs(
            scales if hold else np.hypot(scales, free - blend), learner.freedom(cells), chances
        ),
        held_out=learner.held_out(cells, hold),
    )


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
    the change must pass one standard deviation, or what the free cells lose in their trials.
    """
    squares = (changes / learner.evidence.spread) ** 2
    losses = 0.0
    for column in np.flatnonzero(squares.any(0)):
        misses = learner.number_model(column).misses
        losses += np.count_nonzero(squares[:, column]) * np.nanmean(np.append(misses, 0) ** 2)
    return bool(squares.sum() > (SLIGHT**2 if losses > 0.25 else 1))


def _warn_if_uninformed(learner: Learner, gaps: np.ndarray) -> None:
    for column in np.flatnonzero(gaps.any(0)):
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
