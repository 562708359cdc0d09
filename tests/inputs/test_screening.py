"""Codes for gaps and similarities are named, and real data are left in peace."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import InputWarning, Pairs
from jcmds.inputs.faults import OutlyingFeature, OutlyingPair, OutlyingValue
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import read_observed
from jcmds.inputs.rectangle import read_rectangle

AGES = [30, 41, 58, 22, 43, 51, 67, 48]
STUDIES = Path(__file__).parents[3] / "shared" / "data" / "studies"


def distances(n, n_axes=3):
    return pdist(np.random.default_rng(n).normal(size=(n, n_axes)))


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        ([*AGES, -999, -999], ["-999"]),
        ([*AGES, -99], ["-99"]),
        ([*AGES, -888, 998, 999], ["-888", "998", "999"]),
        ([*AGES, *[999] * 70, np.nan], ["999"]),
        ([0, 1] * 4 + [-9], ["-9"]),
        (pd.to_datetime([f"2024-03-{day:02}" for day in range(1, 9)] + ["1900-01-01"]), None),
    ],
)
def test_outlying_features_are_named(values, codes):
    with pytest.warns(OutlyingFeature, match="column 'x' holds .* far outside the rest") as caught:
        read_table({"x": values}, None, len(values))
    assert [warning.message.value for warning in caught] == (codes or ["1900-01-01"])
    assert " for 8, " in str(caught[0].message)


@pytest.mark.parametrize(
    "values", [[*AGES, 99], [0, 1, 10, 100] * 3, [0] * 9 + [1000], [*AGES, *range(2000, 2005)]]
)
def test_wide_features_are_not(values):
    assert read_table(values, None, len(values)).known[:, 0].tolist() == values


@pytest.mark.parametrize("n", [5, 20, 300])
@pytest.mark.parametrize(("code", "level"), [(1000, "ratio"), (99, "ratio"), (-99, "interval")])
@pytest.mark.parametrize("listed", [False, True])
def test_an_outlying_pair_is_named(n, code, level, listed):
    values = distances(n)
    values[2], values[5] = code, np.nan
    given = Pairs(*np.triu_indices(n, 1), values, n) if listed else values
    with pytest.warns(OutlyingPair, match=rf"hold {code} for \(0, 3\)") as caught:
        read_observed(given, level=level)
    assert [warning.message.value for warning in caught] == [str(code)]


def test_an_outlying_pair_of_a_new_object_is_named():
    with pytest.warns(OutlyingPair, match=r"1000 for \(0, 'c'\)"):
        read_rectangle([1, 2, 1000, 3, 2.5, 1.5], None, list("abcdef"))


def test_a_far_object_is_no_code():
    points = np.random.default_rng(0).normal(size=(300, 2))
    points[7] = 1000
    assert read_observed(pdist(points)).values.max() > 1000


@pytest.mark.parametrize("n", [12, 200])
def test_similarities_without_a_diagonal_are_named(n):
    similarities = 100 - distances(n)
    for given in (similarities, Pairs(*np.triu_indices(n, 1), similarities, n)):
        with pytest.warns(InputWarning, match="look like similarities.*from_similarities"):
            read_observed(given)
    assert read_observed(jcmds.from_similarities(similarities, maximum=100)).n_objects == n


@pytest.mark.parametrize("n", [12, 30, 100])
def test_noise_is_not_taken_for_similarities(n):
    for values in np.random.default_rng(0).random((100, n * (n - 1) // 2)):
        assert read_observed(values).n_objects == n
    assert read_observed(np.ones(n * (n - 1) // 2)).n_objects == n


@pytest.mark.parametrize(
    ("years", "first", "last"), [(range(48, 95, 4), 1948, 1992), (range(60, 68), 1960, 1967)]
)
def test_short_years_do_not_land_in_the_future(years, first, last):
    with pytest.warns(InputWarning, match=f"two digits, and .* is read as 19 April {first}"):
        times = read_table([f"19-Apr-{year}" for year in years], None, len(years)).values[:, 0]
    assert (times.min().year, times.max().year) == (first, last)


def test_short_years_that_belong_in_the_future_stay_there_with_a_warning():
    with pytest.warns(InputWarning, match="read as 19 April 2060"):
        read_table([f"19-Apr-{year}" for year in (20, 21, 22, 23, 60)], None, 5)


def read_quietly(dissimilarities, known):
    """Older notes, such as that on dates as batches, are not at issue."""
    observed = read_observed(dissimilarities)
    with warnings.catch_warnings(action="ignore"):
        warnings.simplefilter("error", OutlyingValue)
        warnings.filterwarnings("error", ".*two digits")
        return observed, read_table(known, None, observed.n_objects)


@pytest.mark.skipif(not STUDIES.is_dir(), reason="The studies are not in ../shared/data/studies.")
@pytest.mark.parametrize("folder", sorted(STUDIES.glob("*")), ids=lambda folder: folder.name)
def test_real_studies_get_no_warning_until_they_are_flipped(folder):
    path = next(folder.glob("dissimilarities.*"), None)
    if path is None:
        values = pdist(pd.read_csv(folder / "features.csv.gz", index_col=0))
    elif path.suffix == ".npy":
        values = np.load(path)
    else:
        values = squareform(pd.read_csv(path, index_col=0), checks=False)
    known = pd.read_csv(folder / "known.csv")
    usable = [
        name for name in known if known[name].dtype.kind in "if" or known[name].nunique() < 20
    ]
    observed, table = read_quietly(values, known[usable])
    assert table.features
    with pytest.warns(InputWarning, match="look like similarities"):
        read_observed(values.max() - squareform(observed.values))


def test_kinship_gets_no_warning(kinship):
    assert read_quietly(kinship.dissimilarities, kinship.known)[1].features


@pytest.mark.parametrize("n", [30, 100, 1000])
def test_car_brands_get_no_warning(n):
    for seed in range(10):
        cars = jcmds.datasets.car_brands(n, complete=0.1 + seed / 10, seed=seed)
        assert read_quietly(cars.dissimilarities, cars.known)[1].features
