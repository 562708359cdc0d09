"""Whole fits under missing="auto", in the shape of the car brands."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.datasets import car_brands
from jcmds.fitting.gaps import held_out_errors
from jcmds.imputation import tuning
from tests.toy import toy

pytestmark = pytest.mark.filterwarnings("ignore::jcmds.results.caveats.LeftoverWarning")
OPTIONS = {"n_components": 3, "n_restarts": 2, "tol": 1e-5}


def study(n=100):
    """Twenty dimensions, of which four features are noisy functions, with 30% of them hidden."""
    random = np.random.default_rng(0)
    points = random.normal(size=(n, 20)) / np.arange(1, 21) ** 0.4
    truth = points[:, :8] @ random.normal(size=(8, 4))
    truth = truth / truth.std(0) + 0.4 * random.normal(size=(n, 4))
    known = np.where(random.random(truth.shape) < 0.3, np.nan, truth)
    return squareform(pdist(points)), known, truth


def error(points, truth):
    return np.sqrt(np.mean((points.imputed - truth)[points.gaps] ** 2))


def coverage(points, truth):
    lower, upper = points.intervals(0.9)
    return ((lower <= truth) & (truth <= upper))[points.gaps].mean()


@pytest.mark.parametrize("large", [500, 100], ids=["free first", "fixed first"])
def test_free_cells_that_soak_up_misfit_are_overruled(monkeypatch, large):
    monkeypatch.setattr(tuning, "LARGE", large)
    square, known, truth = study()
    result, free = (jcmds.fit(square, known, missing=m, **OPTIONS) for m in ("auto", "cell"))
    assert result.settings["held"] == [0, 1, 2, 3]
    assert error(result, truth) < 0.6 < 0.75 < error(free, truth)
    assert 0.82 < coverage(result, truth) < 0.97
    assert result.held_out[:, 0].mean() == pytest.approx(error(result, truth), rel=0.2)
    assert result.held_out[:, 1] == pytest.approx(np.nanstd(known, 0), rel=0.02)
    assert all((end == known)[~result.gaps].all() for end in result.intervals(0.5))
    with pytest.raises(jcmds.InputError, match="missing='auto'"):
        free.intervals()


def test_where_the_papers_model_holds_the_result_is_the_papers():
    cars = car_brands(100, missing_cells=0.45)
    result, free = (
        jcmds.fit(cars.dissimilarities, cars.known, missing=m, **OPTIONS) for m in ("auto", "cell")
    )
    np.testing.assert_array_equal(result.imputed, free.imputed)
    np.testing.assert_array_equal(result.embedding, free.embedding)
    assert 0.82 < coverage(result, cars.true_known) < 0.97


def test_a_wrong_first_guess_is_undone(monkeypatch):
    monkeypatch.setattr(tuning, "LARGE", 100)
    monkeypatch.setattr(tuning, "UNEXPLAINED", 0)
    cars = car_brands(100, missing_cells=0.3)
    result, free = (
        jcmds.fit(cars.dissimilarities, cars.known, missing=m, **OPTIONS) for m in ("auto", "cell")
    )
    np.testing.assert_array_equal(result.imputed, free.imputed)
    assert 0.82 < coverage(result, cars.true_known) < 0.97


def test_placed_car_brands_are_covered_as_often_as_promised():
    shares = []
    for seed in range(5):
        cars = car_brands(300, missing_cells=0.3, seed=seed)
        result = jcmds.fit(cars.dissimilarities[:100, :100], cars.known[:100], **OPTIONS)
        placed = jcmds.place(result, cars.dissimilarities[100:, :100])
        shares.append(coverage(placed, cars.true_known[100:]))
        assert placed.intervals(0.99)[0].min() == result.intervals(0.99)[0].min() == 0
    assert 0.87 < np.mean(shares) < 0.93


def test_a_feature_of_noise_is_named_and_gets_about_its_mean():
    square, known, _ = study()
    known[:, 3] = np.where(np.isnan(known[:, 3]), np.nan, np.random.default_rng(1).normal(size=100))
    with pytest.warns(jcmds.FitWarning, match="say nothing clear about 'v4'"):
        result = jcmds.fit(square, known, **OPTIONS)
    assert result.imputed[result.gaps[:, 3], 3].std() < 0.3


def test_a_fit_without_gaps_imputes_for_new_objects(tmp_path):
    square, _, truth = study(250)
    result = jcmds.fit(square[:100, :100], truth[:100], **OPTIONS)
    new = square[100:, :100]
    placed = jcmds.place(result, new)
    assert error(placed, truth[100:]) < 0.6
    assert 0.85 < coverage(placed, truth[100:]) < 0.96
    assert result.held_out is None
    assert held_out_errors(result)[:, 0].mean() == pytest.approx(0.48, abs=0.1)

    few = jcmds.place(result, np.where(np.arange(100) < 12, new, np.nan))
    assert error(placed, truth[100:]) < error(few, truth[100:]) < 1
    assert coverage(few, truth[100:]) > 0.8

    result.save(tmp_path / "fit")
    again = jcmds.place(jcmds.load(tmp_path / "fit"), new[:7])
    np.testing.assert_allclose(again.intervals(), np.array(placed.intervals())[:, :7], atol=1e-8)


def test_dates_and_levels_together():
    data = toy(noise=0, gaps=None)
    days = 20_000 + 100 * data.known[:, 0]
    side = np.where(data.known[:, 1] > 0, "east", "west")
    square = squareform(pdist(np.c_[data.true_embedding, days / 100, 5 * (side == "east")]))
    known = pd.DataFrame({"when": pd.to_datetime(days, unit="D"), "side": side})
    known = known.mask(np.eye(16, 2, dtype=bool))
    result = jcmds.fit(square, known)
    for points in (result, jcmds.place(result, square, known)):
        assert np.array(points.intervals())[:, 0, 0] == pytest.approx(days[0], abs=10)
        assert points.probabilities("side").loc[1, side[1]] > 0.8
    check = jcmds.cross_validate(square, known)
    assert (check.error < check.baseline / 3).all()

    stored = replace(result, imputer=None, beliefs=None, trilaterated=result.configuration)
    assert jcmds.place(stored, square).imputed[:, 1].tolist() == side.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "options", [{"level": "ordinal"}, {"specificities": True}, {"loss": "huber"}], ids=str
)
def test_with_other_models_and_missing_pairs(options):
    square, known, truth = study()
    square[squareform(np.random.default_rng(1).random(4950) < 0.3)] = np.nan
    result = jcmds.fit(square, known, **OPTIONS | options)
    assert error(result, truth) < 0.7
    assert 0.8 < coverage(result, truth) < 0.98


@pytest.mark.slow
def test_a_sparse_list_of_pairs():
    cars = car_brands(300, missing_cells=0.3, noise=0.05)
    first, second = np.nonzero(np.triu(np.random.default_rng(0).random((300, 300)) < 0.2, 1))
    pairs = jcmds.Pairs(first, second, cars.dissimilarities[first, second], 300)
    result = jcmds.fit(pairs, cars.known, **OPTIONS)
    assert error(result, cars.true_known) < 0.08
    assert 0.8 < coverage(result, cars.true_known) < 0.98
