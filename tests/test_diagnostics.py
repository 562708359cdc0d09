from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import diagnostics, paper
from tests.toy import P, toy

pytestmark = pytest.mark.usefixtures("x64")


@pytest.fixture
def fitted():
    data = toy()
    result = jcmds.fit(*data[:2], P, weights=data.weights, n_restarts=1)
    return data, result, *diagnostics.rebuild(result, data.dissimilarities, data.weights)


def test_monotone_allows_for_rounding_alone():
    assert diagnostics.is_monotone([0.5, 0.25, 0.25 + 1e-16])
    assert not diagnostics.is_monotone([0.5, 0.25, 0.25 + 1e-12])
    assert not diagnostics.is_monotone([0.5, np.nan])
    assert diagnostics.is_monotone(np.array([[2, 1], [1, 2]])).tolist() == [True, False]


def test_majorizer_is_that_of_appendix_d_and_its_chain_holds(fitted):
    data, _, problem, _ = fitted
    support, other = (jcmds.random_start(jax.random.key(seed), problem, P) for seed in (0, 1))
    z, x = problem.configuration(support), problem.configuration(other)
    delta, w = data.dissimilarities, data.weights
    c = paper.h_matrix(w * delta / (squareform(pdist(z)) + np.eye(len(z))))
    total = np.sum(w * delta**2) / 2
    tau = total + np.vdot(x, paper.h_matrix(w) @ x) - 2 * np.vdot(x, c @ z)
    assert float(diagnostics.majorizer(problem, other, support)) == pytest.approx(tau / total)

    after, bound, touching, before = diagnostics.majorization_chain(problem, support).tolist()
    assert after < bound < touching == pytest.approx(before, rel=1e-14)


def test_residuals_and_shares_add_up_to_stress(fitted):
    data, result, problem, params = fitted
    expected = data.dissimilarities - squareform(pdist(result.configuration))
    expected[(data.weights == 0) & (data.dissimilarities > 0)] = np.nan
    np.testing.assert_allclose(diagnostics.residuals(problem, params), expected, atol=1e-10)
    shares = np.nansum(data.weights * expected**2, axis=1)
    shares *= result.stress / shares.sum()
    np.testing.assert_allclose(diagnostics.stress_by_object(problem, params), shares, rtol=1e-8)


def test_second_order_tells_a_minimum_from_a_saddle(fitted):
    _, _, problem, params = fitted
    assert diagnostics.gradient_norm(problem, params) < 1e-6
    found = diagnostics.second_order(problem, params)
    assert (found.is_minimum, found.is_saddle) == (True, False)

    flat = replace(params, embedding=params.embedding.at[:, 1].set(0))
    assert diagnostics.gradient_norm(problem, flat) > 1e-2
    found = diagnostics.second_order(problem, flat)
    assert (found.is_minimum, found.is_saddle) == (False, False)

    saddle = jcmds.solve(problem, flat)
    found = diagnostics.second_order(problem, saddle.params)
    assert (found.is_minimum, found.is_saddle) == (False, True)
    escaped = jax.tree.map(lambda x, step: x + 0.01 * step, saddle.params, found.direction)
    assert jcmds.stress(problem, escaped) < saddle.stress


def test_rebuild_needs_the_weights_that_were_fitted(fitted):
    data, result, *_ = fitted
    with pytest.raises(jcmds.InputError, match="Pass it as weights"):
        diagnostics.rebuild(result, data.dissimilarities)
