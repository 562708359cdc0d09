"""Dissimilarities from feature vectors, dense or sparse, by one of SciPy's metrics."""

import difflib
from collections.abc import Hashable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs import euclidean
from jcmds.inputs.arrays import Labels, as_floats, is_pandas, unique_labels
from jcmds.inputs.capacity import check_square
from jcmds.inputs.containers import as_matrix, is_sparse

BINARY = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
SHARES = ("braycurtis", "jensenshannon")  # these compare amounts, and divide by their total
METRICS = (
    *("euclidean", "sqeuclidean", "seuclidean", "mahalanobis", "cityblock", "chebyshev"),
    *("minkowski", "canberra", "cosine", "correlation", "hamming", *SHARES, *BINARY),
)
_ALIASES = {
    alias: name
    for name, aliases in {
        "euclidean": "l2 euclid eu e",
        "sqeuclidean": "sqeuclid sqe",
        "seuclidean": "se s",
        "mahalanobis": "mahal mah",
        "cityblock": "l1 manhattan",
        "cosine": "cos",
        "correlation": "co",
        "jaccard": "jacc ja j",
        "jensenshannon": "js",
    }.items()
    for alias in aliases.split()
}
# A column that is zero for both objects adds nothing to these.
_BLIND_TO_ZEROS = ("cityblock", "chebyshev", "minkowski", "canberra", "jaccard", "dice", *SHARES)
_SCIKIT_LEARN = ("haversine", "nan_euclidean")
BLOCK = 2**22  # cells of sparse features that are made dense at once
FEW_COLUMNS = 64  # up to here, SciPy's loop over the pairs keeps up with a matrix product


class Vectors(NamedTuple):
    """Features (N, m) in float64, dense or as CSR, with the labels of their rows and columns."""

    values: Any
    labels: Labels | None
    columns: Labels | None

    @property
    def names(self) -> Sequence[Hashable]:
        return self.labels or range(self.values.shape[0])


def read_vectors(features: Any, least: int = 2) -> Vectors:
    if isinstance(features, Vectors):
        return features
    features, labels, columns = as_matrix(features, may_be_pairs=False), None, None
    if is_pandas(features) and features.ndim == 2:
        labels, columns = unique_labels(features.index, "the features"), features.columns.tolist()
    if is_sparse(features) and features.ndim == 2:
        from scipy.sparse import csr_array

        values = csr_array(features, dtype=float, copy=True)
        values.sum_duplicates()
    else:
        values = as_floats(features, "features")
    if values.ndim != 2 or values.shape[0] < least or values.shape[1] == 0:
        raise InputError(
            f"features must have a row for each object, but their shape is {values.shape}."
        )
    return Vectors(values, labels, columns)


