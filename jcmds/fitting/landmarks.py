"""Maps of very many objects: fit a few landmarks, and place the rest against them."""

import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from typing import Any

import numpy as np

from jcmds.errors import InputError
from jcmds.fitting.fit import fit
from jcmds.fitting.place import warn_if_loss_is_lost
from jcmds.fitting.result import Result
from jcmds.imputation import tuning
from jcmds.imputation.estimates import held_out
from jcmds.inputs.arrays import check_count
from jcmds.inputs.features import encode
from jcmds.inputs.identifiable import check_columns
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.metric import Metric
from jcmds.placement.imputing import free_cells_of, place_and_impute, predictors_of
from jcmds.placement.placer import pair_weights
from jcmds.placement.survey import locate_new
from jcmds.placement.trials import Partners, to_try, try_cells
from jcmds.results.beliefs import certain
from jcmds.results.caveats import LeftoverWarning, warn_if_much_left
from jcmds.results.orientation import principal_axes
from jcmds.results.points import Points
from jcmds.results.shares import explained_variance_ratio
from jcmds.results.transformation import transform
from jcmds.runtime.compiling import checked_once
from jcmds.runtime.devices import half_the_cores_for_blas
from jcmds.runtime.progress import Progress
from jcmds.runtime.seeds import read_seed

N_LANDMARKS = 500
CANDIDATES = 20  # for each landmark; farthest-point sampling among all would be slow
CHUNK_PAIRS = 2**22  # 32 MB of dissimilarities at a time
N_CHECKED = 1000  # objects, over whose pairs stress is estimated
N_EXAMPLES = 1100  # objects beside the landmarks, from which imputation learns


def fit_landmarks(
    features: Any,
    known: Any = None,
    n_components: int = 2,
    *,
    metric: Any = "euclidean",
    n_landmarks: int | None = None,
    **options: Any,
) -> Result:
    """Fit from feature vectors, in time and memory linear in the number of objects.

    A few objects that lie far apart are fitted, and the others are placed against them.

    Args:
        features: The vectors (N, m) whose distances are the dissimilarities.
        known: As in `fit`.
        n_components: As in `fit`.
        metric: A name or a function, as in `scipy.spatial.distance.cdist`.
        n_landmarks: How many objects to fit densely. None is 500.
        options: Any other option of `fit` but `penalty`, with `weights` and `init` given by name.

    Returns:
        A `Result` of all N objects. Its `stress` and `explained_variance_ratio` are estimates, from
        the pairs of 1,000 random objects. Its history and restarts are those of the `landmarks`.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(2000, complete=0.5)
        >>> result = jcmds.fit_landmarks(cars.features, cars.known, 3, n_landmarks=100)
        >>> result.embedding.shape, result.landmarks.shape
        ((2000, 3), (100,))
    """
    for name, example in (("weights", "sammon"), ("init", "spectral")):
        if not isinstance(options.get(name), str | None):
            raise InputError(
                f"fit_landmarks chooses the objects that it fits, so {name} must be a name such as "
                f"{example!r}."
            )
    if options.get("penalty") is not None:
        raise InputError("fit_landmarks takes no penalty, which would reach only the landmarks.")
    measure = Metric(features, metric)
    table = read_table(known, measure.labels, len(measure), options.pop("categorical", None))
    check_columns(table.features, table.known)
    count = N_LANDMARKS if n_landmarks is None else check_count("n_landmarks", n_landmarks, 2)
    random = np.random.default_rng(read_seed(options.get("seed", 0)))
    landmarks = _choose(measure, table, min(count, len(measure)), random)

    square = measure.between(landmarks, landmarks)
    np.fill_diagonal(square, 0)
    with warnings.catch_warnings(action="ignore", category=LeftoverWarning):  # the whole will tell
        core = fit(square, table.take(landmarks), n_components, **options)
    warn_if_loss_is_lost(core)

    rest = np.setdiff1d(np.arange(len(measure)), landmarks, assume_unique=True)
    sample = random.choice(rest, min(len(rest), N_EXAMPLES) * bool(core.imputer), replace=False)
    with checked_once(), half_the_cores_for_blas():
        taught = core
        if len(sample):
            taught = _with_examples(core, measure.between(sample, landmarks), table.take(sample))
        chunks = _placed(taught, landmarks, rest, measure, table, options.get("progress"))
        result = _gathered(taught, table, chain([(landmarks, core)], chunks))
    result = _with_estimates(_renumbered(result, landmarks, sample), measure, random)

    name = metric if isinstance(metric, str) else "function"
    result.settings.update(metric=name, n_landmarks=len(landmarks))
    warn_if_much_left(result)
    return result


