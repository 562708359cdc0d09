"""How far to trust an imputation, and how many components to fit."""

import warnings
from collections import Counter
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.engine.starts import read_seed
from jcmds.errors import FitWarning, InputError
from jcmds.fitting.fit import fit
from jcmds.inputs.arrays import check_count
from jcmds.inputs.dissimilarities import as_weighted_square
from jcmds.inputs.known import Table, read_table
from jcmds.running.progress import Progress

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """Errors on hidden values, for P numbers of components and k features.

    A number's error is the root mean square, in its own units. A category's is the share wrong.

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
        """A row for each number of components, and a last one for the baseline."""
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
    """
    counts = list(n_components) if isinstance(n_components, Iterable) else [n_components]
    counts = [check_count("n_components", count, 1) for count in counts]
    if not counts:
        raise InputError("n_components is empty. Give one number or several.")
    check_count("n_folds", n_folds, 2)
    if not isinstance(options.get("init", "auto"), str):
        raise InputError("init must be a name: a given start may have seen the hidden values.")
    weights = options.get("weights")
    named = isinstance(weights, str)
    square, matrix, labels = as_weighted_square(dissimilarities, None if named else weights)
    table = read_table(known, labels, len(square), options.pop("categorical", None))
    show = options.get("progress")
    options |= {"weights": weights if named else matrix, "seed": seed, "progress": False}

    folds = _folds(table, n_folds, np.random.default_rng(read_seed(seed)))
    hidden = [folds == fold for fold in range(n_folds) if (folds == fold).any()]
    stress, errors = [], []
    with Progress(show, len(counts) * (1 + len(hidden)), "fit") as progress:
        for count in counts:
            stress.append(fit(square, table, count, **options).stress)
            progress.update(1)
            guesses = table.values.copy()
            for mask in hidden:
                guesses[mask] = _refit(square, table, mask, count, options)[mask]
                progress.update(1)
            errors.append(_errors(table, guesses, folds >= 0))

    guesses = table.values.copy()
    for mask in hidden:
        guesses = np.where(mask, _typical(table, mask), guesses)
    names = [feature.name for feature in table.features]
    return Validation(
        np.array(counts),
        np.array(stress),
        names,
        np.array(errors),
        _errors(table, guesses, folds >= 0),
    )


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
    square: np.ndarray, table: Table, mask: np.ndarray, count: int, options: Any
) -> np.ndarray:
    thinned = replace(table, values=np.where(mask, np.nan, table.values), gaps=table.gaps | mask)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)  # what they warn of shows in the errors
        try:
            return fit(square, thinned, count, **options).imputed
        except InputError as error:
            raise InputError(
                f"With one fold hidden, too little is left; raise n_folds. {error}"
            ) from error


def _typical(table: Table, mask: np.ndarray) -> np.ndarray:
    """The mean or the commonest level of each feature, without the values under `mask`."""
    typical = np.empty(len(table.features), dtype=table.values.dtype)
    for column, feature in enumerate(table.features):
        values = table.values[~(table.gaps | mask)[:, column], column]
        typical[column] = (
            values.mean() if feature.levels is None else Counter(values).most_common(1)[0][0]
        )
    return typical


def _errors(table: Table, guesses: np.ndarray, tested: np.ndarray) -> np.ndarray:
    errors = np.full(len(table.features), np.nan)
    for column, feature in enumerate(table.features):
        guess, truth = guesses[tested[:, column], column], table.values[tested[:, column], column]
        if len(truth) and feature.levels is None:
            errors[column] = np.sqrt(np.mean((guess - truth) ** 2))
        elif len(truth):
            errors[column] = np.mean(guess != truth)
    return errors
