"""Recovery in the paper's simulation, as medians of 20 replicates, from the first two starts."""

import warnings

import numpy as np
import pytest

import jcmds
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation, imputation_mse


def scores(hide=None, **options):
    rows = []
    for seed in range(20):
        cars = car_brands(100, seed=seed, **options)
        known = cars.known if hide is None else np.where(hide, np.nan, cars.known)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", jcmds.FitWarning)  # a few replicates earn one
            result = jcmds.fit(cars.dissimilarities, known, 3, n_restarts=2, tol=1e-6)
        acc = average_canonical_correlation(result.embedding, cars.true_embedding)
        truths = cars.features[:, :4] / cars.true_effects.diagonal(), cars.true_known
        rows.append([acc, *(imputation_mse(result.imputed, v, result.gaps) for v in truths)])
    return np.median(rows, axis=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    "gaps",
    [{"missing_cells": 0.45}, {"hide": np.arange(100)[:, None] % 4 == np.arange(4)}],
    ids=["45% of cells", "one cell in every row"],
)
def test_scattered_gaps(gaps):
    acc, before_noise, as_measured = scores(**gaps)
    assert acc >= 0.95
    assert before_noise <= 0.0065  # the MSE of docs/paper.md
    assert as_measured <= 0.008


@pytest.mark.slow
def test_a_tenth_complete():
    assert scores(complete=0.1)[0] >= 0.88
