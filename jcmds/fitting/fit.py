"""One call from the user's data to a fitted map."""

from typing import Any

from jcmds.errors import InputError
from jcmds.fitting.admission import admit
from jcmds.fitting.gaps import first_guess, reconsider, with_imputation
from jcmds.fitting.minimize import minimize
from jcmds.fitting.options import Options
from jcmds.fitting.result import Result
from jcmds.fitting.workspace import Workspace
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import read_observed
from jcmds.results.alignment import keep_orientation
from jcmds.results.caveats import warn_about
from jcmds.results.shares import with_shares


def fit(
    dissimilarities: Any,
    known: Any = None,
    n_components: int = 2,
    *,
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
    seed: Any = 0,
    tol: float | None = None,
    min_decrease: float | None = None,
    max_iter: int = 10_000,
    dtype: Any = None,
    progress: bool | None = None,
) -> Result:
    """Find the coordinates that the known features do not explain, and impute their gaps.

    Args:
        dissimilarities: (N, N), SciPy-condensed, or labelled, with NaN or a mask for a missing
            pair. Or the observed pairs alone: `Pairs`, a SciPy sparse matrix, or a Series indexed
            by both labels.
        known: (N,), (N, q), a Series or a DataFrame, with NaN for what is missing. A labelled
            table is joined to a labelled matrix by label. None gives ordinary MDS.
        n_components: p, the number of coordinates to find.
        weights: A weight for each pair, in any form that `dissimilarities` takes; "sammon" for
            1/δ; or "cca" for weights that fall with the distance in the map.
        level: "ratio" fits δ as it is, "interval" any rising line of δ, and "ordinal" any rising
            function of δ.
        ties: At the ordinal level, "primary" lets equal dissimilarities part, and "secondary"
            keeps them equal.
        effects: The form of B: "full" or "diagonal".
        missing: "cell" leaves each gap free for the fit to fill. "auto" does so unless held-out
            values show clearly that a regression does better, and gives intervals. "row" is the
            paper's model, in which one gap frees the object's whole row.
        categorical: Names or positions of numeric columns that are really categories. Text,
            boolean and pandas-categorical columns always are.
        specificities: Whether each object gets a private dimension, for what the map cannot hold.
        loss: "squared"; "huber", which discounts pairs that fit far worse than most; or a JAX
            function of one residual δ - d, in the units of the data.
        penalty: A JAX function `penalty(problem, params)`, whose scalar is added to normalized
            stress. It sees the units of the data, and the map is returned where it leaves it.
        solver: "accelerated", "smacof" (the paper's iteration), an optax optimizer, a function
            `step(problem, params) -> params`, or a `Solver`.
        init: "auto" (smoothed if that pays, spectral, then random), "spectral",
            "smoothed", "closed_form", "complete_cases", "random", an earlier result, whose
            orientation is kept, `Params`, or a mapping with "embedding", "effects" and "imputed".
        n_restarts: The number of starts in all. Those beyond what `init` fixes are random. None
            is 256 for a tiny problem, falling to 1 for a large one or for a single fixed start.
        seed: An int or a JAX key.
        tol: Stop once stationarity is below this. None is 1e-7, or 1e-6 for a matrix of 200,000
            pairs or more, or 1e-5 in float32. 0 runs all `max_iter` steps.
        min_decrease: The paper's γ: also stop once a step changes stress by no more than this.
        max_iter: The most steps for each start.
        dtype: float32 or float64. None is float64 where the device has it.
        progress: Whether to show a bar. None shows one on long work, in a terminal or a notebook.

    Returns:
        A `Result`, in the order and units of the data. Its `embedding` is the map U, (N, p).

    Raises:
        InputError: The input cannot be used. The message names the cause and the place.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(100, complete=0.5)
        >>> result = jcmds.fit(cars.dissimilarities, cars.known, n_components=3)
        >>> result.embedding.shape, result.imputed.shape, result.converged
        ((100, 3), (100, 4), True)
    """
    if isinstance(dissimilarities, str):
        raise InputError(f"fit takes numbers, not a path. jcmds.io reads {dissimilarities!r}.")
    weighting, weights = (weights, None) if isinstance(weights, str) else (None, weights)
    options = Options(
        n_components=n_components,
        weighting=weighting,
        level=level,
        ties=ties,
        effects=effects,
        missing=missing,
        specificities=specificities,
        loss=loss,
        penalty=penalty,
        solver=solver,
        init=init,
        n_restarts=n_restarts,
        seed=seed,
        tol=tol,
        min_decrease=min_decrease,
        max_iter=max_iter,
        dtype=dtype,
        progress=progress,
    )
    observed = read_observed(dissimilarities, weights, level)
    table = read_table(known, observed.labels, observed.n_objects, categorical)
    admit(observed, table, options)

    with options.context():
        workspace = Workspace(observed, table, options)
        gaps = first_guess(observed, table, options, workspace.classical_scaling)
        record = minimize(workspace, gaps.known)
        gaps = reconsider(gaps, record)
        if gaps.refit:
            record = minimize(workspace, gaps.known)
        record = with_imputation(record, gaps)

    if penalty is None:
        record = keep_orientation(record, init)
    result = Result.of(with_shares(record, observed))
    warn_about(result)
    return result