class Metric:
    """The dissimilarities among some objects, and from new objects to them.

    Whatever a metric learns from data, as `seuclidean` does, it learns from these objects alone.

    Attributes:
        labels: The objects' labels, if they have any.
    """

    def __init__(
        self, features: Any, metric: Any = "euclidean", params: Mapping[str, Any] | None = None
    ) -> None:
        self.vectors, self.params = read_vectors(features), dict(params or {})
        self.labels, values = self.vectors.labels, self.vectors.values
        is_name = isinstance(metric, str)
        self.metric = _ALIASES.get(metric.lower(), metric.lower()) if is_name else metric
        self._title = f"metric={metric!r}" if is_name else "The metric"
        # The estimator takes what scikit-learn does, and some of that only scikit-learn has.
        foreign = bool(self.params.keys() - {"p", "w", "V", "VI"}) if is_name else is_sparse(values)
        self._borrowed = self.metric in _SCIKIT_LEARN or foreign
        self._check_name()
        self._check(self.vectors)
        self._learn_scales()
        if self.metric in BINARY and not np.isin(_cells(values), (0, 1)).all():
            warn(
                f"{self._title} compares only presence and absence, so every value but 0 counts "
                "as 1. To compare amounts, use metric='braycurtis'."
            )
        if _is_like_dissimilarities(values):
            warn(
                "The features are square and symmetric with a zero diagonal, so they look like "
                "dissimilarities, and their distances would be distances of distances. If so, fit "
                "them as they are, without a metric (for the estimator, as 'precomputed')."
            )

    def __len__(self) -> int:
        return self.vectors.values.shape[0]

    def between(self, rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """From the objects at some positions to those at others."""
        values = self.vectors.values
        distances = self._compute(values[rows], values[columns])
        return self._checked(distances, self.vectors, rows, columns)

    def square(self) -> np.ndarray:
        """Among all the objects: symmetric, with a zero diagonal."""
        check_square(len(self))
        everyone = np.arange(len(self))
        distances = self._compute(self.vectors.values, None)
        np.fill_diagonal(distances, 0)
        return self._checked(distances, self.vectors, everyone, everyone)

    def from_new(self, features: Any, columns: np.ndarray | None = None) -> np.ndarray:
        """From new objects, with the same features in the same order, to some or all of these."""
        new = read_vectors(features, least=1)
        self._check(new)
        columns = np.arange(len(self)) if columns is None else columns
        distances = self._compute(new.values, self.vectors.values[columns])
        return self._checked(distances, new, np.arange(len(distances)), columns)

    def _check_name(self) -> None:
        from scipy.spatial.distance import cdist

        if callable(self.metric) or self.metric in (*METRICS, *_SCIKIT_LEARN):
            return
        try:
            cdist(np.eye(2), np.eye(2), self.metric)  # SciPy has more short names
        except (TypeError, ValueError):
            name = str(self.metric)
            close = [known for known in METRICS if name[:4] == known[:4]]
            close = difflib.get_close_matches(name, METRICS, 1) or close
            raise InputError(
                f"{self._title} cannot be used: there is no such metric."
                + "".join(f" Did you mean metric={known!r}?" for known in close[:1])
                + f" There are {', '.join(METRICS)}. Here jaccard is presence and absence, "
                "unlike vegan's default."
            ) from None

    def _check(self, vectors: Vectors) -> None:
        """Refuse features for which the metric has no meaning."""
        values, cells = vectors.values, _cells(vectors.values)
        if self.metric != "nan_euclidean" and not np.isfinite(cells).all():
            raise InputError(
                f"The metric needs every value, but {_first(vectors, ~np.isfinite(cells))}. Only "
                "known features may have gaps. Fill them in, or leave out the object or the column."
            )
        if self.metric in SHARES and cells.min(initial=0) < 0:
            raise InputError(
                f"{self._title} compares amounts, which cannot be negative, but "
                f"{_first(vectors, cells < 0)}. For centred or log-ratio values, use "
                "metric='euclidean'."
            )
        if self.metric not in (*SHARES, "cosine", "correlation"):
            return
        highest, lowest = (_dense(extreme(axis=1)).ravel() for extreme in (values.max, values.min))
        constant = self.metric == "correlation"
        if (flat := np.flatnonzero((highest == lowest) & (constant | (highest == 0)))).size:
            raise InputError(
                f"{self._title} is not defined for an object whose features are all "
                f"{'equal' if constant else 'zero, as in an empty sample'}: "
                f"{listing(vectors.names[row] for row in flat.tolist())}. Leave such objects out."
            )

    def _learn_scales(self) -> None:
        """SciPy would estimate them anew from whichever rows it is given."""
        name = {"seuclidean": "V", "mahalanobis": "VI"}.get(str(self.metric))
        if name is None or name in self.params:
            return
        values = self.vectors.values
        n, m = values.shape
        if name == "VI" and n <= m:
            raise InputError(
                f"{self._title} needs more objects than features, but there are {n:,} and {m:,}."
            )
        centre, step = values.mean(axis=0), max(1, BLOCK // m)
        blocks = (_dense(values[row : row + step]) - centre for row in range(0, n, step))
        spread = sum((x**2).sum(0) if name == "V" else x.T @ x for x in blocks) / (n - 1)
        constant = _dense(values.max(axis=0)) == _dense(values.min(axis=0))
        if name == "VI":  # through the correlations, so that no column is lost for its unit
            units = np.sqrt(np.where(constant, np.inf, np.diagonal(spread)))
            units = np.outer(units, units)
            self.params["VI"] = np.linalg.pinv(spread / units, hermitian=True) / units
        elif constant.any():
            names = self.vectors.columns or range(m)
            raise InputError(
                f"{self._title} divides each feature by its spread, but these are constant: "
                f"{listing(names[at] for at in np.flatnonzero(constant).tolist())}. Leave them out."
            )
        else:
            self.params["V"] = spread

    def _compute(self, left: Any, right: Any) -> np.ndarray:
        """Without `right`, among the rows of `left`."""
        from scipy.spatial.distance import pdist, squareform

        metric, sparse = self.metric, is_sparse(left) or is_sparse(right)
        try:
            with np.errstate(all="ignore"):
                if self._borrowed:
                    from sklearn.metrics import pairwise_distances

                    return pairwise_distances(left, right, metric, **self.params)
                if metric in BINARY:
                    left, right = left != 0, None if right is None else right != 0
                others = left if right is None else right
                if metric in ("euclidean", "sqeuclidean", "cosine") and not self.params:
                    small = left.shape[1] <= FEW_COLUMNS and right is None
                    if sparse or not (small or min(len(left), len(others)) < 8):
                        distances = euclidean.distances(left, others, metric)
                        return np.minimum(distances, distances.T) if right is None else distances
                if right is None and not sparse:
                    return squareform(pdist(left, metric, **self.params))
                return self._by_blocks(left, others)
        except (ImportError, TypeError, ValueError) as error:
            raise InputError(f"{self._title} cannot be used: {error}") from error

    def _by_blocks(self, left: Any, right: Any) -> np.ndarray:
        from scipy.spatial.distance import cdist

        if not (is_sparse(left) or is_sparse(right)):
            return cdist(left, right, self.metric, **self.params)
        distances, step = np.empty((left.shape[0], right.shape[0])), max(1, BLOCK // left.shape[1])
        may_trim = self.metric in _BLIND_TO_ZEROS and "w" not in self.params
        for row in range(0, left.shape[0], step):
            block = _dense(left[row : row + step])
            for column in range(0, right.shape[0], step):
                sides = [block, _dense(right[column : column + step])]
                if may_trim and (used := sides[0].any(0) | sides[1].any(0)).any():
                    sides = [side.compress(used, axis=1) for side in sides]
                distances[row : row + step, column : column + step] = cdist(
                    *sides, self.metric, **self.params
                )
        return distances

    def _checked(
        self, distances: np.ndarray, left: Vectors, rows: np.ndarray, columns: np.ndarray
    ) -> np.ndarray:
        # As integers, negative numbers and NaN lie above infinity, so one pass finds them all.
        distances = np.asarray(distances, dtype=float)
        if distances.view(np.uint64).max(initial=0) < np.float64(np.inf).view(np.uint64):
            return distances
        rounding = 1e-6 * np.fmax.reduce(distances, axis=None, initial=0)
        wrong = np.isinf(distances) | (distances < -rounding)
        wrong |= np.isnan(distances) & (self.metric != "nan_euclidean")
        for row, column in np.argwhere(wrong)[:1]:
            pair = listing([left.names[rows[row]], self.vectors.names[columns[column]]])
            raise InputError(
                f"{self._title} is not defined for ({pair}): it gives {distances[row, column]:g}."
            )
        return distances.clip(min=0)


def _cells(values: Any) -> np.ndarray:
    return values.data if is_sparse(values) else values


def _dense(values: Any) -> np.ndarray:
    return values.toarray() if is_sparse(values) else values


def _first(vectors: Vectors, wrong: np.ndarray) -> str:
    """Name the first of some of the cells."""
    values, at = vectors.values, int(wrong.argmax())
    if is_sparse(values):
        row, column = int(values.indptr.searchsorted(at, "right")) - 1, int(values.indices[at])
    else:
        row, column = divmod(at, values.shape[1])
    place = listing([vectors.names[row], vectors.columns[column] if vectors.columns else column])
    return f"the features hold {values[row, column]:g} at ({place}), {wrong.sum():,} such in all"


def _is_like_dissimilarities(values: Any) -> bool:
    if values.shape[0] != values.shape[1] or values.shape[0] < 3 or values.diagonal().any():
        return False
    return bool(abs(values - values.T).max() < 1e-6 * values.max())
