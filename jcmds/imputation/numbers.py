"""The value of a number, and its error: a regression, blended with the map's free cell."""

from itertools import combinations
from math import lgamma
from typing import NamedTuple

import numpy as np

from jcmds.imputation.evidence import Evidence
from jcmds.imputation.regression import Basis, Fitted, regress
from jcmds.imputation.scaling import Located
from jcmds.results.beliefs import student_reach

N_HELPERS = 3  # the most other features in one regression
SOME_EVIDENCE = np.log(3)  # a Bayes factor that is worth a mention
CLEAR = 0.98  # the two-sided confidence at which the free cells are overruled
WORTHWHILE = 1.05  # a ratio of errors below which the simpler rule is kept
SURPLUS = 0.1  # with this share of the variance beyond the map's axes, the paper's model fails
WILD = 3  # standard deviations: a root mean square of free cells that no true values have
PRECISION = 0.05  # standard deviations: an error that a trial cannot tell from none
FREEDOMS = (4, 6, 10, 20, 100)


class Trials(NamedTuple):
    """How a number's free cells behave, on a map with p + q = `n_map_axes`.

    Attributes:
        values: The examples' cells when freed, with NaN where they were not tried.
        surplus: As in `Imputer`.
        in_gaps: For some of the fit's gaps, the free cell and the regression, standardized, (2, G).
    """

    values: np.ndarray
    n_map_axes: int
    surplus: float
    in_gaps: np.ndarray


class Correction(NamedTuple):
    """A regression, over `rows`, of the number's surprises on those of some other features."""

    helpers: tuple[int, ...]
    rows: np.ndarray
    fitted: Fitted | None


class Rule(NamedTuple):
    """How to impute for the objects that have certain other features. Its units are standard.

    Attributes:
        trust: The weight of the free cell. The corrected regression has the rest.
        overrules: Whether the evidence against the free cell is clear.
        error, free_error: The held-out root mean square error of the blend, and of the free cell.
        scale: Of the t that the blend's errors follow, each over the root of its variance.
    """

    correction: Correction
    trust: float
    overrules: bool
    error: float
    free_error: float
    scale: float


