"""Classical scaling of the dissimilarities alone, on which the known features are regressed.

It has far more axes than the map, and owes nothing to the known features, so an observed value can
be held out of a regression on it without a refit. Its squared distances have a mean of 2.
"""

from typing import NamedTuple

import numpy as np

from jcmds.imputation import tuning

N_KNOTS = 101  # of the curve from ranks to distances
N_FILLS = 16  # rounds in which missing pairs are filled


class Coordinates(NamedTuple):
    """Objects at `points` (n, r), each at a squared distance of `heights` (n,) from that space."""

    points: np.ndarray
    heights: np.ndarray

    def take(self, rows: np.ndarray | slice) -> "Coordinates":
        return Coordinates(self.points[rows], self.heights[rows])

    @property
    def squares(self) -> np.ndarray:
        """Each one's squared distance from the centre. Their mean is about 1."""
        return np.vecdot(self.points, self.points) + self.heights


def distance_curve(block: np.ndarray, level: str, n_axes: int) -> np.ndarray:
    """Knots (K, 2) from a `block` of δ to distances, using no more of δ than the level allows.

    What the level leaves open is taken from the distances in a Gaussian cloud of `n_axes`.
    """
    values = block[np.triu(~np.isnan(block), 1)]
    if level == "ratio" or np.ptp(values) == 0:
        largest = np.abs(values).max() or 1
        typical = largest * (np.sqrt(np.mean((values / largest) ** 2)) or 1)
        return np.array([[0, 0], [typical, 2**0.5]])
    cloud = np.sqrt(2 * np.random.default_rng(0).chisquare(n_axes, 4096) / n_axes)
    if level == "interval":
        ends = np.array([values.min(), values.max()])
        line = cloud.mean() + cloud.std() * (ends - values.mean()) / values.std()
        return np.column_stack([ends, line])
    shares = np.linspace(0, 1, N_KNOTS)
    knots, tie = np.unique(np.quantile(values, shares, method="nearest"), return_inverse=True)
    return np.column_stack([knots, np.bincount(tie, np.quantile(cloud, shares)) / np.bincount(tie)])


def scale(squares: np.ndarray) -> tuple[Coordinates, float]:
    """Classical scaling of a square of δ², and the variance that it leaves in an inner product."""
    n, absent = len(squares), np.isnan(squares)
    basis = np.random.default_rng(0).normal(size=(n, tuning.N_AXES + 8))
    if absent.any():
        squares = _completed(squares, absent, basis)
    gram = _centred(squares)
    values, vectors = _leading(gram, basis, 3)
    kept = np.flatnonzero(values > 1e-9 * values[0])[: tuning.N_AXES]
    points = vectors[:, kept] * np.sqrt(values[kept])
    heights = (gram.diagonal() - (points**2).sum(1)).clip(min=0)
    # Of a small core the axes leave nothing, but they would of an object that is new to them.
    left = np.vdot(gram, gram) - np.sum(values[kept[: n // 2]] ** 2)
    return Coordinates(points, heights), float(max(left / n**2, 1e-12))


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
        values, rotation = np.linalg.eigh(basis.T @ (gram @ basis))
        vectors = basis @ rotation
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


def locate(anchors: Coordinates, noise: float, squares: np.ndarray) -> Coordinates:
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
    return Coordinates(points, (1 + solution[:, r] - (points**2).sum(1)).clip(min=0))
