"""Distances from features: the same from every door, dense or sparse."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.spatial.distance import cdist, pdist, squareform

from jcmds import InputError, InputWarning
from jcmds.inputs import metric
from jcmds.inputs.metric import Metric

RANDOM = np.random.default_rng(0)
COUNTS = RANDOM.poisson(1.0, (40, 9)) + np.eye(40, 9)[RANDOM.integers(9, size=40)]
EVERYONE = np.arange(30)


@pytest.mark.parametrize("form", [np.array, sparse.csr_matrix, sparse.dok_array])
@pytest.mark.parametrize("name", metric.METRICS)
def test_it_agrees_with_scipy_and_learns_its_scales_from_the_fitted_objects(
    name, form, monkeypatch
):
    monkeypatch.setattr(metric, "BLOCK", 100)
    table = COUNTS > 0 if name in metric.BINARY else COUNTS
    old, new = table[:30], table[30:]
    scales = {
        "seuclidean": {"V": COUNTS[:30].var(0, ddof=1)},
        "mahalanobis": {"VI": np.linalg.inv(np.cov(COUNTS[:30].T))},
    }.get(name, {})
    distances, expected = Metric(form(old), name), cdist(table, old, name, **scales)
    np.testing.assert_allclose(distances.square(), squareform(pdist(old, name)), atol=1e-12)
    np.testing.assert_allclose(distances.between(EVERYONE, EVERYONE), expected[:30], atol=1e-12)
    for rows in (form(new), new):
        np.testing.assert_allclose(distances.from_new(rows), expected[30:], atol=1e-12)


@pytest.mark.parametrize("form", [np.array, sparse.csr_array])
def test_no_digits_are_lost_far_from_the_origin_or_within_tight_clusters(form):
    points = RANDOM.normal(size=(30, 70)) + 1e8 + 1e6 * (EVERYONE[:, None] % 3)
    distances, exact = Metric(form(points)), squareform(pdist(points))
    np.testing.assert_allclose(distances.square(), exact, rtol=1e-10)
    np.testing.assert_allclose(distances.between(EVERYONE, EVERYONE), exact, rtol=1e-10)


def test_whole_numbers_keep_their_ties():
    exact = squareform(pdist(COUNTS[:30]))
    np.testing.assert_array_equal(Metric(COUNTS).between(EVERYONE, EVERYONE), exact)


def changed(row, value, column=slice(None)):
    frame = pd.DataFrame(COUNTS, copy=True).add_prefix("s", axis=0).add_prefix("otu")
    frame.iloc[row, column] = value
    return frame


@pytest.mark.parametrize(
    ("features", "name", "message"),
    [
        (changed(3, 0), "braycurtis", "empty sample: 's3'"),
        (sparse.csr_array(changed(3, 0)), "cosine", "all zero.*: 3"),
        (changed(3, 2), "correlation", "all equal: 's3'"),
        (changed(3, -1, 2), "braycurtis", r"cannot be negative.* -1 at \('s3', 'otu2'\)"),
        (sparse.csr_array(changed(3, np.nan, 2)), "euclidean", r"nan at \(3, 2\)"),
        (changed(slice(None), 1, 4), "seuclidean", "constant: 'otu4'"),
        (COUNTS[:9], "mahalanobis", "more objects than features"),
        (COUNTS, "bray", "mean metric='braycurtis'.* jaccard is presence and absence"),
        (COUNTS, lambda u, v: -1 if u[0] else 1, "not defined for"),
    ],
)
def test_features_that_a_metric_cannot_use_are_named(features, name, message):
    with pytest.raises(InputError, match=message):
        Metric(features, name).square()


def test_doubtful_features_get_a_warning():
    with pytest.warns(InputWarning, match="presence and absence"):
        jaccard = Metric(COUNTS, "jaccard").square()
    np.testing.assert_array_equal(squareform(jaccard), pdist(COUNTS > 0, "jaccard"))
    with pytest.warns(InputWarning, match="look like dissimilarities"):
        Metric(jaccard)


@pytest.mark.parametrize(
    ("name", "params", "same"),
    [("l1", {}, "cityblock"), ("nan_euclidean", {}, "euclidean"), ("l2", {"squared": True}, "sqe")],
)
def test_the_names_and_arguments_of_scikit_learn(name, params, same):
    expected = squareform(pdist(COUNTS, same))
    np.testing.assert_allclose(Metric(COUNTS, name, params).square(), expected, atol=1e-7)
