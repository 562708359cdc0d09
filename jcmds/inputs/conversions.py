"""Dissimilarities from similarities, from correlations, and through a kernel.

A missing pair stays missing.
"""

from numbers import Real
from typing import Any

import numpy as np

from jcmds.errors import InputError, check_choice, warn
from jcmds.inputs.arrays import Labels, sparse_fault
from jcmds.inputs.containers import as_matrix, is_sparse
from jcmds.inputs.entries import is_series_of_pairs
from jcmds.inputs.observed import as_square
from jcmds.inputs.squares import ROUNDING, cell_namer, read_square

SIMILARITY_METHODS = ("subtract", "log", "inner_product")


def kernel_dissimilarities(dissimilarities: Any, *, bandwidth: float | None = None) -> Any:
    """Distances in the feature space of a Gaussian kernel: √(2 − 2 exp(−δ² / 2h²)).

    Near pairs keep their proportions, and pairs beyond about 3h all become √2.

    Args:
        dissimilarities: In any form that `fit` takes.
        bandwidth: h. By default, the median of the dissimilarities above zero.

    Returns:
        A square matrix (N, N), as a labelled frame if it was given labels.
    """
    matrix, labels = as_square(dissimilarities)
    if bandwidth is None:
        positive = matrix[matrix > 0]
        bandwidth = float(np.median(positive, overwrite_input=True)) if positive.size else 1.0
    check_positive("bandwidth", bandwidth)
    with np.errstate(over="ignore"):  # the limit is right
        return labelled(np.sqrt(-2 * np.expm1(-((matrix / bandwidth) ** 2) / 2)), labels)


def from_similarities(
    similarities: Any, method: str = "subtract", *, maximum: float | None = None
) -> Any:
    """Dissimilarities from similarities s.

    Args:
        similarities: A square or condensed matrix, or a labelled frame.
        method: "subtract" is maximum − s, for ratings and shares. "log" is −log(s / maximum), for
            confusions and other values that decay with distance. "inner_product" is
            √(s_ii + s_jj − 2 s_ij), for covariances and kernel matrices.
        maximum: The similarity of two identical objects. By default, the largest value in the
            matrix: without a diagonal, that makes twins of the most similar pair.

    Returns:
        A square matrix (N, N), as a labelled frame if it was given labels.

    Example:
        >>> import jcmds
        >>> jcmds.from_similarities([[100, 97, 90], [97, 100, 92], [90, 92, 100]])[0].tolist()
        [0.0, 3.0, 10.0]
    """
    check_choice("method", method, SIMILARITY_METHODS)
    matrix, labels = _signed_square(similarities, "similarities")
    slack = ROUNDING * np.nanmax(np.abs(matrix))
    if method == "inner_product":
        if maximum is not None:
            raise InputError("maximum has no meaning with method='inner_product'. Leave it out.")
        own = matrix.diagonal()
        _refuse(np.diag(np.isnan(own)), matrix, labels, "method='inner_product' needs the diagonal")
        squares = np.add.outer(own, own) - 2 * matrix
        rule = "An inner product cannot exceed the mean of its two diagonal values"
        _refuse(squares < -slack, matrix, labels, rule)
        return _finish(np.sqrt(squares.clip(min=0)), labels)

    if maximum is None:
        maximum = np.nanmax(matrix)
        if not matrix.diagonal().any() and maximum > 0:
            warn(
                "The similarities have a zero diagonal, so they look like dissimilarities. "
                "If they are similarities, give maximum, or leave the diagonal blank."
            )
    elif not isinstance(maximum, Real) or not np.isfinite(maximum):
        raise InputError(f"maximum must be a finite number, not {maximum!r}.")
    _refuse(matrix > maximum + slack, matrix, labels, f"No similarity may exceed {maximum=:g}")
    np.fill_diagonal(matrix, maximum)
    if method == "subtract":
        return _finish((maximum - matrix).clip(min=0), labels)
    _refuse(matrix <= 0, matrix, labels, "method='log' needs similarities above zero")
    return _finish((np.log(maximum) - np.log(matrix)).clip(min=0), labels)


def from_correlations(correlations: Any, *, absolute: bool = False) -> Any:
    """√(2 − 2r): the Euclidean distance between two variables, centred and of unit length.

    Args:
        correlations: A square or condensed matrix, or a labelled frame.
        absolute: Use `|r|`, so that variables that mirror each other land together.

    Returns:
        A square matrix (N, N), as a labelled frame if it was given labels.
    """
    matrix, labels = _signed_square(correlations, "correlations")
    _refuse(np.abs(matrix) > 1 + ROUNDING, matrix, labels, "A correlation lies in [-1, 1]")
    unlike = np.diag(matrix.diagonal() < 1 - ROUNDING)
    _refuse(unlike, matrix, labels, "The diagonal of a correlation matrix is 1, or blank")
    matrix = np.abs(matrix) if absolute else matrix
    return _finish(np.sqrt(2 - 2 * matrix.clip(-1, 1)), labels)


def labelled(matrix: np.ndarray, labels: Labels | None) -> Any:
    """The matrix as a frame, if it has labels."""
    if labels is None:
        return matrix
    import pandas as pd

    return pd.DataFrame(matrix, index=labels, columns=labels, copy=False)


def check_positive(name: str, value: Any) -> None:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}.")


def _signed_square(values: Any, what: str) -> tuple[np.ndarray, Labels | None]:
    """A square copy, with NaN for whatever is not given."""
    if is_sparse(values):
        raise sparse_fault(what)
    values = as_matrix(values)
    matrix, labels = read_square(values, what)
    matrix = matrix.copy()
    if not is_series_of_pairs(values) and np.ndim(values) == 1:
        np.fill_diagonal(matrix, np.nan)
    if np.isnan(matrix).all():
        raise InputError(f"The {what} hold no value.")
    _refuse(np.isinf(matrix), matrix, labels, f"The {what} must be finite")
    return matrix, labels


def _refuse(wrong: np.ndarray, matrix: np.ndarray, labels: Labels | None, rule: str) -> None:
    if wrong.any():
        at, names = int(wrong.argmax()), labels or range(len(matrix))
        pair = cell_namer(names, names)(at)
        raise InputError(f"{rule}, but the value at {pair} is {matrix.flat[at]:g}.")


def _finish(matrix: np.ndarray, labels: Labels | None) -> Any:
    """Mirror and average the two halves by the rules of `fit`."""
    np.fill_diagonal(matrix, 0)
    return labelled(*as_square(labelled(matrix, labels), screen=False))
