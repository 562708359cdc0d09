"""Several matrices, in every form, over the union of their objects."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds import InputError, InputWarning, Pairs
from jcmds.inputs.observed import read_observed
from jcmds.inputs.raters import read_raters

LABELS, NAMES = list("abcde"), ["ann", "bo", "cy"]
ROWS = np.array([pdist(x) for x in np.random.default_rng(0).normal(size=(3, 5, 2))])
STACK = np.array([squareform(row) for row in ROWS])
FRAMES = {name: pd.DataFrame(x, LABELS, LABELS) for name, x in zip(NAMES, STACK, strict=True)}
SERIES = pd.concat({name: frame.stack() for name, frame in FRAMES.items()})
LONG = SERIES.rename_axis(["who", "one", "other"]).rename("d").reset_index()
UPPER = np.triu_indices(5, 1)


@pytest.mark.parametrize(
    "given",
    [STACK, list(STACK), STACK.tolist(), ROWS, list(ROWS), [Pairs(*UPPER, r, 5) for r in ROWS]],
)
def test_matrices_without_labels(given):
    raters = read_raters(given)
    assert (raters.names, raters.labels, raters.weights) == ([0, 1, 2], None, None)
    np.testing.assert_array_equal(raters.values, STACK)


@pytest.mark.parametrize(
    "given",
    [
        FRAMES | {"bo": FRAMES["bo"].iloc[::-1]},
        {name: frame.stack() for name, frame in FRAMES.items()},
        SERIES,
        LONG,
        LONG[["d", "one", "other", "who"]],
        SERIES.to_xarray(),
    ],
)
def test_matrices_with_labels(given):
    raters = read_raters(given)
    assert (raters.names, raters.labels) == (NAMES, LABELS)
    np.testing.assert_array_equal(raters.values, STACK)


@pytest.mark.parametrize("given", [STACK[0], ROWS[0], FRAMES["ann"], FRAMES["ann"].stack()])
def test_one_matrix_is_one_rater(given):
    np.testing.assert_array_equal(read_raters(given).values, STACK[:1])


@pytest.mark.parametrize("numbered", [False, True])
def test_a_rater_may_lack_objects(numbered):
    long = LONG[(LONG.who != "ann") | ((LONG.one != "a") & (LONG.other != "a"))]
    if numbered:
        long = long.assign(**{c: pd.Categorical(long[c]).codes for c in ("who", "one", "other")})
        with pytest.raises(InputError, match="Name that column 'rater'"):
            read_raters(long)
    raters, expected = read_raters(long.rename(columns={"who": "rater"})), STACK.copy()
    expected[0, 0, 1:] = expected[0, 1:, 0] = np.nan
    order = np.argsort(raters.labels)
    np.testing.assert_array_equal(raters.values[:, order][:, :, order], expected)


def test_weights_are_shared_or_each_raters_own():
    weights = np.where(STACK[:, :1, 1:2] == STACK, 0, 2 * STACK)
    expected = np.where((weights == 0) & (STACK > 0), np.nan, weights)
    frames = {n: pd.DataFrame(w, LABELS, LABELS)[::-1] for n, w in zip(NAMES, weights, strict=True)}
    for given in (weights, dict(reversed(frames.items()))):
        np.testing.assert_array_equal(read_raters(FRAMES, given).weights, expected)
    shared = read_raters(FRAMES, frames["ann"])
    np.testing.assert_array_equal(shared.weights, expected[[0, 0, 0]])
    np.testing.assert_array_equal(np.isnan(shared.values), np.isnan(expected))


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (-FRAMES["bo"].mask(np.eye(5) > 0), r"of rater 'bo' hold -.* for \('a', 'b'\)"),
        (FRAMES["bo"] + 1, "of rater 'bo', the diagonal"),
        (FRAMES["bo"] * np.nan, "Rater 'bo' has no pair"),
        (STACK[1], "Rater 'bo' has 5 objects without labels"),
    ],
)
def test_a_fault_names_its_rater(other, message):
    with pytest.raises(InputError, match=message):
        read_raters(FRAMES | {"bo": other})


def test_a_warning_names_its_rater():
    with pytest.warns(InputWarning, match="of rater 'bo' are not symmetric"):
        read_raters(FRAMES | {"bo": FRAMES["bo"] + np.tri(5, k=-1)})


@pytest.mark.parametrize("given", [STACK, list(STACK), STACK.tolist(), FRAMES, SERIES, LONG])
def test_a_fit_of_several_matrices_points_to_indscal(given):
    with pytest.raises(InputError, match=r"jcmds\.indscal"):
        read_observed(given)


def test_condensed_rows_point_to_indscal_too():
    with pytest.raises(InputError, match=r"shape is \(3, 10\).*jcmds\.indscal"):
        read_observed(ROWS)
