from pathlib import Path

import numpy as np
import optax
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.diagnostics import is_monotone
from tests.marks import mostly_slow
from tests.toy import EFFECTS, N, toy

pytestmark = pytest.mark.filterwarnings("ignore:Much of the map")
slow = pytest.mark.slow

RATERS = Path(__file__).parents[3] / "shared" / "data" / "raters"
DATA = toy(gaps=None)
SALIENCES = np.random.default_rng(0).uniform(0.4, 1.6, (8, 4))
KNOWN = np.where((np.arange(N) % 3 == 0)[:, None] & [True, False], np.nan, DATA.true_known)


def matrices(noise=0.0):
    seen = [
        np.hstack([DATA.true_embedding * s[:2], DATA.true_known * s[2:] @ EFFECTS])
        for s in SALIENCES
    ]
    pairs = np.array([pdist(points) for points in seen])
    pairs *= np.exp(noise * np.random.default_rng(1).normal(size=pairs.shape))
    return np.array([squareform(each) for each in pairs])


def rater_stress(result, stack):
    """From the public members alone."""
    found, p = [], result.embedding.shape[1]
    for square, own in zip(stack, result.saliences, strict=True):
        points = np.hstack([result.embedding * own[:p], result.coded * own[p:] @ result.effects])
        pairs = squareform(square, checks=False)
        pairs = pairs / np.sqrt(np.nanmean(pairs**2))
        found.append(np.nanmean((pairs - pdist(points)) ** 2))
    return np.array(found)


def test_axes_saliences_and_gaps_are_recovered_though_raters_lack_pairs_and_objects():
    labels = [f"o{k}" for k in range(N)]
    frames = {f"r{k}": pd.DataFrame(m, labels, labels) for k, m in enumerate(matrices())}
    frames["r1"] = frames["r1"].iloc[:2:-1, :2:-1]
    frames["r2"].iloc[4, 5] = frames["r2"].iloc[5, 4] = np.nan
    known = pd.DataFrame(KNOWN, labels)
    result = jcmds.indscal(frames, known, missing="cell", n_restarts=4)
    assert (result.raters, result.labels) == (list(frames), labels)
    assert result.stress < 1e-10
    np.testing.assert_allclose(result.imputed, DATA.true_known, atol=1e-4)
    shared = abs(np.corrcoef(result.embedding.T, DATA.true_embedding.T)[:2, 2:])
    np.testing.assert_allclose(shared.max(1), 1, atol=1e-8)
    ratios = result.saliences / SALIENCES[:, [*shared.argmax(1), 2, 3]]
    assert np.linalg.svdvals(ratios)[1] < 1e-4  # a factor for each rater, and one for each column
    np.testing.assert_allclose(np.mean(result.saliences**2, axis=0), 1)


@pytest.mark.parametrize(
    "solver", mostly_slow("accelerated", "smacof", optax.lbfgs()), ids=["ours", "smacof", "optax"]
)
def test_every_solver_reaches_one_minimum_and_reports_its_own_stress(solver):
    stack = matrices(0.1)
    stack[0, :3, 3:] = stack[0, 3:, :3] = np.nan
    result = jcmds.indscal(stack, KNOWN, missing="cell", solver=solver, n_restarts=4)
    np.testing.assert_allclose(result.rater_stress, rater_stress(result, stack), rtol=1e-9)
    assert result.stress == pytest.approx(result.rater_stress.mean(), rel=1e-12)
    default = jcmds.indscal(stack, KNOWN, missing="cell", n_restarts=4)
    assert result.stress == pytest.approx(default.stress, rel=1e-8)
    assert result.converged
    assert is_monotone(result.history) or not isinstance(solver, str)


