import jax
import numpy as np
import pytest

import jcmds
from jcmds import paper
from tests.marks import mostly_slow
from tests.toy import N, P, Q, toy
from tests.trajectories import CASES, array

pytestmark = pytest.mark.usefixtures("x64")


@pytest.mark.parametrize("case", mostly_slow(*CASES), ids=lambda case: case["name"])
def test_steps_follow_the_reference_trajectories(case):
    data = (array(case[name]) for name in ("dissimilarities", "known", "weights"))
    problem = jcmds.make_problem(*data, effects=case["effects"], missing="row")
    params = jcmds.given_start(problem, **{k: array(v) for k, v in case["start"].items()})
    history = [jcmds.stress(problem, params)]
    for _ in range(case["steps"]):
        params = jcmds.smacof_step(problem, params)
        history.append(jcmds.stress(problem, params))

    found = history, params.embedding, params.effects, jcmds.impute(problem, params)
    for name, value in zip(("history", "embedding", "effects", "imputed"), found, strict=True):
        np.testing.assert_allclose(value, case["expected"][name], rtol=0, atol=1e-8, err_msg=name)
    if "closed_form" in case:
        params, expected = jcmds.closed_form(problem, case["n_components"]), case["closed_form"]
        np.testing.assert_allclose(params.effects, expected["effects"], rtol=0, atol=1e-8)
        assert float(jcmds.stress(problem, params)) == pytest.approx(expected["stress"], abs=1e-8)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_step_matches_the_printed_equations(seed, weighted):
    data, random = toy(seed, gaps="rows"), np.random.default_rng(seed)
    known = data.known + 3  # the paper does not centre V
    u, b, imputed = (random.normal(size=shape) for shape in ((N, P), (Q, Q), (N, Q)))
    problem = jcmds.make_problem(data.dissimilarities, known, data.weights if weighted else None)
    assert problem.form.equal != weighted
    params = jcmds.smacof_step(problem, jcmds.given_start(problem, u, b, imputed))

    gap = np.isnan(known[:, 0])
    order = np.argsort(gap, kind="stable")
    delta, w = (matrix[np.ix_(order, order)] for matrix in (data.dissimilarities, data.weights))
    start = paper.State(u[order], b, imputed[gap] @ b)
    if weighted:
        expected, _ = paper.algorithm_1(delta, known[~gap], w, start, max_iter=1)
    else:
        expected, _ = paper.algorithm_2(delta, known[~gap], start, max_iter=1)
    v2 = np.asarray(jcmds.impute(problem, params))[gap] @ params.effects
    for found, wanted in zip((params.embedding[order], params.effects, v2), expected, strict=True):
        np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "case",
    mostly_slow(
        (None, {}),
        (None, {"effects": "diagonal", "level": "interval"}),
        ("given", {"level": "ordinal"}),
        (
            "given",
            {"effects": "diagonal", "missing": "row", "level": "ordinal", "ties": "secondary"},
        ),
        ("sammon", {}),
    ),
    ids=str,
)
def test_stress_never_rises(case):
    """Whole problems are batched, each with its own gaps, ties, twins and missing pairs."""
    weights, options = case

    def histories(key, dissimilarities, known, given):
        problem = jcmds.make_problem(
            dissimilarities, known, given if weights == "given" else weights, **options
        )
        start = jcmds.random_start(key, problem, P)
        solvers = "smacof", "accelerated"
        return [jcmds.solve(problem, start, name, tol=0, max_iter=60).history for name in solvers]

    batch = jax.tree.map(lambda *leaves: np.stack(leaves), *(toy(seed) for seed in range(12)))
    dissimilarities = batch.dissimilarities.round(1)
    dissimilarities[::2, 0, 1] = dissimilarities[::2, 1, 0] = 0
    dissimilarities[::3, 2, 3] = dissimilarities[::3, 3, 2] = np.nan
    keys = jax.random.split(jax.random.key(0), 12)
    for history in jax.jit(jax.vmap(histories))(keys, dissimilarities, batch.known, batch.weights):
        assert np.diff(history).max() < 1e-15
        assert (history[:, -1] < history[:, 1]).all()


@pytest.mark.slow
def test_one_block_and_several_give_the_same_step():
    data = toy()
    problems = [jcmds.make_problem(*data[:3], block_rows=rows) for rows in (None, 3)]
    assert [len(problem.targets) for problem in problems] == [1, 7]
    start = jcmds.random_start(jax.random.key(0), problems[0], P)
    whole, blocked = (jax.tree.leaves(jcmds.smacof_step(problem, start)) for problem in problems)
    for a, b in zip(whole, blocked, strict=True):
        np.testing.assert_allclose(a, b, atol=1e-12)
