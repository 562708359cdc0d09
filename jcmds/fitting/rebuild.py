"""From a `Result` back to the pure core."""

from dataclasses import replace
from typing import Any

import numpy as np

from jcmds.errors import InputError
from jcmds.fitting.given_start import as_mapping
from jcmds.fitting.options import form_of
from jcmds.initializers.starts import given_start
from jcmds.inputs.features import encode
from jcmds.inputs.observed import read_observed
from jcmds.model.assembly import make_problem
from jcmds.model.problem import Params, Problem
from jcmds.model.weightings import WEIGHTINGS
from jcmds.pairs.lists import Pairs
from jcmds.results.record import Record


def rebuild(
    result: Record,
    dissimilarities: Any,
    weights: Any = None,
    *,
    loss: Any = None,
    penalty: Any = None,
) -> tuple[Problem, Params]:
    """The problem that a fit solved, and its solution, for the pure functions.

    They are in JAX's current precision, so use `with jax.enable_x64(True):` for a float64 fit.

    Args:
        result: From `fit` or `load`.
        dissimilarities: Those that were fitted.
        weights: Those that were fitted, unless they were a name.
        loss: The one that was fitted, if it was a function.
        penalty: The one that was fitted, if any.

    Returns:
        The `Problem`, and the result's `Params`.
    """
    settings = result.settings
    if result.saliences is not None:
        raise InputError("A result of indscal has a matrix for each rater, and so no one problem.")
    if settings.get("penalty") and penalty is None:
        raise InputError("The result was fitted with a penalty. Pass it as penalty.")
    if settings["weights"] == "cca":
        raise InputError("A fit with weights='cca' has no one problem: its weights follow its map.")
    if settings["weights"] == "given" and weights is None:
        raise InputError("The result was fitted with a matrix of weights. Pass it as weights.")
    if settings.get("loss") == "function" and loss is None:
        raise InputError("The result was fitted with a loss of your own. Pass it as loss.")
    observed = read_observed(dissimilarities, weights, settings["level"], screen=False)
    observed = observed.in_order_of(result.labels)
    values = observed.values - min(np.nanmin(observed.values), 0)

    # Values that the fit fixed, as it does all levels, count as observed.
    free = [
        f.levels is None and k not in settings.get("held", ())
        for k, f in enumerate(result.features)
    ]
    form = form_of(settings, result.features)
    loss = settings.get("loss", "squared") if loss is None else loss
    problem = make_problem(
        values if observed.ends is None else Pairs(*observed.ends, values, observed.n_objects),
        encode(result.features, result.imputed, result.gaps & np.array(free, dtype=bool)),
        settings["weights"] if settings["weights"] in WEIGHTINGS else observed.weights,
        **{name: getattr(form, name) for name in ("effects", "missing", "level", "ties")},
        specificities=form.specificities,
        loss=loss,
        penalty=penalty,
        threshold=settings.get("threshold") if loss == "huber" else None,
    )
    problem = replace(problem, form=replace(form, equal=problem.form.equal))
    return problem, given_start(problem, **as_mapping(result))
