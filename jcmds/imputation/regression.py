"""Bayesian ridge regression with leave-one-out predictions, and the bases that it runs on."""

from typing import NamedTuple, Self

import numpy as np

from jcmds.imputation.scaling import Coordinates

RIDGES = np.logspace(-4, 2, 13)  # the variance of the noise, over that of the signal


class Ridge(NamedTuple):
    """A regression of n rows of m targets on r inputs.

    Attributes:
        centre: The mean of the inputs, (r,).
        mean: That of the targets, (m,).
        slope: (r, m).
        root: A root of the posterior covariance of the slopes, over the noise's variance, (r, r).
        held_out: Each row's prediction from the other rows, (n, m).
        variances: The variance of each one's error, over that of the noise, (n,).
        evidence: The log of the Bayes factor against a constant.
    """

    centre: np.ndarray
    mean: np.ndarray
    slope: np.ndarray
    root: np.ndarray
    held_out: np.ndarray
    variances: np.ndarray
    evidence: float

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self.mean + (inputs - self.centre) @ self.slope

    def variance(self, inputs: np.ndarray) -> np.ndarray:
        """As `variances`, for new rows. It grows with their distance from the examples."""
        whitened = (inputs - self.centre) @ self.root
        return 1 + np.vecdot(whitened, whitened)


def regress(inputs: np.ndarray, targets: np.ndarray) -> Ridge:
    """With the ridge set by marginal likelihood. Several targets are a category's indicators."""
    n, centre, mean = len(targets), inputs.mean(0), targets.mean(0)
    inputs, centred = inputs - centre, targets - mean
    values, vectors = np.linalg.eigh(inputs.T @ inputs)
    values, rotated = values.clip(min=0), inputs @ vectors
    loads = rotated.T @ centred

    ridges = RIDGES[:, None] * max(values.sum() / n, 1e-12)
    left = 1 - ((loads**2).sum(1) / (values + ridges)).sum(1) / (np.vdot(centred, centred) or 1)
    logs = -(np.log1p(values / ridges).sum(1) + (n - 1) * np.log(left.clip(min=1e-14))) / 2
    logs *= max(targets.shape[1] - 1, 1)  # indicators sum to 1
    odds = np.exp(logs - logs.max())
    ridge = np.exp(odds @ np.log(ridges[:, 0]) / odds.sum())

    gains = 1 / (values + ridge)
    slope = gains[:, None] * loads
    variances = 1 / (1 - 1 / n - rotated**2 @ gains).clip(min=1e-9)
    held_out = targets - (centred - rotated @ slope) * variances[:, None]
    evidence = logs.max() + np.log(odds.mean())
    root = vectors * np.sqrt(gains)
    return Ridge(centre, mean, vectors @ slope, root, held_out, variances, evidence)


class Matern(NamedTuple):
    """A Matérn kernel of order 3/2, expanded about some `centres` by Nyström's method."""

    centres: Coordinates
    root: np.ndarray

    @classmethod
    def about(cls, centres: Coordinates) -> Self:
        values, vectors = np.linalg.eigh(_kernel(centres, centres))
        kept = values > 1e-9 * values[-1]
        return cls(centres, vectors[:, kept] / np.sqrt(values[kept]))

    def basis(self, objects: Coordinates) -> np.ndarray:
        """Inputs (n, r) on which ridge regression is a Gaussian process with this kernel."""
        return _kernel(objects, self.centres) @ self.root


def _kernel(objects: Coordinates, centres: Coordinates) -> np.ndarray:
    squares = objects.squares[:, None] + centres.squares - objects.points @ (2 * centres.points.T)
    reach = np.sqrt(np.abs(squares, out=squares), out=squares)
    reach *= np.sqrt(3 / 2)  # the length scale is √2, the typical distance
    return (1 + reach) * np.exp(-reach)
