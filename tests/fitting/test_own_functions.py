"""The user's own penalty, step and start see the units of the data, in `fit` as in `solve`."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jcmds
from jcmds import diagnostics
from tests.toy import N, naive_stress, toy

pytestmark = [pytest.mark.usefixtures("x64"), pytest.mark.filterwarnings("ignore:Much of the map")]

LENGTH = 1e6
DATA = toy(n=N - 3)  # which a plain fit would pad
SQUARE, KNOWN = LENGTH * DATA.dissimilarities, DATA.known * [100, 0.01] + [5000, 0]
ANCHORS = LENGTH * (DATA.true_embedding[:3] + np.array([[4.0, -2.0]]))


def penalty(problem, params):
    anchors = jnp.sum((params.embedding[:3] - ANCHORS) ** 2) / LENGTH**2
    prior = jnp.mean((jcmds.impute(problem, params)[:, 0] - 5000) ** 2) / 100**2
    return 0.05 * anchors + 0.001 * prior


def test_fit_and_solve_reach_the_same_penalized_point():
    problem = jcmds.make_problem(SQUARE, KNOWN, penalty=penalty)
    start = jcmds.spectral_start(problem, 2)
    solution = jcmds.solve(problem, start, tol=1e-10)
    result = jcmds.fit(SQUARE, KNOWN, missing="cell", penalty=penalty, init=start, tol=1e-10)
    assert result.history[0] == pytest.approx(float(solution.history[0]), rel=1e-10)
    assert result.loss == result.history[-1] == pytest.approx(float(solution.stress), rel=1e-10)
    assert result.stress == pytest.approx(naive_stress(result.configuration, SQUARE), rel=1e-10)
    assert result.stress < result.loss
    np.testing.assert_allclose(result.embedding, solution.params.embedding, atol=1e-5 * LENGTH)
    np.testing.assert_allclose(result.imputed, jcmds.impute(problem, solution.params), rtol=1e-4)
    assert diagnostics.gradient_norm(*diagnostics.rebuild(result, SQUARE, penalty=penalty)) < 1e-8
    with pytest.raises(jcmds.InputError, match="Pass it as penalty"):
        diagnostics.rebuild(result, SQUARE)


@pytest.mark.slow
def test_restarts_are_ranked_by_stress_plus_penalty():
    result = jcmds.fit(SQUARE, KNOWN, penalty=penalty, n_restarts=40)
    assert result.loss == result.restart_stress.min()
    np.testing.assert_allclose(result.embedding[:3], ANCHORS, atol=0.2 * LENGTH)


@pytest.mark.slow
def test_a_step_sees_the_units_of_the_data():
    def step(problem, params):
        moved = jcmds.smacof_step(problem, params)
        return jcmds.Params(moved.embedding.at[:3].set(ANCHORS), moved.effects, moved.free)

    problem = jcmds.make_problem(SQUARE, KNOWN)
    start, options = jcmds.spectral_start(problem, 2), {"tol": 0, "max_iter": 5}
    with pytest.warns(jcmds.FitWarning):
        result = jcmds.fit(SQUARE, KNOWN, missing="cell", solver=step, init=start, **options)
    expected = jcmds.solve(problem, start, step, **options).history
    np.testing.assert_allclose(result.history, expected, rtol=1e-9)


@pytest.mark.parametrize("missing", ["cell", pytest.param("row", marks=pytest.mark.slow)])
def test_params_are_a_start(missing):
    problem = jcmds.make_problem(SQUARE, KNOWN, missing=missing)
    start = jcmds.smacof_step(problem, jcmds.random_start(jax.random.key(1), problem, 2))
    result = jcmds.fit(SQUARE, KNOWN, missing=missing, init=start)
    assert result.history[0] == pytest.approx(float(jcmds.stress(problem, start)), rel=1e-10)


def test_majorization_refuses_a_penalty():
    with pytest.raises(jcmds.InputError, match="no bound for a penalty"):
        jcmds.fit(SQUARE, KNOWN, penalty=penalty, solver="smacof")
