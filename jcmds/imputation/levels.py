"""The probability of each level of a category.

Left as a free number, a missing category would soak up misfit, so a level is always chosen and
fixed. Two classifiers score the levels: the regression of their indicators, and linear discriminant
analysis. Stacking (Wolpert, 1992) weighs them by their leave-one-out scores.
"""

from typing import NamedTuple

import numpy as np

from jcmds.imputation import tuning


class Discriminant(NamedTuple):
    """The `centres` (L, r) of the levels, among points less `middle` and times `whiten`."""

    middle: np.ndarray
    whiten: np.ndarray
    centres: np.ndarray

    def squares(self, points: np.ndarray) -> np.ndarray:
        """The squared Mahalanobis distances (n, L) from the centres."""
        points = (points[:, : len(self.middle)] - self.middle) @ self.whiten
        return (points**2).sum(1)[:, None] - 2 * points @ self.centres.T + (self.centres**2).sum(1)


class Classifier(NamedTuple):
    """What the examples teach about one category.

    Attributes:
        shares: The prior probability of each level, (L,).
        weights: Those of the regression's scores and the discriminant's.
        error, baseline: The held-out share wrong, and that of the commonest level.
        evidence: By how much the held-out log-likelihood exceeds that of `shares`.
    """

    shares: np.ndarray
    discriminant: Discriminant
    weights: np.ndarray
    error: float
    baseline: float
    evidence: float

    def probabilities(self, points: np.ndarray, regressed: np.ndarray) -> np.ndarray:
        """(n, L), for objects at `points` whose indicators the regression puts at `regressed`."""
        scores = _scores(regressed - self.shares, self.discriminant.squares(points))
        return _softmax(np.log(self.shares) + scores @ self.weights)


def classify(points: np.ndarray, levels: np.ndarray, regressed: np.ndarray) -> Classifier:
    """Learn from `levels` (n,), and their indicators' leave-one-out predictions (n, L)."""
    n_levels = regressed.shape[1]
    counts = np.bincount(levels, minlength=n_levels)
    shares = (counts + 0.5) / (counts + 0.5).sum()
    inputs = points[:, : n_levels + tuning.SPARE_AXES]
    discriminant, squares = _discriminate(inputs, levels, n_levels)

    tested = counts[levels] > 1  # a level's only member cannot be held out
    scores = _scores(regressed - shares, squares)
    others = counts + 0.5 - np.eye(n_levels)[levels[tested]]
    weights, evidence = _stack(scores[tested], np.log(others), levels[tested])
    right = tested & ((np.log(shares) + scores @ weights).argmax(1) == levels)
    baseline = 1 - counts.max() / len(levels)
    return Classifier(shares, discriminant, weights, 1 - right.mean(), baseline, evidence)


def _scores(regressed: np.ndarray, squares: np.ndarray) -> np.ndarray:
    # The logarithm gives heavy tails, so that no outlier decides the discriminant's weight.
    nearness = -np.log1p((squares - squares.min(1, keepdims=True)) / 2)
    return np.stack([tuning.REGRESSION_GAIN * regressed, nearness], axis=2)


def _discriminate(
    inputs: np.ndarray, levels: np.ndarray, n_levels: int
) -> tuple[Discriminant, np.ndarray]:
    """The discriminant, and each example's `squares` under one that was fitted without it."""
    (n, r), members = inputs.shape, np.eye(n_levels)[levels]
    counts, middle = members.sum(0), inputs.mean(0)
    centres = members.T @ (inputs - middle) / counts.clip(min=1)[:, None]
    residuals = inputs - middle - centres[levels]
    scatter = residuals.T @ residuals
    scatter += np.eye(r) * (tuning.SHRINKAGE * np.trace(scatter) / n + 1e-6)
    whiten = np.linalg.inv(np.linalg.cholesky(scatter / (n + r))).T
    centres, residuals = centres @ whiten, residuals @ whiten
    discriminant = Discriminant(middle, whiten, centres)

    # Without an example, its centre moves away and the scatter loses a term of rank one.
    stretch, own = (counts / (counts - 1).clip(min=1))[levels], (np.arange(n), levels)
    squares, lengths = discriminant.squares(inputs), (residuals**2).sum(1)
    along = np.vecdot(residuals, residuals + centres[levels])[:, None] - residuals @ centres.T
    squares[own], along[own] = stretch**2 * lengths, stretch * lengths
    return discriminant, squares + along**2 * (stretch / (n + r - stretch * lengths))[:, None]


def _stack(scores: np.ndarray, prior: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """The likeliest weights for `scores` (n, L, E), and the log-likelihood that they gain.

    None is negative: a held-out score leans away from the truth, which must not count as a clue.
    """
    (usual, spread), size = tuning.WEIGHT_PRIOR, scores.shape[2]
    own, flat = (np.arange(len(levels)), levels), scores.reshape(-1, size)

    def evaluate(weights: np.ndarray) -> tuple[float, np.ndarray]:
        probabilities = _softmax(prior + scores @ weights)
        likelihood = np.log(probabilities[own] + 1e-300).sum()
        return likelihood - np.sum(((weights - usual) / spread) ** 2) / 2, probabilities

    weights = np.zeros(size)
    best, probabilities = evaluate(weights)
    first = best + size * (usual / spread) ** 2 / 2
    for _ in range(30):  # Newton's method
        means = (probabilities[:, None] @ scores)[:, 0]
        slope = (scores[own] - means).sum(0) - (weights - usual) / spread**2
        curvature = flat.T @ (probabilities.reshape(-1, 1) * flat) - means.T @ means
        curvature += np.eye(size) / spread**2
        free, step = (weights > 0) | (slope > 0), np.zeros(size)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        while slope @ step > 1e-3 and (found := evaluate((weights + step).clip(min=0)))[0] <= best:
            step /= 2
        if slope @ step <= 1e-3:
            break
        weights, (best, probabilities) = (weights + step).clip(min=0), found
    return weights, best - first


def _softmax(logits: np.ndarray) -> np.ndarray:
    odds = np.exp(logits - logits.max(1, keepdims=True))
    return odds / odds.sum(1, keepdims=True)
