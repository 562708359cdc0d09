"""Lists of pairs in every form, and the graph that they make."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import squareform

import jcmds
from jcmds import InputError, InputWarning, Pairs
from jcmds.inputs import capacity, graph, lists
from jcmds.inputs.observed import read_observed
from jcmds.inputs.rectangle import read_rectangle

FIRST, SECOND = np.array([3, 0, 1, 4, 5]), np.array([2, 1, 2, 3, 4])
VALUES, WEIGHTS = np.array([1.0, 0, 3, 4, 5]), np.array([2.0, 3, 0, 5, 6])
LABELS = np.array(list("abcdef"))


def matrix(values):
    return sparse.coo_array((values, (FIRST, SECOND)), (6, 6))


def both_sides(values):
    ends = np.r_[FIRST, SECOND, :6], np.r_[SECOND, FIRST, :6]
    return sparse.csr_matrix((np.r_[values, values, np.zeros(6)], ends), (6, 6))


def series(values):
    return pd.Series(values, pd.MultiIndex.from_arrays([FIRST, SECOND]))


def dense(values):
    square = np.where(np.eye(6), 0, np.nan)
    square[FIRST, SECOND] = square[SECOND, FIRST] = values
    return square


FORMS = [lambda values: Pairs(FIRST, SECOND, values, 6), matrix, both_sides, series]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_list_and_keeps_its_zero(form):
    observed = read_observed(form(VALUES))
    assert observed.values.shape == (5,)
    assert (observed.ends[0] < observed.ends[1]).all()
    np.testing.assert_array_equal(observed.as_square().values, dense(VALUES))
    np.testing.assert_array_equal(observed.degrees, read_observed(dense(VALUES)).degrees)


@pytest.mark.parametrize("form", [*FORMS, dense])
@pytest.mark.parametrize("weights", [*FORMS, dense])
def test_weights_in_any_form_find_their_pairs(form, weights):
    observed = read_observed(form(VALUES), weights(WEIGHTS)).as_square()
    np.testing.assert_array_equal(observed.values, dense(np.where(WEIGHTS, VALUES, np.nan)))
    np.testing.assert_array_equal(observed.weights, dense(np.where(WEIGHTS, WEIGHTS, np.nan)))


def test_a_list_keeps_its_order_without_its_repeats_gaps_and_self_pairs():
    pairs = Pairs([3, 1, 2, 2, 0, 0, 2], [2, 1, 0, 3, 1, 3, 3], [1, 0, 2, 2, np.nan, 4, 6], 4)
    with pytest.warns(InputWarning, match=r"averaged. The worst pair is \(2, 3\): 1 and 6"):
        observed = read_observed(pairs, [1, 1, 5, 1, 1, 7, 1])
    assert np.transpose(observed.ends).tolist() == [[2, 3], [0, 2], [0, 3]]
    assert (observed.values.tolist(), observed.weights.tolist()) == ([3, 2, 4], [1, 5, 7])


@pytest.mark.parametrize("largest", [50, 2**62])
def test_sorting_is_stable_whether_or_not_positions_fit_beside_the_keys(largest):
    keys = np.random.default_rng(0).integers(largest - 50, largest, 200)
    np.testing.assert_array_equal(lists._sorted(keys.copy())[1], keys.argsort(kind="stable"))


def test_a_series_of_pairs_is_read_by_its_labels():
    square = pd.DataFrame(squareform(np.arange(1.0, 16)), LABELS, LABELS)
    pairs = {pair: square.loc[pair] for pair in itertools.combinations(LABELS, 2)}
    shuffled = pd.Series(pairs).sample(frac=1, random_state=0)
    for given in (shuffled, pairs, square.stack(), shuffled.reset_index()):
        observed = read_observed(given)
        np.testing.assert_array_equal(observed.values, square.loc[observed.labels, observed.labels])


@pytest.mark.parametrize(
    ("pairs", "weights", "message"),
    [
        (Pairs([0, 1], [1, 3], [1, 1], 3), None, "Pair 1 .* names object 3, .* from 0 to 2"),
        (Pairs([-1], [1], [1], 3), None, "names object -1"),
        (Pairs([0.5], [1], [1], 3), None, "names object 0.5"),
        (Pairs(["a"], ["b"], [1], 3), None, "Series indexed by both"),
        (Pairs([0, 1], [1], [1], 3), None, "vectors of one length"),
        (Pairs([0], [1], [1], 1), None, "n_objects must be"),
        (Pairs([0, 1], [1, 1], [1, 1], 3), None, "diagonal must be zero, but it is 1 for 1"),
        (Pairs([0, 1], [1, 2], [1, np.inf], 3), None, r"inf for \(1, 2\)"),
        (Pairs([0, 1], [1, 2], [1, -1], 3), None, r"-1 for \(1, 2\).*level='interval'"),
        (matrix(VALUES), -WEIGHTS, "weights hold -2"),
        (matrix(VALUES), WEIGHTS[:4], "4 weights for 5 listed pairs"),
        (matrix(VALUES), sparse.eye_array(3), "6 objects, but 3 rows in the weights"),
        (sparse.eye_array(3, 4), None, "not a square"),
    ],
)
def test_faults_are_named(pairs, weights, message):
    with pytest.raises(InputError, match=message):
        read_observed(pairs, weights)


@pytest.mark.parametrize("form", [*FORMS, dense])
@pytest.mark.parametrize("level", ["interval", "ordinal"])
def test_negative_values_are_kept_where_only_differences_or_order_count(form, level):
    observed = read_observed(form(VALUES - 2), level=level)
    np.testing.assert_array_equal(observed.as_square().values, dense(VALUES - 2))


def test_a_square_with_a_missing_pair_is_not_copied():
    square = squareform(np.random.default_rng(0).random(300 * 299 // 2))
    square[3, 250] = square[250, 3] = np.nan
    observed = read_observed(square)
    assert np.shares_memory(observed.values, square)
    assert observed.n_pairs == len(observed.pairs()[0]) == 300 * 299 // 2 - 1
    square[250, 3] = 7
    assert read_observed(square).values[3, 250] == 7


@pytest.mark.parametrize("n_pairs", [0, 150, 400, 5000])
def test_groups_are_those_that_scipy_finds(n_pairs, monkeypatch):
    monkeypatch.setattr(graph, "BATCH", 1)
    ends = np.random.default_rng(n_pairs).integers(300, size=(2, n_pairs))
    groups = jcmds.connected_groups(Pairs(*ends, np.zeros(n_pairs), 300))
    count, group = connected_components(sparse.coo_array((np.ones(n_pairs), ends), (300, 300)))
    assert sorted(groups) == [np.flatnonzero(group == g).tolist() for g in range(count)]


def test_what_needs_a_square_takes_a_list_only_if_it_can_hold_one(monkeypatch):
    assert jcmds.geodesic(matrix(VALUES), 2)[0, 5] == VALUES.sum()
    monkeypatch.setattr(capacity, "memory", lambda: 100)
    with pytest.raises(InputError, match="cannot take a list of pairs"):
        jcmds.kernel_dissimilarities(matrix(VALUES))


def test_new_objects_may_be_listed_too():
    expected = [[1, np.nan, 0], [np.nan, 2, np.nan]]
    stored = sparse.csr_array(([1, 0, 2], ([0, 0, 1], [0, 2, 1])), (2, 3))
    listed = pd.Series({("x", "a"): 1, ("c", "x"): 0, ("a", "b"): 9, ("y", "b"): 2})
    for given, labels in [(stored, None), (listed, ["x", "y"])]:
        rectangle = read_rectangle(given, None, list("abc"))
        np.testing.assert_array_equal(rectangle.values[:, rectangle.columns.argsort()], expected)
        assert rectangle.labels == labels
    with pytest.raises(InputError, match="cannot take the dissimilarities as Pairs"):
        read_rectangle(FORMS[0](VALUES), None, LABELS)
