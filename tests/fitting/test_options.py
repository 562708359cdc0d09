"""What `fit` adds to the core: padding, lists, specificities, losses, smoothing and settings."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import diagnostics
from jcmds.fitting import storage, workspace
from jcmds.metrics import average_canonical_correlation, procrustes_statistic
from tests.marks import mostly_slow
from tests.toy import EFFECTS, N, as_pairs, naive_stress, toy

pytestmark = pytest.mark.filterwarnings("ignore:Much of the map")
slow = pytest.mark.slow


def fit(*arguments, **options):
    return jcmds.fit(*arguments, missing="cell", **options)


@slow
@pytest.mark.parametrize(
    ("n", "options"),
    [
        (13, {"n_restarts": 6}),
        (13, {"n_restarts": 3, "solver": "smacof", "weights": "sammon", "level": "interval"}),
        (13, {"n_restarts": 4, "effects": "diagonal", "init": "complete_cases"}),
        (131, {"n_restarts": 3, "specificities": True, "weights": "given"}),
    ],
    ids=str,
)
def test_padding_changes_only_rounding(n, options, monkeypatch):
    data = toy(n=n)
    options = options | ({"weights": data.weights} if options.get("weights") == "given" else {})
    if n > 128:  # the spectral start is then iterative, and more columns make it a little better
        monkeypatch.setattr(workspace, "COMPONENTS", (0,))
    with pytest.warns(jcmds.FitWarning, match="max_iter"):
        padded = fit(*data[:2], max_iter=15, **options)
    monkeypatch.setattr(storage, "SIZES", (n,))
    monkeypatch.setattr(workspace, "COMPONENTS", (0,))
    with pytest.warns(jcmds.FitWarning, match="max_iter"):
        exact = fit(*data[:2], max_iter=15, **options)
    np.testing.assert_allclose(padded.restart_stress, exact.restart_stress, rtol=1e-8)
    np.testing.assert_allclose(padded.configuration, exact.configuration, atol=1e-7)


def test_a_padded_fit_reports_its_own_stress():
    data = toy(n=N - 3)
    result = fit(*data[:2])
    assert result.stress == pytest.approx(naive_stress(result.configuration, data.dissimilarities))
    assert result.restart_difference[np.argmin(result.restart_stress)] < 1e-12


@pytest.mark.parametrize("level", mostly_slow("ratio", "ordinal"))
def test_a_list_gives_the_fit_of_its_matrix(level):
    data = toy()
    pairs, weights = as_pairs(data.dissimilarities, data.weights)
    dense = fit(*data[:2], weights=data.weights, level=level, n_restarts=1)
    listed = fit(pairs, data.known, weights=weights, level=level, init=dense)
    assert listed.stress == pytest.approx(dense.stress, rel=1e-8)
    assert listed.stress1 == pytest.approx(dense.stress1, rel=1e-6)
    np.testing.assert_allclose(listed.configuration, dense.configuration, atol=1e-4)
    if level == "ordinal":
        expected = dense.disparities[pairs.first, pairs.second]
        np.testing.assert_allclose(listed.disparities, expected, atol=1e-4)


@slow
@pytest.mark.parametrize("kind", ["random", "neighbours"])
def test_a_mostly_missing_matrix_is_a_list_with_a_good_start(kind, monkeypatch):
    n, random = 1000, np.random.default_rng(0)
    points = random.random((n, 2))
    observed = random.random((n, n)) < 0.02
    if kind == "neighbours":
        observed[:] = False
        np.put_along_axis(observed, KDTree(points).query(points, 13)[1], True, axis=1)
    square = np.where(
        observed | observed.T | np.eye(n, dtype=bool), squareform(pdist(points)), np.nan
    )
    monkeypatch.delattr(storage.Tiles, "of")
    result = jcmds.fit(square)
    assert result.history[0] < 0.05
    assert procrustes_statistic(result.embedding, points) < 1e-6


@slow
def test_specificities_are_recovered_without_noise():
    data, own = toy(), np.linspace(0, 2, N)
    points = np.hstack([data.true_embedding, data.true_known @ EFFECTS])
    square = np.sqrt(squareform(pdist(points) ** 2) + (own[:, None] + own) * (1 - np.eye(N)))
    result = fit(square, data.known, specificities=True, n_restarts=8)
    np.testing.assert_allclose(result.specificities, own, atol=1e-4)
    np.testing.assert_allclose(pdist(result.embedding), pdist(data.true_embedding), atol=1e-4)
    np.testing.assert_allclose(result.imputed, data.true_known, atol=1e-4)
    assert diagnostics.is_monotone(result.history)


@slow
@pytest.mark.parametrize("level", ["interval", "ordinal"])
def test_specificities_do_not_collapse_a_map_whose_disparities_are_free(level):
    points = np.random.default_rng(0).normal(size=(30, 12)) * [3, 3, *[1] * 10]
    square = squareform(pdist(points))
    result = jcmds.fit(square, level=level, specificities=True, n_restarts=1)
    assert average_canonical_correlation(result.embedding, points[:, :2]) > 0.95
    assert result.stress > 1e-4
    assert result.embedding.std() > 1
    with jax.enable_x64(True):
        problem, params = diagnostics.rebuild(result, square)
        assert float(diagnostics.stress_by_object(problem, params).sum()) == pytest.approx(
            result.stress
        )


@slow
def test_gradients_go_through_a_list_with_specificities_and_a_loss(x64):
    data = toy(noise=0.02)
    pairs, _ = as_pairs(np.sqrt(data.dissimilarities**2 + 1), data.weights)

    @jax.jit
    @jax.value_and_grad
    def summary(values):
        listed = jcmds.Pairs(pairs.first, pairs.second, values, N)
        problem = jcmds.make_problem(listed, data.known, specificities=True, loss="huber")
        start = jcmds.given_start(problem, data.true_embedding, EFFECTS, data.true_known)
        params = jcmds.solve(problem, start, tol=1e-13, max_iter=5000).params
        return jnp.sum(params.specificities**2) + jnp.sum(params.embedding**2)

    step = 1e-5 * np.random.default_rng(0).normal(size=len(pairs.values))
    ahead, behind = (summary(pairs.values + sign * step)[0] for sign in (1, -1))
    np.testing.assert_allclose(summary(pairs.values)[1] @ step, (ahead - behind) / 2, rtol=1e-4)


@slow
@pytest.mark.parametrize("loss", ["huber", lambda r: jnp.log1p(25 * r**2)])
def test_a_robust_loss_discounts_the_wrong_pairs(loss):
    data = toy(gaps=None, noise=0.02)
    square, wrong = data.dissimilarities.copy(), [(0, 5), (2, 9), (7, 8)]
    for pair in wrong:
        square[pair] = square[pair[::-1]] = square[pair] + 5
    robust, plain = fit(square, data.known, loss=loss, n_restarts=8), fit(square, data.known)
    errors = [procrustes_statistic(r.embedding, data.true_embedding) for r in (robust, plain)]
    assert errors[0] < errors[1] / 10
    worst = robust.discounted[:3]
    assert sorted(zip(worst["first"], worst["second"], strict=True)) == wrong
    np.testing.assert_allclose(worst["residual"], 5, atol=0.3)
    assert robust.stress == pytest.approx(naive_stress(robust.configuration, square))
    assert robust.loss == robust.history[-1] != robust.stress
    assert diagnostics.is_monotone(robust.history)


@slow
def test_smoothing_finds_a_lower_minimum_of_many_dimensional_data():
    from sklearn.datasets import load_digits

    square = squareform(pdist(load_digits().data))
    plain, default = (jcmds.fit(square, init=init, n_restarts=1) for init in ("spectral", "auto"))
    assert default.stress < plain.stress * (1 - 1e-3)
    assert diagnostics.is_monotone(default.history)


@slow
def test_the_default_is_no_worse_where_smoothing_misleads():
    from sklearn.datasets import load_wine
    from sklearn.preprocessing import scale

    pairs = pdist(scale(load_wine().data))
    inits = "auto", "spectral", "smoothed"
    default, *others = (jcmds.fit(pairs, init=init).stress for init in inits)
    assert others[0] != pytest.approx(others[1], rel=1e-6)
    assert default <= min(others) * (1 + 1e-9)


@slow
def test_float32_passes_lead_to_the_float64_optimum(monkeypatch):
    data = toy(n=60)
    exact = fit(*data[:2], n_restarts=1)
    monkeypatch.setattr(workspace, "LARGE", 0)
    mixed = fit(*data[:2], n_restarts=1, tol=1e-7)
    assert mixed.stress == pytest.approx(naive_stress(mixed.configuration, data[0]), rel=1e-12)
    assert mixed.stress == pytest.approx(exact.stress, rel=1e-10)
    assert diagnostics.is_monotone(mixed.history)
    assert 0 < abs(mixed.history[1] / exact.history[1] - 1) < 1e-5


@slow
def test_many_levels_go_through_matrix_products():
    random, level = np.random.default_rng(0), np.arange(120) % 40
    truth = random.normal(size=(120, 2))
    square = squareform(pdist(np.hstack([truth, random.normal(size=(40, 3))[level]])))
    result = jcmds.fit(square, level, categorical=0, n_restarts=1, tol=1e-6)
    assert result.stress == pytest.approx(naive_stress(result.configuration, square), abs=1e-12)
    assert procrustes_statistic(result.embedding, truth) < 1e-3


def test_a_fit_works_under_debug_nans_and_a_mesh_of_the_users():
    data = toy()
    expected = fit(*data[:2]).stress
    with jax.set_mesh(jax.make_mesh((1,), ("theirs",))):
        assert fit(*data[:2]).stress == expected
    with jax.debug_nans(True):
        square = np.where(data.weights + np.eye(N) > 0, data.dissimilarities, np.nan)
        problem = jcmds.make_problem(square, data.known)
        assert jcmds.stress(problem, jcmds.random_start(jax.random.key(0), problem, 2)) > 0


@slow
@pytest.mark.filterwarnings("ignore:The dissimilarities say nothing")
@pytest.mark.parametrize("options", [{}, {"level": "ordinal"}, {"loss": "huber"}], ids=str)
def test_no_nan_leaves_a_program_of_a_fit(options):
    data = toy()
    with jax.debug_nans(True):
        result = jcmds.fit(*data[:2], weights=data.weights, n_restarts=2, **options)
        assert np.isfinite(jcmds.place(result, data.dissimilarities[:2]).embedding).all()


def test_float64_is_refused_on_a_tpu(monkeypatch):
    from types import SimpleNamespace

    from jcmds.runtime import devices

    monkeypatch.setattr(devices, "default_device", lambda: SimpleNamespace(platform="tpu"))
    with pytest.raises(jcmds.InputError, match="A TPU has no float64"):
        jcmds.fit(*toy()[:2], dtype="float64")
