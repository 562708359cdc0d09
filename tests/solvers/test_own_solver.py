import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jcmds
from tests.toy import P, toy

pytestmark = pytest.mark.usefixtures("x64")


def test_the_public_step_gives_the_iterates_of_smacof():
    problem = jcmds.make_problem(*toy()[:3])
    start = jcmds.random_start(jax.random.key(0), problem, P)
    named, own = (
        jcmds.solve(problem, start, solver, tol=1e-4, max_iter=2000)
        for solver in ("smacof", jcmds.smacof_step)
    )
    assert named.converged
    assert own.n_iter == named.n_iter
    np.testing.assert_allclose(own.history, named.history, rtol=1e-10)
    np.testing.assert_allclose(own.params.embedding, named.params.embedding, atol=1e-9)


@pytest.mark.slow
def test_a_state_with_a_key_goes_through_the_slices_of_every_restart():
    def step(problem, params, state):
        key, count = state
        key, now = jax.random.split(key)
        moved = jcmds.smacof_step(problem, params)
        share = jnp.where(count < 30, jax.random.uniform(now, minval=0.5), 1.0)
        return jax.tree.map(lambda a, b: a + share * (b - a), params, moved), (key, count + 1)

    solver = jcmds.Solver(lambda problem, params: (jax.random.key(0), 0), step)
    data, options = toy(gaps=None)[:2], {"n_restarts": 5, "tol": 1e-6}
    result = jcmds.fit(*data, solver=solver, **options)
    assert result.settings["solver"] == "custom"
    assert result.n_iter > 30
    assert result.stress == pytest.approx(jcmds.fit(*data, **options).stress, rel=1e-7)


def test_a_step_that_returns_something_else_is_refused():
    problem = jcmds.make_problem(*toy()[:2])
    start = jcmds.random_start(jax.random.key(0), problem, P)
    with pytest.raises(jcmds.InputError, match="must return what it takes"):
        jcmds.solve(problem, start, lambda problem, params: params.embedding)
    with pytest.raises(jcmds.InputError, match="must return what it takes"):
        jcmds.solve(problem, start, jcmds.Solver(lambda *_: 0.0, lambda _, params, __: params))
