import jax
import numpy as np
import pytest
from scipy.optimize import isotonic_regression as scipy_isotonic

import jcmds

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
