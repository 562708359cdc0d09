"""How far to trust an imputation, and how many components to fit."""

import warnings
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.errors import FitWarning, InputError
from jcmds.fitting.fit import fit
from jcmds.imputation.cells import as_cells
from jcmds.inputs.arrays import check_count
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.observed import Observed, read_observed
from jcmds.results.caveats import LeftoverWarning
from jcmds.runtime.progress import Progress
from jcmds.runtime.seeds import read_seed

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Errors on hidden values, for P numbers of components and k features.

    A number's error is the root mean square, in its own units (days, for a date).
    A category's is the share wrong.

    Attributes:
        n_components: The numbers of components that were tried, (P,).
        stress: The stress of each with nothing hidden, (P,).
        feature_names: The k features.
        error: The error of the fit's imputations, (P, k).
        baseline: The error of filling in the mean or the commonest level, (k,).
    """

    n_components: np.ndarray
    stress: np.ndarray
    feature_names: list[Hashable]
    error: np.ndarray
    baseline: np.ndarray

    def to_frame(self) -> "pd.DataFrame":
        """The stress and the errors as a table.

        Returns:
            A row for each number of components, and a last one for the baseline.
        """
        import pandas as pd

        rows = np.column_stack(
            [np.append(self.stress, np.nan), np.vstack([self.error, self.baseline])]
        )
        index = pd.Index([*self.n_components.tolist(), "baseline"], name="n_components")
        return pd.DataFrame(rows, index, ["stress", *self.feature_names])

    def __repr__(self) -> str:
        return self.to_frame().to_string(float_format="{:.4g}".format, na_rep="")


def cross_validate(
    dissimilarities: Any,
    known: Any = None,
    n_components: int | Iterable[int] = 2,
    *,
    n_folds: int = 5,
    seed: Any = 0,
    **options: Any,
) -> Validation:
    """Hide each observed value once, refit without it, and measure the error of its imputation.

    Args:
        dissimilarities: As in `fit`.
        known: As in `fit`. Without it, there is only the stress of each number of components.
        n_components: One number, or several to compare.
        n_folds: Each refit hides one part in this many of each feature's values.
        seed: Chooses the folds and the starts.
        options: Any other option of `fit`.

    Returns:
        A `Validation`, with the `stress` (P,) of each of the P numbers of components, the `error`
        (P, k) of each feature, and the `baseline` (k,) of filling in the mean or commonest level.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(100, complete=0.5)
        >>> check = jcmds.cross_validate(cars.dissimilarities, cars.known, 3)
        >>> bool((check.error < check.baseline).all())
        True
    """
    counts = list(n_components) if isinstance(n_components, Iterable) else [n_components]
    counts = [check_count("n_components", count, 1) for count in counts]
    if not counts:
        raise InputError("n_components is empty. Give one number or several.")
    check_count("n_folds", n_folds, 2)
    if not isinstance(options.get("init", "auto"), str):
        raise InputError("init must be a name: a given start may have seen the hidden values.")
    weights = options.get("weights")
    observed = read_observed(dissimilarities, weights, options.get("level", "ratio"))
    table = read_table(known, observed.labels, observed.n_objects, options.pop("categorical", None))
    show = options.get("progress")
    options.update(weights=weights if isinstance(weights, str) else None, seed=seed, progress=False)

    cells = as_cells(table.features, table.known)
    folds = _folds(table, n_folds, np.random.default_rng(read_seed(seed)))
    hidden = [folds == fold for fold in range(n_folds) if (folds == fold).any()]
    stress, errors = [], []
    with Progress(show, len(counts) * (1 + len(hidden)), "fit") as progress:
        for count in counts:
            with warnings.catch_warnings(action="ignore", category=LeftoverWarning):  # none is kept
                stress.append(fit(observed, table, count, **options).stress)
            progress.update(1)
            guesses = cells.copy()
            for mask in hidden:
                guesses[mask] = _refit(observed, table, mask, count, options)[mask]
                progress.update(1)
            errors.append(_errors(table, cells, guesses, folds >= 0))

    guesses = cells.copy()
    for mask in hidden:
        guesses = np.where(mask, _typical(table, np.where(mask, np.nan, cells)), guesses)
    names = [feature.name for feature in table.features]
    baseline = _errors(table, cells, guesses, folds >= 0)
    return Validation(np.array(counts), np.array(stress), names, np.array(errors), baseline)


def _folds(table: Table, n_folds: int, random: np.random.Generator) -> np.ndarray:
    """The fold of each cell, or -1 for one that is never hidden. Each level is spread evenly."""
    folds = np.full(table.gaps.shape, -1)
    for column, feature in enumerate(table.features):
        rows = random.permutation(np.flatnonzero(~table.gaps[:, column]))
        if feature.levels is not None:
            members = [rows[table.values[rows, column] == level] for level in feature.levels]
            # A level's only member stays, or the refit could not know of the level.
            rows = np.concatenate([rows[:0], *(group for group in members if len(group) > 1)])
        folds[rows, column] = np.arange(len(rows)) % n_folds
    return folds


def _refit(
    observed: Observed, table: Table, mask: np.ndarray, count: int, options: Any
) -> np.ndarray:
    thinned = replace(table, values=np.where(mask, np.nan, table.values), gaps=table.gaps | mask)
    with warnings.catch_warnings(action="ignore", category=FitWarning):  # the errors will show it
        try:
            return as_cells(table.features, fit(observed, thinned, count, **options).coded)
        except InputError as error:
            raise InputError(
                f"With one fold hidden, too little is left; raise n_folds. {error}"
            ) from error


def _typical(table: Table, cells: np.ndarray) -> np.ndarray:
    """The mean or the commonest level of each feature."""
    typical = np.nanmean(cells, axis=0)
    for column, feature in enumerate(table.features):
        if feature.levels is not None:
            levels = cells[~np.isnan(cells[:, column]), column]
            typical[column] = np.bincount(levels.astype(int)).argmax()
    return typical


def _errors(table: Table, cells: np.ndarray, guesses: np.ndarray, tested: np.ndarray) -> np.ndarray:
    is_number = np.array([feature.levels is None for feature in table.features], bool)
    losses = np.where(tested, np.where(is_number, (guesses - cells) ** 2, guesses != cells), 0)
    means = losses.sum(0) / np.where(tested.any(0), tested.sum(0), np.nan)
    return np.where(is_number, np.sqrt(means), means)
