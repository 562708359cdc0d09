"""From a `Result` back to the pure core."""

from typing import Any

import jax.numpy as jnp
import numpy as np

from jcmds.engine.options import form_of
from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import is_numbering, positions
from jcmds.inputs.dissimilarities import as_weighted_square
from jcmds.inputs.features import encode
from jcmds.model.imputation import params_at
from jcmds.model.problem import Params, Problem, assemble
from jcmds.model.weightings import WEIGHTINGS
from jcmds.results.record import Record


def rebuild(result: Record, dissimilarities: Any, weights: Any = None) -> tuple[Problem, Params]:
    """The problem that a fit solved, and its solution, for the pure functions.

    They are in JAX's current precision, so use `with jax.enable_x64(True):` for a float64 fit.

    Args:
        result: From `fit` or `load`.
        dissimilarities: Those that were fitted.
        weights: Those that were fitted, if they were a matrix.
    """
    settings = result.settings
    if settings["weights"] == "cca":
        raise InputError("A fit with weights='cca' has no one problem: its weights follow its map.")
    if settings["weights"] == "given" and weights is None:
        raise InputError("The result was fitted with a matrix of weights. Pass it as weights.")
    square, matrix, labels = as_weighted_square(
        dissimilarities, None if isinstance(weights, str) else weights
    )
    if len(square) != len(result.labels):
        raise InputError(f"The result has {len(result.labels)} objects, not {len(square)}.")
    if labels is not None and labels != result.labels and not is_numbering(labels):
        rows = positions(result.labels, labels)
        if rows.min() < 0:
            raise InputError(f"The dissimilarities lack {listing([result.labels[rows.argmin()]])}.")
        square = square[np.ix_(rows, rows)]
        matrix = None if matrix is None else matrix[np.ix_(rows, rows)]

    targets = jnp.asarray(square)
    if settings["weights"] in WEIGHTINGS:
        weights = WEIGHTINGS[settings["weights"]](targets)
    elif matrix is not None or np.isnan(square).any():
        weights = jnp.ones_like(targets) if matrix is None else jnp.asarray(matrix)

    # The fit held the levels that it chose, so they count as observed.
    numeric = np.array([feature.levels is None for feature in result.features], dtype=bool)
    known = encode(result.features, result.imputed, result.gaps & numeric)
    problem = assemble(targets, jnp.asarray(known), weights, form_of(settings, result.features))
    coordinates = result.known_coordinates - result.coordinates_of(np.nanmean(known, axis=0))
    parts = (jnp.asarray(part) for part in (result.embedding, result.effects, coordinates))
    return problem, params_at(problem, *parts)
