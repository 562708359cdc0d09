"""Maps of very many objects: fit a few landmarks, and place the rest against them."""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from jcmds.errors import FitWarning, InputError
from jcmds.fitting.fit import fit
from jcmds.fitting.place import warn_if_loss_is_lost
from jcmds.fitting.result import Result
from jcmds.fitting.starts import read_seed
from jcmds.inputs.arrays import check_count
from jcmds.inputs.identifiable import check_columns
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.metric import Metric
from jcmds.placement.newcomers import Newcomers
from jcmds.placement.placer import pair_weights
from jcmds.results.beliefs import Beliefs, certain
from jcmds.results.caveats import warn_if_much_left
from jcmds.results.orientation import principal_axes
from jcmds.results.points import Points
from jcmds.results.transformation import transform
from jcmds.runtime.devices import half_the_cores_for_blas
from jcmds.runtime.progress import Progress

N_LANDMARKS = 500
CANDIDATES = 20  # for each landmark
CHUNK_PAIRS = 2**22
N_CHECKED = 1000  # objects, over whose pairs stress is estimated
N_TAUGHT = 1100  # objects beside the landmarks, from which imputation learns
BY_OBJECT = ("embedding", "known_coordinates", "imputed", "specificities")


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
    measure = Metric(features, metric)
    table = read_table(known, measure.labels, len(measure), options.pop("categorical", None))
    check_columns(table.features, table.known)
    count = N_LANDMARKS if n_landmarks is None else check_count("n_landmarks", n_landmarks, 2)
    random = np.random.default_rng(read_seed(options.get("seed", 0)))
    landmarks = _choose(measure, table, min(count, len(measure)), random)

    square = measure.between(landmarks, landmarks)
    np.fill_diagonal(square, 0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Much of the map", FitWarning)  # the whole map will tell
        core = fit(square, table.take(landmarks), n_components, **options)
    warn_if_loss_is_lost(core)
    result = _place_rest(core, landmarks, measure, table, random, options.get("progress"))

    stress, stress1 = _estimate_stress(result, measure, random)
    name = metric if isinstance(metric, str) else "function"
    settings = result.settings | {"metric": name, "n_landmarks": len(landmarks)}
    result = replace(result, stress=stress, stress1=stress1, settings=settings)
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


def _place_rest(
    core: Result,
    landmarks: np.ndarray,
    measure: Metric,
    table: Table,
    random: np.random.Generator,
    show: bool | None,
) -> Result:
    """The fit of the landmarks, with all the objects in it."""
    n, size = len(table.labels), max(1, CHUNK_PAIRS // len(landmarks))
    rest = np.setdiff1d(np.arange(n), landmarks, assume_unique=True)
    newcomers, imputer = Newcomers(core, np.arange(len(landmarks))), core.imputer
    if imputer is not None:
        # Landmarks are outliers by choice, so typical objects must show how large the errors are.
        sample = random.choice(rest, min(len(rest), N_TAUGHT), replace=False)
        if len(sample):
            imputer = newcomers.teach(measure.between(sample, landmarks), table.take(sample))
        imputer = replace(imputer, rows=np.append(landmarks, sample)[imputer.rows])

    parts: dict[str, np.ndarray] = {}
    freedom, wants_beliefs = np.ones(len(table.features)), newcomers.calibrated and table.gaps.any()

    def keep(rows: np.ndarray, points: Points) -> None:
        found = {name: getattr(points, name) for name in BY_OBJECT}
        if wants_beliefs:
            beliefs = points.beliefs or certain(table.features, points.imputed)
            found |= {"scales": beliefs.scales, "chances": beliefs.chances}
            freedom[:] = np.where(points.gaps.any(0), beliefs.freedom, freedom)
        for name, part in found.items():
            if part is not None:
                if name not in parts:
                    parts[name] = np.empty((n, *part.shape[1:]), part.dtype)
                parts[name][rows] = part

    keep(landmarks, core)
    with Progress(show, len(rest), "object") as progress, half_the_cores_for_blas():
        for first in range(0, len(rest), size):
            rows = rest[first : first + size]
            keep(rows, newcomers.place(measure.between(rows, landmarks), table.take(rows)))
            progress.update(len(rows))

    changes: dict[str, Any] = {"imputer": imputer, "disparities": None}
    if wants_beliefs:
        changes["beliefs"] = Beliefs(parts["scales"], freedom, parts["chances"])
        changes["held_out"] = newcomers.held_out(table.take(np.arange(0, n, 1 + n // N_TAUGHT)))
    if core.discounts is not None:
        ends = landmarks[core.discounts[:, :2].astype(int)]
        changes["discounts"] = np.hstack([ends, core.discounts[:, 2:]])
    parts["embedding"] = principal_axes(parts["embedding"])
    parts["known_coordinates"] -= parts["known_coordinates"].mean(0)
    changes |= {name: parts.get(name) for name in BY_OBJECT}
    return replace(core, labels=table.labels, gaps=table.gaps, landmarks=landmarks, **changes)


def _estimate_stress(
    result: Result, measure: Metric, random: np.random.Generator
) -> tuple[float, float]:
    """Normalized stress and Stress-1. Landmarks lie far apart, so their own would mislead."""
    rows = random.choice(len(result.labels), min(len(result.labels), N_CHECKED), replace=False)
    first, second = np.triu_indices(len(rows), 1)
    dissimilarities = measure.between(rows, rows)[first, second]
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
    return float(stress), float(np.sqrt(least))
