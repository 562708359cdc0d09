import dataclasses

import numpy as np
import pandas as pd
import pytest

from jcmds import FitWarning, InputError
from jcmds.inputs.features import Feature
from jcmds.results.caveats import warn_about
from jcmds.results.leftovers import leftovers, much_left
from jcmds.results.points import Placement, Points
from tests.plot.examples import AGE, example


def design(result, names):
    coded = pd.get_dummies(result.to_frame()[names]).to_numpy(float)
    return np.column_stack([np.ones(len(coded)), coded])


def residuals(result, names):
    columns = design(result, names)
    return result.embedding - columns @ np.linalg.lstsq(columns, result.embedding)[0]


def tilted(result, slope):
    """With its first feature pushed into the map."""
    return dataclasses.replace(result, embedding=result.embedding + slope * result.coded[:, :1])


def test_the_adjusted_map_is_the_residual_of_least_squares():
    result = tilted(example(), 1)
    np.testing.assert_allclose(result.adjusted, residuals(result, ["age", "site"]), atol=1e-12)


def test_what_is_left_is_each_feature_s_own_r_squared():
    result = tilted(example(), 1)
    total = result.embedding.var(0).sum()
    expected = {x: 1 - residuals(result, [x]).var(0).sum() / total for x in ("age", "site")}
    assert result.left_in_map == pytest.approx(expected)


def test_units_origins_and_repeated_columns_do_not_matter():
    result = example(features=[AGE, Feature("dose")])
    far = dataclasses.replace(result, imputed=result.imputed * [1e-12, 1e6] + [0, 1e12])
    np.testing.assert_allclose(far.adjusted, result.adjusted, atol=1e-8)
    twice = dataclasses.replace(result, imputed=result.imputed[:, [0, 0]])
    np.testing.assert_allclose(twice.adjusted, residuals(result, ["age"]), atol=1e-12)


def test_without_features_there_is_nothing_to_take_out():
    result = example(features=())
    np.testing.assert_allclose(result.adjusted, result.embedding - result.embedding.mean(0))
    assert (result.left_in_map, leftovers(result)) == ({}, [])


def test_a_placement_is_adjusted_by_the_regression_of_its_fit():
    result = tilted(example(), 1)
    members = {field.name: getattr(result, field.name) for field in dataclasses.fields(Points)}
    members |= {name: members[name][:1] for name in ("labels", "embedding", "imputed", "gaps")}
    placement = Placement(**members, stress=np.zeros(1), trend=result.trend)
    np.testing.assert_allclose(placement.adjusted, result.adjusted[:1])
    with pytest.raises(InputError, match="Place its objects again"):
        _ = dataclasses.replace(placement, trend=None).adjusted


def test_much_left_is_a_warning_that_points_to_the_adjusted_map():
    result = tilted(example(40), 2)
    share = max(np.corrcoef(result.coded[:, 0], axis)[0, 1] ** 2 for axis in result.embedding.T)
    with pytest.warns(FitWarning, match=rf"'age' \({share:.0%} of dim.\)\. .*adjusted"):
        warn_about(result)


def test_a_short_axis_that_a_feature_fills_is_a_warning():
    result = example(100, features=[AGE])
    result = tilted(dataclasses.replace(result, embedding=result.adjusted * [6, 1]), [0, 1.5])
    assert result.left_in_map["age"] < 0.1
    assert [(left.name, left.axis) for left in much_left(result)] == [("age", 1)]
    assert leftovers(result, [0]) == []


def test_an_axis_of_rounding_errors_is_not_judged():
    result = example(features=[AGE])
    flat = dataclasses.replace(result, embedding=result.adjusted * [1, 0])
    assert leftovers(tilted(flat, [0, 1e-9])) == []


def test_a_little_is_no_warning_however_sure():
    result = tilted(example(3000), 0.3)
    assert result.left_in_map["age"] > 0.05
    assert much_left(result) == []


def test_chance_is_seldom_a_warning_however_large():
    random, result = np.random.default_rng(0), example(10, 1)
    maps = [dataclasses.replace(result, embedding=random.normal(size=(10, 1))) for _ in range(300)]
    assert np.mean([max(each.left_in_map.values()) > 0.25 for each in maps]) > 0.3
    assert np.mean([bool(much_left(each)) for each in maps]) < 0.03


def test_values_imputed_from_the_map_are_no_evidence():
    result = example(60, features=[AGE])
    gaps = np.arange(60)[:, None] >= 25
    imputed = np.where(gaps, 3 * result.embedding[:, :1], result.imputed)
    result = dataclasses.replace(result, gaps=gaps, imputed=imputed)
    assert result.left_in_map["age"] > 0.25
    assert much_left(result) == []
