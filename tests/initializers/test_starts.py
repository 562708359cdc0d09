import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.initializers.eigenvectors import _orthonormal
from tests.marks import mostly_slow
from tests.toy import P, toy

pytestmark = pytest.mark.usefixtures("x64")

KEY = jax.random.key(0)


def test_spectral_start_is_nearly_exact_without_noise():
    data = toy(noise=0)
    problem = jcmds.make_problem(data.dissimilarities, data.known)
    assert jcmds.stress(problem, jcmds.spectral_start(problem, P)) < 1e-4


@pytest.mark.slow
def test_subspace_iteration_finds_classical_scaling():
    points = np.random.default_rng(0).normal(size=(200, 20)) * 0.7 ** np.arange(20)
    embedding = jcmds.spectral_start(jcmds.make_problem(squareform(pdist(points))), 2).embedding
    left, values, _ = np.linalg.svd(points - points.mean(0), full_matrices=False)
    np.testing.assert_allclose(pdist(embedding), pdist(left[:, :2] * values[:2]), atol=1e-5)


@pytest.mark.parametrize(
    "start",
    mostly_slow(
        lambda problem: jcmds.spectral_start(problem, P),
        lambda problem: jcmds.closed_form(problem, P),
        lambda problem: jcmds.complete_cases_start(KEY, problem, P),
    ),
    ids=["spectral", "closed_form", "complete_cases"],
)
def test_starts_beat_a_random_one_with_missing_pairs(start):
    gains = []
    for seed in range(10):
        problem = jcmds.make_problem(*toy(seed)[:3])
        drawn = jcmds.random_start(KEY, problem, P)
        gains.append(jcmds.stress(problem, start(problem)) / jcmds.stress(problem, drawn))
    assert np.isfinite(gains).all()
    assert np.median(gains) < 0.8


def test_a_floor_keeps_a_negative_coefficient_alive():
    """The nearer two objects are in the second feature, the more they differ."""
    data = toy(gaps=None)
    closeness = np.exp(-squareform(pdist(data.known[:, 1:]))) - np.eye(len(data.known))
    problem = jcmds.make_problem(squareform(pdist(data.known[:, :1])) + 3 * closeness, data.known)
    ranks = [
        np.linalg.matrix_rank(jcmds.closed_form(problem, P, floor=f).effects) for f in (0.0, 1e-4)
    ]
    assert ranks == [1, 2]


def test_a_tall_block_of_low_rank_gets_a_whole_orthonormal_basis():
    random = np.random.default_rng(0)
    block = random.normal(size=(1501, 3)) @ random.normal(size=(3, 16))
    basis = np.asarray(jax.jit(_orthonormal)(block))
    np.testing.assert_allclose(basis.T @ basis, np.eye(16), atol=1e-12)
    np.testing.assert_allclose(basis @ (basis.T @ block), block, atol=1e-11)
