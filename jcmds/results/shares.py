"""The share of the data's remaining variation that each axis of a map shows."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from jcmds.inputs.observed import Observed
from jcmds.results.record import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)

STRIP = 2**15  # entries of δ at a time: they stay in the cache, and BLAS wakes no threads


def with_shares(record: AnyRecord, observed: Observed) -> AnyRecord:
    """The record with its `explained_variance_ratio`, which takes every pair."""
    n = observed.n_objects
    if observed.n_pairs < n * (n - 1) // 2:
        return record
    square = observed.as_square().values
    if record.transformation is not None and square.min() < 0:
        return record
    step, unit = max(1, STRIP // n), 1 / square[0].max() if square[0].any() else 1

    def times_half(block: np.ndarray) -> np.ndarray:
        """Twice a triangle has the quadratic forms of the whole matrix, at half of the cost."""
        product = np.empty_like(block)
        for row in range(0, n, step):
            strip = square[row : row + step, row:] * unit
            strip *= strip
            strip[:, :step] /= 2
            product[row : row + step] = 2 * (strip @ block[row:])
        return product

    ratio = explained_variance_ratio(times_half, record.coded, record.embedding)
    return replace(record, explained_variance_ratio=ratio)


def explained_variance_ratio(
    times_squares: Callable[[np.ndarray], np.ndarray], known: np.ndarray, embedding: np.ndarray
) -> np.ndarray | None:
    """aₖᵀ G aₖ / tr G for each axis, (p,), or None if the known features leave no variation.

    G is the Gower matrix of δ with the `known` features (N, q) projected out on both sides. The aₖ
    are the axes of `embedding` (N, p), with the same projected out, orthonormalized in order.
    `times_squares` multiplies a matrix (N, c) by the matrix of δ², in any unit.
    """
    n, p = embedding.shape
    centred = known - known.mean(0)
    lengths = np.sqrt((centred**2).sum(0))
    centred /= np.where(lengths > 0, lengths, 1)
    values, vectors = np.linalg.eigh(centred.T @ centred)
    kept = values > 1e-12
    basis = np.column_stack(
        [np.full(n, n**-0.5), centred @ (vectors[:, kept] / values[kept] ** 0.5)]
    )
    for axis in embedding.T:
        rest = axis - basis @ (basis.T @ axis)
        length = np.linalg.norm(rest)
        is_new = length > 1e-6 * np.linalg.norm(embedding)
        basis = np.column_stack([basis, rest / length if is_new else np.zeros(n)])
    # With A = -δ² / 2, whose trace is 0, the trace of G is what the projected directions lack.
    along = -np.vecdot(basis.T, times_squares(basis).T) / 2
    remaining = -along[:-p].sum()
    return along[-p:] / remaining if remaining > -1e-9 * along[0] else None
