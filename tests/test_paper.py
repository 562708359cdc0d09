import ast
import sys
from functools import partial
from pathlib import Path

import jax
import numpy as np
import pytest

from jcmds import paper
from tests.marks import mostly_slow
from tests.toy import N, P, Q, toy
from tests.trajectories import CASES, array

pytestmark = pytest.mark.usefixtures("x64")

N1 = N - 4
FULL = [case for case in CASES if case["effects"] == "full"]


def posed(seed=0):
    data, random = toy(seed, gaps=None), np.random.default_rng(seed)
    start = paper.State(*(random.normal(size=shape) for shape in ((N, P), (Q, Q), (N - N1, Q))))
    return data.dissimilarities, data.known[:N1] + 3, data.weights, start


@pytest.mark.parametrize("case", mostly_slow(*FULL), ids=lambda case: case["name"])
def test_both_algorithms_follow_the_reference_trajectories(case):
    known = array(case["known"])
    order, n1 = np.argsort(np.isnan(known[:, 0]), kind="stable"), np.isfinite(known[:, 0]).sum()

    def state(values):
        u, b, imputed = (array(values[name]) for name in ("embedding", "effects", "imputed"))
        return paper.State(u[order], b, imputed[order[n1:]] @ b)

    pairs = np.ix_(order, order)
    delta, v1, start = (
        array(case["dissimilarities"])[pairs],
        known[order[:n1]],
        state(case["start"]),
    )
    w = np.ones_like(delta) if case["weights"] is None else array(case["weights"])[pairs]
    runs = [paper.algorithm_1(delta, v1, w, start, max_iter=case["steps"], gamma=-1)]
    if case["weights"] is None:
        runs.append(paper.algorithm_2(delta, v1, start, max_iter=case["steps"], gamma=-1))

    expected = *state(case["expected"]), case["expected"]["history"]
    for end, history in runs:
        for found, wanted in zip((*end, history), expected, strict=True):
            np.testing.assert_allclose(found, wanted, rtol=0, atol=1e-8)


def test_each_run_of_a_batch_stops_by_gamma_and_repeats_its_last_stress():
    delta, v1, _, start = jax.tree.map(lambda *x: np.stack(x), posed(0), posed(1))
    run = jax.jit(jax.vmap(partial(paper.algorithm_2, max_iter=200)))
    _, whole = run(delta, v1, start, gamma=np.full(2, -1.0))
    end, stopped = run(delta, v1, start, gamma=np.full(2, 1e-4))

    last = np.argmax(-np.diff(whole) <= 1e-4, axis=1) + 1
    assert 1 < last.min() < last.max() < 200
    for k in range(2):
        np.testing.assert_array_equal(stopped[k], whole[k, np.arange(201).clip(max=last[k])])
        d = paper.distances(v1[k], paper.State(*(x[k] for x in end)))
        assert float(paper.normalized_stress(delta[k], 1, d)) == pytest.approx(stopped[k, -1])


def test_a_pair_without_weight_may_be_missing_and_tiny_weights_lose_nothing():
    delta, v1, w, start = posed()
    _, expected = paper.algorithm_1(delta, v1, w, start, max_iter=1)
    _, found = paper.algorithm_1(np.where(w > 0, delta, np.nan), v1, 1e-14 * w, start, max_iter=1)
    np.testing.assert_allclose(found, expected, rtol=1e-12)


def test_wrong_shapes_are_named():
    delta, v1, _, start = posed()
    with pytest.raises(ValueError, match=r"start.v2 must be \(5, 2\), not \(4, 2\)"):
        paper.algorithm_2(delta, v1[1:], start)
    with pytest.raises(ValueError, match="v1 must be a matrix"):
        paper.algorithm_2(delta, v1[:, 0], start)


def test_it_imports_only_jax():
    nodes = list(ast.walk(ast.parse(Path(paper.__file__).read_text(encoding="utf-8"))))
    names = [node.module for node in nodes if isinstance(node, ast.ImportFrom)]
    names += [alias.name for node in nodes if isinstance(node, ast.Import) for alias in node.names]
    assert {name.split(".")[0] for name in names} - sys.stdlib_module_names == {"jax"}
