import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds.analysis.dimensions import eigenvalues, n_standing_out


def count(vectors, known=None, decimals=15):
    known = np.empty((len(vectors), 0)) if known is None else known
    return n_standing_out(eigenvalues(squareform(pdist(vectors)).round(decimals), known))


@pytest.mark.parametrize(("width", "uneven"), [(10, 0), (50, 0), (500, 0), (50, 0.25)])
def test_noise_seldom_has_structure(width, uneven):
    random = np.random.default_rng(0)
    clouds = random.normal(size=(200, 60, width)) * random.lognormal(0, uneven, (200, 60, 1))
    assert np.mean([count(vectors, decimals=3) > 0 for vectors in clouds]) <= 0.08


def test_three_planted_dimensions_are_found_among_50_of_noise():
    clouds = np.random.default_rng(0).normal(size=(200, 60, 53)) * np.r_[3, 3, 3, np.ones(50)]
    assert np.mean([count(vectors) == 3 for vectors in clouds]) >= 0.9


@pytest.mark.parametrize("width", [1, 2, 6])
def test_exact_distances_give_their_rank(width):
    assert count(np.random.default_rng(0).normal(size=(20, width))) == width


def test_many_clusters_are_no_noise():
    random = np.random.default_rng(0)
    assert count(random.normal(size=(200, 50)) + 8 * np.eye(50)[np.arange(200) % 10]) == 9


def test_known_features_are_not_counted():
    vectors = np.random.default_rng(0).normal(size=(30, 3))
    assert [count(vectors, vectors[:, :q]) for q in range(4)] == [3, 2, 1, 0]


def test_a_handful_of_objects_cannot_tell():
    vectors = np.random.default_rng(0).normal(size=(12, 2))
    assert (count(vectors[:11]), count(vectors)) == (None, 2)
