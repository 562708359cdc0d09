"""The paper's two examples: simulated car brands, and the kinship terms."""

import numbers
import os
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from jcmds.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["CarBrands", "Kinship", "car_brands", "kinship"]

# Quality, safety, value, performance, eco, design and technology, as in the paper's Section 4.1.
_SURVEY_WEIGHTS = (90, 88, 83, 82, 81, 70, 68)
_KNOWN_NAMES = ("Quality", "Safety", "Value", "Performance")

_KINSHIP_URL = (
    "https://raw.githubusercontent.com/cran/smacof/b1ba1a9d95aedf6e922229bc4453f9a6efefb889/data/"
)
_KINSHIP_SHA256 = {
    "kinshipdelta.rda": "15481518fd5151e8eff1c11b2e6def0ed0b1c68049068b82db31ded20e648e58",
    "kinshipscales.rda": "5274cafc731ff1a941f1fda5a7c08b45359b127264d1c54cc43f40bb42599c3b",
}


@dataclass(frozen=True, eq=False, repr=False)
class CarBrands:
    """One replicate of the car-brand simulation. w is the weight of each feature.

    Attributes:
        known: The four known features as measured, with NaN where hidden, (N, 4).
        true_known: `known` before any of it was hidden, noise included, (N, 4). The paper scores
            imputations against the values without noise: `features[:, :4] / diag(true_effects)`.
        true_embedding: The three unknown features times √w, (N, 3).
        true_effects: diag(√w) of the known features, (4, 4).
        feature_names: The names of the known features.
        features: All seven features times √w, without noise, (N, 7). Their Euclidean distances
            are the dissimilarities without noise.
    """

    known: np.ndarray
    true_known: np.ndarray
    true_embedding: np.ndarray
    true_effects: np.ndarray
    feature_names: list[str]
    features: np.ndarray
    _noise: float = field(kw_only=True)
    _noise_seed: np.random.SeedSequence = field(kw_only=True)

    @cached_property
    def dissimilarities(self) -> np.ndarray:
        """The noisy distances, (N, N). They are built on first use, a row at a time."""
        random = np.random.default_rng(self._noise_seed)
        columns = self.features.T.copy()
        matrix = np.zeros((len(self.features),) * 2)
        for row in range(1, len(matrix)):
            distances = np.linalg.norm(columns[:, :row] - columns[:, [row]], axis=0)
            # A negative dissimilarity would void the majorization.
            factors = random.normal(1, self._noise, row).clip(min=0)
            matrix[row, :row] = matrix[:row, row] = distances * factors
        return matrix

    def __repr__(self) -> str:
        return f"CarBrands({len(self.known)} objects, {np.isnan(self.known).sum()} hidden cells)"


