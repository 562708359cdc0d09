"""Euclidean distances at the speed of a matrix product, and without its loss of digits."""

from typing import Any

import numpy as np

from jcmds.inputs.containers import is_sparse

CACHED = 2**16  # distances that are finished together, while they are in the cache
CANCELLED = 1e-4  # of |x|²: a smaller d² has lost four digits, and is taken from x - y instead


def distances(left: Any, right: Any, metric: str = "euclidean") -> np.ndarray:
    """Between two sets of rows, by |x|² + |y|² - 2 x·y. Also "sqeuclidean" and "cosine"."""
    sparse = is_sparse(left) or is_sparse(right)
    if sparse:
        from scipy.sparse import csr_array

        left, right = csr_array(left), csr_array(right)
    if metric == "cosine":  # it is d² between vectors of length √½
        left, right = (x * (2 * _squares(x))[:, None] ** -0.5 for x in (left, right))
        left, right = (left.tocsr(), right.tocsr()) if sparse else (left, right)
    if sparse:
        own, theirs, across = _squares(left), _squares(right), (-2 * right.T).tocsr()
    else:
        # The origin is made of the data's own values, so whole numbers stay exact and tied.
        sample = np.sort(right[:: max(1, len(right) // 15)], axis=0)
        x, y = left - sample[len(sample) // 2], right - sample[len(sample) // 2]
        own = _squares(x)
        x = np.column_stack([x, own, np.ones(len(x))])
        across = np.vstack([-2 * y.T, np.ones(len(y)), _squares(y)])

    result = np.empty((left.shape[0], right.shape[0]))
    step = max(64, CACHED // right.shape[0])
    for start in range(0, len(result), step):
        rows = slice(start, start + step)
        block, least = result[rows], CANCELLED * own[rows]
        if sparse:
            np.add((left[rows] @ across).toarray(), own[rows, None] + theirs, out=block)
        else:
            np.matmul(x[rows], across, out=block)
        if (near := np.flatnonzero(block.min(1) < least)).size:
            _mend(block, near, least, left[rows], right)
        if metric == "euclidean":
            np.sqrt(block, out=block)
    return result


def _mend(block: np.ndarray, near: np.ndarray, least: np.ndarray, left: Any, right: Any) -> None:
    rows, columns = np.nonzero(block[near] < least[near, None])
    step = max(64, 16 * CACHED // left.shape[1])
    for start in range(0, len(rows), step):
        ones, others = near[rows[start : start + step]], columns[start : start + step]
        block[ones, others] = _squares(left[ones] - right[others])


def _squares(rows: Any) -> np.ndarray:
    return (rows * rows).sum(axis=1) if is_sparse(rows) else np.einsum("ij,ij->i", rows, rows)
