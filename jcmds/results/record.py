"""All that a fit found. `jcmds.Result` is this, with a way to save it."""

from collections.abc import Hashable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.errors import listing
from jcmds.inputs.features import encode, spans
from jcmds.results.beliefs import Imputer
from jcmds.results.points import Points
from jcmds.results.trend import explained, fit_trend, remove_trend

if TYPE_CHECKING:
    import pandas as pd

SAME_STRESS = 1e-4  # relatively: runs that stop at one minimum differ by less


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Record(Points):
    """A fitted map, in the user's order and units. See `Points` for the members by object.

    Attributes:
        effects: B, (q, q), rotated to be symmetric. `effect_names` names its rows.
        stress: Normalized conditional stress, equation (2).
        stress1: Kruskal's Stress-1. Like `stress` it counts the known features' axes, and falls
            even for a shuffled feature, so read it beside `explained_variance_ratio`.
        history: The best run's stress at its start and after each step, (n_iter + 1,).
        n_passes: How many passes over the pairs the best run took.
        status: How the best run ended: "converged", "small_decrease" or "max_iter".
        restart_stress: The final stress of each of the R starts, (R,); NaN for one that failed.
        restart_status: How every start ended: as `status`, "failed", or "dropped" if it was
            slow and far behind the best.
        restart_difference: For the best few starts, the Procrustes disparity of each one's map
            from the best one's, (R,): 0 for the same map, and at most 1. NaN for the others.
        settings: The options that the fit ran with, as plain values.
        disparities: The transformed dissimilarities, (N, N), or one for each listed pair. None at
            the ratio level.
        transformation: Knots (K, 2) of the curve from dissimilarity to disparity, or None.
        trilaterated: Where each object (or landmark) falls by its dissimilarities alone. Only fits
            from jcmds 0.1 have it, and `place` learns from it to choose a missing level.
        landmarks: The positions of the landmarks if `fit_landmarks` made this, or None.
        loss: What the fit minimized, normalized as stress is, if that was not stress: a robust
            loss, or stress plus a penalty. `history` and `restart_stress` are then of this.
        discounts: Under a robust loss, the pairs that count for less than their weight, least
            first, (K, 4): the positions of the two objects, δ - d, and the share that counts.
        imputer: What `place` needs to impute as the fit did, or None.
        held_out: For each feature, the error on observed values that were hidden, and that of
            the mean or the commonest level, (k, 2). NaN where unknown, and None if all are.
        explained_variance_ratio: The share of the data's variation that each axis shows, after
            the known features are projected out of both, (p,). Each counts what it adds to the
            axes before it, and holds for `embedding` and `adjusted` alike. None where it cannot be
            known: with missing pairs, after `align`, and in an older folder.
        raters: From `indscal`, the names of its K raters, or 0, 1, ... if they had none.
        saliences: From `indscal`, by how much each rater stretches each axis, and then each known
            feature, (K, p + k). Each column has a root mean square of 1.
        rater_stress: From `indscal`, each rater's normalized stress, (K,).
        covariances: After a bootstrap over raters, the covariance of each object's place in U,
            (N, p, p).
    """

    effects: np.ndarray
    stress: float
    stress1: float
    history: np.ndarray
    n_passes: int
    status: str
    restart_stress: np.ndarray
    restart_status: list[str]
    settings: dict[str, Any]
    disparities: np.ndarray | None = None
    transformation: np.ndarray | None = None
    trilaterated: np.ndarray | None = None
    landmarks: np.ndarray | None = None
    loss: float | None = None
    discounts: np.ndarray | None = None
    restart_difference: np.ndarray | None = None
    imputer: Imputer | None = None
    held_out: np.ndarray | None = None
    explained_variance_ratio: np.ndarray | None = None
    raters: list[Hashable] | None = None
    saliences: np.ndarray | None = None
    rater_stress: np.ndarray | None = None
    covariances: np.ndarray | None = None

    @property
    def trend(self) -> np.ndarray:
        """The least-squares fit of U on the coded, filled features, (1 + q, p), intercept first."""
        return fit_trend(self.coded, self.embedding)

    @property
    def adjusted(self) -> np.ndarray:
        """U less its `trend`, (N, p): the map with no linear trace of the known features."""
        known = self.coded
        return remove_trend(fit_trend(known, self.embedding), known, self.embedding)

    @property
    def left_in_map(self) -> dict[Hashable, float]:
        """For each feature, with its gaps filled, the share of U's variance that it explains."""
        known = self.coded
        shares = [explained(known[:, span], self.embedding) for span in spans(self.features)]
        return dict(zip(self.feature_names, shares, strict=True))

    @property
    def n_iter(self) -> int:
        """How many steps the best run took."""
        return len(self.history) - 1

    @property
    def converged(self) -> bool:
        """Whether the best run met `tol` or `min_decrease`."""
        return self.status in ("converged", "small_decrease")

    @property
    def n_agreeing(self) -> int:
        """How many starts reached the best stress."""
        best = np.nanmin(self.restart_stress)
        return int(np.sum(self.restart_stress <= best * (1 + SAME_STRESS) + 1e-12))

    @property
    def stress_is_estimate(self) -> bool:
        """True for a landmark fit, which never sees most of the pairs."""
        return self.landmarks is not None

    @property
    def effect_names(self) -> list[str]:
        """The names of the q columns of V, which are the rows of `effects`."""
        return [name for feature in self.features for name in feature.column_names]

    @property
    def effect_sizes(self) -> dict[Hashable, float]:
        """For each feature, the typical distance that it alone puts between two objects.

        It is the root mean square over objects with an observed value, as a share of the root
        mean square distance in the whole configuration. It describes the fit and is no test of
        the feature: a spare axis always lowers stress, so a shuffled feature can get a large one.
        `jcmds.permanova` says how much a feature explains.
        """
        known = encode(self.features, self.imputed, self.gaps)
        total = self.configuration.var(0).sum()
        parts = (known[:, span] @ self.effects[span] for span in spans(self.features))
        sizes = [float(np.sqrt(np.nanvar(part, axis=0).sum() / total)) for part in parts]
        return dict(zip(self.feature_names, sizes, strict=True))

    @property
    def discounted(self) -> "pd.DataFrame":
        """A frame of the pairs that a robust loss discounted, most first; otherwise it is empty.

        The columns `first` and `second` are their labels, `residual` is δ - d, and `weight` is
        the share of its weight that the pair kept.
        """
        import pandas as pd

        *ends, residual, weight = (np.empty((0, 4)) if self.discounts is None else self.discounts).T
        labels = pd.Index(self.labels, tupleize_cols=False)
        first, second = (labels[rows.astype(int)] for rows in ends)
        return pd.DataFrame(
            {"first": first, "second": second, "residual": residual, "weight": weight}
        )

    def coordinates_of(self, known: np.ndarray) -> np.ndarray:
        """Where some values of the known features would lie on the features' own axes.

        Args:
            known: Rows of V, coded as in `coded`, (M, q).

        Returns:
            Their rows of Ṽ, (M, q).
        """
        fullest = self.gaps.sum(1).argmin()  # in either model, its Ṽ follows from its V
        row = slice(fullest, fullest + 1)
        origin = encode(self.features, self.imputed[row], np.zeros_like(self.gaps[row]))
        return self.known_coordinates[row] + (known - origin) @ self.effects

    def __repr__(self) -> str:
        parts = [
            "{} objects, {} components".format(*self.embedding.shape),
            self.raters and f"{len(self.raters)} raters",
            self.features and f"known=[{listing(self.feature_names, 3)}]",
            self.gaps.any() and f"{self.gaps.sum()} imputed",
            f"stress={self.stress:.5g}{' (estimate)' * self.stress_is_estimate}",
            not self.converged and "not converged",
        ]
        return f"Result({', '.join(str(part) for part in parts if part)})"
