import importlib
import inspect
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from scipy.sparse import csr_matrix
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import parametrize_with_checks

import jcmds
from jcmds.sklearn import ConditionalMDS

QUICK = {"solver": "smacof", "init": "spectral", "n_components": 1}  # the least to compile
# Thirty samples in two dimensions in all, as in the checks, so that `place` compiles once.
X = pd.DataFrame(np.random.default_rng(0).normal(size=(35, 2)), columns=["a", "b"]).add_prefix(
    "s", 0
)
KNOWN = X[["b"]] * 10
TRAIN, NEW = X[:30], X[30:]
# In so few samples, the two columns are correlated by chance.
pytestmark = pytest.mark.filterwarnings("ignore:Much of the map")


def expected_failures(estimator):
    reason = "A negative matrix is refused in the words of jcmds.fit, which name the objects."
    return (
        {"check_positive_only_tag_during_fit": reason} if estimator.metric == "precomputed" else {}
    )


@pytest.mark.slow  # the checks use many shapes, and each compiles
@parametrize_with_checks(
    [ConditionalMDS(init="spectral"), ConditionalMDS(metric="precomputed", init="spectral")],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def fitted():
    return ConditionalMDS(**QUICK).fit(TRAIN, known=KNOWN[::-1])


def test_it_has_every_option_of_fit_with_the_same_default():
    options = {name: p.default for name, p in inspect.signature(jcmds.fit).parameters.items()}
    del options["dissimilarities"], options["known"]
    options["random_state"] = options.pop("seed")
    assert ConditionalMDS().get_params() == options | {"metric": "euclidean", "metric_params": None}


def test_the_known_feature_is_taken_out_of_old_and_new_samples(fitted):
    assert fitted.result_.labels == list(TRAIN.index)
    assert fitted.effects_ == pytest.approx(0.1, rel=1e-3)
    both = np.vstack([fitted.embedding_, fitted.transform(NEW, known=KNOWN)])
    np.testing.assert_allclose(cdist(both, both), cdist(X[["a"]], X[["a"]]), atol=1e-4)


def test_rows_without_usable_labels_are_joined_by_position(fitted):
    repeated, backwards = [0] * 30, range(30, 0, -1)
    for samples, index in [(TRAIN.to_numpy(), backwards), (TRAIN.set_axis(repeated), repeated)]:
        embedding = clone(fitted).fit_transform(samples, known=KNOWN[:30].set_axis(index))
        np.testing.assert_allclose(embedding, fitted.embedding_, atol=1e-6)


def test_a_metric_and_its_precomputed_matrix_agree():
    metric = {"metric": "minkowski", "metric_params": {"p": 3}}
    matrix = pd.DataFrame(cdist(X, TRAIN, "minkowski", p=3), X.index, TRAIN.index)
    direct = ConditionalMDS(**metric, **QUICK).fit(TRAIN, known=KNOWN)
    given = ConditionalMDS(metric="precomputed", **QUICK).fit(matrix[:30], known=KNOWN)
    np.testing.assert_allclose(
        given.transform(matrix[30:], KNOWN), direct.transform(NEW, KNOWN), atol=1e-6
    )


@pytest.mark.parametrize("metric", ["euclidean", "seuclidean", "mahalanobis"])
@pytest.mark.parametrize("form", [np.array, csr_matrix])
def test_distances_are_exact_and_on_the_fits_scale(fitted, monkeypatch, metric, form):
    given, far = [], X.to_numpy() + 1e6
    for name in ("fit", "place"):
        spy = lambda *args, **_: given.append(args[-2]) or fitted.result_  # noqa: E731
        monkeypatch.setitem(vars(jcmds), name, spy)
    ConditionalMDS(metric=metric).fit(form(far[:30])).transform(form(far[:3]))
    np.testing.assert_allclose(given[0], squareform(pdist(far[:30], metric)), rtol=1e-9)
    np.testing.assert_allclose(given[1], given[0][:3], rtol=1e-9)


def test_dissimilarities_passed_as_features_are_pointed_out(fitted):
    with pytest.warns(jcmds.InputWarning, match="'precomputed'"):
        clone(fitted).fit(cdist(TRAIN, TRAIN), known=KNOWN[:30])


def test_an_estimator_from_before_the_later_parameters_still_works(fitted):
    state = dict(fitted.__getstate__())
    del state["specificities"], state["loss"], state["penalty"]
    (old := ConditionalMDS.__new__(ConditionalMDS)).__setstate__(state)
    assert repr(clone(old)) == repr(fitted)
    np.testing.assert_array_equal(old.transform(NEW, KNOWN), fitted.transform(NEW, KNOWN))


def test_a_pipeline_passes_known_by_name_or_by_routing(fitted):
    pipeline = make_pipeline(FunctionTransformer(), clone(fitted)).set_output(transform="pandas")
    frame = pipeline.fit_transform(TRAIN, conditionalmds__known=KNOWN)
    assert list(frame.columns) == ["conditionalmds0"]
    np.testing.assert_allclose(frame.loc[TRAIN.index], fitted.embedding_)
    other = -KNOWN  # unlike what would be imputed, so it shows whether it arrived
    with sklearn.config_context(enable_metadata_routing=True):
        placed = clone(pipeline).fit(TRAIN, known=KNOWN).transform(NEW, known=other)
    np.testing.assert_allclose(placed, fitted.transform(NEW, known=other))
    assert not np.allclose(placed, fitted.transform(NEW), atol=0.01)


def test_a_random_state_gives_the_seed(fitted):
    model = clone(fitted).set_params(random_state=np.random.RandomState(1)).fit(TRAIN, known=KNOWN)
    assert model.result_.settings["seed"] == np.random.RandomState(1).randint(2**31 - 1)


def test_without_scikit_learn_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn.base", None)
    monkeypatch.delitem(sys.modules, "jcmds.sklearn")
    with pytest.raises(ImportError, match=r"jcmds\[sklearn\]"):
        importlib.import_module("jcmds.sklearn")
