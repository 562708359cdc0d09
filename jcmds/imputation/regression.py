"""Bayesian regression, averaged over kernels and noise levels, with leave-one-out predictions."""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from jcmds.imputation.scaling import Located

RIDGES = np.logspace(-4, 1.5, 12)  # the variance of the noise, over that of the signal
CONSTANT = 0.25  # the prior odds that nothing predicts the targets
NEGLIGIBLE = 0.05  # of the best basis's weight
N_CENTRES = 112
FEW_AXES, SOME_AXES = 4, 16
LENGTHS = (2.0, 0.7)  # of the curved kernels, where a typical distance is √2


class Basis(NamedTuple):
    """The `columns` (n, r) of a kernel, and the `rest` (n,) of each row's prior variance."""

    columns: np.ndarray
    rest: np.ndarray

    @classmethod
    def exact(cls, columns: np.ndarray) -> "Basis":
        return cls(columns, np.zeros(len(columns)))

    def take(self, rows: np.ndarray) -> "Basis":
        return Basis(self.columns[rows], self.rest[rows])


class Part(NamedTuple):
    """One basis's say in a regression. A row's leverage is the square of (row - centre) @ root."""

    basis: int
    ridge: float
    centre: np.ndarray
    slope: np.ndarray
    root: np.ndarray


class Fitted(NamedTuple):
    """A regression of n rows of m targets.

    Attributes:
        parts: Those of the bases that have a say, the likeliest first.
        mean: (m,).
        held_out: Each row's prediction from the other rows, (n, m).
        variances: The variance of each one's error, over that of the noise, (n,).
        evidence: The log of the Bayes factor against a constant.
    """

    parts: list[Part]
    mean: np.ndarray
    held_out: np.ndarray
    variances: np.ndarray
    evidence: float

    def predict(self, basis: Callable[[int], Basis]) -> np.ndarray:
        """For new rows, of which `basis` gives each basis by its position."""
        return self.mean + sum((basis(p.basis).columns - p.centre) @ p.slope for p in self.parts)

    def variance(self, basis: Callable[[int], Basis]) -> np.ndarray:
        """As `variances`, for new rows. It grows with their distance from the examples."""
        part = self.parts[0]
        columns, rest = basis(part.basis)
        turned = (columns - part.centre) @ part.root
        return 1 + np.einsum("nr,nr->n", turned, turned) + rest / part.ridge


def regress(bases: Sequence[Basis], targets: np.ndarray, n_free: int = 1) -> Fitted:
    """Average the ridge regressions of `targets`, and a constant, by their marginal likelihoods.

    `n_free` is the number of targets that vary independently.
    """
    n, mean = len(targets), targets.mean(0)
    targets = targets - mean
    total = np.vdot(targets, targets) or 1

    spectra = [_Spectrum.of(basis.columns, targets) for basis in bases]
    logs = n_free * np.array([spectrum.log_likelihoods(total) for spectrum in spectra])
    logs += np.log([spectrum.priors for spectrum in spectra])
    weights = np.exp(logs - logs.max())
    evidence = logs.max() + np.log(weights.sum() / len(bases))
    weights[weights.sum(1) < NEGLIGIBLE * weights.sum(1).max()] = 0
    weights /= weights.sum() * (1 + CONSTANT * np.exp(-max(evidence, -50)))

    parts, variances = [], []
    errors = (1 - weights.sum()) * targets * n / max(n - 1, 1)
    for index in np.argsort(-weights.sum(1))[: weights.any(1).sum()]:
        basis, centre, values, vectors, loads = spectrum = spectra[index]
        # Within a basis, the ridge of the mean logarithm stands for all.
        share = weights[index].sum()
        ridge = np.exp(weights[index] @ np.log(spectrum.ridges) / share)
        gains = 1 / (values + ridge)
        turned, slope = basis @ vectors, gains[:, None] * loads
        stretch = 1 / (1 - 1 / n - turned**2 @ gains).clip(min=1e-9)
        variances.append(stretch + bases[index].rest / ridge)
        errors += share * (targets - turned @ slope) * stretch[:, None]
        parts.append(Part(index, ridge, centre, share * vectors @ slope, vectors * np.sqrt(gains)))
    return Fitted(parts, mean, mean + targets - errors, variances[0], float(evidence))


