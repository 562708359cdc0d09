from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import InputError, plot
from jcmds.inputs.observed import Observed
from jcmds.results import misfit
from tests.plot.examples import example
from tests.toy import toy


def test_shepard_joins_by_label_and_leaves_out_missing_pairs(ax):
    result = example()
    matrix = squareform(2 * pdist(result.configuration))
    matrix[0, 1] = matrix[1, 0] = np.nan
    frame = pd.DataFrame(matrix, result.labels, result.labels).iloc[::-1]
    given, fitted = plot.shepard(result, frame, ax=ax).collections[0].get_offsets().T
    assert len(given) == 15 * 14 // 2 - 1
    np.testing.assert_allclose(given, 2 * fitted)


def test_shepard_draws_the_transformation(ax):
    knots = np.array([[0.0, 0.1], [1, 0.2], [4, 3]])
    result = example(transformation=knots)
    plot.shepard(result, pdist(result.configuration), ax=ax)
    np.testing.assert_array_equal(ax.lines[0].get_xydata(), knots)


def test_shepard_refuses_other_objects(ax):
    with pytest.raises(InputError, match="3 objects, but 15 rows in the fit"):
        plot.shepard(example(), [1, 2, 3], ax=ax)
    labels = ["s0", "s1", "other"]
    with pytest.raises(InputError, match="'other'"):
        plot.shepard(example(), pd.DataFrame(1 - np.eye(3), labels, labels), ax=ax)


def test_restarts_are_ranked_and_failures_counted(ax):
    best, rest = plot.restarts(example(), ax=ax).lines
    assert best.get_xydata().tolist() == [[1, 0.1], [2, 0.1]]
    assert rest.get_xydata().tolist() == [[3, 0.3]]
    assert ax.texts[0].get_text().startswith("1 failed")


def test_stress_by_dimension_takes_fits_or_a_cross_validation(ax):
    plot.stress_by_dimension([example(5, 3, stress=0.1), example(5, 1, stress=0.4)], ax=ax)
    plot.stress_by_dimension(SimpleNamespace(n_components=[1, 3], stress=[0.4, 0.1]), ax=ax)
    assert [line.get_xydata().tolist() for line in ax.lines] == [[[1, 0.4], [3, 0.1]]] * 2


@pytest.mark.parametrize("results", [[], {}, {"a": 1}, 3])
def test_anything_but_results_is_refused(ax, results):
    with pytest.raises(InputError, match="needs a"):
        plot.stress_by_dimension(results, ax=ax)


def test_the_loss_is_named(ax):
    result = example(loss=0.05, settings={"level": "ratio", "loss": "huber"})
    assert plot.restarts(result, ax=ax).get_ylabel() == "final Huber loss"
    assert plot.convergence(result, ax=ax).get_ylabel().startswith("Huber loss above")
    penalized = example(loss=0.2, settings={"level": "ratio", "loss": "squared", "penalty": True})
    assert plot.restarts(penalized, ax=ax).get_ylabel() == "final stress plus penalty"


@pytest.mark.parametrize("as_list", [False, True])
def test_misfit_counts_specificities_weights_and_disparities(as_list, monkeypatch):
    monkeypatch.setattr(misfit, "_AT_ONCE", 40)
    random, (first, second) = np.random.default_rng(1), np.triu_indices(15, 1)
    given, weights, disparities = random.normal(size=105), random.random(105), random.random(105)
    private = random.random(15)
    result = example(
        specificities=private, disparities=disparities if as_list else squareform(disparities)
    )
    if as_list:
        observed = Observed(given, weights, None, 15, (first, second))
    else:
        observed = Observed(squareform(given), squareform(weights), None, 15)
    fitted = np.sqrt(pdist(result.configuration) ** 2 + private[first] + private[second])
    squares = squareform(weights * (disparities - fitted) ** 2)

    found = misfit.Misfit.of(result, observed)
    np.testing.assert_allclose(found.sample(200), [given, fitted])
    some, theirs = found.sample(20)
    np.testing.assert_allclose(theirs, fitted[np.isin(given, some)])
    expected = squares.sum(1) / 2 / np.sum(weights * disparities**2)
    np.testing.assert_allclose(found.stress_by_object(), expected)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jcmds.FitWarning")
@pytest.mark.parametrize("case", ["negative and weighted", "a list with specificities"])
def test_the_objects_parts_sum_to_the_stress_of_a_real_fit(case):
    data = toy(gaps=None)
    if case == "negative and weighted":
        given = squareform(squareform(data.dissimilarities) - 2)
        options = {"level": "ordinal", "weights": data.weights}
    else:
        first, second = np.nonzero(np.triu(data.weights))
        given = jcmds.Pairs(second, first, data.dissimilarities[first, second], len(data.known))
        options = {"specificities": True, "weights": "sammon"}
    result = jcmds.fit(given, data.known, **options)
    parts = misfit.Misfit.of(result, given, options["weights"]).stress_by_object()
    assert parts.sum() == pytest.approx(result.stress, rel=1e-5)
