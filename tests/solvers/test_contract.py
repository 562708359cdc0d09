"""What every solver must do, in both precisions."""

import re
from pathlib import Path

import jax
import numpy as np
import optax
import pytest

import jcmds
from jcmds import Status
from jcmds.diagnostics import is_monotone
from tests.marks import mostly_slow
from tests.toy import P, naive_stress, toy


def manual_solver():
    """The one that docs/solvers.md builds, as it stands there."""
    page = (Path(__file__).parents[2] / "docs" / "solvers.md").read_text(encoding="utf-8")
    (block,) = [b for b in re.findall(r"```python\n(.*?)```", page, re.S) if "jcmds.Solver(" in b]
    exec(block, namespace := {})
    return namespace["squarem"]


SOLVERS = {
    "accelerated": "accelerated",
    "smacof": "smacof",
    "squarem": manual_solver(),
    "lbfgs": optax.lbfgs(),
    "adam": optax.adam(optax.exponential_decay(0.02, 500, 0.5, end_value=1e-4)),
}
MAX_ITER = 6000

CASES = mostly_slow(*((name, dtype) for dtype in ("float64", "float32") for name in SOLVERS))


@pytest.fixture(scope="module", params=CASES, ids=str)
def runs(request):
    """One compiled batch: a plain run, three that stop early, and one from a broken start."""
    name, dtype = request.param
    data = toy(3)
    with jax.enable_x64(dtype == "float64"):
        problem = jcmds.make_problem(*(part.astype(dtype) for part in data[:3]))
        start = jcmds.given_start(problem, data.true_embedding, np.eye(2), data.true_known)

        def run(factor, tol, min_decrease):
            params = jax.tree.map(lambda leaf: factor * leaf, start)
            return jcmds.solve(
                problem,
                params,
                SOLVERS[name],
                tol=tol,
                min_decrease=min_decrease,
                max_iter=MAX_ITER,
            )

        tight = 1e-7 if dtype == "float64" else 1e-5
        settings = np.array([[1, tight, 0], [1, 1e-2, 0], [1, 0, 1e-4], [np.nan, tight, 0]], dtype)
        settings[[0, 1, 3], 2] = -1
        solutions = jax.jit(jax.vmap(run))(*settings.T)
        points = jax.vmap(problem.configuration)(solutions.params)
        return name, dtype, data, jax.device_get(solutions), np.asarray(points)


def test_each_run_has_its_own_status(runs):
    _, _, _, solutions, _ = runs
    expected = [Status.CONVERGED, Status.CONVERGED, Status.SMALL_DECREASE, Status.FAILED]
    assert solutions.status.tolist() == expected
    assert solutions.converged.tolist() == [True, True, True, False]
    assert 0 == solutions.n_iter[3] < solutions.n_iter[1] < solutions.n_iter[0]


def test_stress_is_that_of_the_returned_point(runs):
    _, dtype, data, solutions, points = runs
    assert {leaf.dtype.name for leaf in jax.tree.leaves(solutions.params)} == {dtype}
    expected = [naive_stress(x, data.dissimilarities, data.weights) for x in points[:3]]
    np.testing.assert_allclose(
        solutions.stress[:3], expected, rtol=1e-11 if dtype == "float64" else 1e-4
    )
    np.testing.assert_array_equal(solutions.history[:3, -1], solutions.stress[:3])


def test_all_reach_the_same_minimum(runs):
    _, dtype, data, solutions, _ = runs
    best = jcmds.fit(*data[:2], P, weights=data.weights, n_restarts=1).stress
    assert solutions.stress[0] == pytest.approx(best, abs=1e-10 if dtype == "float64" else 1e-6)


def test_work_is_counted_and_safeguards_hold(runs):
    name, _, _, solutions, _ = runs
    extra = (solutions.n_passes - solutions.n_iter - 1)[:3]
    if name in ("smacof", "squarem", "adam"):
        assert not extra.any()
    else:  # rejected trials count, and no point is evaluated twice
        assert (extra >= 0).all()
        assert extra[1] < solutions.n_iter[1]
    if name in ("smacof", "squarem", "accelerated"):
        assert is_monotone(solutions.history[:3]).all()
