"""The chance of each level of a category.

Left as a free number, a missing category would soak up misfit, so a level is always chosen and
held. Several witnesses score the levels: the regression on the dissimilarities, the distance from
each level's centre, and each other feature. Their held-out scores tell how far to trust each.
"""

from collections.abc import Callable

import numpy as np

from jcmds.imputation.evidence import Evidence
from jcmds.imputation.scaling import Located

N_HELPERS = 4  # the most other features that are heard
SPARE_AXES = 8  # beyond one for each level, in the narrower of two views of the centres
ROUNDING = 0.125  # examples from a round cloud, for each axis, that steady a covariance
REGRESSION_GAIN = 4.0  # from the regression's shares to the scale of the other scores
# Until the examples show otherwise, each witness has about the same weight.
USUAL_WEIGHT, WEIGHT_SPREAD = 0.5, 0.3
SOME_GAIN = 2.0  # in log-likelihood, below which a witness has shown nothing

Witness = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]  # held-out scores; scores for new


class LevelModel:
    """What the examples teach about one category.

    Attributes:
        helpers: The other features that are heard, by their position.
        informed: Whether the dissimilarities say anything about the category.
    """

    def __init__(self, evidence: Evidence, column: int) -> None:
        self.evidence, self.column = evidence, column
        rows, n_levels = evidence.rows[column], evidence.features[column].width + 1
        self.levels = levels = evidence.cells[rows, column].astype(int)
        counts = np.bincount(levels, minlength=n_levels)
        self.shares = (counts + 0.5) / (counts + 0.5).sum()
        self.tested = counts[levels] > 1  # a level's only member cannot be held out

        points = evidence.objects.points[rows]
        widths = (n_levels + SPARE_AXES, points.shape[1])
        self.views = [(width, _centres(points[:, :width], levels, n_levels)) for width in widths]
        own = [REGRESSION_GAIN * (evidence.fitted(column).held_out - self.shares)]
        own += [scores for _, (scores, _) in self.views]
        others = {
            other: self._witness(other, evidence.cells[rows, other])
            for other in range(len(evidence.features))
            if other != column
        }
        gains = {other: self._stack([scores])[1] for other, (scores, _) in others.items()}
        useful = [
            other for other in sorted(gains, key=lambda o: -gains[o]) if gains[other] > SOME_GAIN
        ]
        self.helpers = {other: others[other] for other in useful[:N_HELPERS]}
        self.scores = own + [scores for scores, _ in self.helpers.values()]
        self._weights: dict[tuple[bool, ...], np.ndarray] = {}
        self.informed = max(self._stack([scores])[1] for scores in own) > SOME_GAIN
        self.baseline = 1 - counts.max() / len(levels)

    def chances(self, objects: Located, cells: np.ndarray) -> np.ndarray:
        """(n, L), for objects whose other features are `cells`."""
        bases = self.evidence.kernels.bases(objects)
        scores = [
            REGRESSION_GAIN * (self.evidence.fitted(self.column).predict(bases) - self.shares),
            *(score(objects.points[:, :width]) for width, (_, score) in self.views),
            *(score(cells[:, other]) for other, (_, score) in self.helpers.items()),
        ]
        patterns, pattern_of = self._patterns(cells)
        weights = np.array([self._weigh(pattern) for pattern in patterns])[pattern_of]
        return _softmax(np.log(self.shares) + np.einsum("ne,enl->nl", weights, scores))

    def errors(self, cells: np.ndarray) -> tuple[float, float]:
        """The held-out share wrong for objects with these gaps, and the commonest level's."""
        patterns, pattern_of = self._patterns(cells)
        logits = [np.tensordot(self._weigh(pattern), self.scores, 1) for pattern in patterns]
        right = ((np.log(self.shares) + logits).argmax(2) == self.levels) & self.tested
        heard = [self._heard(pattern) for pattern in patterns]
        wrong = np.array([1 - hits[rows].mean() for hits, rows in zip(right, heard, strict=True)])
        return float(wrong[pattern_of].mean()), float(self.baseline)

    def _patterns(self, cells: np.ndarray) -> tuple[list[tuple[bool, ...]], np.ndarray]:
        """Which helpers the objects have: the distinct patterns, and each object's."""
        bits = 1 << np.arange(len(self.helpers))
        codes, code_of = np.unique(
            ~np.isnan(cells[:, list(self.helpers)]) @ bits, return_inverse=True
        )
        return [tuple((code & bits) > 0) for code in codes], code_of

    def _heard(self, pattern: tuple[bool, ...]) -> np.ndarray:
        """The examples that have the helpers of a pattern, or all if too few have."""
        helpers = np.array(list(self.helpers), int)[np.array(pattern, bool)]
        cells = self.evidence.cells[self.evidence.rows[self.column]]
        complete = ~np.isnan(cells[:, helpers]).any(1)
        return complete | (complete.sum() < 10)

    def _weigh(self, pattern: tuple[bool, ...]) -> np.ndarray:
        """A witness counts for more where others are silent, so each pattern has its weights."""
        if pattern not in self._weights:
            present = np.flatnonzero((True, True, True, *pattern))
            self._weights[pattern] = weights = np.zeros(len(self.scores))
            weights[present] = self._stack([self.scores[index] for index in present])[0]
        return self._weights[pattern]

    def _stack(self, scores: list[np.ndarray]) -> tuple[np.ndarray, float]:
        tested = np.stack(scores, axis=2)[self.tested]
        levels, n_levels = self.levels[self.tested], len(self.shares)
        others = self.shares * (len(self.levels) + n_levels / 2) - np.eye(n_levels)[levels]
        return _stack(tested, np.log(others), levels)

    def _witness(self, other: int, values: np.ndarray) -> Witness:
        """Another feature's scores, which are 0 where it is missing."""
        seen, n_levels = ~np.isnan(values), len(self.shares)
        held_out = np.zeros((len(values), n_levels))
        if not seen.any():
            return held_out, lambda new: np.zeros((len(new), n_levels))
        inputs = self.evidence.targets(other, values[seen])
        learn = _centres if self.evidence.features[other].levels is None else _counts
        held_out[seen], score = learn(inputs, self.levels[seen], n_levels)

        def score_new(new: np.ndarray) -> np.ndarray:
            scores = score(self.evidence.targets(other, np.nan_to_num(new)))
            return np.where(np.isnan(new)[:, None], 0, scores)

        return held_out, score_new


