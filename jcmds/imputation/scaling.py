"""Coordinates from the dissimilarities alone, on which the known features are regressed.

They have far more axes than the map, and owe nothing to the known features, so an observed value
can be held out of a regression on them without a refit.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from jcmds.inputs.observed import Observed
from jcmds.results.beliefs import Imputer
from jcmds.results.record import Record
from jcmds.results.transformation import transform

N_AXES = 48
EXTRA_AXES = 5  # beyond p + q, where the pairs are too few for more
CORE = 640  # objects that are scaled together; the others are located from them
PATCHY_CORE = 400  # the same, if some of their pairs are missing
SPARSE = 0.3  # with a smaller share of the pairs, a block of objects cannot be scaled by itself
N_KNOTS = 101
N_FILLS = 16
CHUNK = 2048


class Located(NamedTuple):
    """Objects at `points` (n, r), each at a squared distance of `heights` (n,) from that space."""

    points: np.ndarray
    heights: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Located":
        return Located(self.points[rows], self.heights[rows])

    def leading(self, n_axes: int) -> "Located":
        """The same objects in fewer axes, with the others' part in their heights."""
        return Located(
            self.points[:, :n_axes], self.heights + (self.points[:, n_axes:] ** 2).sum(1)
        )

    @property
    def squares(self) -> np.ndarray:
        """Each one's squared distance from the centre. Their mean is about 1."""
        return (self.points**2).sum(1) + self.heights


def survey(
    observed: Observed,
    level: str,
    n_map_axes: int,
    k: int,
    classical_scaling: Callable[[int], np.ndarray],
) -> Imputer:
    """Scale the objects of a fit. They are listed in a shuffled order, with the core first."""
    n = observed.n_objects
    rows, trials = _shuffled(observed, level), np.full((n, k), np.nan)
    block = observed.block(rows[:CORE], rows[:CORE])
    if np.isnan(block).any():
        block = block[:PATCHY_CORE, :PATCHY_CORE]
    size = len(block)

    if _is_sparse(block):
        points = classical_scaling(min(n_map_axes + EXTRA_AXES, N_AXES, n - 1))[rows]
        unit = np.sqrt(points.var(0).sum())
        shift = 0 if level == "ratio" else max(-np.nanmin(observed.values), 0)
        curve = np.array([[0, 0], [unit, 1]]) - np.array([shift, 0])
        points = (points - points.mean(0)) / unit
        return Imputer(rows, points, np.zeros(n), curve, np.array([0.01]), trials, np.zeros(1))

    curve = _curve(block, level, n_map_axes)
    squares = _squares(curve, block)
    np.fill_diagonal(squares, 0)
    core, noise = _scale(squares)
    parts = [core] + [
        _locate(core, noise, _squares(curve, observed.block(rows[at : at + CHUNK], rows[:size])))
        for at in range(size, n, CHUNK)
    ]
    points, heights = map(np.concatenate, zip(*parts, strict=True))
    return Imputer(rows, points, heights, curve, np.array([noise]), trials, np.zeros(1))


def surplus(imputer: Imputer, record: Record, observed: Observed) -> float:
    """The share of the variance beyond the map's axes. Noise on the pairs adds next to none."""
    n = len(imputer.rows)
    points = imputer.points[:CORE] * np.sqrt(n / (n - 1))  # a variance, as the pairs give it
    if record.transformation is not None:  # only the fit knows what the distances are
        rows = imputer.rows[: 2 * N_AXES]
        squares = transform(record.transformation, observed.block(rows, rows)) ** 2
        np.fill_diagonal(squares, 0)
        if not _is_sparse(squares) and np.nanmax(squares) > 0:
            points = _scale(squares / np.nanmean(squares) * 2)[0].points
    n_map_axes = record.embedding.shape[1] + record.known_coordinates.shape[1]
    return float(1 - (points[:, :n_map_axes] ** 2).sum(1).mean())


def locate(imputer: Imputer, anchors: Located, dissimilarities: np.ndarray) -> Located:
    """New objects, from their dissimilarities to `anchors` among the imputer's points."""
    return _locate(anchors, imputer.noise[0], _squares(imputer.curve, dissimilarities))


def _shuffled(observed: Observed, level: str) -> np.ndarray:
    """The objects in an order as good as random, which owes nothing to the order they came in."""
    values, n = observed.values, observed.n_objects
    if level == "ordinal":
        values = np.where(np.isnan(values), np.nan, np.unique(values, return_inverse=True)[1])
    if observed.ends is not None:
        sums = sum(np.bincount(end, values, n) for end in observed.ends)
    else:
        sums = values.sum(1)
        for row in np.flatnonzero(np.isnan(sums)):
            sums[row] = np.nansum(values[row])
    means = (sums / observed.degrees).astype(np.float32)  # rounding must not break ties
    return np.argsort(means, kind="stable")[np.random.default_rng(0).permutation(n)]


def _is_sparse(block: np.ndarray) -> bool:
    return bool(np.isnan(block).sum() > (1 - SPARSE) * len(block) * (len(block) - 1))


