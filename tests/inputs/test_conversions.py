import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform
from sklearn.metrics.pairwise import rbf_kernel

from jcmds import InputError, InputWarning, from_correlations, from_similarities
from jcmds import kernel_dissimilarities as kernel

POINTS = np.random.default_rng(0).normal(size=(6, 4))
DISTANCES = squareform(pdist(POINTS))
LABELS = list("abcdef")
CASES = {
    "kernel": (kernel, DISTANCES),
    "similarities": (lambda values: from_similarities(values, maximum=1), 1 - DISTANCES),
    "correlations": (from_correlations, np.corrcoef(POINTS)),
}


@pytest.mark.parametrize("bandwidth", [None, 0.7])
def test_kernel_gives_distances_in_the_feature_space(bandwidth):
    gram = rbf_kernel(POINTS, gamma=0.5 / (bandwidth or np.median(pdist(POINTS))) ** 2)
    np.testing.assert_allclose(kernel(DISTANCES, bandwidth=bandwidth), np.sqrt(2 - 2 * gram))


def test_kernel_ignores_units_and_twins_and_keeps_small_distances():
    np.testing.assert_allclose(kernel(DISTANCES * 1e8), kernel(DISTANCES))
    assert kernel(pdist([[0], [0], [0], [0], [3]]))[0, 4] == pytest.approx(
        (2 - 2 / np.e**0.5) ** 0.5
    )
    np.testing.assert_allclose(kernel(DISTANCES, bandwidth=1e12), DISTANCES / 1e12)


@pytest.mark.parametrize(
    ("method", "similarities"),
    [
        ("subtract", 2 - DISTANCES),
        ("log", 40 * np.exp(-DISTANCES)),
        ("inner_product", POINTS @ POINTS.T),
    ],
)
def test_each_method_inverts_its_model(method, similarities):
    np.testing.assert_allclose(from_similarities(similarities, method), DISTANCES)


def test_correlations_give_distances_between_standardized_variables():
    centred = POINTS - POINTS.mean(1, keepdims=True)
    expected = squareform(pdist(centred / np.linalg.norm(centred, axis=1, keepdims=True)))
    np.testing.assert_allclose(from_correlations(np.corrcoef(POINTS)), expected)
    assert from_correlations([-1 - 1e-12, 0.5, -0.5], absolute=True)[0].tolist() == [0, 0, 1]


@pytest.mark.parametrize(("convert", "values"), CASES.values(), ids=CASES)
def test_every_form_gives_the_same(convert, values):
    expected, original = convert(values), values.copy()
    upper = np.triu(np.ones((6, 6), bool))
    np.testing.assert_allclose(convert(squareform(values, checks=False)), expected)
    np.testing.assert_allclose(convert(np.where(upper, np.nan, values)), expected)
    np.testing.assert_allclose(
        convert(np.ma.array(np.where(upper, 9, values), mask=upper)), expected
    )
    frame = convert(pd.DataFrame(values, LABELS, LABELS)[LABELS[::-1]])
    pd.testing.assert_frame_equal(frame, pd.DataFrame(expected, LABELS, LABELS))
    np.testing.assert_array_equal(values, original)


@pytest.mark.parametrize(("convert", "values"), CASES.values(), ids=CASES)
def test_a_missing_pair_stays_missing(convert, values):
    values = values.copy()
    values[1, 4] = values[4, 1] = np.nan
    np.testing.assert_array_equal(np.isnan(convert(values)), np.isnan(values))


def test_asymmetric_similarities_are_averaged_with_a_warning():
    with pytest.warns(InputWarning):
        assert from_similarities([[9, 2, 1], [4, 9, 1], [1, 1, 9]])[0].tolist() == [0, 6, 8]


def test_dissimilarities_given_as_similarities_get_a_warning():
    with pytest.warns(InputWarning, match="look like dissimilarities"):
        from_similarities(DISTANCES)


def frame(rows):
    return pd.DataFrame(rows, list("abc"), list("abc"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: kernel(DISTANCES, bandwidth=0), "bandwidth must be"),
        (lambda: from_similarities([1, 2, 3], "flip"), "'subtract', 'log'"),
        (lambda: from_similarities([1, 2, 3], maximum=2), r"maximum=2.*\(1, 2\) is 3"),
        (lambda: from_similarities([1, 2, 3], maximum=np.nan), "finite number"),
        (lambda: from_similarities([1, np.inf, 3]), r"finite.*\(0, 2\)"),
        (lambda: from_similarities([np.nan] * 3), "no value"),
        (lambda: from_similarities(frame(np.eye(3)), "log"), r"above zero.*\('a', 'b'\) is 0"),
        (lambda: from_similarities([1, 2, 3], "inner_product"), "needs the diagonal"),
        (lambda: from_similarities(DISTANCES, "inner_product"), "cannot exceed"),
        (lambda: from_similarities(np.eye(3), "inner_product", maximum=1), "no meaning"),
        (lambda: from_similarities(np.ones((3, 4))), "square"),
        (lambda: from_correlations([0.5, 1.2, 0]), r"\(0, 2\) is 1.2"),
        (lambda: from_correlations(frame(1 - np.eye(3))), r"diagonal.*\('a', 'a'\) is 0"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(InputError, match=message):
        call()