def _centres(inputs: np.ndarray, levels: np.ndarray, n_levels: int) -> Witness:
    """Scores that fall with the Mahalanobis distance from each level's centre."""
    (n, r), members = inputs.shape, np.eye(n_levels)[levels]
    counts, middle = members.sum(0), inputs.mean(0)
    centres = members.T @ (inputs - middle) / counts.clip(min=1)[:, None]
    residuals = inputs - middle - centres[levels]
    scatter = residuals.T @ residuals
    scatter += np.eye(r) * (ROUNDING * np.trace(scatter) / n + 1e-6)
    whiten = np.linalg.inv(np.linalg.cholesky(scatter / (n + r))).T
    centres, residuals = centres @ whiten, residuals @ whiten

    def squares_to(points: np.ndarray) -> np.ndarray:
        return (points**2).sum(1)[:, None] - 2 * points @ centres.T + (centres**2).sum(1)

    def scores(squares: np.ndarray) -> np.ndarray:
        # The logarithm gives heavy tails, so that no outlier decides how far this is trusted.
        return -np.log1p((squares - squares.min(1, keepdims=True)) / 2)

    # Without an example, its centre moves away and the scatter loses a term of rank one.
    points, stretch = residuals + centres[levels], (counts / (counts - 1).clip(min=1))[levels]
    squares, lengths = squares_to(points), (residuals**2).sum(1)
    along = (residuals * points).sum(1)[:, None] - residuals @ centres.T
    squares[np.arange(n), levels], along[np.arange(n), levels] = (
        stretch**2 * lengths,
        stretch * lengths,
    )
    squares += along**2 * (stretch / (n + r - stretch * lengths))[:, None]
    return scores(squares), lambda new: scores(squares_to((new - middle) @ whiten))


def _counts(inputs: np.ndarray, levels: np.ndarray, n_levels: int) -> Witness:
    """How much likelier each level is than usual, given the level of another category."""
    members = np.eye(n_levels)[levels]
    table, usual = inputs.T @ members, (members.sum(0) + 0.5) / (len(levels) + n_levels / 2)
    held_out = np.log1p((inputs @ table - members) / usual)
    return held_out, lambda new: np.log1p(new @ table / usual)


def _stack(scores: np.ndarray, base: np.ndarray, levels: np.ndarray) -> tuple[np.ndarray, float]:
    """The likeliest weights for `scores` (n, L, E), and the log-likelihood that they gain.

    None is negative: a held-out score leans away from the truth, which must not count as a clue.
    """
    n, _, size = scores.shape
    own, flat = scores[np.arange(n), levels], scores.reshape(-1, size)

    def evaluate(weights: np.ndarray) -> tuple[float, np.ndarray]:
        chances = _softmax(base + scores @ weights)
        likelihood = np.log(chances[np.arange(n), levels] + 1e-300).sum()
        return likelihood - np.sum(((weights - USUAL_WEIGHT) / WEIGHT_SPREAD) ** 2) / 2, chances

    weights = np.zeros(size)
    first, chances = evaluate(weights)
    best, first = first, first + size * (USUAL_WEIGHT / WEIGHT_SPREAD) ** 2 / 2
    for _ in range(30):  # Newton's method
        means = (chances[:, None] @ scores)[:, 0]
        slope = (own - means).sum(0) - (weights - USUAL_WEIGHT) / WEIGHT_SPREAD**2
        curvature = flat.T @ (chances.reshape(-1, 1) * flat) - means.T @ means
        curvature += np.eye(size) / WEIGHT_SPREAD**2
        free, step = (weights > 0) | (slope > 0), np.zeros(size)
        step[free] = np.linalg.solve(curvature[np.ix_(free, free)], slope[free])
        if slope @ step < 1e-3:
            break
        for length in 0.5 ** np.arange(12):
            tried = (weights + length * step).clip(min=0)
            value, new_chances = evaluate(tried)
            if value > best:
                weights, best, chances = tried, value, new_chances
                break
        else:
            break
    return weights, best - first


def _softmax(logits: np.ndarray) -> np.ndarray:
    chances = np.exp(logits - logits.max(1, keepdims=True))
    return chances / chances.sum(1, keepdims=True)