def car_brands(
    n_objects: int = 100,
    *,
    complete: float = 1.0,
    missing_cells: float = 0.0,
    noise: float = 0.2,
    feature_noise: float = 0.05,
    random_weights: bool = False,
    seed: int = 0,
) -> CarBrands:
    """Simulate the car brands of the paper's Section 4.1.

    Seven features are uniform on (0, 1), and d² = Σ w_k Δ_k². Four are known, and three are left
    for the map to find. One seed gives the same brands whatever is hidden, and a smaller
    `complete` hides the same rows and more.

    Args:
        n_objects: N.
        complete: The share of objects that keep their known row: exactly round(complete * N).
        missing_cells: The share of all known cells to hide as well, wherever they fall.
        noise: ξ₁, the standard deviation of a dissimilarity over its true value. One that the
            noise makes negative is clipped to 0.
        feature_noise: ξ₂, the same for the known features.
        random_weights: Draw w as Appendix F does, in place of the survey's weights.
        seed: Chooses the replicate.

    Returns:
        A `CarBrands`, with `dissimilarities`, (N, N), and `known`, (N, 4), to fit, and the truth
        to score the fit against.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(30, complete=0.5)
        >>> cars
        CarBrands(30 objects, 60 hidden cells)
        >>> cars.dissimilarities.shape, cars.known.shape, cars.true_embedding.shape
        ((30, 30), (30, 4), (30, 3))
    """
    for name, count, least in (("n_objects", n_objects, 1), ("seed", seed, 0)):
        if not isinstance(count, numbers.Integral) or count < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {count!r}.")
    for name, share in (("complete", complete), ("missing_cells", missing_cells)):
        if not 0 <= share <= 1:
            raise InputError(f"{name} is a share, between 0 and 1, not {share!r}.")
    for name, level in (("noise", noise), ("feature_noise", feature_noise)):
        if not 0 <= level < np.inf:
            raise InputError(f"{name} must be finite and not negative, not {level!r}.")

    feature_seed, noise_seed = np.random.SeedSequence(seed).spawn(2)
    random = np.random.default_rng(feature_seed)
    q = len(_KNOWN_NAMES)
    drawn_weights = random.uniform(3, 7, len(_SURVEY_WEIGHTS))
    weights = drawn_weights if random_weights else np.array(_SURVEY_WEIGHTS)
    scales = np.sqrt(weights / weights.sum())
    values = random.random((n_objects, len(scales)))
    measured = values[:, :q] * random.normal(1, feature_noise, (n_objects, q))

    known = measured.copy()
    known[random.permutation(n_objects)[round(complete * n_objects) :]] = np.nan
    known.flat[random.permutation(known.size)[: round(missing_cells * known.size)]] = np.nan
    return CarBrands(
        known=known,
        true_known=measured,
        true_embedding=values[:, q:] * scales[q:],
        true_effects=np.diag(scales[:q]),
        feature_names=list(_KNOWN_NAMES),
        features=values * scales,
        _noise=noise,
        _noise_seed=noise_seed,
    )


@dataclass(frozen=True, eq=False)
class Kinship:
    """Fifteen kinship terms, as frames indexed by term.

    Attributes:
        dissimilarities: How often students did not group two terms together, in percent, (15, 15).
        known: Gender (1 is male, 2 is female, and Cousin's is missing), Generation and Degree,
            (15, 3).
    """

    dissimilarities: "pd.DataFrame"
    known: "pd.DataFrame"


def kinship() -> Kinship:
    """The kinship data of Rosenberg and Kim (1975), from the R package smacof (GPL-3).

    Two small files are downloaded once, checked and cached. If the environment variable
    `JCMDS_DATA_DIR` is set, they are read from that folder and nothing is downloaded.

    Returns:
        A `Kinship`, with the frames `dissimilarities`, (15, 15), and `known`, (15, 3).

    Raises:
        InputError: If a file cannot be had, or has the wrong checksum. It says where to get it.
    """
    import rdata

    tables = [
        rdata.read_rda(_kinship_file(name), default_encoding="ascii")[Path(name).stem]
        for name in _KINSHIP_SHA256
    ]
    return Kinship(*(table.astype(float).rename(index=str, columns=str) for table in tables))


def _kinship_file(name: str) -> Path:
    import pooch

    def advice(folder: object) -> str:
        addresses = "".join(f"\n  {_KINSHIP_URL}{file}" for file in _KINSHIP_SHA256)
        return f"Put these files in {folder}, or set JCMDS_DATA_DIR to their folder:{addresses}"

    if folder := os.environ.get("JCMDS_DATA_DIR"):
        path = Path(folder).expanduser() / name
        if not path.is_file():
            raise InputError(f"JCMDS_DATA_DIR holds no {name}. {advice(folder)}")
        if pooch.file_hash(str(path)) != _KINSHIP_SHA256[name]:
            raise InputError(f"{path} has the wrong checksum. {advice(folder)}")
        return path

    cache = pooch.os_cache("jcmds")
    try:
        return Path(pooch.retrieve(_KINSHIP_URL + name, _KINSHIP_SHA256[name], name, cache))
    except (OSError, ValueError) as error:  # pooch reports a wrong checksum as a ValueError
        cause = type(error).__name__ if isinstance(error, OSError) else "wrong checksum"
        raise InputError(f"Could not download {name} ({cause}). {advice(cache)}") from error
