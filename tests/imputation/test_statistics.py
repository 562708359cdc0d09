"""The statistics by themselves, against slow and plain versions. Nothing here fits a map."""

import numpy as np
import pytest
from scipy import stats
from scipy.spatial.distance import cdist, pdist, squareform

from jcmds.imputation import regression
from jcmds.imputation.evidence import as_cells
from jcmds.imputation.learner import Learner
from jcmds.imputation.regression import Basis, regress
from jcmds.imputation.scaling import Located, survey
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import read_observed
from jcmds.results.beliefs import student_reach


def surveyed(square, known, level="ratio"):
    table = read_table(known, None, len(square))
    n_map_axes = 2 + table.known.shape[1]
    imputer = survey(
        read_observed(square, level=level), level, n_map_axes, len(table.features), None
    )
    return table, imputer, Located(imputer.points, imputer.heights).take(imputer.rows.argsort())


def learned(points, known):
    table, imputer, objects = surveyed(squareform(pdist(points)), known)
    cells = as_cells(table.features, table.known)
    learner = Learner(imputer, table.features, cells[imputer.rows])
    learner.hear_trials(imputer, 4)
    return learner, objects, cells


@pytest.mark.parametrize("freedom", [1, 4, 100])
def test_students_quantiles(freedom):
    for level in (0.5, 0.9, 0.999):
        expected = stats.t.ppf((1 + level) / 2, freedom)
        assert student_reach(level, freedom) == pytest.approx(expected, rel=1e-4)


def test_held_out_predictions_are_those_of_refits(monkeypatch):
    monkeypatch.setattr(regression, "CONSTANT", 0)
    random = np.random.default_rng(0)
    inputs = random.normal(size=(30, 5))
    targets = inputs[:, :1] + random.normal(size=(30, 1))
    fitted = regress([Basis.exact(inputs)], targets)
    design, penalty = np.c_[inputs, np.ones(30)], np.diag([fitted.parts[0].ridge] * 5 + [0])
    for row in range(30):
        x, y = np.delete(design, row, 0), np.delete(targets, row, 0)
        expected = design[row] @ np.linalg.solve(x.T @ x + penalty, x.T @ y)
        assert fitted.held_out[row] == pytest.approx(expected)


@pytest.mark.parametrize(("n", "missing", "tolerance"), [(700, 0, 1e-4), (120, 0.3, 0.05)])
def test_the_scaling_recovers_a_cloud(n, missing, tolerance):
    random = np.random.default_rng(0)
    pairs = pdist(random.normal(size=(n, 6)))
    square = squareform(np.where(random.random(len(pairs)) < missing, np.nan, pairs))
    found = pdist(surveyed(square, np.arange(n))[2].points)
    assert np.std(found / found.mean() - pairs / pairs.mean()) < tolerance


@pytest.mark.parametrize(
    ("level", "change"), [("interval", lambda d: 3 * d - 9), ("ordinal", np.exp)]
)
def test_the_scaling_uses_no_more_than_the_level_allows(level, change):
    pairs = pdist(np.random.default_rng(0).normal(size=(60, 4)))
    first, second = (
        surveyed(squareform(d), np.arange(60), level)[2] for d in (pairs, change(pairs))
    )
    np.testing.assert_allclose(pdist(first.points), pdist(second.points), atol=0.1)


def test_another_feature_tells_what_the_dissimilarities_do_not():
    random = np.random.default_rng(0)
    points, height, plate = (
        random.normal(size=(200, 5)),
        random.normal(size=200),
        np.arange(200) % 8,
    )
    gaps, batch = np.arange(200) < 60, np.array(list("aabbccdd"), object)[plate]
    known = {
        "height": np.where(np.arange(200) < 10, np.nan, height),
        "span": np.where(gaps, np.nan, height + 0.1 * random.normal(size=200)),
        "plate": np.array(list("stuvwxyz"))[plate],
        "batch": np.where(gaps, None, batch),
    }
    learner, objects, cells = learned(points, known)
    chosen = learner.choose_levels(objects, cells)[0]
    values, scales = learner.estimate(objects, cells, chosen)
    assert (chosen[:, 3] == plate // 2).all()
    assert np.std(values[10:60, 1] - height[10:60]) < 0.2
    assert scales[:10, 1].min() > 3 * scales[10:60, 1].max()  # those lack the height too
    assert not learner.number_model(1).informed
    assert not learner.level_model(3).informed


def test_chances_are_right_about_as_often_as_they_say():
    random = np.random.default_rng(0)
    centres, levels = random.normal(size=(12, 6)), random.integers(12, size=900)
    points = centres[levels] + 0.7 * random.normal(size=(900, 6))
    gaps = np.arange(900) < 450
    names = np.array(list("abcdefghijkl"), object)
    learner, objects, cells = learned(points, {"kind": np.where(gaps, None, names[levels])})
    chosen, chances = learner.choose_levels(objects, cells)
    right = (chosen[:, 0] == levels)[gaps]
    assert right.mean() > np.mean(cdist(points, centres).argmin(1) == levels) - 0.05
    assert chances[gaps].max(1).mean() == pytest.approx(right.mean(), abs=0.05)
    assert learner.held_out(cells, True)[0, 0] == pytest.approx(1 - right.mean(), abs=0.05)


@pytest.mark.parametrize("n_seen", [2, 3, 5])
def test_very_few_examples_give_wide_and_finite_answers(n_seen):
    seen = np.arange(12) < n_seen
    known = {
        "x": np.where(seen, np.arange(12.0) ** 2, np.nan),
        "kind": np.where(seen, np.array(["a", "b"] * 6, object), None),
    }
    learner, objects, cells = learned(np.random.default_rng(0).normal(size=(12, 3)), known)
    chosen, chances = learner.choose_levels(objects, cells)
    values, scales = learner.estimate(objects, cells, chosen)
    assert np.isfinite([values, scales]).all()
    assert np.isfinite(learner.held_out(cells, True)).all()
    assert scales[~seen, 0].min() > 0.3 * np.nanstd(cells[:, 0])
    np.testing.assert_allclose(chances.sum(1), 1)
