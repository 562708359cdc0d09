import jax
import numpy as np
import pytest
from scipy.optimize import isotonic_regression as scipy_isotonic

import jcmds
from jcmds.model import isotonic

pytestmark = pytest.mark.usefixtures("x64")


def test_matches_scipy_with_weights_under_vmap():
    random = np.random.default_rng(0)
    slopes = np.linspace(-1, 1, 21)[:, None]
    values = (slopes * np.arange(200) / 10 + random.normal(size=(21, 200))).round(1)
    weights = random.uniform(0.01, 5, values.shape)
    expected = [scipy_isotonic(y, weights=w).x for y, w in zip(values, weights, strict=True)]
    found = jax.jit(jax.vmap(jcmds.isotonic_regression))(values, weights)
    np.testing.assert_allclose(found, expected, atol=1e-12)


def test_a_zero_weight_takes_a_neighbours_fit():
    values, weights = np.array([9, 1, np.nan, 3, 2, 0]), np.array([0, 1, 0, 1, 1, 0.0])
    np.testing.assert_array_equal(
        jcmds.isotonic_regression(values, weights), [1, 1, 1, 2.5, 2.5, 2.5]
    )


def test_derivative_is_that_of_the_pools_means():
    jacobian = jax.jit(jax.jacrev(jcmds.isotonic_regression))(np.array([0.0, 3, 2]))
    np.testing.assert_array_equal(jacobian, [[1, 0, 0], [0, 0.5, 0.5], [0, 0.5, 0.5]])


@pytest.mark.parametrize(("dtype", "tolerance"), [("float64", 1e-12), ("float32", 1e-5)])
def test_the_form_for_accelerators_agrees(dtype, tolerance):
    random, n = np.random.default_rng(0), 1000
    ramp, noise = np.linspace(0, 1, n), random.normal(size=n)
    cliff = np.append(ramp[:-1], -100)  # merging neighbours would take a round for each term
    values = np.array([ramp, -ramp, cliff, noise, ramp + noise / 50, noise.round(), 0 * ramp + 0.1])
    weights = random.uniform(0.01, 5, values.shape) * (random.random(values.shape) > 0.2)
    weights[0], weights[3, :5] = 1, 0
    terms = np.stack([weights * values, weights], axis=2).astype(dtype)

    def fitted(form):
        with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
            found = np.asarray(jax.jit(jax.vmap(form))(terms))
        return [
            np.bincount(pools, w * y)[pools] / np.bincount(pools, w)[pools]
            for pools, y, w in zip(found, values, weights, strict=True)
        ]

    np.testing.assert_allclose(fitted(isotonic._split), fitted(isotonic._merged), atol=tolerance)


@pytest.mark.parametrize("platform", ["cpu", "cuda", "tpu"])
def test_the_form_follows_the_platform(platform):
    traced = jcmds.isotonic_regression.trace(np.zeros(50, "float32"))
    text = traced.lower(lowering_platforms=(platform,)).as_text()
    assert ("reduce_window" in text) == (platform != "cpu")  # the running maximum of `_split`