def _curve(block: np.ndarray, level: str, n_map_axes: int) -> np.ndarray:
    """From δ to distances with a mean square of 2, using no more of δ than the level allows.

    What the level leaves open is taken from the distances in a Gaussian cloud.
    """
    values = block[:PATCHY_CORE, :PATCHY_CORE]
    values = values[np.triu(~np.isnan(values), 1)]
    if level == "ratio" or np.ptp(values) == 0:
        largest = np.abs(values).max() or 1
        return np.array(
            [[0, 0], [largest * (np.sqrt(np.mean((values / largest) ** 2)) or 1), 2**0.5]]
        )
    freedom = min(n_map_axes + EXTRA_AXES, N_AXES)
    cloud = np.sqrt(2 * np.random.default_rng(0).chisquare(freedom, 4096) / freedom)
    if level == "interval":
        ends = np.array([values.min(), values.max()])
        line = cloud.mean() + cloud.std() * (ends - values.mean()) / values.std()
        return np.column_stack([ends, line])
    shares = np.linspace(0, 1, N_KNOTS)
    knots, tie = np.unique(np.quantile(values, shares, method="nearest"), return_inverse=True)
    return np.column_stack([knots, np.bincount(tie, np.quantile(cloud, shares)) / np.bincount(tie)])


def _squares(curve: np.ndarray, dissimilarities: np.ndarray) -> np.ndarray:
    if len(curve) == 2 and not curve[0].any():  # the ratio level needs no search
        distances = dissimilarities * (curve[1, 1] / curve[1, 0])
    else:
        distances = transform(curve, dissimilarities)
    return np.square(distances, out=distances)


def _scale(squares: np.ndarray) -> tuple[Located, float]:
    """Classical scaling of a square of δ², and the variance that it leaves in an inner product."""
    n, absent = len(squares), np.isnan(squares)
    basis = np.random.default_rng(0).normal(size=(n, N_AXES + 8))
    if absent.any():
        squares = _completed(squares, absent, basis)
    gram = _centred(squares)
    values, vectors = _leading(gram, basis, 3)
    kept = np.flatnonzero(values > 1e-9 * values[0])[:N_AXES]
    points = vectors[:, kept] * np.sqrt(values[kept])
    heights = (gram.diagonal() - (points**2).sum(1)).clip(min=0)
    # Of a small core the axes leave nothing, but they would of an object that is new to them.
    left = np.vdot(gram, gram) - np.sum(values[kept[: n // 2]] ** 2)
    return Located(points, heights), float(max(left / n**2, 1e-12))


def _centred(squares: np.ndarray) -> np.ndarray:
    halves = squares.mean(0) / 2 - squares.mean() / 4
    return halves[:, None] + halves - squares / 2


def _leading(gram: np.ndarray, basis: np.ndarray, n_rounds: int) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues in falling order, and their vectors, by subspace iteration from `basis`."""
    if len(gram) <= 2 * basis.shape[1]:
        values, vectors = np.linalg.eigh(gram)
    else:
        for _ in range(n_rounds):
            basis = np.linalg.qr(gram @ basis)[0]
        values, turn = np.linalg.eigh(basis.T @ (gram @ basis))
        vectors = basis @ turn
    return values[::-1][: basis.shape[1]], vectors[:, ::-1][:, : basis.shape[1]]


def _completed(squares: np.ndarray, absent: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """Fill the missing pairs from the leading axes, letting in weaker ones round by round."""
    filled = np.where(absent, np.nanmean(squares), squares)
    for share in np.geomspace(0.5, 0.01, N_FILLS):
        gram = _centred(filled)
        values, basis = _leading(gram, basis, 1)
        products = (basis * (values - share * values[0]).clip(min=0)) @ basis.T
        estimate = gram.diagonal()[:, None] + gram.diagonal() - 2 * products
        filled = np.where(absent, estimate.clip(min=0), squares)
    return filled


def _locate(anchors: Located, noise: float, squares: np.ndarray) -> Located:
    """Solve δ² = |z - a|² + both heights, which is linear in z and in |z|² + its height.

    The anchors' own spread is the prior, so an object with few pairs stays near the centre, and
    what is not known of it goes into its height.
    """
    m, r = anchors.points.shape
    design = np.column_stack([anchors.points, np.full(m, -0.5)])
    prior = np.diag(np.append(noise / ((anchors.points**2).mean(0) + 1e-12), noise))
    slopes = design @ np.linalg.inv(design.T @ design + prior) / 2
    own = anchors.squares + 1  # so that the last unknown is 0 at a typical distance from the centre
    solution = own @ slopes - squares @ slopes
    for row in np.flatnonzero(np.isnan(solution[:, r])):
        seen = ~np.isnan(squares[row])
        part, products = design[seen], (own[seen] - squares[row, seen]) / 2
        solution[row] = np.linalg.solve(part.T @ part + prior, products @ part)
    points = solution[:, :r]
    return Located(points, (1 + solution[:, r] - (points**2).sum(1)).clip(min=0))
