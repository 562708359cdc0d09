"""A map turned to match another, by the objects that they share."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import positions
from jcmds.results.points import Points
from jcmds.results.record import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)


def align(result: AnyRecord, reference: Points) -> AnyRecord:
    """A copy of `result` whose map is turned, mirrored and shifted to lie on that of `reference`.

    The match is by least squares over the objects whose labels they share. Nothing is scaled, so
    every fitted distance stays as it was, and `place` puts new objects on the turned map.

    Raises:
        InputError: The maps differ in their number of components, or share too few labels.
    """
    if not isinstance(result, Record) or not isinstance(reference, Points):
        kinds = " and ".join(type(given).__name__ for given in (result, reference))
        raise InputError(f"align takes two results, not {kinds}.")
    p, wanted = result.embedding.shape[1], reference.embedding.shape[1]
    if p != wanted:
        raise InputError(
            f"The result has {p} components and the reference has {wanted}. To be aligned, they "
            "need the same number."
        )
    rows = positions(result.labels, reference.labels)
    if (n_common := np.sum(rows >= 0)) <= p:
        raise InputError(
            f"It takes {p + 1} common labels to align {p} components, but the result "
            f"({listing(result.labels, 3)}) and the reference ({listing(reference.labels, 3)}) "
            f"have {n_common}."
        )
    own, target = result.embedding[rows >= 0], reference.embedding[rows[rows >= 0]]
    turn = _best_turn(own, target)
    return _moved(result, turn, target.mean(0) - own.mean(0) @ turn)


def keep_orientation(result: AnyRecord, init: Any) -> AnyRecord:
    """A fit turned as the result that it started from, if any. It stays centred."""
    if not isinstance(init, Record):
        return result
    rows = positions(result.labels, init.labels)
    target = init.embedding[rows] if rows.min() >= 0 else init.embedding  # as the start was read
    return _moved(result, _best_turn(result.embedding, target), 0.0)


def _best_turn(points: np.ndarray, target: np.ndarray) -> np.ndarray:
    left, _, right = np.linalg.svd((points - points.mean(0)).T @ (target - target.mean(0)))
    return left @ right


def _moved(result: AnyRecord, turn: np.ndarray, shift: np.ndarray | float) -> AnyRecord:
    trilaterated, p = result.trilaterated, len(turn)
    if trilaterated is not None:
        trilaterated = np.hstack([trilaterated[:, :p] @ turn + shift, trilaterated[:, p:]])
    return replace(result, embedding=result.embedding @ turn + shift, trilaterated=trilaterated)
