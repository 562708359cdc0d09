"""Lists of pairs, specificities and losses, each against a plain formula and all together."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform
from scipy.special import huber

import jcmds
from jcmds import diagnostics
from tests.toy import N, P, as_pairs, toy

pytestmark = pytest.mark.usefixtures("x64")

KEY = jax.random.key(0)
THRESHOLD = 0.3


def test_stress_and_gradient_of_a_list_with_specificities_and_hubers_loss():
    data = toy()
    pairs, weights = as_pairs(data.dissimilarities, data.weights)

    def ours(params, values, weights, threshold):
        listed = jcmds.Pairs(pairs.first, pairs.second, values, N)
        options = {"specificities": True, "loss": "huber", "threshold": threshold}
        return jcmds.stress(jcmds.make_problem(listed, data.known, weights, **options), params)

    def plain(params, values, weights, threshold):
        points, own = problem.configuration(params), params.specificities
        squares = ((points[pairs.first] - points[pairs.second]) ** 2).sum(1)
        size = jnp.abs(values - jnp.sqrt(squares + own[pairs.first] + own[pairs.second]))
        costs = jnp.where(size < threshold, size**2, threshold * (2 * size - threshold))
        return weights @ costs / (weights @ values**2)

    problem = jcmds.make_problem(data.dissimilarities, data.known, specificities=True)
    own = np.linspace(0.1, 1, N)
    start = jcmds.given_start(problem, data.true_embedding, np.eye(2), data.true_known, own)
    arguments = start, pairs.values, weights, THRESHOLD
    found, expected = (jax.jit(jax.value_and_grad(f, range(4)))(*arguments) for f in (ours, plain))
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-13)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"specificities": True, "loss": "huber", "threshold": THRESHOLD},
        {"specificities": True, "level": "ordinal"},
        {"specificities": True, "level": "interval"},
        {"level": "ordinal", "ties": "secondary"},
        {"level": "ordinal", "effects": "diagonal"},
    ],
    ids=str,
)
def test_a_list_takes_the_steps_of_its_matrix_and_they_never_rise(options):
    data = toy(noise=0.3)
    square = data.dissimilarities.round(1)
    pairs, weights = as_pairs(square, data.weights)
    dense = jcmds.make_problem(square, data.known, data.weights, **options)
    start = jcmds.random_start(KEY, dense, P)
    histories = [
        jcmds.solve(problem, start, "smacof", tol=0, max_iter=80).history
        for problem in (dense, jcmds.make_problem(pairs, data.known, weights, **options))
    ]
    np.testing.assert_allclose(*histories, rtol=1e-9)
    assert diagnostics.is_monotone(histories[0])
    assert 1e-4 < histories[0][-1] < histories[0][0] / 2


def test_a_function_is_a_loss_for_every_solver_but_majorization():
    data = toy(gaps=None)
    problem = jcmds.make_problem(data.dissimilarities, loss=lambda r: jnp.sqrt(1 + r**2))
    params = jcmds.Params(data.true_embedding, np.zeros((0, 0)), np.zeros((N, 0)))
    pairs = squareform(data.dissimilarities)
    expected = np.sqrt(1 + (pairs - pdist(data.true_embedding)) ** 2).sum() / (pairs @ pairs)
    assert float(jcmds.stress(problem, params)) == pytest.approx(expected, rel=1e-12)
    with pytest.raises(jcmds.InputError, match=r"no bound for a loss of your own.*'accelerated'"):
        jcmds.smacof_step(problem, params)


def test_hubers_loss_is_twice_scipys():
    from jcmds.model.losses import Huber

    residuals = np.linspace(-2, 2, 9)
    np.testing.assert_allclose(Huber(0.7).value(residuals), 2 * huber(0.7, residuals))


@pytest.mark.parametrize(
    ("pairs", "options", "message"),
    [
        (jcmds.Pairs([0, 1], [1], [1.0, 1.0], 3), {}, "three vectors of one length"),
        (jcmds.Pairs([0, 1], [1, 3], [1.0, 1.0], 3), {}, "from 0 to 2"),
        (np.ones((3, 3)), {"loss": "absolute"}, "'squared', 'huber' or a JAX function"),
        (np.ones((3, 3)), {"loss": np.square}, "This one gave"),
        (np.ones((3, 3)), {"threshold": 1.0}, "needs loss='huber'"),
    ],
)
def test_wrong_pairs_and_losses_are_refused(pairs, options, message):
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.make_problem(pairs, **options)
