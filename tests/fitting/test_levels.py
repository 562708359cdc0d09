"""Fits with transformed dissimilarities, or with weights that follow the map."""

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation
from tests.toy import N, toy


def test_ordinal_undoes_a_convex_distortion():
    cars = car_brands(100, complete=0.5, noise=0, feature_noise=0)
    distorted = np.expm1(8 * cars.dissimilarities)
    with pytest.warns(jcmds.FitWarning):  # the ratio fit is that poor
        ratio = jcmds.fit(distorted, cars.known, 3, n_restarts=1, max_iter=20)
    ordinal = jcmds.fit(distorted, cars.known, 3, n_restarts=1, level="ordinal", tol=1e-5)
    scores = [
        average_canonical_correlation(r.embedding, cars.true_embedding) for r in (ratio, ordinal)
    ]
    assert scores[0] < 0.99 <= scores[1]


def test_interval_undoes_an_added_constant():
    data = toy(noise=0)
    result = jcmds.fit(
        squareform(data.dissimilarities) + 5, data.known, level="interval", n_restarts=1
    )
    assert result.stress < 1e-10
    np.testing.assert_allclose(result.imputed, data.true_known, atol=1e-4)


@pytest.mark.parametrize("ties", ["primary", "secondary"])
def test_disparities_and_stress_1_are_kruskals(ties):
    data = toy(noise=0.3)
    pairs = squareform(data.dissimilarities).round()
    result = jcmds.fit(pairs, data.known, level="ordinal", ties=ties, n_restarts=1)
    distances = values = pdist(result.configuration)
    if ties == "secondary":
        values = np.array([distances[pairs == value].mean() for value in pairs])
    order, fitted = np.lexsort((distances, pairs)), np.empty_like(pairs)
    fitted[order] = isotonic_regression(values[order]).x
    assert result.stress1 == pytest.approx(
        np.linalg.norm(distances - fitted) / np.linalg.norm(distances)
    )
    fitted *= np.linalg.norm(pairs) / np.linalg.norm(fitted)
    np.testing.assert_allclose(squareform(result.disparities), fitted, atol=1e-10)


def test_a_degenerate_ordinal_solution_is_reported():
    data = toy(gaps=None, noise=0.5)
    apart = np.arange(N)[:, None] % 2 != np.arange(N) % 2
    with pytest.warns(jcmds.FitWarning, match="degenerate"):
        jcmds.fit(data.dissimilarities + 100 * apart, data.known, level="ordinal", n_restarts=1)


def test_curvilinear_weights_keep_neighbourhoods_and_ignore_units():
    """A ring cannot lie on a line. Equal weights squash it, and falling ones cut it open."""
    angles = np.sort(np.random.default_rng(0).uniform(0, 2 * np.pi, 40))
    pairs = pdist(np.column_stack([np.cos(angles), np.sin(angles)]))
    plain, torn, scaled = (
        jcmds.fit(length * pairs, None, 1, weights=weights, n_restarts=1)
        for weights, length in ((None, 1), ("cca", 1), ("cca", 1e8))
    )

    def false_neighbours(result):
        return np.sum((pdist(result.embedding) < 0.2) & (pairs > 0.6))

    assert false_neighbours(torn) < false_neighbours(plain) / 2
    assert np.diff(torn.history).max(initial=0) < 1e-15
    np.testing.assert_allclose(scaled.embedding / 1e8, torn.embedding, atol=1e-4)
