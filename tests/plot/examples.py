"""Results made without fitting, so that tests can have any size, labels and levels at no cost."""

import dataclasses

import numpy as np

from jcmds.fitting.result import Result
from jcmds.inputs.features import Feature, decode, encode
from jcmds.results.beliefs import Beliefs

AGE, SITE = Feature("age"), Feature("site", ("north", "south", "east"))


def example(n_objects=15, n_components=2, features=(AGE, SITE), **members):
    random = np.random.default_rng(0)
    columns = [
        random.normal(size=n_objects)
        if feature.levels is None
        else feature.codes[np.arange(n_objects) % len(feature.levels)]
        for feature in features
    ]
    imputed = decode(features, np.column_stack([np.empty((n_objects, 0)), *columns]))
    known = encode(features, imputed, np.zeros(imputed.shape, bool))
    gaps = np.zeros(imputed.shape, bool)
    gaps[3::4, :1] = True
    defaults = {
        "labels": [f"s{index}" for index in range(n_objects)],
        "embedding": random.normal(size=(n_objects, n_components)),
        "imputed": imputed,
        "gaps": gaps,
        "known_coordinates": known / 3,
        "features": tuple(features),
        "effects": np.eye(known.shape[1]) / 3,
        "stress": 0.1,
        "stress1": 0.1**0.5,
        "history": np.array([0.9, 0.3, 0.11, 0.1]),
        "n_passes": 5,
        "status": "converged",
        "restart_stress": np.array([0.3, 0.1, np.nan, 0.1]),
        "restart_status": ["max_iter", "converged", "failed", "converged"],
        "settings": {"level": "ratio", "tol": 1e-7, "weights": None, "categorical": ["site"]},
    }
    return Result(**defaults | members)


def with_beliefs(result):
    """Imputed numbers get a scale of 0.5, and imputed levels a chance of 0.8."""
    chances = [np.empty((len(result.labels), 0))]
    for feature, values, gaps in zip(result.features, result.imputed.T, result.gaps.T, strict=True):
        if feature.levels is not None:
            chosen = values[:, None] == np.array(feature.levels, dtype=object)
            unsure = np.where(chosen, 0.8, 0.2 / feature.width)
            chances.append(np.where(gaps[:, None], unsure, chosen))
    scales = 0.5 * result.gaps * [feature.levels is None for feature in result.features]
    beliefs = Beliefs(scales, np.full(len(result.features), 10.0), np.hstack(chances))
    return dataclasses.replace(result, beliefs=beliefs)


def with_raters(result, raters=tuple("abcdefgh")):
    """As `indscal` would leave it after a bootstrap."""
    random, (n, p) = np.random.default_rng(0), result.embedding.shape
    saliences = random.lognormal(0, 0.3, (len(raters), p + len(result.features)))
    roots = random.normal(0, 0.05, (n, p, p))
    return dataclasses.replace(
        result,
        raters=list(raters),
        saliences=saliences / np.sqrt(np.mean(saliences**2, axis=0)),
        rater_stress=np.linspace(0.05, 0.15, len(raters)),
        covariances=roots @ roots.mT,
    )


def taken_out(result):
    """With no linear trace of its features in the embedding."""
    return dataclasses.replace(result, embedding=result.adjusted)
