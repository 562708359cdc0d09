"""Fits with transformed dissimilarities, or with weights that follow the map."""

import warnings

import numpy as np
import pytest
from scipy.optimize import isotonic_regression
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation
from tests.marks import mostly_slow
from tests.toy import N, toy


@pytest.mark.slow
def test_ordinal_undoes_a_convex_distortion():
    cars = car_brands(100, complete=0.5, noise=0, feature_noise=0)
    distorted = np.expm1(8 * cars.dissimilarities)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcmds.FitWarning)  # its imputations may well earn one
        ratio = jcmds.fit(distorted, cars.known, 3, n_restarts=1)
    assert ratio.converged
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


@pytest.mark.parametrize("ties", mostly_slow("primary", "secondary"))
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


def test_an_outlier_that_collapses_an_ordinal_fit_is_named():
    data = toy(gaps=None, noise=0.3)
    square = data.dissimilarities + 100 * ((np.arange(N) == 5)[:, None] ^ (np.arange(N) == 5))
    with pytest.warns(jcmds.FitWarning, match="degenerate: 5 lies so far"):
        jcmds.fit(square, data.known, level="ordinal", n_restarts=1)


@pytest.mark.slow
@pytest.mark.parametrize("n", [6, 9])
def test_an_ordinal_fit_that_is_perfect_for_want_of_pairs_is_reported(n):
    pairs = pdist(np.random.default_rng(0).normal(size=(n, 2))) ** 2
    with pytest.warns(jcmds.FitWarning, match=f"{len(pairs)} .*pairs"):
        assert jcmds.fit(pairs, level="ordinal", n_restarts=1).stress1 < 1e-3


def sphere(seed):
    points = np.random.default_rng(seed).normal(size=(100, 3))
    return pdist(points / np.linalg.norm(points, axis=1, keepdims=True))


@pytest.mark.slow
def test_curvilinear_weights_open_a_sphere_or_say_that_they_did_not():
    """A sphere cannot lie flat. Equal weights squash it, and falling ones cut it open."""
    opened = []
    for pairs in map(sphere, range(7)):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            plain, torn = (
                jcmds.fit(pairs, weights=w, n_restarts=1, tol=1e-5) for w in (None, "cca")
            )
        before, after = (np.sum((pdist(r.embedding) < 0.3) & (pairs > 0.7)) for r in (plain, torn))
        opened.append(after < before / 10)
        assert opened[-1] or "not settled" in str(caught[0].message)
        assert np.diff(torn.history).max() < 1e-15
    assert np.mean(opened) > 0.5


@pytest.mark.slow
def test_curvilinear_weights_ignore_order_and_units():
    square, rows = squareform(sphere(1)), np.random.default_rng(0).permutation(100)
    first, second = (
        jcmds.fit(d, weights="cca", n_restarts=1) for d in (square, 1e8 * square[rows][:, rows])
    )
    np.testing.assert_allclose(second.embedding / 1e8, first.embedding[rows], atol=1e-3)
