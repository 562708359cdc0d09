"""A fit with its gaps filled.

Levels are chosen first, and held. Numbers are left free, as in the paper, and then tried: if the
observed values speak clearly against the free cells, the map is fitted again with better ones held.
"""

from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from jcmds.errors import FitWarning, listing, warn
from jcmds.fitting.job import Job
from jcmds.imputation.evidence import as_cells, as_known
from jcmds.imputation.learner import Learner
from jcmds.imputation.numbers import SURPLUS
from jcmds.imputation.scaling import Located, surplus, survey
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


def fit_and_impute(job: Job, observed: Observed) -> Record:
    learns = job.options.missing == "auto" and job.table.gaps.any()
    with half_the_cores_for_blas() if learns and observed.n_objects >= LARGE else nullcontext():
        return _fit_and_impute(job, observed)


def _fit_and_impute(job: Job, observed: Observed) -> Record:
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
    if not calibrated:
        return replace(job.run(as_known(features, chosen)), imputer=imputer)

    gaps = _Gaps(job, imputer, learner, objects, cells, chosen, chances)
    hold_first = len(cells) >= LARGE and gaps.free_cells_look_hopeless()
    record = (gaps.fit_held_first() if hold_first else None) or gaps.fit_free_first()
    _warn_if_uninformed(learner, table.gaps)
    return record


@dataclass(frozen=True)
class _Gaps:
    """The gaps of a job. `chosen` is `cells` with the levels filled in, by their `chances`."""

    job: Job
    imputer: Imputer
    learner: Learner
    objects: Located
    cells: np.ndarray
    chosen: np.ndarray
    chances: np.ndarray

    @property
    def n_map_axes(self) -> int:
        return self.job.options.n_components + sum(f.width for f in self.learner.features)

    def fit_free_first(self) -> Record:
        learner, objects, cells = self.learner, self.objects, self.cells
        record = self._run(self.chosen)
        imputer = _tried(self.imputer, record, self.job.observed)
        free = as_cells(learner.features, record.coded)
        learner.hear_trials(imputer, self.n_map_axes, learner.in_gaps(objects, cells, free))
        blend, scales = learner.estimate(objects, cells, free)
        trust, overruled = learner.verdicts(cells)
        if not _worth_a_refit(learner, np.where(overruled, blend - free, 0)):
            scales = np.hypot(scales, free - blend)
            return replace(record, imputer=imputer, **self._findings(scales, blended=False))

        # All numbers are held or none, since those left free would soak up the others' misfit.
        record = self._run(blend)
        if (trust > 0).any():  # `place` will free cells on the new map
            imputer = _tried(imputer, record, self.job.observed)
        return replace(record, imputer=imputer, **self._findings(scales, blended=True))

    def free_cells_look_hopeless(self) -> bool:
        """Under the paper's model, p + q classical axes hold each number, and leave little.

        This only spares a large fit: the trials still decide.
        """
        evidence, lacking = self.learner.evidence, np.isnan(self.chosen)
        if lacking.sum() < LARGE // 10:
            return False
        axes = evidence.objects.points[:, : self.n_map_axes]
        for column in np.flatnonzero(lacking.any(0)).tolist():
            rows = evidence.rows[column]
            values = evidence.targets(column, evidence.cells[rows, column])
            inputs = np.column_stack([axes[rows], np.ones(len(rows))])
            if np.mean((values - inputs @ np.linalg.lstsq(inputs, values)[0]) ** 2) > UNEXPLAINED:
                return True
        return self.job.options.level == "ratio" and (axes**2).sum(1).mean() < 1 - 2 * SURPLUS

    def fit_held_first(self) -> Record | None:
        """The map with the regression's values held, if trials on it bear that out."""
        learner = self.learner
        learner.hear_trials(self.imputer, self.n_map_axes)
        regressed, scales = learner.estimate(self.objects, self.cells, self.chosen)
        record = replace(self._run(regressed), **self._findings(scales, blended=True))
        imputer = _tried(self.imputer, record, self.job.observed)
        learner.hear_trials(imputer, self.n_map_axes)
        return replace(record, imputer=imputer) if learner.verdicts(self.cells)[1].any() else None

    def _run(self, cells: np.ndarray) -> Record:
        return self.job.run(as_known(self.learner.features, cells))

    def _findings(self, scales: np.ndarray, blended: bool) -> dict[str, Any]:
        beliefs = Beliefs(scales, self.learner.freedom(self.cells), self.chances)
        return {"beliefs": beliefs, "held_out": self.learner.held_out(self.cells, blended)}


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
