"""Maps of very many objects: fit a few landmarks, and place the rest against them."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from jcmds.engine.placer import Placer, pair_weights
from jcmds.engine.starts import read_seed
from jcmds.errors import InputError, listing
from jcmds.fitting.fit import fit
from jcmds.fitting.place import place_checked
from jcmds.fitting.result import Result
from jcmds.inputs.arrays import Labels, as_floats, check_count, is_pandas, unique_labels
from jcmds.inputs.dissimilarities import check_values
from jcmds.inputs.identifiable import check_columns
from jcmds.inputs.known import Table, read_table
from jcmds.results.orientation import principal_axes
from jcmds.results.transformation import transform
from jcmds.running.progress import Progress

N_LANDMARKS = 500
CANDIDATES = 20  # for each landmark
CHUNK_PAIRS = 2**22
N_CHECKED = 1000  # objects, over whose pairs stress is estimated

Metric = Callable[[np.ndarray, np.ndarray], np.ndarray]  # from two sets of rows to their distances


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

    The result's `stress` is an estimate, from the pairs of 1,000 random objects. Its history and
    restarts are those of the landmarks' fit.

    Args:
        features: The vectors (N, m) whose distances are the dissimilarities.
        known: As in `fit`.
        n_components: As in `fit`.
        metric: A name or a function, as in `scipy.spatial.distance.cdist`.
        n_landmarks: How many objects to fit densely. None is 500.
        options: Any other option of `fit`, with `weights` and `init` given by name.
    """
    for name, example in (("weights", "sammon"), ("init", "spectral")):
        if not isinstance(options.get(name), str | None):
            raise InputError(
                f"fit_landmarks chooses the objects that it fits, so {name} must be a name such as "
                f"{example!r}."
            )
    vectors, labels = _read(features)
    table = read_table(known, labels, len(vectors), options.pop("categorical", None))
    check_columns(table.features, table.known)
    between = _metric(metric, vectors, table.labels)
    count = N_LANDMARKS if n_landmarks is None else check_count("n_landmarks", n_landmarks, 2)
    random = np.random.default_rng(read_seed(options.get("seed", 0)))
    landmarks = _choose(between, table, min(count, len(vectors)), random)

    square = between(landmarks, landmarks)
    np.fill_diagonal(square, 0)
    core = fit(square, table.take(landmarks), n_components, **options)
    parts = _place_rest(core, between, table, landmarks, options.get("progress"))
    parts["embedding"] = principal_axes(parts["embedding"])
    parts["known_coordinates"] -= parts["known_coordinates"].mean(0)
    result = replace(core, labels=table.labels, gaps=table.gaps, landmarks=landmarks, **parts)

    stress, stress1 = _estimate_stress(result, between, random)
    trilaterated = core.trilaterated
    if trilaterated is not None:  # it must follow the landmarks into the new orientation
        before, after = core.configuration, result.configuration[landmarks]
        trilaterated = trilaterated @ np.linalg.lstsq(before, after - after.mean(0))[
            0
        ] + after.mean(0)
    name = metric if isinstance(metric, str) else "function"
    settings = core.settings | {"metric": name, "n_landmarks": len(landmarks)}
    return replace(
        result,
        stress=stress,
        stress1=stress1,
        settings=settings,
        disparities=None,
        trilaterated=trilaterated,
    )


def _read(features: Any) -> tuple[np.ndarray, Labels | None]:
    vectors = as_floats(features, "features")
    if vectors.ndim != 2 or len(vectors) < 2 or vectors.shape[1] == 0:
        raise InputError(
            f"features must have a row for each object, but their shape is {vectors.shape}."
        )
    labels = unique_labels(features.index, "the features") if is_pandas(features) else None
    if not np.isfinite(vectors).all():
        row, column = np.argwhere(~np.isfinite(vectors))[0].tolist()
        place = (labels[row], features.columns[column]) if labels else (row, column)
        raise InputError(
            f"features hold {vectors[row, column]} at ({listing(place)}). Only known may have gaps."
        )
    return vectors, labels


def metric_scales(metric: Any, vectors: np.ndarray) -> dict[str, np.ndarray]:
    """Arguments for `cdist`, which would otherwise estimate them anew from each chunk."""
    if metric in ("seuclidean", "se", "s"):
        return {"V": vectors.var(0, ddof=1)}
    if metric in ("mahalanobis", "mahal", "mah"):
        return {"VI": np.linalg.pinv(np.atleast_2d(np.cov(vectors.T)))}
    return {}


def _metric(metric: Any, vectors: np.ndarray, labels: Labels) -> Metric:
    from scipy.spatial.distance import cdist

    scaling = metric_scales(metric, vectors)

    def between(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        try:
            distances = cdist(vectors[rows], vectors[columns], metric, **scaling)
        except (TypeError, ValueError) as error:
            raise InputError(f"metric={metric!r} cannot be used: {error}") from error
        if not (distances.min() >= 0 and distances.max() < np.inf):
            names = [labels[row] for row in rows], [labels[column] for column in columns]
            check_values(distances, *names, "distances")
            for row, column in np.argwhere(np.isnan(distances))[:1]:
                pair = listing([names[0][row], names[1][column]])
                raise InputError(f"metric={metric!r} is not defined for ({pair}).")
            distances = distances.clip(min=0)
        return distances

    return between


def _choose(between: Metric, table: Table, count: int, random: np.random.Generator) -> np.ndarray:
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
    nearest = between(seeds, pool).min(0)
    while chosen.sum() < count:  # farthest-point sampling
        farthest = np.where(chosen, -1, nearest).argmax()
        chosen[farthest] = True
        nearest = np.minimum(nearest, between(pool[[farthest]], pool)[0])
    return pool[chosen]


def _place_rest(
    core: Result, between: Metric, table: Table, landmarks: np.ndarray, show: bool | None
) -> dict[str, Any]:
    n, size = len(table.labels), max(1, CHUNK_PAIRS // len(landmarks))
    parts = {}
    for name in ("embedding", "known_coordinates", "imputed"):
        fitted = getattr(core, name)
        parts[name] = np.empty((n, fitted.shape[1]), fitted.dtype)
        parts[name][landmarks] = fitted

    placer = Placer(core, np.arange(len(landmarks)))
    rest = np.setdiff1d(np.arange(n), landmarks, assume_unique=True)
    with Progress(show, len(rest), "object") as progress:
        for first in range(0, len(rest), size):
            rows = rest[first : first + size]
            placed = place_checked(placer, between(rows, landmarks), table.take(rows))
            for name, part in parts.items():
                part[rows] = getattr(placed, name)
            progress.update(len(rows))
    return parts


def _estimate_stress(
    result: Result, between: Metric, random: np.random.Generator
) -> tuple[float, float]:
    """Normalized stress and Stress-1. Landmarks lie far apart, so their own would mislead."""
    from scipy.spatial.distance import pdist

    rows = random.choice(len(result.labels), min(len(result.labels), N_CHECKED), replace=False)
    dissimilarities = between(rows, rows)[np.triu_indices(len(rows), 1)]
    weights = pair_weights(result, dissimilarities)
    root = 1 if weights is None else np.sqrt(weights)
    targets = root * transform(result.transformation, dissimilarities)
    distances = root * pdist(result.configuration[rows])
    best_scale = targets @ distances / (distances @ distances)
    stress, least = (
        np.sum((targets - s * distances) ** 2) / (targets @ targets) for s in (1, best_scale)
    )
    return float(stress), float(np.sqrt(least))
