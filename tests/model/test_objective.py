from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jcmds
from tests.marks import mostly_slow
from tests.toy import N, P, naive_stress, toy

pytestmark = pytest.mark.usefixtures("x64")

gradient = jax.jit(jax.grad(jcmds.stress, argnums=1))


def test_stress_and_its_derivatives_match_plain_autodiff():
    data = toy()
    params = jcmds.random_start(jax.random.key(0), jcmds.make_problem(*data[:3]), P)
    rows, columns = np.triu_indices(N, 1)

    def ours(params, dissimilarities, known, weights):
        return jcmds.stress(jcmds.make_problem(dissimilarities, known, weights), params)

    def plain(params, dissimilarities, known, weights):
        points = jcmds.make_problem(dissimilarities, known).configuration(params)
        distances = jnp.linalg.norm(points[rows] - points[columns], axis=1)
        delta, w = ((m + m.T)[rows, columns] / 2 for m in (dissimilarities, weights))
        return w @ (delta - distances) ** 2 / (w @ delta**2)

    arguments = params, data.dissimilarities, data.known, data.weights + 0.1
    found, expected = (jax.jit(jax.value_and_grad(f, range(4)))(*arguments) for f in (ours, plain))
    for a, b in zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True):
        np.testing.assert_allclose(a, b, atol=1e-13)


def test_gradient_is_finite_at_coincident_points():
    problem = jcmds.make_problem(*toy()[:3])
    params = jcmds.random_start(jax.random.key(0), problem, P)
    collapsed = replace(
        params, embedding=params.embedding.at[:8].set(1), effects=0 * params.effects
    )
    slopes = gradient(problem, collapsed)
    assert all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(slopes))
    assert np.abs(slopes.embedding).max() > 0


@pytest.mark.parametrize("fused", mostly_slow(False, True))
def test_both_modes_give_one_finite_hessian_at_twins(fused):
    problem = jcmds.make_problem(toy().dissimilarities)
    params = jcmds.random_start(jax.random.key(0), problem, P)
    twins = params.embedding.at[1].set(params.embedding[0])
    problem = replace(problem, layout=replace(problem.layout, fused=fused))
    slopes = jax.grad(lambda embedding: jcmds.stress(problem, replace(params, embedding=embedding)))
    forward, reverse = (jax.jit(mode(slopes))(twins) for mode in (jax.jacfwd, jax.jacrev))
    assert np.isfinite(forward).all()
    np.testing.assert_allclose(reverse, forward, atol=1e-13)


def test_a_missing_pair_is_left_out_with_or_without_jit():
    dissimilarities, known, *_ = toy()
    dissimilarities[0, 1] = dissimilarities[1, 0] = np.nan
    one_sided = dissimilarities.copy()
    one_sided[np.tril_indices(N, -1)] = np.nan
    problem = jcmds.make_problem(one_sided, known)
    params = jcmds.random_start(jax.random.key(0), problem, P)
    expected = naive_stress(problem.configuration(params), dissimilarities)
    for built in (problem, jax.jit(jcmds.make_problem)(one_sided, known)):
        assert float(jcmds.stress(built, params)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((np.ones((3, 4)),), {}, r"square.*\(3, 4\)"),
        ((np.ones((3, 3)), np.ones(4)), {}, "3 rows"),
        ((np.ones((3, 3)), None, np.ones(3)), {}, r"weights must be \(3, 3\)"),
        ((np.ones((3, 3)), None, "cca"), {}, "'sammon', not 'cca'"),
        ((np.ones((3, 3)),), {"ties": "secondary"}, "needs level='ordinal'"),
    ],
)
def test_make_problem_refuses_wrong_shapes_and_options(arguments, options, message):
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.make_problem(*arguments, **options)
