import re

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import make_swiss_roll
from sklearn.manifold import Isomap

import jcmds
from jcmds import InputError, geodesic

ROLL = make_swiss_roll(200, random_state=0)[0]


def line(*positions):
    return squareform(pdist(np.array(positions, float)[:, None]))


@pytest.mark.parametrize("setting", [{"n_neighbors": 7}, {"radius": 6.0}])
def test_matches_isomap(setting):
    expected = Isomap(**{"n_neighbors": None} | setting).fit(ROLL).dist_matrix_
    np.testing.assert_allclose(geodesic(pdist(ROLL), **setting), expected, rtol=1e-10)


def test_labels_are_kept_and_missing_pairs_get_a_path():
    labels, matrix = list("dcba"), line(0, 1, 3, 6)
    frame = pd.DataFrame(matrix, labels, labels)
    gappy = frame.mask(frame == 6)[sorted(labels)]
    pd.testing.assert_frame_equal(geodesic(gappy, 3), frame)


def test_repeating_objects_changes_nothing():
    rows = np.random.default_rng(0).permutation([*range(200), *[3] * 10, *range(50)])
    expected = geodesic(pdist(ROLL), 7)[np.ix_(rows, rows)]
    np.testing.assert_allclose(geodesic(pdist(ROLL[rows]), 7), expected)


def test_twins_may_leave_fewer_objects_than_neighbours():
    np.testing.assert_array_equal(geodesic(line(0, 0, 0, 5), 3), line(0, 0, 0, 5))


@pytest.mark.parametrize("setting", [{"n_neighbors": 1}, {"radius": 0.5}])
def test_ties_do_not_depend_on_the_order(setting):
    random = np.random.default_rng(0)
    matrix = squareform(pdist(random.integers(0, 12, (40, 2))))
    order = np.ix_(*[random.permutation(40)] * 2)
    paths = geodesic(matrix, join=True, **setting)
    np.testing.assert_allclose(geodesic(matrix[order], join=True, **setting), paths[order])


def test_a_split_graph_names_its_parts():
    labels = list("abcdef")
    frame = pd.DataFrame(line(0, 0, 1, 2, 10, 11), labels, labels)
    message = r"2 parts, of sizes 4, 2 \(the smallest holds 'e', 'f'\).* radius=8\. .*join=True"
    with pytest.raises(InputError, match=message):
        geodesic(frame, radius=2)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("name", ["n_neighbors", "radius"])
def test_the_suggested_setting_is_the_smallest_that_works(name, seed):
    random = np.random.default_rng(seed)
    centres = random.normal(0, 20, (4, 2))
    distances = pdist(centres[random.integers(4, size=40)] + random.normal(size=(40, 2)))
    distances[random.random(len(distances)) < 0.1] = np.nan
    with pytest.raises(InputError) as caught:
        geodesic(distances, **{name: 1})
    text = re.search(rf"{name}=(\S+)\. ", str(caught.value))[1]
    enough, less = (
        (float(text), float(text) * 0.998) if name == "radius" else (int(text), int(text) - 1)
    )
    assert np.isfinite(geodesic(distances, **{name: enough})).all()
    with pytest.raises(InputError, match="falls into"):
        geodesic(distances, **{name: less})


def test_joining_adds_no_shortcut():
    corners = [(0, 0), (1, 0), (5, 0), (6, 0), (6, 4), (6, 5)]
    np.testing.assert_allclose(geodesic(pdist(corners), 1, join=True), line(0, 1, 5, 6, 10, 11))


def test_missing_pairs_can_split_the_graph_for_good():
    matrix = line(0, 1, 2, 3, 4)
    matrix[:2, 2:] = matrix[2:, :2] = np.nan
    with pytest.raises(InputError, match=r"sizes 3, 2.*No setting joins"):
        geodesic(matrix, 4, join=True)


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ({}, "either n_neighbors or radius"),
        ({"n_neighbors": 1, "radius": 1}, "not both"),
        ({"n_neighbors": 3}, "only 3 objects"),
        ({"n_neighbors": 1.5}, "whole number"),
        ({"radius": np.nan}, "above zero"),
    ],
)
def test_bad_settings_are_named(setting, message):
    with pytest.raises(InputError, match=message):
        geodesic(line(0, 1, 2), **setting)


@pytest.mark.slow
def test_conditional_isomap_unrolls_a_swiss_roll_and_finds_hidden_heights():
    points, angle = make_swiss_roll(1000, random_state=0)
    arc = (angle * np.hypot(1, angle) + np.arcsinh(angle)) / 2
    height, hidden = points[:, 1], np.arange(1000) % 2 == 0
    result = jcmds.fit(geodesic(pdist(points), 10), np.where(hidden, np.nan, height), 1)
    assert abs(np.corrcoef(result.embedding[:, 0], arc)[0, 1]) >= 0.99
    assert np.corrcoef(result.imputed[hidden, 0], height[hidden])[0, 1] >= 0.95
