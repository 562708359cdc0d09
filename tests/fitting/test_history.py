"""A history holds every step as it was measured, so a check of it can fail."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jcmds
from jcmds import diagnostics
from jcmds.fitting import restarts
from jcmds.solvers import accelerated
from tests.toy import toy

pytestmark = pytest.mark.filterwarnings("ignore::jcmds.FitWarning")


def test_a_history_is_that_of_solve_across_slices_and_horizons(monkeypatch):
    data, options = toy(), {"missing": "cell", "init": "spectral"}
    result = jcmds.fit(*data[:2], **options)
    with jax.enable_x64(True):
        problem = jcmds.make_problem(*data[:2])
        solution = jax.device_get(jcmds.solve(problem, jcmds.spectral_start(problem, 2)))
    assert (result.n_iter, result.n_passes) == (solution.n_iter, solution.n_passes)
    np.testing.assert_allclose(result.history, solution.history[: result.n_iter + 1], rtol=1e-7)

    monkeypatch.setattr(restarts, "FIRST_HORIZON", 4)
    assert jcmds.fit(*data[:2], missing="cell", max_iter=13).n_iter == 13


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0, 0.2])
def test_a_large_default_fit_counts_its_steps_in_float32_and_never_rises(noise):
    for seed in range(5):
        cars = jcmds.datasets.car_brands(640, complete=0.5, noise=noise, seed=seed)
        result = jcmds.fit(cars.dissimilarities, cars.known, 3, n_restarts=1)
        assert result.converged
        assert diagnostics.is_monotone(result.history)
        assert result.n_iter >= 0.75 * result.n_passes - 3


@pytest.mark.slow
def test_a_broken_step_of_the_default_solver_shows_in_a_large_fit(monkeypatch):
    """A solver that takes every trial overshoots now and then, also while it is in float32."""
    cars = jcmds.datasets.car_brands(640, complete=0.5)
    monkeypatch.setattr(accelerated, "_lowers", lambda *_: jnp.array(True))
    direction = accelerated._direction
    monkeypatch.setattr(accelerated, "_direction", lambda *given: 3 * direction(*given))
    options = {"missing": "cell", "n_restarts": 1, "max_iter": 8}
    result = jcmds.fit(cars.dissimilarities, cars.known, 3, **options)
    assert not diagnostics.is_monotone(result.history)


@pytest.mark.slow
def test_one_bad_step_of_ones_own_shows():
    def step(problem, params, count):
        moved = jcmds.smacof_step(problem, params)
        return jax.tree.map(lambda x: jnp.where(count == 30, 1.01 * x, x), moved), count + 1

    solver = jcmds.Solver(lambda *_: 0, step)
    history = jcmds.fit(*toy()[:2], missing="cell", solver=solver, init="spectral").history
    assert np.flatnonzero(np.diff(history) > 1e-15).tolist() == [30]
    assert not diagnostics.is_monotone(history)