@slow
@pytest.mark.filterwarnings("ignore::jcmds.FitWarning")
@pytest.mark.parametrize("effects", ["full", "diagonal"])
def test_majorization_never_rises_with_weights_a_category_and_random_starts(effects):
    known = pd.DataFrame({"x": KNOWN[:, 0], "kind": list("abc" * 6)[:N]})
    weights = [toy(seed).weights * (1 + seed) for seed in range(8)]
    options = {"solver": "smacof", "init": "random", "n_restarts": 1, "max_iter": 200}
    for seed in range(3):
        result = jcmds.indscal(
            matrices(0.3),
            known,
            weights=weights,
            effects=effects,
            missing="cell",
            seed=seed,
            **options,
        )
        assert is_monotone(result.history)
        assert result.history[-1] < result.history[0] / 2
    assert result.saliences.shape == (8, 4)


@slow
@pytest.mark.parametrize("scales", [[1], [1, 5, 0.1]], ids=str)
def test_equal_matrices_give_the_distances_of_fit(scales):
    square, known = toy()[:2]
    result = jcmds.indscal([scale * square for scale in scales], known)
    expected = jcmds.fit(square, known)
    unit = np.sqrt(np.mean(squareform(square) ** 2))
    np.testing.assert_allclose(
        pdist(result.configuration) * unit, pdist(expected.configuration), atol=1e-4
    )
    np.testing.assert_allclose(result.intervals(), expected.intervals(), atol=1e-3)


@slow
@pytest.mark.parametrize(
    ("name", "smacof"),
    [
        ("helm", 0.0197276),
        ("bread", 0.065234),
        ("rsa92_judgments", 0.1312281),
        ("rsa92_fmri", 0.1408625),
    ],
)
def test_stress_on_real_raters_is_at_most_smacofs(name, smacof):
    if not RATERS.is_dir():
        pytest.skip("The raters are not in ../shared/data/raters.")
    assert jcmds.indscal(np.load(RATERS / f"{name}.npy")).stress <= smacof * 1.0001


@slow
def test_a_bootstrap_has_the_spread_of_a_jackknife_and_is_saved(tmp_path):
    stack, options = matrices(0.2), {"known": DATA.true_known, "n_restarts": 2}
    result = jcmds.indscal(stack, n_bootstrap=200, **options)
    others = [jcmds.indscal(np.delete(stack, k, 0), **options).embedding for k in range(8)]
    maps = [x @ np.matmul(*np.linalg.svd(x.T @ result.embedding)[::2]) for x in others]
    spread = np.trace(result.covariances, axis1=1, axis2=2)
    assert 0.7 < np.median(spread / (7 * np.var(maps, axis=0).sum(1))) < 1.4
    result.save(tmp_path)
    np.testing.assert_array_equal(jcmds.load(tmp_path).covariances, result.covariances)


def test_too_few_raters_are_pointed_out(monkeypatch):
    with pytest.raises(jcmds.InputError, match="2 raters are too few"):
        jcmds.indscal(matrices()[:2], n_bootstrap=100)
    with pytest.raises(jcmds.FitWarning, match="as few as 5 raters"):  # warnings are errors here
        jcmds.indscal(matrices()[:5], n_bootstrap=100)


@pytest.mark.parametrize(
    "option",
    [
        {"level": "ordinal"},
        {"loss": "huber"},
        {"specificities": True},
        {"missing": "row"},
        {"weights": "sammon"},
        {"penalty": lambda *_: 0.0},
        {"init": {"embedding": DATA.true_embedding}},
        {"solver": jcmds.smacof_step},
    ],
    ids=lambda option: next(iter(option)),
)
def test_an_option_that_only_fit_has_is_refused_by_name(option):
    with pytest.raises(jcmds.InputError, match=f"indscal lacks.* {next(iter(option))}"):
        jcmds.indscal(matrices(), **option)


def test_a_rater_who_sees_no_difference_is_named():
    with pytest.raises(jcmds.InputError, match="rater 'idle' are zero"):
        jcmds.indscal({"busy": matrices()[0], "idle": np.zeros((N, N))})
