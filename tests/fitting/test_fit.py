import json
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import optax
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import FitWarning, InputError, InputWarning
from tests.marks import mostly_slow
from tests.toy import EFFECTS, N, naive_stress, toy

LABELS = [f"o{index}" for index in range(N)]


def assert_same_map(a, b, atol=1e-5):
    assert a.stress == pytest.approx(b.stress, rel=1e-8)
    np.testing.assert_allclose(a.embedding, b.embedding, atol=atol)
    np.testing.assert_allclose(a.effects, b.effects, atol=atol)
    np.testing.assert_allclose(a.imputed, b.imputed, atol=10 * atol)


def test_result_is_consistent_and_canonical():
    data = toy()
    result = jcmds.fit(*data[:2])
    assert not jax.config.jax_enable_x64
    assert type(result.embedding) is np.ndarray
    assert result.embedding.dtype == np.float64
    assert result.converged
    assert result.stress == result.history[-1] == result.restart_stress.min()
    points = np.hstack([result.embedding, result.imputed @ result.effects])
    assert result.stress == pytest.approx(naive_stress(points, data.dissimilarities), rel=1e-10)
    assert result.stress1 == pytest.approx(result.stress**0.5)
    np.testing.assert_array_equal(result.imputed[~result.gaps], data.known[~np.isnan(data.known)])

    covariance = np.cov(result.embedding.T)
    np.testing.assert_allclose([*result.embedding.mean(0), covariance[0, 1]], 0, atol=1e-12)
    assert covariance[0, 0] > covariance[1, 1]
    np.testing.assert_allclose(result.effects, result.effects.T, atol=1e-12)
    assert_same_map(result, jcmds.fit(*data[:2], seed=1))


def test_a_seed_fixes_every_start():
    runs = [jcmds.fit(*toy()[:2], seed=seed).restart_stress for seed in (5, jax.random.key(5), 6)]
    np.testing.assert_array_equal(runs[0], runs[1])
    assert (runs[0][2:] != runs[2][2:]).any()


@pytest.mark.parametrize(
    "options",
    mostly_slow(
        {},
        {"weights": "given", "n_restarts": 1},
        {"weights": "sammon", "n_restarts": 1},
        {"level": "ordinal", "n_restarts": 1},
        {"level": "interval", "n_restarts": 1},
    ),
    ids=str,
)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:The dissimilarities say nothing")
def test_order_units_and_offsets_do_not_matter(seed, options):
    data = toy(seed, noise=0.2)

    def fit(rows=slice(None), length=1.0, weight=1.0, shift=0.0):
        weights = options.get("weights")
        weights = weight * data.weights[rows][:, rows] if weights == "given" else weights
        known = data.known[rows] + [shift, 0]
        result = jcmds.fit(
            length * data.dissimilarities[rows][:, rows], known, **options | {"weights": weights}
        )
        back = np.argsort(np.arange(N)[rows])
        return result.stress, result.embedding[back] / length, result.imputed[back] - [shift, 0]

    expected = fit()
    order = np.random.default_rng(seed).permutation(N)
    changes = (
        {"rows": order},
        {"length": 1e8, "weight": 1e-8},
        {"length": 1e-8, "weight": 1e8},
        {"shift": 1e6},
    )
    for change in changes:
        for found, wanted, atol in zip(fit(**change), expected, (1e-10, 1e-3, 1e-3), strict=True):
            np.testing.assert_allclose(found, wanted, atol=atol, err_msg=str(change))


def test_another_seed_tolerance_or_pattern_of_gaps_compiles_nothing():
    jcmds.fit(*toy(0)[:2])
    compiled = []

    def listen(event, duration, **details):
        compiled.extend([details] if "compile" in event else [])

    jax.monitoring.register_event_duration_secs_listener(listen)
    try:
        jcmds.fit(*toy(1, gaps="rows")[:2], seed=3, tol=1e-4, max_iter=999)
        jcmds.fit(*toy(2, gaps=None)[:2], min_decrease=1e-5)
        assert compiled == []
        jax.jit(lambda x: x + 1)(1.0)
        assert compiled
    finally:
        jax.monitoring.unregister_event_duration_listener(listen)


def test_fit_follows_a_reference_trajectory():
    cases = json.loads((Path(__file__).parents[1] / "data" / "cml_trajectories.json").read_text())
    case = next(case for case in cases if case["name"] == "incomplete-weighted-full-q2")
    options = {"solver": "smacof", "missing": "row", "tol": 0, "max_iter": case["steps"]}
    with pytest.warns(FitWarning) as caught:
        result = jcmds.fit(
            case["dissimilarities"],
            case["known"],
            weights=case["weights"],
            init=case["start"],
            **options,
        )
    assert "max_iter=15" in str(caught[0].message)
    assert (result.status, result.converged, len(result.restart_stress)) == ("max_iter", False, 1)
    np.testing.assert_allclose(result.history, case["expected"]["history"], rtol=0, atol=1e-8)
    np.testing.assert_allclose(result.imputed, case["expected"]["imputed"], rtol=0, atol=1e-8)


