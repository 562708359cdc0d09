import itertools
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import InputError, InputWarning
from jcmds.analysis import permutations
from jcmds.inputs.observed import Observed
from tests.studies import study

REFERENCE = Path(__file__).parents[3] / "shared" / "data" / "reference" / "vegan_adonis2.csv"


def simulated(n=24, seed=0):
    random = np.random.default_rng(seed)
    labels = [f"s{index}" for index in range(n)]
    batch, dose = np.arange(n) % 3, random.normal(size=n)
    vectors = random.normal(size=(n, 5)) + np.eye(5)[batch] + 0.4 * dose[:, None]
    known = pd.DataFrame({"batch": np.array(list("abc"))[batch], "dose": dose}, labels)
    return pd.DataFrame(squareform(pdist(vectors, "cityblock")), labels, labels), known


def naive(square, full, reduced):
    """R² and F from the Gower matrix and hat matrices."""
    n = len(square)
    centring = np.eye(n) - 1 / n
    gower = -0.5 * centring @ square**2 @ centring
    big, small = (centring @ x @ np.linalg.pinv(centring @ x, 1e-10) for x in (full, reduced))
    own, rest = big - small, centring - big
    mean_squares = [np.trace(part @ gower) / np.trace(part) for part in (own, rest)]
    return np.trace(own @ gower) / np.trace(gower), mean_squares[0] / mean_squares[1]


def assert_equal(left, right):
    pd.testing.assert_frame_equal(left.to_frame(), right.to_frame())


def test_shares_and_f_follow_the_definition():
    square, known = simulated()
    frame = jcmds.permanova(square, known).to_frame()
    coded = pd.get_dummies(known).to_numpy(float)  # dose comes first
    expected = [naive(square.to_numpy(), coded, rest) for rest in (coded[:, :1], coded[:, 1:])]
    np.testing.assert_allclose(frame[["r2", "f"]], expected, rtol=1e-10)
    assert frame["df"].to_dict() == {"batch": 2, "dose": 1}


@pytest.mark.filterwarnings("ignore:Column 'date' holds dates")
@pytest.mark.parametrize("name", ["mite", "digester", "moving_pictures"])
def test_it_agrees_with_adonis2(name):
    square, known = study(name)
    expected = pd.read_csv(REFERENCE, index_col=["study", "feature"]).loc[name]
    frame = jcmds.permanova(square, known[expected.index], n_permutations=9999).to_frame()
    np.testing.assert_allclose(frame[["df", "r2", "f"]], expected[["df", "r2", "f"]], rtol=1e-8)
    error = np.sqrt(2 * expected.p * (1 - expected.p) / 9999)
    assert (abs(frame.p - expected.p) < 3.5 * error).all()


def test_p_is_the_share_of_all_orders_within_the_strata():
    square, known = (x.to_numpy() for x in simulated(7))
    dose, strata = known[:, 1:].astype(float), np.array([0, 1, 0, 1, 1, 0, 1])
    orders = [list(x) for x in itertools.permutations(range(7)) if (strata[[*x]] == strata).all()]
    f = np.array([naive(square, dose[order], 0 * dose)[1] for order in orders])
    test = jcmds.permanova(square, dose, strata=strata, n_permutations=19_999)
    assert test.p[0] == pytest.approx(np.mean(f >= f[0]), abs=0.01)


def test_a_feature_of_whole_strata_is_permuted_among_them():
    subject = np.repeat(np.arange(6), [2, 3, 2, 4, 1, 3])
    square, known = simulated(len(subject))
    square, dose, age = (
        square.to_numpy(),
        known[["dose"]].to_numpy(),
        np.array([1, 2, 4, 7, 8, 9.0]),
    )
    orders = itertools.permutations(age)
    f = np.array([naive(square, np.c_[dose, np.array(x)[subject]], dose)[1] for x in orders])
    test = jcmds.permanova(square, np.c_[dose, age[subject]], strata=subject, n_permutations=19_999)
    assert test.f[1] == pytest.approx(f[0])
    assert test.p[1] == pytest.approx(np.mean(f >= f[0]), abs=0.01)
    assert test.n_permuted.tolist() == [15, 6]


def test_it_says_how_far_the_features_are_confounded():
    square, known = simulated()
    known["dose"] += known.batch == "a"
    test, by_batch = jcmds.permanova(square, known), known.dose.groupby(known.batch)
    assert test.confounding[1] == pytest.approx(by_batch.transform("mean").var() / known.dose.var())
    assert test.r2_alone[1] == pytest.approx(jcmds.permanova(square, known.dose).r2[0])