class _Spectrum(NamedTuple):
    """A centred basis, the eigensystem of its Gram matrix, and the targets' loads on that."""

    basis: np.ndarray
    centre: np.ndarray
    values: np.ndarray
    vectors: np.ndarray
    loads: np.ndarray

    @classmethod
    def of(cls, basis: np.ndarray, targets: np.ndarray) -> "_Spectrum":
        centre = basis.mean(0)
        basis = basis - centre
        values, vectors = np.linalg.eigh(basis.T @ basis)
        return cls(basis, centre, values.clip(min=0), vectors, vectors.T @ (basis.T @ targets))

    @property
    def ridges(self) -> np.ndarray:
        return RIDGES * max(self.values.sum() / len(self.basis), 1e-12)

    @property
    def priors(self) -> np.ndarray:
        """Of the ridges: even in the logarithm of the effective number of coefficients.

        So the many small ridges that all interpolate the examples count as one.
        """
        shares = self.values / (self.values + self.ridges[:, None])
        slopes = (shares * (1 - shares)).sum(1) / (1 + shares.sum(1)) + 1e-100
        return slopes / slopes.sum()

    def log_likelihoods(self, total: float) -> np.ndarray:
        """For each ridge, over that of a constant, with the noise's scale integrated out."""
        ridges = self.ridges[:, None]
        left = 1 - ((self.loads**2).sum(1) / (self.values + ridges)).sum(1) / total
        volume = np.log1p(self.values / ridges).sum(1)
        return -(volume + (len(self.basis) - 1) * np.log(left.clip(min=1e-14))) / 2


class Kernels:
    """Gaussian processes on the classical scaling, each as a basis of bounded width.

    Three are linear: in the first few axes, in all, and in some that are given equal weight. The
    others are Matérn kernels of order 3/2, expanded about some centres by Nyström's method.
    """

    def __init__(self, objects: Located) -> None:
        self.centres = objects.take(slice(N_CENTRES))
        sizes = np.sqrt((objects.points[:, :SOME_AXES] ** 2).mean(0)) + 1e-3
        self.expansions: list[Callable[[Located], Basis]] = [
            lambda new: Basis.exact(new.points[:, :FEW_AXES]),
            lambda new: Basis(new.points, new.heights),
            lambda new: Basis.exact(new.points[:, :SOME_AXES] / sizes),
        ]
        for length in LENGTHS:
            values, vectors = np.linalg.eigh(self._closeness(self.centres, length))
            kept = values > 1e-9 * values[-1]
            root = vectors[:, kept] / np.sqrt(values[kept])
            self.expansions.append(partial(self._curved, length, root))

    def bases(self, objects: Located) -> Callable[[int], Basis]:
        """Each basis of these objects by its position, computed when it is first asked for."""
        return cache(lambda index: self.expansions[index](objects))

    def _curved(self, length: float, root: np.ndarray, objects: Located) -> Basis:
        trend = objects.points[:, :SOME_AXES] / 3  # by itself, the kernel would not extrapolate
        columns = self._closeness(objects, length) @ root
        rest = 1 - np.einsum("nr,nr->n", columns, columns)
        return Basis(np.hstack([columns, trend]), rest.clip(min=0))

    def _closeness(self, objects: Located, length: float) -> np.ndarray:
        squares = objects.squares[:, None] + self.centres.squares
        squares -= objects.points @ (2 * self.centres.points.T)
        reach = np.sqrt(np.abs(squares, out=squares), out=squares)
        reach *= -np.sqrt(3) / length
        return (1 - reach) * np.exp(reach)