class NumberModel:
    """What the examples teach about one number.

    Attributes:
        rules: From the best supported to the one that needs no other feature.
        freedom: The degrees of freedom of the t that its errors follow.
        informed: Whether the dissimilarities say anything about the number.
    """

    def __init__(self, evidence: Evidence, column: int, trials: Trials) -> None:
        self.evidence, self.column, self.fitted = evidence, column, evidence.fitted(column)
        self.centre, self.spread = evidence.centre[column], evidence.spread[column]
        rows, objects = evidence.rows[column], evidence.objects
        self.surprises = evidence.surprises(column)[:, 0]
        self.variances = np.ones(len(self.surprises))
        self.variances[rows] = self.fitted.variances
        self.freedom = _freedom(self.surprises[rows] / np.sqrt(self.fitted.variances))
        self.high = np.quantile(objects.heights, 0.95)

        self.misses = (evidence.cells[:, column] - trials.values) / self.spread
        self.map_axes = trials.n_map_axes
        # The map was fitted to the values that the trials free, as if by a regression on its axes.
        self.map_leverage = min((self.map_axes + 1) / len(rows), 0.85)
        self.model_fails = trials.surplus > SURPLUS
        self.tried = ~np.isnan(self.misses + self.surprises)
        free, regressed = trials.in_gaps
        self.excess = self._excess(free - regressed)
        self.wild = free @ free > WILD**2 * len(free)

        self.rules = [self._rule(c) for c in [*self._corrections(), Correction((), rows, None)]]
        self.helpers = {other for rule in self.rules for other in rule.correction.helpers}
        read_off = self.tried.any() and np.mean(self.misses[self.tried] ** 2) < 0.25
        self.informed = self.fitted.evidence > SOME_EVIDENCE or (read_off and not self.model_fails)

    def choose(self, cells: np.ndarray) -> np.ndarray:
        """The position of the rule for each object."""
        usable = [~np.isnan(cells[:, list(r.correction.helpers)]).any(1) for r in self.rules]
        return np.argmax(usable, axis=0)

    def estimate(self, objects: Located, cells: np.ndarray, free: np.ndarray) -> np.ndarray:
        """Each object's blend and the scale of its t, (2, n). An untrusted `free` may be NaN."""
        values, scales = estimates = np.zeros((2, len(cells)))
        chosen = self.choose(cells)
        for index in np.unique(chosen):
            rule, rows = self.rules[index], np.flatnonzero(chosen == index)
            some, variances = objects.take(rows), np.ones(len(rows))
            if rule.trust > 0:
                values[rows] = rule.trust * free[rows]
            if rule.trust < 1:
                regressed, variances = self._regressed(rule.correction, some, cells[rows])
                values[rows] += (1 - rule.trust) * (self.centre + self.spread * regressed)
            # Of an object far above the examples' space, less is known than of any of them.
            strange = (1 - rule.trust) * (some.heights - self.high).clip(0, 1)
            squares = rule.scale**2 * self._variances(rule.trust, variances, some.squares)
            scales[rows] = self.spread * np.sqrt(squares + strange)
        return estimates

    def errors(self, cells: np.ndarray, blended: bool) -> tuple[float, float]:
        """The held-out error for objects with these gaps, and that of the mean."""
        errors = np.array([rule.error if blended else rule.free_error for rule in self.rules])
        n = len(self.fitted.variances)
        error = np.sqrt(np.mean(errors[self.choose(cells)] ** 2))
        return self.spread * error, self.spread * n / max(n - 1, 1)

    def _regressed(
        self, correction: Correction, objects: Located, cells: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        evidence, bases = self.evidence, self.evidence.kernels.bases(objects)
        values = self.fitted.predict(bases)
        if correction.fitted is not None:
            surprises = [
                evidence.targets(other, cells[:, other]) - evidence.fitted(other).predict(bases)
                for other in correction.helpers
            ]
            values += correction.fitted.predict(lambda _: Basis.exact(np.hstack(surprises)))
        return values[:, 0], self.fitted.variance(bases)

    def _corrections(self) -> list[Correction]:
        """One for each set of other features that helps, the most telling first."""
        others = [other for other in range(len(self.evidence.features)) if other != self.column]
        surprises = {other: self.evidence.surprises(other) for other in others}
        gains: dict[tuple[int, ...], float] = {}
        found = {}

        def helpful(sets: list[tuple[int, ...]]) -> list[tuple[int, ...]]:
            for helpers in sets:
                inputs = np.hstack([surprises[other] for other in helpers])
                rows = np.flatnonzero(~np.isnan(inputs.sum(1) + self.surprises))
                if len(rows) >= 6:
                    fitted = regress([Basis.exact(inputs[rows])], self.surprises[rows, None])
                    # The more features are searched, the likelier one helps by chance.
                    if fitted.evidence > SOME_EVIDENCE + np.log(len(others)):
                        found[helpers] = Correction(helpers, rows, fitted)
                        gains[helpers] = fitted.evidence / len(rows)
            return sorted(gains, key=lambda helpers: -gains[helpers])

        best = [helpers[0] for helpers in helpful([(other,) for other in others])[:N_HELPERS]]
        sets = [each for size in range(2, N_HELPERS + 1) for each in combinations(best, size)]
        return [found[helpers] for helpers in helpful(sets)]

    def _excess(self, discord: np.ndarray) -> float:
        """The variance that the fit's free cells have beyond the trials', if that is no accident.

        They pull at one another, which no trial of one object shows.
        """
        if len(discord) == 0 or not self.tried.any():
            return 0.0
        apart = (self.surprises - self.misses / (1 - self.map_leverage))[self.tried]
        chance = np.exp(2 * np.sqrt(2 / len(apart) + 2 / len(discord)))
        found, expected = np.mean(discord**2), np.mean(apart**2)
        return float(found - expected) if found > chance * expected else 0.0

    def _rule(self, correction: Correction) -> Rule:
        rows = correction.rows
        errors = self.surprises[rows]
        if correction.fitted is not None:
            errors = errors - correction.fitted.held_out[:, 0]
        tried, excess = self.tried[rows], self.excess
        trust, overrules, free_error = 0.0, True, np.nan
        if tried.any():
            flattered = self.misses[rows[tried]]
            misses = flattered / (1 - self.map_leverage)
            free_error = float(np.sqrt(np.mean(misses**2) + excess))
            trust = _trust(errors[tried], misses, excess)
            if self.model_fails and free_error**2 > np.mean(errors[tried] ** 2) and trust < 1:
                trust = 0.0  # what flatters the trials would also pass for news
            clear = _clearly_worse(errors[tried], flattered) or self.wild
            overrules = trust < 1 and bool(clear or self.model_fails)
        if trust > 0:
            rows, errors = rows[tried], (1 - trust) * errors[tried] + trust * misses
            errors = errors * np.sqrt(1 + trust**2 * excess / (np.mean(errors**2) + 1e-300))
        variances = self._variances(
            trust, self.variances[rows], self.evidence.objects.squares[rows]
        )
        scale = _scale(errors / np.sqrt(variances), self.freedom)
        # The kernels and the weights were chosen by the same values, which is worth about two.
        scale *= np.sqrt((len(rows) + 1) / max(len(rows) - 2, 1))
        error = float(np.sqrt(np.mean(errors**2)))
        return Rule(correction, trust, overrules, error, free_error, scale)

    def _variances(self, trust: float, regressed: np.ndarray, squares: np.ndarray) -> np.ndarray:
        """Of the blend, over a typical one. B's share of the error grows away from the centre."""
        free = 1 + min(self.map_leverage, 0.5) * (squares - 1)
        return trust * free + (1 - trust) * regressed / np.median(self.fitted.variances)


def _trust(errors: np.ndarray, misses: np.ndarray, excess: float) -> float:
    """The free cell's weight in the best blend, or 0 or 1 where that is nearly as good.

    `errors` are the regression's, and `misses` the trials'. Those lack `excess` of variance.
    """
    apart = errors - misses
    spread = np.mean(apart**2) + excess + 1e-300
    trust = np.clip(np.mean(errors * apart) / spread, 0, 1)
    regressed, free = np.mean(errors**2), np.mean(misses**2) + excess
    blend = np.mean((errors - trust * apart) ** 2) + trust**2 * excess
    if free <= WORTHWHILE**2 * blend + PRECISION**2:
        return 1.0
    return 0.0 if regressed <= WORTHWHILE**2 * blend else float(trust)


def _clearly_worse(errors: np.ndarray, misses: np.ndarray) -> bool:
    """The test of forecast encompassing: is the free cell's best weight clearly below 1?"""
    n, apart = len(errors), errors - misses
    if n < 3 or not apart.any():
        return False
    shortfall = -(misses @ apart) / (apart @ apart)
    doubt = np.sqrt(np.sum((misses + shortfall * apart) ** 2) / (n - 1) / (apart @ apart))
    return bool(
        misses @ misses > errors @ errors and shortfall > student_reach(CLEAR, n - 1) * doubt
    )


def _scale(errors: np.ndarray, freedom: float) -> float:
    """The likeliest scale of a t with these degrees of freedom."""
    square = np.mean(errors**2) + 1e-100
    for _ in range(8):
        square = np.mean(errors**2 * (freedom + 1) / (freedom + errors**2 / square)) + 1e-100
    return float(np.sqrt(square))


def _freedom(errors: np.ndarray) -> float:
    """The likeliest degrees of freedom, and no more than so few errors allow."""

    def likelihood(freedom: float) -> float:
        scale = _scale(errors, freedom)
        height = lgamma((freedom + 1) / 2) - lgamma(freedom / 2) - np.log(scale * freedom**0.5)
        return height - (freedom + 1) / 2 * np.mean(np.log1p((errors / scale) ** 2 / freedom))

    return float(min(max(FREEDOMS, key=likelihood), max(len(errors) - 1, 1)))