def test_a_true_null_is_rejected_at_the_stated_rate():
    random, p = np.random.default_rng(0), []
    for seed in range(1000):
        batch, noise = random.normal(size=(2, 30))
        vectors = random.normal(size=(30, 5)) + 0.4 * batch[:, None]
        known = np.column_stack([batch, 0.7 * batch + 0.7 * noise])
        p.append(jcmds.permanova(pdist(vectors), known, n_permutations=99, seed=seed).p[1])
    assert 0.03 <= np.mean(np.array(p) <= 0.05) <= 0.07


def test_strata_are_joined_by_label_or_named():
    square, known = simulated()
    test = jcmds.permanova(square, known, strata=known.batch.to_numpy())
    for strata in ("batch", known.batch[::-1], known.batch.tolist()):
        assert_equal(jcmds.permanova(square, known[::-1], strata=strata), test)
    assert test.p[0] == 1
    assert test.p[1] < 0.05


def test_units_batches_and_the_kind_of_seed_do_not_matter(monkeypatch):
    square, known = simulated()
    test = jcmds.permanova(square, known)
    monkeypatch.setattr(permutations, "BATCH", 5000)
    assert_equal(jcmds.permanova(square * 1e200, known.assign(dose=known.dose * 1e-9 + 1e-5)), test)
    assert jcmds.permanova(square, known, seed=jax.random.key(0)).p[1] < 0.05


def test_objects_with_a_gap_are_left_out_and_counted():
    square, known = simulated()
    known.iloc[0, 0] = known.iloc[1, 1] = np.nan
    test = jcmds.permanova(square, known)
    assert_equal(test, jcmds.permanova(square.iloc[2:, 2:], known))
    assert "22 of 24 objects" in repr(test)


def test_missing_pairs_cost_the_objects_that_lack_the_most():
    square, known = simulated()
    holed = square.copy()
    holed.iloc[0, 3:6] = holed.iloc[3:6, 0] = np.nan
    with pytest.warns(InputWarning, match="left out 's0' for missing"):
        assert_equal(jcmds.permanova(holed, known), jcmds.permanova(square.iloc[1:, 1:], known))


def test_a_whole_list_is_a_square_and_a_sparse_one_is_refused():
    square, known = (x.to_numpy() for x in simulated())
    whole = Observed(squareform(square), None, None, 24, np.triu_indices(24, 1))
    assert_equal(jcmds.permanova(whole, known), jcmds.permanova(square, known))
    n = 200_000  # whose square would not fit in memory
    chain = Observed(np.ones(n - 1), None, None, n, (np.arange(n - 1), np.arange(1, n)))
    with pytest.raises(InputError, match="needs every pair"):
        jcmds.permanova(chain, np.arange(n))


def test_a_feature_that_the_others_determine_is_not_tested():
    square, known = simulated()
    frame = jcmds.permanova(square, known.assign(lab=known.batch == "a")).to_frame()
    assert frame["df"].tolist() == [1, 1, 0]
    assert frame.loc["lab", "r2"] == 0
    assert frame.loc["lab", ["f", "p"]].isna().all()


def test_a_feature_that_explains_everything_is_significant():
    dose = np.random.default_rng(0).normal(size=12)
    test = jcmds.permanova(pdist(dose[:, None]), dose)
    assert (test.r2[0], test.p[0]) == pytest.approx((1, 0.001))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"known": None}, "at least one known feature"),
        ({"known": np.r_[1.0, 2.0, np.full(22, np.nan)]}, "2 objects have all of their values"),
        ({"known": np.full(24, np.nan)}, "0 objects have all of their values"),
        ({"dissimilarities": np.zeros((24, 24))}, "are zero"),
        ({"n_permutations": -1}, "n_permutations must be"),
        ({"strata": "subject"}, "strata names 'subject'"),
        ({"strata": [1, 2]}, "2 rows in strata"),
        ({"strata": np.eye(24)}, "must be a vector"),
        ({"strata": pd.Series({"s0": 1})}, "no row for 's1'"),
    ],
)
def test_bad_input_is_named(changes, message):
    square, known = simulated()
    with pytest.raises(InputError, match=message):
        jcmds.permanova(**{"dissimilarities": square, "known": known} | changes)
