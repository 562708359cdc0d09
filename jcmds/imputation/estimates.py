"""Values for the gaps, the choice between the regression and the map's free cells, and the errors.

A number's error follows Student's t. Its scale comes from leave-one-out errors.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jcmds.imputation import tuning
from jcmds.imputation.predictors import Predictors
from jcmds.imputation.regression import regress
from jcmds.imputation.scaling import Coordinates

MEAN_ABSOLUTE = 0.865  # of Student's t with `tuning.FREEDOM`


class Estimates(NamedTuple):
    """What the predictors say of n objects' gaps.

    Attributes:
        cells: The cells with their gaps filled, (n, k).
        scales: The scale of each number's t, and 0 for any other cell, (n, k).
        probabilities: Those of all categories' levels, (n, Σ L).
    """

    cells: np.ndarray
    scales: np.ndarray
    probabilities: np.ndarray


class FreeCells(NamedTuple):
    """How each feature's free cells fared in the trials. All members are (k,).

    Attributes:
        better: Whether they are to be used in place of the regression.
        clearly: Whether they beat it even after allowing for the trials' optimism.
        error, scale: Their root mean square error, and the scale of its t.
    """

    better: np.ndarray
    clearly: np.ndarray
    error: np.ndarray
    scale: np.ndarray


def estimate(
    predictors: Predictors, objects: Coordinates, cells: np.ndarray, skip: np.ndarray | bool = False
) -> Estimates:
    """Fill the gaps of `cells`, but for those of the numbers to `skip`, (k,)."""
    filled, scales, wanted = cells.copy(), np.zeros(cells.shape), np.isnan(cells) & ~np.array(skip)
    probabilities = []
    for column, gaps in enumerate(wanted.T):
        part = (cells[:, [column]] == np.arange(predictors.n_levels[column])).astype(float)
        probabilities.append(part)
        if gaps.any() and predictors.is_number[column]:
            number, some = predictors.number(column), objects.take(gaps)
            filled[gaps, column], variances = predictors.values(column, some, cells[gaps])
            variances = (
                variances * _scale(number.errors) ** 2 + np.isnan(cells[gaps]) @ number.worth
            )
            scales[gaps, column] = np.sqrt(variances)
        elif gaps.any():
            part[gaps] = predictors.probabilities(column, objects.take(gaps))
            filled[gaps, column] = part[gaps].argmax(1)
    return Estimates(filled, scales * predictors.spread, np.hstack(probabilities))


def look_hopeless(predictors: Predictors, gaps: np.ndarray, n_map_axes: int) -> bool:
    """Whether a large fit's free cells, at `gaps` (N, k), are not worth a fit to find out.

    Under the paper's model, p + q classical axes hold each number.
    """
    if len(gaps) < tuning.LARGE or gaps.sum() < tuning.LARGE // 10:
        return False
    for values in predictors.cells.T[gaps.any(0)]:
        seen = ~np.isnan(values)
        fitted = regress(predictors.objects.points[seen, :n_map_axes], values[seen, None])
        if np.var(values[seen] - fitted.held_out[:, 0]) > tuning.UNEXPLAINED * np.nanvar(values):
            return True
    return False


def judge(
    predictors: Predictors, trials: np.ndarray, n_map_axes: int, fixed: Sequence[int] = ()
) -> FreeCells:
    """From `trials` (A, k): what free cells would give for the predictors' objects, or NaN.

    The map was fitted to the values that are tried, as if by a regression on its axes, which
    flatters them. Free cells get the benefit of that doubt, unless the map had them `fixed`.
    """
    errors, k = trials[predictors.sample] - predictors.cells, trials.shape[1]
    found = FreeCells(*np.zeros((2, k), bool), *np.full((2, k), np.nan))
    for column in np.flatnonzero(~np.isnan(errors).all(0)).tolist():
        regressed = predictors.spread[column] * predictors.number(column).errors
        leverage = (n_map_axes + 1) / len(regressed)
        tried = errors[~np.isnan(errors[:, column]), column]
        free = tried / (1 - min(leverage, tuning.MOST_LEVERAGE))
        bar = np.hypot(np.mean(np.abs(regressed)), tuning.PRECISION * predictors.spread[column])
        found.clearly[column] = np.mean(np.abs(free)) <= bar
        found.better[column] = np.mean(np.abs(free if column in fixed else tried)) <= bar
        found.error[column], found.scale[column] = np.sqrt(np.mean(free**2)), _scale(free)
    return found


def without_strays(
    free: FreeCells, predictors: Predictors, changes: np.ndarray, gaps: np.ndarray
) -> FreeCells:
    """Distrust free cells that lie too far from the regression, by `changes` (n, k), to be better.

    In a fit they pull at one another, which no trial of one object shows.
    """
    better = free.better.copy()
    for column in np.flatnonzero(better & gaps.any(0)).tolist():
        apart = np.mean((changes[gaps[:, column], column] / predictors.spread[column]) ** 2)
        errors = predictors.number(column).errors
        usual = np.mean(errors**2) + tuning.PRECISION**2
        better[column] = apart <= max(tuning.STRAY, 2 * _understated(len(errors))) * usual
    return free._replace(better=better)


def _understated(n: int) -> float:
    """By how much the mean square of n held-out errors may fall short, at two standard errors.

    It is n over a quantile of χ² with n - 2 degrees of freedom, by Wilson and Hilferty's cube root.
    """
    freedom = max(n - 2, 2)
    return n / freedom / (1 - 2 / (9 * freedom) - 2 * (2 / (9 * freedom)) ** 0.5) ** 3


def predictive_scales(
    predictors: Predictors,
    objects: Coordinates,
    cells: np.ndarray,
    estimates: Estimates,
    imputed: np.ndarray,
    free: FreeCells,
) -> np.ndarray:
    """The scale (n, k) of each t about its `imputed` value, which is a free cell if that is better.

    Of an object far from the examples' space, or with few pairs, less is known than of any of them.
    """
    scales = np.where(
        free.better, free.scale, np.hypot(estimates.scales, imputed - estimates.cells)
    )
    unknown = (objects.heights - np.quantile(predictors.objects.heights, tuning.HIGH)).clip(0, 1)
    scales = np.hypot(scales, np.outer(unknown**0.5, predictors.spread))
    return np.where(np.isnan(cells) & predictors.is_number, scales, 0)


def freedom(predictors: Predictors) -> np.ndarray:
    """The degrees of freedom of each feature's t, (k,)."""
    return (np.sum(~np.isnan(predictors.cells), 0) - 1.0).clip(1, tuning.FREEDOM)


