"""A map rotated to match another, by the objects that they share."""

from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from jcmds.errors import InputError, listing
from jcmds.inputs.join import join
from jcmds.results.points import Points
from jcmds.results.record import Record

AnyRecord = TypeVar("AnyRecord", bound=Record)


def align(result: AnyRecord, reference: Points) -> AnyRecord:
    """Rotate, reflect and shift a map to lie on another: a Procrustes match without scaling.

    The match is by least squares over the objects whose labels they share. Every fitted distance
    stays as it was, and `place` puts new objects on the moved map. The axes of an `indscal`
    result carry its saliences, so they are only reordered and reflected.

    Args:
        result: The fit to move, with an embedding of shape (N, p).
        reference: A result or a placement with p components. If only one of the two has labels,
            their objects are matched by position.

    Returns:
        A copy of `result` with its embedding moved, and without `explained_variance_ratio`, which
        was that of the old axes.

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
    rows = join(result.labels, reference.labels, "the reference", absent="allow").rows
    if (n_common := np.sum(rows >= 0)) <= p:
        raise InputError(
            f"It takes {p + 1} common labels to align {p} components, but the result "
            f"({listing(result.labels, 3)}) and the reference ({listing(reference.labels, 3)}) "
            f"have {n_common}."
        )
    own, target = result.embedding[rows >= 0], reference.embedding[rows[rows >= 0]]
    rotation = _best_rotation(own, target, result)
    return _moved(result, rotation, target.mean(0) - own.mean(0) @ rotation)


def keep_orientation(result: AnyRecord, init: Any) -> AnyRecord:
    """A fit rotated as the result that it started from, if any. It stays centred."""
    if not isinstance(init, Record):
        return result
    target = init.embedding[join(result.labels, init.labels, "init").rows]
    return _moved(result, _best_rotation(result.embedding, target, result), 0.0)


def _best_rotation(points: np.ndarray, target: np.ndarray, result: Record) -> np.ndarray:
    cross = (points - points.mean(0)).T @ (target - target.mean(0))
    if result.saliences is None:
        left, _, right = np.linalg.svd(cross)
        return left @ right
    from scipy.optimize import linear_sum_assignment

    order = linear_sum_assignment(np.abs(cross), maximize=True)[1]
    return np.copysign(np.eye(len(cross))[order], cross)


def _moved(result: AnyRecord, rotation: np.ndarray, shift: np.ndarray | float) -> AnyRecord:
    p = len(rotation)
    changes: dict[str, Any] = {"embedding": result.embedding @ rotation + shift}
    if (points := result.trilaterated) is not None:
        changes["trilaterated"] = np.hstack([points[:, :p] @ rotation + shift, points[:, p:]])
    if (saliences := result.saliences) is not None:
        changes["saliences"] = np.hstack([saliences[:, :p] @ np.abs(rotation), saliences[:, p:]])
    if result.covariances is not None:
        changes["covariances"] = rotation.T @ result.covariances @ rotation
    return replace(result, explained_variance_ratio=None, **changes)