def test_noise_free_data_is_recovered_even_with_no_complete_object():
    data = toy(noise=0, gaps=None)
    scattered = np.where(np.arange(N)[:, None] % 2 == [0, 1], np.nan, data.known)
    for known in (toy(noise=0).known, scattered):
        result = jcmds.fit(data.dissimilarities, known)
        np.testing.assert_allclose(result.imputed, data.true_known, atol=1e-5)
        np.testing.assert_allclose(result.effects @ result.effects, EFFECTS @ EFFECTS.T, atol=1e-5)
        np.testing.assert_allclose(pdist(result.embedding), pdist(data.true_embedding), atol=1e-5)


@pytest.mark.slow
def test_both_models_agree_when_whole_rows_are_missing():
    data = toy(gaps="rows")[:2]
    assert_same_map(jcmds.fit(*data), jcmds.fit(*data, missing="row", init="spectral"))


@pytest.mark.slow
def test_an_earlier_result_is_already_converged():
    data = toy()[:2]
    options = {"missing": "row"}
    first = jcmds.fit(*data, init="spectral", **options)
    assert jcmds.fit(*data, init=first, **options).n_iter == 0


@pytest.mark.slow
def test_float32_converges_near_float64():
    single, double = (jcmds.fit(*toy()[:2], dtype=dtype) for dtype in (np.float32, None))
    assert single.status == "converged"
    assert single.stress == pytest.approx(double.stress, rel=1e-4)


@pytest.mark.slow
def test_a_failed_start_never_wins():
    """A huge step overflows unless the start is already at a minimum, where none is taken."""
    data, reckless = toy()[:2], optax.sgd(1e200)
    result = jcmds.fit(*data, solver=reckless, init=jcmds.fit(*data), n_restarts=3, tol=1e-6)
    assert result.restart_status == ["converged", "failed", "failed"]
    assert np.isnan(result.restart_stress[1:]).all()
    assert result.stress == result.restart_stress[0]
    with pytest.raises(InputError, match="lower its learning rate"):
        jcmds.fit(*data, solver=reckless, init="random", n_restarts=3)


def test_every_way_to_mark_a_missing_pair_means_the_same():
    data = toy()
    absent = (data.weights == 0) & ~np.eye(N, dtype=bool)
    with_nan = np.where(absent, np.nan, data.dissimilarities)
    garbage = np.where(absent, -np.inf, data.dissimilarities)
    expected = jcmds.fit(with_nan, data.known, n_restarts=1).history
    for dissimilarities, weights in [
        (np.ma.array(garbage, mask=absent), None),
        (garbage, ~absent),
        (squareform(with_nan, checks=False), None),
        (np.where(np.tri(N, dtype=bool), np.nan, with_nan), None),
    ]:
        found = jcmds.fit(dissimilarities, data.known, weights=weights, n_restarts=1).history
        np.testing.assert_array_equal(found, expected)


@pytest.mark.slow
def test_twins_land_together_even_with_sammon_weights():
    data = toy(gaps=None)
    rows = [0, *range(N - 1)]
    for weights in (None, "sammon"):
        result = jcmds.fit(
            data.dissimilarities[rows][:, rows], data.known[rows], weights=weights, n_restarts=1
        )
        np.testing.assert_allclose(result.embedding[0], result.embedding[1], atol=1e-5)


def test_labels_join_the_table_in_any_order():
    data = toy()
    matrix = pd.DataFrame(data.dissimilarities, LABELS, LABELS)
    table = pd.DataFrame(data.known, LABELS, ["a", "b"])
    expected = jcmds.fit(matrix, table).to_frame()
    assert (list(expected.index), list(expected)) == (LABELS, ["dim1", "dim2", "a", "b"])

    table.loc["unused"] = 99.0
    shuffled = table.sample(frac=1, random_state=0).astype("Float64")
    pd.testing.assert_frame_equal(
        jcmds.fit(matrix.iloc[:, ::-1], shuffled).to_frame(), expected, check_exact=True
    )
    empty = table.index[table.isna().all(axis=1)]
    with pytest.warns(InputWarning, match=f"no row for '{empty[0]}', '{empty[1]}'"):
        pd.testing.assert_frame_equal(jcmds.fit(matrix, table.drop(empty)).to_frame(), expected)


def test_a_feature_without_effect_is_reported():
    data = toy(noise=0)
    dissimilarities = pdist(np.hstack([data.true_embedding, data.true_known[:, :1]]))
    with pytest.warns(FitWarning, match="'v2' has almost no effect"):
        jcmds.fit(dissimilarities, data.known, missing="cell", min_decrease=1e-12)


def test_progress_shows_only_when_asked_or_watched(capsys):
    jcmds.fit(*toy()[:2])
    assert capsys.readouterr().err == ""
    jcmds.fit(*toy()[:2], progress=True)
    assert "/256" in capsys.readouterr().err


def test_importing_the_fit_loads_no_edge_library():
    edges = {"pandas", "matplotlib", "sklearn"}
    code = f"import sys, jcmds; jcmds.fit; print({edges} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
