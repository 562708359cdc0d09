import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist

import jcmds
from jcmds.datasets import car_brands
from jcmds.fitting import landmarks
from jcmds.inputs.observed import read_observed
from jcmds.metrics import average_canonical_correlation, imputation_mse
from jcmds.results.shares import with_shares
from tests.toy import N, naive_stress

CARS = car_brands(1500, complete=0.5, noise=0)


@pytest.mark.slow
def test_landmarks_recover_the_map_in_chunks_of_any_size(monkeypatch):
    result = jcmds.fit_landmarks(CARS.features, CARS.known, 3, n_landmarks=100, n_restarts=2)
    assert (len(result.landmarks), result.stress_is_estimate) == (100, True)
    assert "(estimate)" in repr(result)
    assert average_canonical_correlation(result.embedding, CARS.true_embedding) > 0.99
    assert imputation_mse(result.imputed, CARS.true_known, result.gaps) < 0.002
    assert result.stress == pytest.approx(
        naive_stress(result.configuration, CARS.dissimilarities), rel=0.1
    )
    assert pdist(CARS.features[result.landmarks]).mean() > pdist(CARS.features).mean()

    whole = with_shares(result, read_observed(CARS.dissimilarities)).explained_variance_ratio
    np.testing.assert_allclose(result.explained_variance_ratio, whole, atol=0.02)

    lower, upper = result.intervals(0.9)
    assert (
        0.85 < ((lower <= CARS.true_known) & (CARS.true_known <= upper))[result.gaps].mean() < 0.96
    )
    others = np.setdiff1d(np.arange(1500), result.imputer.rows)
    new = pd.DataFrame(CARS.dissimilarities[:20, others], columns=others)
    assert np.std(jcmds.place(result, new).imputed - CARS.true_known[:20]) < 0.05

    monkeypatch.setattr(landmarks, "CHUNK_PAIRS", 100 * 333)
    again = jcmds.fit_landmarks(CARS.features, CARS.known, 3, n_landmarks=100, n_restarts=2)
    np.testing.assert_allclose(again.embedding, result.embedding, atol=1e-10)


@pytest.mark.slow
def test_a_rare_level_is_among_the_landmarks():
    batch = np.where(np.arange(1500) == 700, 2, np.arange(1500) % 2)
    features = np.hstack([CARS.features[:, :2], 3 * np.eye(3)[batch]])
    known = pd.Series(np.array(["a", "b", "rare"])[batch]).mask(np.arange(1500) % 7 == 1)
    result = jcmds.fit_landmarks(features, known, n_landmarks=N, effects="diagonal", n_restarts=1)
    assert 700 in result.landmarks
    assert result.imputed[:, 0].tolist() == np.array(["a", "b", "rare"])[batch].tolist()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"features": np.where(np.eye(1500, 7, -9), np.nan, CARS.features)}, r"nan at \(9, 0\)"),
        ({"metric": "nearness"}, "metric='nearness' cannot be used"),
        ({"features": np.zeros((9, 2)), "metric": "cosine"}, "not defined for"),
        ({"penalty": lambda problem, params: 0.0}, "takes no penalty"),
        ({"weights": np.ones((2, 2))}, "weights must be a name"),
    ],
)
def test_faults_are_named(options, message):
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.fit_landmarks(**{"features": CARS.features} | options)
