"""All that the observed values teach about the gaps, for a fit and for objects placed on it."""

from collections.abc import Iterator, Sequence

import numpy as np

from jcmds.imputation.evidence import Evidence
from jcmds.imputation.levels import LevelModel
from jcmds.imputation.numbers import NumberModel, Trials
from jcmds.imputation.scaling import Located
from jcmds.inputs.features import Feature
from jcmds.results.beliefs import Imputer, level_spans

N_COMPARED = 200  # of a feature's free cells


class Learner:
    """A model of each feature, made when it is first needed.

    Its methods take some `objects` and their `cells` (n, k), which are as `as_cells` gives them.
    """

    def __init__(self, imputer: Imputer, features: Sequence[Feature], cells: np.ndarray) -> None:
        """`cells` are those of the imputer's objects."""
        self.features, self.evidence = features, Evidence(imputer, features, cells)
        self.is_number = np.array([feature.levels is None for feature in features])
        self._levels: dict[int, LevelModel] = {}

    def hear_trials(
        self, imputer: Imputer, n_map_axes: int, in_gaps: dict[int, np.ndarray] | None = None
    ) -> None:
        """Numbers need this, and levels do not: a map can be fitted only once they are chosen."""
        self._numbers: dict[int, NumberModel] = {}
        self._trials = [
            Trials(
                values,
                n_map_axes,
                imputer.surplus[0],
                (in_gaps or {}).get(column, np.empty((2, 0))),
            )
            for column, values in enumerate(imputer.trials[self.evidence.sample].T)
        ]

    def in_gaps(
        self, objects: Located, cells: np.ndarray, free: np.ndarray
    ) -> dict[int, np.ndarray]:
        """For each number with gaps, `Trials.in_gaps` of the cells `free`."""
        evidence, in_gaps = self.evidence, {}
        for column in np.flatnonzero(self.is_number & np.isnan(cells).any(0)).tolist():
            rows = np.flatnonzero(np.isnan(cells[:, column]))
            rows = rows[np.argsort(objects.squares[rows])][:: 1 + len(rows) // N_COMPARED]
            regressed = evidence.fitted(column).predict(evidence.kernels.bases(objects.take(rows)))
            in_gaps[column] = np.hstack([evidence.targets(column, free[rows, column]), regressed]).T
        return in_gaps

    def level_model(self, column: int) -> LevelModel:
        if column not in self._levels:
            self._levels[column] = LevelModel(self.evidence, column)
        return self._levels[column]

    def number_model(self, column: int) -> NumberModel:
        if column not in self._numbers:
            self._numbers[column] = NumberModel(self.evidence, column, self._trials[column])
        return self._numbers[column]

    def choose_levels(self, objects: Located, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`cells` with the likeliest level in each gap of a category, and `Beliefs.chances`."""
        chosen, spans = cells.copy(), level_spans(self.features)
        chances = np.zeros((len(cells), spans[-1].stop))
        for column in np.flatnonzero(~self.is_number).tolist():
            gaps, part = np.isnan(cells[:, column]), chances[:, spans[column]]
            part[np.flatnonzero(~gaps), cells[~gaps, column].astype(int)] = 1
            if gaps.any():
                part[gaps] = self.level_model(column).chances(objects.take(gaps), cells[gaps])
                chosen[gaps, column] = part[gaps].argmax(1)
        return chosen, chances

    def verdicts(self, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each missing number, its free cell's trust, and whether the blend overrules it.

        Both are (n, k). Elsewhere they are NaN and False.
        """
        trust, overruled = np.full(cells.shape, np.nan), np.zeros(cells.shape, dtype=bool)
        for column, gaps, model in self._missing_numbers(cells):
            chosen = model.choose(cells[gaps])
            trust[gaps, column] = np.array([rule.trust for rule in model.rules])[chosen]
            overruled[gaps, column] = np.array([rule.overrules for rule in model.rules])[chosen]
        return trust, overruled

    def estimate(
        self, objects: Located, cells: np.ndarray, free: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """`free` with the best estimate in place of each free cell, and the scales of their t's."""
        blend, scales = free.copy(), np.zeros(cells.shape)
        for column, gaps, model in self._missing_numbers(cells):
            estimates = model.estimate(objects.take(gaps), cells[gaps], free[gaps, column])
            blend[gaps, column], scales[gaps, column] = estimates
        return blend, scales

    def freedom(self, cells: np.ndarray) -> np.ndarray:
        """`Beliefs.freedom`."""
        freedom = np.ones(len(self.features))
        for column, _, model in self._missing_numbers(cells):
            freedom[column] = model.freedom
        return freedom

    def held_out(self, cells: np.ndarray, blended: bool) -> np.ndarray:
        """Each feature's error for gaps like those of `cells`, and its baseline's, (k, 2)."""
        errors = np.empty((len(self.features), 2))
        for column, gaps in enumerate(np.isnan(cells).T):
            like = cells[gaps] if gaps.any() else cells
            if self.is_number[column]:
                errors[column] = self.number_model(column).errors(like, blended)
            else:
                errors[column] = self.level_model(column).errors(like)
        return errors

    def _missing_numbers(self, cells: np.ndarray) -> Iterator[tuple[int, np.ndarray, NumberModel]]:
        for column in np.flatnonzero(self.is_number & np.isnan(cells).any(0)).tolist():
            yield column, np.isnan(cells[:, column]), self.number_model(column)