def held_out(predictors: Predictors, free: FreeCells, gaps: np.ndarray) -> np.ndarray:
    """Each feature's error for objects with such `gaps` (n, k), and its baseline's, (k, 2)."""
    errors = np.empty((gaps.shape[1], 2))
    for column, spread in enumerate(predictors.spread):
        if not predictors.is_number[column]:
            classifier = predictors.classifier(column)
            errors[column] = classifier.error, classifier.baseline
            continue
        number = predictors.number(column)
        seen = ~np.isnan(predictors.cells[:, column])
        lacking = gaps[gaps[:, column]].sum(0) / max(gaps[:, column].sum(), 1)
        lost = max((lacking - np.isnan(predictors.cells[seen]).mean(0)) @ number.worth, 0)
        error = spread * np.sqrt(np.mean(number.errors**2) + lost)
        baseline = spread * seen.sum() / max(seen.sum() - 1, 1)
        errors[column] = free.error[column] if free.better[column] else error, baseline
    return errors


def _scale(errors: np.ndarray) -> float:
    """Of the t that `errors` follow. It is widened a little, as the same few chose the model."""
    n = len(errors)
    return float(np.mean(np.abs(errors)) / MEAN_ABSOLUTE * np.sqrt((n + 1) / max(n - 2, 1)))
