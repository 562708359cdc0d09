from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import jcmds
from tests.marks import mostly_slow
from tests.toy import N, toy


def split(noise):
    """A fit of N labelled objects, and 50 more to place."""
    data = toy(noise=noise, n=N + 50)
    labels = [f"o{index}" for index in range(N + 50)]
    square = pd.DataFrame(data.dissimilarities, labels, labels)
    known = pd.DataFrame(data.known, labels, ["a", "b"])
    return data, jcmds.fit(square.iloc[:N, :N], known), square.iloc[N:, :N], known


def test_noise_free_objects_are_recovered():
    data, result, new, known = split(noise=0)
    expected = cdist(data.true_embedding[N:], data.true_embedding[:N])
    for dissimilarities, features in [
        (new, known),
        (new, None),
        (new.iloc[:, :3:-1], known[["b", "a"]]),
    ]:
        placed = jcmds.place(result, dissimilarities, features)
        assert placed.labels == list(new.index)
        np.testing.assert_allclose(cdist(placed.embedding, result.embedding), expected, atol=1e-5)
        np.testing.assert_allclose(placed.imputed, data.true_known[N:], atol=1e-5)


def test_singly_or_together_and_the_map_stays():
    _, result, new, known = split(noise=0.1)
    before = result.configuration.copy()
    together = jcmds.place(result, new, known).to_frame()
    singly = pd.concat(jcmds.place(result, new.loc[label], known).to_frame() for label in new.index)
    pd.testing.assert_frame_equal(singly, together, rtol=0, atol=1e-10)
    np.testing.assert_array_equal(result.configuration, before)


@pytest.mark.parametrize(
    "options",
    mostly_slow({}, {"missing": "row"}, {"weights": "sammon"}, {"level": "interval"}),
    ids=str,
)
def test_a_fitted_object_is_placed_where_it_is(options):
    data = toy()
    result = jcmds.fit(*data[:2], **options)
    placed = jcmds.place(result, np.where(np.eye(N), np.nan, data.dissimilarities), data.known)
    np.testing.assert_allclose(placed.configuration, result.configuration, atol=1e-4)
    np.testing.assert_allclose(placed.imputed, result.imputed, atol=1e-4)


def test_faults_are_named():
    _, result, new, known = split(noise=0)
    for dissimilarities, features, message in [
        (new.to_numpy()[:, :5], None, "each of the 16 fitted"),
        (new.rename(columns={"o3": "x"}), None, "not on the map: 'x'"),
        (-new, None, r"for \('o16', 'o0'\)"),
        (new.reindex(["lost"]), None, "no dissimilarity from 'lost'"),
        (new, known.add_prefix("x"), "but the fit has 'a', 'b'"),
    ]:
        with pytest.raises(jcmds.InputError, match=message):
            jcmds.place(result, dissimilarities, features)
    with pytest.raises(jcmds.InputError, match="indscal"):
        jcmds.place(replace(result, saliences=np.ones((2, 4))), new)
    with pytest.warns(jcmds.FitWarning, match="too few dissimilarities.*'o16'"):
        jcmds.place(result, new.iloc[:1].where(np.arange(N)[None] < 2))
