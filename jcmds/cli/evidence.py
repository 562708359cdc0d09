"""What the dissimilarities say beside a fit, at a bounded cost for any number of objects."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from jcmds.analysis.blocks import complete_block
from jcmds.analysis.permanova import Permanova, permanova
from jcmds.cli.inputs import Study
from jcmds.errors import InputError
from jcmds.inputs.known import Table
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed, read_observed
from jcmds.results.record import Record

MOST_MEASURED = 2000  # objects, for the shares
MOST_WORK = 1e9  # multiplications, for the permutations
FEWEST_PERMUTED = 100  # objects
MOST_COMPARED = 300  # objects, for the marks of a disc
DISC = 0.5  # of the mean squared dissimilarity, in a part that every pair has alike

Sample = Callable[[np.ndarray], Observed]  # the pairs among some objects


@dataclass(frozen=True)
class Evidence:
    """PERMANOVA for the shares, and on as many or fewer objects for the p-values.

    Attributes:
        obstacle: Why there is none, although there are features.
        is_disc: Whether the map has swollen to hold variation that lies in other dimensions.
    """

    shares: Permanova | None = None
    tests: Permanova | None = None
    obstacle: str = ""
    is_disc: bool = False


def of_study(result: Record, study: Study) -> Evidence:
    if study.dissimilarities is not None:
        return of_pairs(result, study.dissimilarities, study.options.get("weights"))
    with warnings.catch_warnings(action="ignore"):  # the fit has given them
        metric = Metric(study.features, study.metric)

    def sample(rows: np.ndarray) -> Observed:
        square = metric.between(rows, rows)
        np.fill_diagonal(square, 0)
        return Observed(square, None, None, len(rows))

    return _gather(result, sample)


def of_pairs(result: Record, dissimilarities: Any, weights: Any = None) -> Evidence:
    with warnings.catch_warnings(action="ignore"):  # the fit has given them
        observed = read_observed(dissimilarities, weights, result.settings["level"])
    return _gather(result, lambda rows: Observed(observed.block(rows, rows), None, None, len(rows)))


def _gather(result: Record, sample: Sample) -> Evidence:
    order = np.random.default_rng(0).permutation(len(result.labels))
    is_disc = _is_disc(result, sample, order[:MOST_COMPARED])
    if not result.features:
        return Evidence(is_disc=is_disc)
    table = Table(result.labels, result.features, result.imputed, result.gaps)
    rows = np.sort(order[~result.gaps.any(1)[order]][:MOST_MEASURED])
    try:
        pairs = sample(rows) if len(rows) else Observed(np.empty((0, 0)), None, None, 0)
        kept, square = complete_block(pairs, np.arange(len(rows)))
        rows = rows[kept]
        shares = permanova(square, table.take(rows), n_permutations=0)
        n_objects, n_permutations = _affordable(len(rows), len(result.effects))
        few = np.sort(np.random.default_rng(0).permutation(len(rows))[:n_objects])
        tests = permanova(
            square[np.ix_(few, few)], table.take(rows[few]), n_permutations=n_permutations
        )
    except InputError as error:
        return Evidence(obstacle=str(error).partition(". ")[0].rstrip("."), is_disc=is_disc)
    return Evidence(shares, tests, is_disc=is_disc)


def _affordable(n_objects: int, n_columns: int) -> tuple[int, int]:
    """How many objects and permutations to use. Many columns need many objects."""
    most = max(int((MOST_WORK / (999 * n_columns)) ** 0.5), FEWEST_PERMUTED, 3 * n_columns)
    n = min(n_objects, most)
    fitting = (count for count in (999, 199, 99) if count * n_columns * n**2 <= MOST_WORK)
    return n, next(fitting, 0)


def _is_disc(result: Record, sample: Sample, rows: np.ndarray) -> bool:
    """Whether δ² is mostly the same for all pairs, near or far: specificities would hold that.

    At the other levels, the fitted curve has already taken such a part away.
    """
    if result.specificities is not None or result.settings["level"] != "ratio":
        return False
    pairs = np.triu_indices(len(rows), 1)
    given, points = sample(rows).values[pairs], result.configuration[rows]
    present = ~np.isnan(given)
    if present.mean() < 0.5 or len(rows) < 10 or not given[present].any():
        return False
    fitted = np.sum((points[pairs[0]] - points[pairs[1]]) ** 2, axis=1)[present]
    squares = given[present] ** 2
    line = np.column_stack([np.ones(len(fitted)), fitted / (fitted.mean() or 1)])
    return bool(np.linalg.lstsq(line, squares / squares.mean())[0][0] > DISC)
