"""The statistics by themselves, against slow and plain versions. Nothing here fits a map."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist, squareform

from jcmds.imputation import regression, tuning
from jcmds.imputation.cells import as_cells
from jcmds.imputation.estimates import MEAN_ABSOLUTE, estimate, held_out, judge, without_strays
from jcmds.imputation.predictors import Predictors
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import read_observed
from jcmds.placement.survey import survey
from jcmds.results.beliefs import Beliefs, student_quantile


def scaled(square, level="ratio"):
    imputer = survey(read_observed(square, level=level), level, 3, 1, None)
    return imputer.coordinates.take(imputer.rows.argsort())


def learned(points, known):
    table, objects = read_table(known, None, len(points)), scaled(squareform(pdist(points)))
    cells = as_cells(table.features, table.known)
    predictors = Predictors(objects, table.features, cells)
    untried = judge(predictors, np.full(cells.shape, np.nan), 4)
    errors = held_out(predictors, untried, table.gaps)
    return predictors, estimate(predictors, objects, cells), errors


@pytest.mark.parametrize("freedom", [1, 4, 100])
def test_students_quantiles(freedom):
    for level in (0.5, 0.9, 0.999):
        expected = stats.t.ppf((1 + level) / 2, freedom)
        assert student_quantile(level, freedom) == pytest.approx(expected, rel=1e-4)


def test_the_mean_absolute_value_is_that_of_our_t():
    assert stats.t.expect(abs, (tuning.FREEDOM,)) == pytest.approx(MEAN_ABSOLUTE, abs=1e-3)


def test_held_out_predictions_are_those_of_refits(monkeypatch):
    monkeypatch.setattr(regression, "RIDGES", np.array([0.5]))
    random = np.random.default_rng(0)
    inputs = random.normal(size=(30, 5))
    targets = inputs[:, :1] + random.normal(size=(30, 1))
    fitted = regression.regress(inputs, targets)
    design, penalty = np.c_[inputs, np.ones(30)], np.diag([0.5 * inputs.var(0).sum()] * 5 + [0])
    for row in range(30):
        x, y = np.delete(design, row, 0), np.delete(targets, row, 0)
        expected = design[row] @ np.linalg.solve(x.T @ x + penalty, x.T @ y)
        assert fitted.held_out[row] == pytest.approx(expected)


@pytest.mark.parametrize(("n", "missing", "tolerance"), [(700, 0, 1e-4), (120, 0.3, 0.05)])
def test_the_scaling_recovers_a_cloud(n, missing, tolerance):
    random = np.random.default_rng(0)
    pairs = pdist(random.normal(size=(n, 6)))
    square = squareform(np.where(random.random(len(pairs)) < missing, np.nan, pairs))
    found = pdist(scaled(square).points)
    assert np.std(found / found.mean() - pairs / pairs.mean()) < tolerance


@pytest.mark.parametrize(
    ("level", "change"), [("interval", lambda d: 3 * d - 9), ("ordinal", np.exp)]
)
def test_the_scaling_uses_no_more_than_the_level_allows(level, change):
    pairs = pdist(np.random.default_rng(0).normal(size=(60, 4)))
    first, second = (scaled(squareform(d), level) for d in (pairs, change(pairs)))
    np.testing.assert_allclose(pdist(first.points), pdist(second.points), atol=0.1)


def test_another_feature_tells_what_the_dissimilarities_do_not():
    random = np.random.default_rng(0)
    points, height = random.normal(size=(200, 5)), random.normal(size=200)
    known = {
        "height": np.where(np.arange(200) < 10, np.nan, height),
        "span": np.where(np.arange(200) < 60, np.nan, height + 0.1 * random.normal(size=200)),
    }
    predictors, (values, scales, _), _ = learned(points, known)
    assert np.std(values[10:60, 1] - height[10:60]) < 0.2
    assert scales[:10, 1].min() > 3 * scales[10:60, 1].max()  # those lack the height too
    assert predictors.regression(1)[1].evidence < tuning.SOME_EVIDENCE


def test_probabilities_are_right_about_as_often_as_they_say():
    random = np.random.default_rng(0)
    centres, levels = random.normal(size=(12, 6)), random.integers(12, size=900)
    points = centres[levels] + 0.7 * random.normal(size=(900, 6))
    gaps = np.arange(900) < 450
    names = np.array(list("abcdefghijkl"), object)
    _, found, errors = learned(points, {"kind": np.where(gaps, None, names[levels])})
    right = (found.cells[:, 0] == levels)[gaps]
    assert right.mean() > np.mean(cdist(points, centres).argmin(1) == levels) - 0.05
    assert found.probabilities[gaps].max(1).mean() == pytest.approx(right.mean(), abs=0.05)
    assert errors[0, 0] == pytest.approx(1 - right.mean(), abs=0.05)


@pytest.mark.parametrize("n_seen", [2, 3, 5])
def test_very_few_examples_give_wide_and_finite_answers(n_seen):
    seen = np.arange(12) < n_seen
    known = {
        "x": np.where(seen, np.arange(12.0) ** 2, np.nan),
        "kind": np.where(seen, np.array(["a", "b"] * 6, object), None),
    }
    _, found, errors = learned(np.random.default_rng(0).normal(size=(12, 3)), known)
    assert np.isfinite([found.cells, found.scales]).all()
    assert np.isfinite(errors).all()
    assert found.scales[~seen, 0].min() > 0.3 * np.nanstd(known["x"])
    np.testing.assert_allclose(found.probabilities.sum(1), 1)


def test_each_features_free_cells_are_judged_by_their_own_errors():
    random = np.random.default_rng(0)
    points, noise = random.normal(size=(2, 100, 3))
    predictors = learned(points, points + 0.3 * noise)[0]
    free = judge(predictors, predictors.cells + [0.1, 0.1, 1] * noise[::-1], 4)
    assert free.better.tolist() == [True, True, False]
    changes = [0.3, 3, 0] * noise
    assert without_strays(free, predictors, changes, noise > 0).better.tolist() == [1, 0, 0]


def test_a_number_that_is_never_negative_stays_so():
    points = np.random.default_rng(0).normal(size=(60, 2))
    amount = np.where(points[:, 0] > -0.5, 1 + 2 * points[:, 0], np.nan)
    predictors, found, _ = learned(points, {"amount": amount, "change": amount - 1})
    assert predictors.nonnegative.tolist() == [True, False]
    assert found.cells[:, 0].min() == 0

    features = read_table(found.cells, None, 60).features
    beliefs = Beliefs(np.ones((1, 2)), np.full(2, 10), np.zeros((1, 0)), predictors.nonnegative)
    lower, upper = beliefs.intervals(features, np.full((1, 2), -3.0), 0.9)
    assert lower[0, 0] == 0 < upper[0, 0]
    assert upper[0, 1] < 0