def _choose(measure: Metric, table: Table, count: int, random: np.random.Generator) -> np.ndarray:
    """Landmarks that show every feature and level, and are otherwise far from one another."""
    n = len(table.labels)
    if count == n:
        return np.arange(n)
    groups = [~table.gaps.any(1), *~table.gaps.T]
    for feature, column in zip(table.features, table.values.T, strict=True):
        groups += [column == level for level in feature.levels or ()]
    share = max(1, count // (4 * len(groups)))
    seeds = np.unique(
        np.concatenate([random.permutation(np.flatnonzero(g))[:share] for g in groups])
    )
    pool = np.union1d(seeds, random.choice(n, min(n, CANDIDATES * count), replace=False))

    chosen = np.isin(pool, seeds)
    nearest = measure.between(seeds, pool).min(0)
    while chosen.sum() < count:  # farthest-point sampling
        farthest = np.where(chosen, -1, nearest).argmax()
        chosen[farthest] = True
        nearest = np.minimum(nearest, measure.between(pool[[farthest]], pool)[0])
    return pool[chosen]


def _with_examples(core: Result, dissimilarities: np.ndarray, table: Table) -> Result:
    """The landmarks' fit with typical objects after them, for imputation to learn from.

    Landmarks are outliers by choice, so they do not show how large the errors are.
    """
    imputer, (n, m) = core.imputer, dissimilarities.shape
    assert imputer is not None
    placed = place_and_impute(core, np.arange(m), dissimilarities, table)
    points, heights = locate_new(core, imputer, np.arange(m), dissimilarities)
    trials, tried = np.full(table.gaps.shape, np.nan), to_try(core, table.gaps)
    if core.settings["missing"] == "auto" and len(tried):
        partners = Partners(np.arange(m)[None], dissimilarities[tried], None)
        trials[tried] = try_cells(core, placed, tried, partners)
    imputer = replace(
        imputer,
        rows=np.append(imputer.rows, m + np.arange(n)),
        points=np.vstack([imputer.points, points]),
        heights=np.append(imputer.heights, heights),
        trials=np.vstack([imputer.trials * (np.nan if n >= tuning.N_TRIED else 1), trials]),
    )
    both: dict[str, Any] = {
        name: np.concatenate([x, getattr(placed, name)]) for name, x in _by_object(core).items()
    }
    return replace(core, labels=list(range(m + n)), imputer=imputer, **both)


def _by_object(points: Points) -> dict[str, Any]:
    names = "embedding", "known_coordinates", "imputed", "gaps", "specificities"
    return {name: part for name in names if (part := getattr(points, name)) is not None}


def _placed(
    record: Result,
    landmarks: np.ndarray,
    rest: np.ndarray,
    measure: Metric,
    table: Table,
    show: bool | None,
) -> Iterator[tuple[np.ndarray, Points]]:
    """The `rest` of the objects, a chunk at a time, on a map that begins with the landmarks."""
    size, columns = max(1, CHUNK_PAIRS // len(landmarks)), np.arange(len(landmarks))
    with Progress(show, len(rest), "object") as progress:
        for first in range(0, len(rest), size):
            rows = rest[first : first + size]
            pairs = measure.between(rows, landmarks)
            yield rows, place_and_impute(record, columns, pairs, table.take(rows))
            progress.update(len(rows))


def _gathered(record: Result, table: Table, chunks: Iterable[tuple[np.ndarray, Points]]) -> Result:
    """`record`, with the objects of `chunks` in place of its own."""
    n, imputer = len(table.labels), record.imputer
    calibrated = record.settings["missing"] == "auto" and table.gaps.any()
    parts: dict[str, Any] = {}
    for rows, points in chunks:
        found = _by_object(points)
        if calibrated:
            beliefs = points.beliefs or certain(table.features, points.imputed)
            found |= {"scales": beliefs.scales, "chances": beliefs.chances}
        for name, part in found.items():
            if name not in parts:
                parts[name] = np.empty((n, *part.shape[1:]), part.dtype)
            parts[name][rows] = part

    if calibrated and imputer is not None:
        whole = {name: parts.pop(name) for name in ("scales", "chances")}
        parts["beliefs"] = replace(beliefs, **whole)
        free = free_cells_of(record, imputer)
        parts["held_out"] = held_out(predictors_of(record, imputer), free, table.gaps)
    parts["embedding"] = principal_axes(parts["embedding"])
    parts["known_coordinates"] -= parts["known_coordinates"].mean(0)
    return replace(record, labels=table.labels, disparities=None, **parts)


def _renumbered(result: Result, landmarks: np.ndarray, sample: np.ndarray) -> Result:
    """With positions among all the objects, where it had those among the landmarks and sample."""
    imputer, discounts = result.imputer, result.discounts
    if imputer is not None:
        imputer = replace(imputer, rows=np.append(landmarks, sample)[imputer.rows])
    if discounts is not None:
        discounts = np.hstack([landmarks[discounts[:, :2].astype(int)], discounts[:, 2:]])
    return replace(result, landmarks=landmarks, imputer=imputer, discounts=discounts)


def _with_estimates(result: Result, measure: Metric, random: np.random.Generator) -> Result:
    """Stress and the axes' shares, from a sample. Landmarks lie far apart, and would mislead."""
    rows = random.choice(len(result.labels), min(len(result.labels), N_CHECKED), replace=False)
    square, (first, second) = measure.between(rows, rows), np.triu_indices(len(rows), 1)
    np.fill_diagonal(square, 0)
    known = encode(result.features, result.imputed[rows], np.zeros_like(result.gaps[rows]))
    squared = (square / (square.max() or 1)) ** 2
    shares = explained_variance_ratio(squared.__matmul__, known, result.embedding[rows])

    dissimilarities = square[first, second]
    weights = pair_weights(result, dissimilarities)
    root = 1 if weights is None else np.sqrt(weights)
    targets = root * transform(result.transformation, dissimilarities)
    points = np.hstack([result.embedding[rows], result.known_coordinates[rows]])
    own = (points**2).sum(1) + (0 if result.specificities is None else result.specificities[rows])
    squares = own[first] + own[second] - 2 * (points @ points.T)[first, second]
    distances = root * np.sqrt(squares.clip(min=0))
    best_scale = targets @ distances / (distances @ distances)
    stress, least = (
        np.sum((targets - s * distances) ** 2) / (targets @ targets) for s in (1, best_scale)
    )
    return replace(
        result, stress=float(stress), stress1=float(np.sqrt(least)), explained_variance_ratio=shares
    )
