import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import InputError
from jcmds.analysis.check import check_fits
from jcmds.inputs.observed import Observed
from tests.plot.examples import example
from tests.toy import toy


def checked(pairs, most=6, stress1=(0.4, 0.3, 0.2, 0.09, 0.05, 0.04), **members):
    """With results made to order in place of fits."""
    square = squareform(pairs)
    observed = Observed(square, None, None, len(square))

    def fit_with(count):
        return example(len(square), count, [], stress1=stress1[count - 1], **members)

    return check_fits(fit_with, lambda: observed, most)


def planted(size=3, n=80):
    return pdist(np.random.default_rng(0).normal(size=(n, 53)) * np.r_[[size] * 3, np.ones(50)])


def test_it_suggests_what_stands_out_and_nothing_in_noise():
    found, noise = checked(planted()), checked(planted(size=1))
    assert (found.n_supported, found.suggested, len(found.to_frame())) == (3, 3, 6)
    assert (noise.n_supported, noise.suggested) == (0, 2)
    assert checked(planted(), most=2).n_supported == 2


def test_some_missing_pairs_do_no_harm_and_with_most_only_stress_is_left():
    pairs = planted()
    draws = np.random.default_rng(1).random(len(pairs))
    assert checked(np.where(draws < 0.1, np.nan, pairs)).n_supported == 3
    sparse = checked(np.where(draws < 0.6, np.nan, pairs))
    assert (sparse.n_supported, sparse.suggested) == (None, 4)


def test_the_fitted_transformation_is_undone_first():
    pairs = pdist(np.random.default_rng(0).normal(size=(60, 2)))
    curve = np.sort(np.c_[pairs**0.5, pairs], axis=0)
    assert checked(pairs**0.5).eigenvalues[2] > 0.01
    assert checked(pairs**0.5, transformation=curve).eigenvalues[2] < 1e-9


def test_discounted_pairs_are_no_dimensions():
    square = squareform(pdist(np.random.default_rng(0).normal(size=(40, 2))))
    square[[3, 9], [9, 3]] += 20
    assert checked(squareform(square)).n_supported > 2
    assert checked(squareform(square), discounts=np.array([[3, 9, 20, 0]])).n_supported == 2


def test_few_objects_allow_few_dimensions():
    assert len(checked(planted(n=4)).fits) == 3


@pytest.mark.filterwarnings("ignore::jcmds.FitWarning")
def test_its_fits_are_those_of_fit():
    data = toy(gaps=None, noise=0)
    found = jcmds.check(data.dissimilarities, data.known, max_components=2, seed=1)
    assert (found.n_supported, found.suggested) == (2, 2)
    same = jcmds.fit(data.dissimilarities, data.known, 1, seed=1)
    assert found.to_frame().stress1[1] == same.stress1
    assert "n_supported=2" in repr(found)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"max_components": 0}, "max_components must be"),
        ({"n_components": 3}, "as max_components"),
        ({"init": {"embedding": np.eye(3)}}, "must be a name"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        jcmds.check(np.ones(3), **options)
