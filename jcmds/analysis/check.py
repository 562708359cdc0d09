"""Fit each number of dimensions, and say how many the data supports."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.analysis import blocks, dimensions
from jcmds.errors import InputError, warn
from jcmds.fitting.fit import fit
from jcmds.fitting.gaps import held_out_errors
from jcmds.fitting.result import Result
from jcmds.inputs.arrays import check_count
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed, is_dense, read_observed
from jcmds.results.transformation import transform

if TYPE_CHECKING:
    import pandas as pd

MAX_COMPONENTS = 6
EXACT, FAIR = 1e-3, 0.1  # Stress-1. The second is Kruskal's (1964) word.


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Check:
    """Fits in 1, 2, ... dimensions, and how many of those the data supports.

    Attributes:
        fits: The `Result` for each number of components, from 1 on.
        n_supported: How many dimensions stand out from noise, beyond the known features, up to
            the most that were fitted. It is 0 for noise, and None if that cannot be told: with
            fewer than 12 objects beyond the features' columns, or under half of their pairs.
        eigenvalues: What `n_supported` rests on: those of the Gower matrix without the known
            features, largest first, as shares of their sum. Empty without enough pairs.
        n_objects: How many objects gave them: those with all of their values, and at most 2,000.
    """

    fits: list[Result]
    n_supported: int | None
    eigenvalues: np.ndarray
    n_objects: int

    @property
    def suggested(self) -> int:
        """The `n_components` to use: the fewest that fit exactly, or else `n_supported`.

        For noise no number is better than another, and it is 2. If `n_supported` is None, it is
        the fewest with a Stress-1 of at most 0.1, or else the most that were fitted.
        """
        if self.n_supported is None:
            return self._fewest(EXACT) or self._fewest(FAIR) or len(self.fits)
        return self._fewest(EXACT) or self.n_supported or min(2, len(self.fits))

    def _fewest(self, stress1: float) -> int | None:
        return next((p for p, result in enumerate(self.fits, 1) if result.stress1 <= stress1), None)

    def to_frame(self) -> "pd.DataFrame":
        """The fits as a table.

        Returns:
            A row for each number of dimensions, indexed by `dims`. It has `stress1`, `stress`, any
            `loss`, the sum of the fit's `explained_variance_ratio` as `explained`, the last
            dimension's `eigenvalue`, and each feature's held-out error as `error:NAME`.
        """
        import pandas as pd

        rows = []
        for at, result in enumerate(self.fits):
            shares, errors = result.explained_variance_ratio, held_out_errors(result)
            row = {"stress1": result.stress1, "stress": result.stress}
            row |= {} if result.loss is None else {"loss": result.loss}
            row["explained"] = np.nan if shares is None else shares.sum()
            row["eigenvalue"] = self.eigenvalues[at] if at < len(self.eigenvalues) else np.nan
            if errors is not None:
                row |= zip((f"error:{x}" for x in result.feature_names), errors[:, 0], strict=True)
            rows.append(row)
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="dims"))

    def __repr__(self) -> str:
        found = f"n_supported={self.n_supported}, suggested={self.suggested}"
        return f"Check({found})\n{self.to_frame()}"


def check(
    dissimilarities: Any, known: Any = None, *, max_components: int = MAX_COMPONENTS, **options: Any
) -> Check:
    """Choose `n_components`: fit each number of them, and count those that stand out from noise.

    Stress falls with every dimension, for noise too, so the count comes from the gaps between the
    eigenvalues of classical scaling (Onatski, 2010). Only the suggested fit's warnings are given.

    Args:
        dissimilarities: As in `fit`.
        known: As in `fit`. The dimensions that are counted lie beyond these features.
        max_components: The most to fit. A handful of objects allows fewer.
        **options: Any other option of `fit`, with `init` given by name.

    Returns:
        A `Check`, with `n_supported` (0 for noise), the `suggested` number of components, all the
        `fits`, and `to_frame()`, which has a row for each.

    Raises:
        InputError: The input cannot be used. The message names the cause and the place.

    Example:
        >>> import jcmds
        >>> import numpy as np
        >>> from scipy.spatial.distance import pdist
        >>> points = np.random.default_rng(0).normal(size=(16, 2))
        >>> found = jcmds.check(pdist(points), max_components=3)
        >>> found.n_supported, found.suggested
        (2, 2)
    """
    if "n_components" in options:
        raise InputError("check tries several n_components. Give the most as max_components.")
    if not isinstance(options.get("init", ""), str):
        raise InputError("check tries several dimensions, so init= must be a name, not a fit.")
    return check_fits(
        lambda n_components: fit(dissimilarities, known, n_components, **options),
        lambda: read_observed(
            dissimilarities, options.get("weights"), options.get("level", "ratio")
        ),
        max_components,
    )


def check_fits(
    fit_with: Callable[[int], Result], read_pairs: Callable[[], Observed | Metric], most: int
) -> Check:
    """`check` for any way to fit. The pairs are read last, once the fits have vetted them."""
    most = check_count("max_components", most, 1)
    fits: list[Result] = []
    caveats = []
    while len(fits) < most:
        with warnings.catch_warnings(record=True, action="always") as caught:
            fits.append(last := fit_with(len(fits) + 1))
        caveats.append(caught or [])
        n_fitted = len(last.labels if last.landmarks is None else last.landmarks)
        most = min(most, n_fitted - 1 - len(last.effects))
    with warnings.catch_warnings(action="ignore"):  # the fits have given them
        pairs = read_pairs()

    rows = blocks.sample(np.flatnonzero(~last.gaps.any(1)))
    square, values = blocks.among(pairs, rows), np.empty(0)
    if len(rows) > 2 and is_dense(square.n_pairs, len(rows)):
        values = dimensions.eigenvalues(_targets(square.values, rows, last), last.coded[rows])
    count = dimensions.n_standing_out(values)
    found = Check(
        fits=fits,
        n_supported=count and min(count, len(fits)),
        eigenvalues=values,
        n_objects=len(rows),
    )
    for caveat in caveats[found.suggested - 1]:
        warn(str(caveat.message), caveat.category)
    return found


def _targets(square: np.ndarray, rows: np.ndarray, result: Result) -> np.ndarray:
    """What the fit aimed at among `rows`: disparities, less the residuals that it discounted."""
    square = transform(result.transformation, square)
    np.fill_diagonal(square, 0)
    if result.discounts is not None:
        *ends, residual, share = result.discounts[np.isin(result.discounts[:, :2], rows).all(1)].T
        first, second = np.searchsorted(rows, ends)
        square[first, second] = square[second, first] = square[first, second] - residual * (
            1 - share
        )
    return square
