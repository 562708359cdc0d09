"""A penalty, parameters that a loss or a penalty closes over, and the record of the iterates."""

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import diagnostics
from tests.marks import mostly_slow
from tests.toy import N, P, as_pairs, toy

pytestmark = pytest.mark.usefixtures("x64")

DATA = toy()
ANCHORS = DATA.true_embedding[:3] + np.array([[4.0, -2.0]])


def anchored(weight):
    return lambda _, params: weight * jnp.sum((params.embedding[:3] - ANCHORS) ** 2)


def ridge(weight):
    return lambda _, params: weight * jnp.mean(params.embedding**2)


def solved(solver="accelerated", tol=1e-12, **options):
    problem = jcmds.make_problem(*DATA[:2], **options)
    start = jcmds.given_start(problem, DATA.true_embedding, np.eye(2), DATA.true_known)
    return problem, jcmds.solve(problem, start, solver, tol=tol, max_iter=3000)


@pytest.mark.parametrize("solver", mostly_slow("accelerated", optax.lbfgs()), ids=["ours", "optax"])
def test_the_gradient_of_stress_plus_penalty_vanishes(solver):
    penalty, plain = anchored(0.05), jcmds.make_problem(*DATA[:2])
    _, solution = solved(solver, 1e-8, penalty=penalty)

    def objective(params):
        return jcmds.stress(plain, params) + penalty(plain, params)

    value, gradient = jax.jit(jax.value_and_grad(objective))(solution.params)
    assert solution.converged
    assert float(solution.stress) == pytest.approx(float(value), rel=1e-12)
    assert max(float(abs(leaf).max()) for leaf in jax.tree.leaves(gradient)) < 1e-7
    assert diagnostics.is_monotone(solution.history)
    np.testing.assert_allclose(solution.params.embedding[:3], ANCHORS, atol=0.2)


@pytest.mark.parametrize(
    "options",
    mostly_slow(
        lambda x: {"penalty": anchored(x / 10)},
        lambda x: {"penalty": ridge(x / 10)},
        lambda x: {"loss": lambda residual: jnp.log1p(residual**2 / x)},
    ),
    ids=["anchors", "ridge", "loss"],
)
def test_gradients_reach_what_a_loss_or_penalty_closes_over(options):
    @jax.jit
    def both(x):
        def summary(x):
            solution = solved(**options(x))[1]
            return jnp.stack([solution.stress, jnp.sum(solution.params.embedding**2)])

        return summary(x), jax.jacrev(summary)(x)

    ahead, behind = both(0.3 + 1e-3)[0], both(0.3 - 1e-3)[0]
    assert abs(ahead - behind).min() > 1e-10
    np.testing.assert_allclose(both(0.3)[1], (ahead - behind) / 2e-3, rtol=1e-4)


def test_a_function_that_reads_a_changed_variable_is_traced_again():
    weight = 1.0

    def penalty(_, params):
        return weight * jnp.mean(params.embedding**2)

    problem = jcmds.make_problem(*DATA[:2], penalty=penalty)
    start = jcmds.given_start(problem, DATA.true_embedding, np.eye(2), DATA.true_known)
    before = float(jcmds.stress(problem, start))
    weight += 1e-9
    rise = float(jcmds.stress(problem, start)) - before
    assert rise == pytest.approx(1e-9 * np.mean(DATA.true_embedding**2), rel=1e-5)


@pytest.mark.slow
def test_a_penalized_step_of_ones_own_runs_until_stress_plus_penalty_is_stationary():
    weight, total = 0.05, np.sum(squareform(DATA.dissimilarities) ** 2)

    def step(problem, params):
        moved = jcmds.smacof_step(problem.unpenalized(), params)
        shrunk = moved.embedding * N / (N + weight * total / (N * P))
        return jcmds.Params(shrunk, moved.effects, moved.free)

    problem = jcmds.make_problem(*DATA[:2], penalty=ridge(weight))
    own = jcmds.solve(problem, solved()[1].params, step, max_iter=3000)
    assert own.converged
    assert own.n_iter > 10
    assert diagnostics.is_monotone(own.history)
    assert diagnostics.gradient_norm(problem, own.params) < 1e-6
    assert diagnostics.second_order(problem, own.params).is_minimum


@pytest.mark.parametrize("solver", ["smacof", jcmds.smacof_step])
def test_majorization_refuses_a_penalty(solver):
    with pytest.raises(jcmds.InputError, match="no bound for a penalty"):
        solved(solver, penalty=ridge(1.0))


def test_a_penalty_must_be_a_scalar_function():
    with pytest.raises(jcmds.InputError, match="must be a function"):
        solved(penalty=0.1)
    with pytest.raises(jcmds.InputError, match=r"a scalar, not the shape \(16, 2\)"):
        solved(penalty=lambda _, params: params.embedding)


def test_records_and_passes_follow_the_history():
    problem = jcmds.make_problem(*DATA[:2])
    start = jcmds.random_start(jax.random.key(0), problem, P)
    solution = jcmds.solve(problem, start, max_iter=400, record=lambda _, params: params)
    assert solution.n_passes > solution.n_iter + 1, "no trial was rejected"
    again = jax.vmap(jcmds.stress, (None, 0))(problem, solution.records)
    np.testing.assert_allclose(again, solution.history, rtol=1e-12)
    spent = np.diff(solution.passes, prepend=0)
    assert spent[: solution.n_iter + 1].min() == spent[0] == 1
    assert solution.passes[solution.n_iter] == solution.passes[-1] == solution.n_passes
    assert repr(solution).endswith(f"n_passes={solution.n_passes}, status=CONVERGED)")


def test_distances_of_a_matrix_and_of_a_list():
    pairs, _ = as_pairs(DATA.dissimilarities, DATA.weights)
    own = np.linspace(0.1, 1, N)
    points = np.hstack([DATA.true_embedding, DATA.true_known, np.diag(np.sqrt(own))])
    expected = squareform(pdist(points))
    with_gaps = np.where(DATA.weights > 0, DATA.dissimilarities, np.nan)
    for given, wanted in (with_gaps, expected), (pairs, expected[pairs.first, pairs.second]):
        problem = jcmds.make_problem(given, DATA.known, specificities=True)
        params = jcmds.given_start(problem, DATA.true_embedding, np.eye(2), DATA.true_known, own)
        np.testing.assert_allclose(jcmds.distances(problem, params), wanted, atol=1e-12)


def test_an_inverse_paid_for_once_gives_the_same_step_without_a_loop_of_solves():
    lazy, inverted = (jcmds.make_problem(*DATA[:3], invert=invert) for invert in (False, True))
    start = jcmds.random_start(jax.random.key(0), lazy, P)
    steps = [jcmds.smacof_step(problem, start) for problem in (lazy, inverted)]
    jax.tree.map(lambda a, b: np.testing.assert_allclose(a, b, atol=1e-9), *steps)
    texts = [str(jax.make_jaxpr(jcmds.smacof_step)(each, start)) for each in (lazy, inverted)]
    assert ["custom_linear_solve" in text for text in texts] == [True, False]
