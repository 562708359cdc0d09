"""Conditional MDS as a scikit-learn transformer."""

import warnings
from numbers import Integral
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd

import jcmds
from jcmds.inputs.arrays import as_floats, is_pandas
from jcmds.inputs.containers import as_matrix, as_pandas, has_index
from jcmds.inputs.entries import is_pairs, is_series_of_pairs
from jcmds.inputs.metric import Metric, Vectors, read_vectors

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils import Tags, check_random_state
    from sklearn.utils.validation import check_is_fitted, validate_data
except ImportError as error:
    raise ImportError(
        "jcmds.sklearn needs scikit-learn 1.8 or later. Install the extra: "
        "pip install 'jcmds[sklearn]'"
    ) from error

__all__ = ["ConditionalMDS"]


class ConditionalMDS(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
    """Map what the known features leave unexplained in the distances between samples.

    The known features go to each method as `known=`. If both they and X carry labels, they
    are joined by label, and otherwise by position. With metadata routing on, `known` is requested
    by default.

    Args:
        metric: A metric of SciPy or scikit-learn, or "precomputed". Then X is what `jcmds.fit`
            takes in `fit`, and has one column for each fitted sample in `transform`.
        metric_params: Keyword arguments for the metric.
        random_state: The `seed` of `jcmds.fit`, or a `RandomState` or None to draw one from.
        n_components, weights, level, ties, effects, missing, categorical: As in `jcmds.fit`.
        specificities, loss, penalty, solver, init, n_restarts: As in `jcmds.fit`.
        tol, min_decrease, max_iter, dtype, progress: As in `jcmds.fit`.

    Attributes:
        result_: The whole `jcmds.Result`, for `jcmds.plot`, `save` and the rest.
        embedding_: The samples' places on the map, (N, p).
        effects_: B, (q, q).
        imputed_: The known features with their gaps filled, (N, k).
        stress_: Normalized stress, unlike that of scikit-learn's metric MDS.
        n_iter_: The steps that the best start took.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(16)
        >>> model = jcmds.sklearn.ConditionalMDS(n_restarts=1)
        >>> model.fit_transform(cars.features, known=cars.known).shape
        (16, 2)
    """

    __metadata_request__fit: ClassVar = {"known": True}
    __metadata_request__transform: ClassVar = {"known": True}

    def __init__(
        self,
        n_components: int = 2,
        *,
        metric: Any = "euclidean",
        metric_params: dict[str, Any] | None = None,
        weights: Any = None,
        level: str = "ratio",
        ties: str = "primary",
        effects: str = "full",
        missing: str = "auto",
        categorical: Any = None,
        specificities: bool = False,
        loss: Any = "squared",
        penalty: Any = None,
        solver: Any = "accelerated",
        init: Any = "auto",
        n_restarts: int | None = None,
        tol: float | None = None,
        min_decrease: float | None = None,
        max_iter: int = 10_000,
        dtype: Any = None,
        progress: bool | None = None,
        random_state: Any = 0,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.metric_params = metric_params
        self.weights = weights
        self.level = level
        self.ties = ties
        self.effects = effects
        self.missing = missing
        self.categorical = categorical
        self.specificities = specificities
        self.loss = loss
        self.penalty = penalty
        self.solver = solver
        self.init = init
        self.n_restarts = n_restarts
        self.tol = tol
        self.min_decrease = min_decrease
        self.max_iter = max_iter
        self.dtype = dtype
        self.progress = progress
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        """An estimator pickled by an earlier version lacks the later parameters."""
        super().__setstate__({"specificities": False, "loss": "squared", "penalty": None} | state)

    def fit(self, X: Any, y: Any = None, known: Any = None) -> Self:
        """Fit the map.

        Args:
            X: The samples' features, (N, m), or with "precomputed" their dissimilarities.
            y: Ignored, so that a pipeline's target never leaks into the map.
            known: The features to take out, as in `jcmds.fit`.

        Returns:
            The estimator itself.
        """
        options = self.get_params(deep=False)
        del options["metric"], options["metric_params"]
        seed = options.pop("random_state")
        if not isinstance(seed, Integral):
            seed = check_random_state(seed).randint(2**31 - 1)

        if self._precomputed:
            self._samples, (matrix, known) = None, self._given(X, known, ensure_min_samples=2)
        else:
            X, rows, known = _labelled(X, known)
            self._samples = self._validate(X, ensure_min_samples=2, copy=True)
            metric = Metric(self._named(self._samples, rows), self.metric, self.metric_params)
            matrix = _frame(metric.square(), rows, rows)
        self.result_ = result = jcmds.fit(matrix, known, seed=int(seed), **options)
        self.embedding_ = result.embedding
        self.effects_ = result.effects
        self.imputed_ = result.imputed
        self.stress_ = result.stress
        self.n_iter_ = result.n_iter
        self._n_features_out = result.embedding.shape[1]
        return self

    def fit_transform(self, X: Any, y: Any = None, known: Any = None) -> np.ndarray:
        """Fit the map, and return the samples' places on it.

        Args:
            X, y, known: As in `fit`.

        Returns:
            A copy of `embedding_`, (N, p).
        """
        return self.fit(X, y, known).embedding_.copy()

    def transform(self, X: Any, known: Any = None) -> np.ndarray:
        """Place new samples on the fitted map, by `jcmds.place`.

        Args:
            X: Their features, (M, m), or with "precomputed" their dissimilarities to the fitted
                samples, (M, N).
            known: Their known features. Those that are not given are imputed.

        Returns:
            Their places, (M, p).
        """
        check_is_fitted(self)
        if self._precomputed:
            matrix, known = self._given(X, known, reset=False)
        else:
            X, rows, known = _labelled(X, known)
            samples, labels = self._validate(X, reset=False), self.result_.labels
            with warnings.catch_warnings(action="ignore", category=jcmds.InputWarning):  # as in fit
                metric = Metric(self._named(self._samples, labels), self.metric, self.metric_params)
            matrix = _frame(metric.from_new(self._named(samples, rows)), rows, labels)
        return jcmds.place(self.result_, matrix, known).embedding

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.pairwise = self._precomputed
        tags.input_tags.positive_only = self._precomputed and self.level == "ratio"
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self._precomputed or self.metric == "nan_euclidean"
        return tags

    @property
    def _precomputed(self) -> bool:
        return self.metric == "precomputed"

    def _validate(self, X: Any, **options: Any) -> Any:
        accepts = self.__sklearn_tags__().input_tags
        return validate_data(
            self,
            X,
            dtype=np.float64,
            accept_sparse="csr",
            ensure_all_finite="allow-nan" if accepts.allow_nan else True,
            **options,
        )

    def _given(self, X: Any, known: Any, **options: Any) -> tuple[Any, Any]:
        """Precomputed dissimilarities, and the known features to go with them."""
        X = as_matrix(X)
        if is_pairs(X) or is_series_of_pairs(X):  # scikit-learn has no checks for these
            return X, known
        X, rows, known = _labelled(X, known)
        # Columns with labels may stand in any order, as they may in `jcmds.place`.
        if rows is not None and not options.get("reset", True):
            return X, known
        samples = self._validate(X, **options)
        return samples if rows is None else X, known

    def _named(self, samples: Any, labels: Any) -> Vectors:
        """With their names, for messages."""
        columns = list(getattr(self, "feature_names_in_", ()))
        values = read_vectors(samples, least=1).values
        return Vectors(values, None if labels is None else list(labels), columns or None)


def _labelled(X: Any, known: Any) -> tuple[Any, pd.Index | None, Any]:
    """X as scikit-learn should see it, its labels if any, and `known` for the join of `fit`."""
    if np.ma.isMaskedArray(X):  # scikit-learn would drop the mask
        X = as_floats(X, "X")
    given, X = X, X if is_pandas(X) else as_matrix(X, may_be_pairs=False)
    if has_index(given, X) and X.ndim == 2:
        table = as_pandas(known)
        # A resampled frame repeats its labels, and still lines up with a table resampled alike.
        if X.index.is_unique or (is_pandas(table) and not X.index.equals(table.index)):
            return X, X.index, known
    return X, None, known.reset_index(drop=True) if is_pandas(known) else known


def _frame(matrix: np.ndarray, rows: Any, columns: Any) -> Any:
    return matrix if rows is None else pd.DataFrame(matrix, rows, columns, copy=False)
