"""A fit with its gaps filled."""

from jcmds.engine.job import Job
from jcmds.inference.categories import choose_levels, has_missing_levels
from jcmds.inputs.observed import Observed
from jcmds.results.record import Record

EXTRA_AXES = 5  # beyond p + q, in the classical scaling from which missing levels are chosen


def fit_and_impute(job: Job, observed: Observed) -> Record:
    table, known = job.table, job.table.known
    if has_missing_levels(table.features, table.gaps):
        n_axes = min(job.options.n_components + known.shape[1] + EXTRA_AXES, len(known) - 1)
        known = choose_levels(table.features, known, job.scaling(n_axes))
    return job.run(known)
