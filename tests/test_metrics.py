import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.spatial

import jcmds
from jcmds import InputError, metrics

random = np.random.default_rng(0)
A, B = random.normal(size=(2, 40, 3))
ROTATION = np.linalg.qr(random.normal(size=(3, 3)))[0]


def test_acc_is_the_mean_cosine_of_the_principal_angles():
    angles = scipy.linalg.subspace_angles(A - A.mean(0), B[:, :2] - B[:, :2].mean(0))
    assert metrics.average_canonical_correlation(A, B[:, :2]) == pytest.approx(
        np.cos(angles).mean()
    )


def test_acc_of_two_vectors_is_their_absolute_correlation():
    expected = abs(np.corrcoef(A[:, 0], B[:, 0])[0, 1])
    assert metrics.average_canonical_correlation(A[:, 0], B[:, 0]) == pytest.approx(expected)


def test_acc_ignores_linear_maps_but_not_a_collapsed_dimension():
    assert metrics.average_canonical_correlation(A, A @ B[:3] + 5) == pytest.approx(1)
    assert metrics.average_canonical_correlation(A, A[:, [0, 1, 1]]) == pytest.approx(2 / 3)


def test_procrustes_statistic_matches_scipy():
    assert metrics.procrustes_statistic(A, B) == pytest.approx(scipy.spatial.procrustes(A, B)[2])
    assert metrics.procrustes_statistic(A, 3 * A @ ROTATION + 1) == pytest.approx(0, abs=1e-14)


def test_effects_mse_forgives_a_rotation_on_the_right_only():
    truth = np.diag([1.0, 2.0, 3.0])
    assert metrics.effects_mse(truth @ ROTATION, truth) == pytest.approx(0, abs=1e-20)
    assert metrics.effects_mse(2 * truth @ ROTATION, truth) == pytest.approx(14 / 9)
    assert metrics.effects_mse(ROTATION @ truth, truth) > 0.01


def test_imputation_mse_counts_the_gaps_alone():
    assert metrics.imputation_mse([1, 5, 9], [0, 0, 6], [True, False, True]) == 5
    assert np.isnan(metrics.imputation_mse([1, 5], [0, 0], [False, False]))


@pytest.mark.parametrize(
    ("function", "first", "others"),
    [
        (metrics.average_canonical_correlation, [A, B[:, [0, 1, 1]]], (B,)),
        (metrics.procrustes_statistic, [A, A + B], (B[:, :2],)),
        (metrics.effects_mse, [A[:3], 2 * ROTATION], (B[:3],)),
        (metrics.imputation_mse, [A, 2 * B], (B, A > 0)),
    ],
)
def test_traced_arguments_give_the_same_values(function, first, others):
    expected = [function(values, *others) for values in first]
    assert {type(value) for value in expected} == {float}
    closed = jax.jit(jax.vmap(lambda values: function(values, *others)))
    np.testing.assert_allclose(closed(np.stack(first)), expected, rtol=1e-5)
    assert np.isnan(closed(np.stack(first) * np.nan)).all()
    assert float(jax.jit(function)(first[0], *others)) == pytest.approx(expected[0], rel=1e-5)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_a_whole_car_brand_study_is_one_program():
    """Figure 1 at a share of 0.5, from the naive start. The median of `cml` is 0.940."""

    def replicate(key, dissimilarities, known, truth):
        problem = jcmds.make_problem(dissimilarities, known, missing="row")
        u = jax.random.uniform(key, (100, 3), minval=-1, maxval=1)
        start = jcmds.given_start(problem, u, np.eye(4), np.zeros((100, 4)))
        end = jcmds.solve(problem, start, "smacof", tol=0, min_decrease=1e-5, max_iter=1000)
        embedding = end.params.embedding
        return metrics.average_canonical_correlation(embedding, truth), embedding

    cars = [jcmds.datasets.car_brands(100, complete=0.5, seed=seed) for seed in range(100)]
    arrays = zip(*((c.dissimilarities, c.known, c.true_embedding) for c in cars), strict=True)
    keys, arrays = jax.random.split(jax.random.key(0), 100), list(map(np.stack, arrays))
    acc, embeddings = jax.device_get(jax.jit(jax.vmap(replicate))(keys, *arrays))
    one_by_one = list(map(metrics.average_canonical_correlation, embeddings, arrays[2]))
    np.testing.assert_allclose(acc, one_by_one, rtol=1e-12)
    assert np.median(acc) == pytest.approx(0.940, abs=0.015)


@pytest.mark.parametrize(
    ("function", "arguments", "message"),
    [
        (metrics.procrustes_statistic, (A, B[:5]), "40 objects and b has 5"),
        (metrics.procrustes_statistic, (A, np.ones((40, 2))), "All points of b are equal"),
        (metrics.average_canonical_correlation, ([0, np.nan], [0, 1]), "a holds nan at row 1"),
        (metrics.effects_mse, (np.eye(2), np.eye(3)), r"truth is \(3, 3\)"),
        (metrics.effects_mse, (1.0, 1.0), "a vector or a matrix"),
        (metrics.imputation_mse, (["x"], [1], [True]), "imputed must hold numbers"),
    ],
)
def test_bad_input(function, arguments, message):
    with pytest.raises(InputError, match=message):
        function(*arguments)
