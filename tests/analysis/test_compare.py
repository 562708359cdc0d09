from dataclasses import replace

import jax
import numpy as np
import pytest

import jcmds
from jcmds import InputError, diagnostics
from tests.toy import P, toy

pytestmark = pytest.mark.usefixtures("x64")


def overshoot(problem, params):
    return replace(params, embedding=-3 * params.embedding)


@pytest.fixture(scope="module")
def posed():
    with jax.enable_x64(True):
        problem = jcmds.make_problem(*toy(gaps=None)[:2])
        starts = [jcmds.random_start(jax.random.key(seed), problem, P) for seed in range(3)]
        return problem, jax.tree.map(lambda *leaves: np.stack(leaves), *starts)


@pytest.fixture(scope="module")
def found(posed):
    solvers = {"ours": "accelerated", "broken": overshoot}
    with jax.enable_x64(True):
        return jcmds.compare(*posed, solvers, max_iter={"ours": 300, "broken": 4})


def test_each_row_is_that_solver_from_that_start(posed, found):
    problem, starts = posed
    table = found.to_frame().set_index(["solver", "start"])
    assert list(table.index) == [(name, k) for name in ("ours", "broken") for k in range(3)]
    end = jax.tree.map(lambda leaf: leaf[2], starts)
    end = replace(end, embedding=81 * end.embedding)
    row = table.loc["broken", 2]
    assert row.stress == row.loss == pytest.approx(float(jcmds.stress(problem, end)))
    assert row.gradient_norm == pytest.approx(float(diagnostics.gradient_norm(problem, end)))
    assert (row.n_iter, row.n_passes, row.passes_to_best) == (4, 5, np.inf)
    assert row.excess == pytest.approx(row.loss / table.loss.min() - 1)
    assert row.seconds == found.seconds["broken"] / 3 > 0
    assert table.loc["ours"].gradient_norm.max() < 1e-5


def test_the_summary_tells_a_broken_step_from_a_sound_one(found):
    summary = found.summary()
    assert summary.monotone.tolist() == summary.converged.tolist() == [1, 0]
    assert summary.at_best["ours"] > summary.at_best["broken"] == 0
    assert [line.split()[0] for line in repr(found).splitlines()[2:]] == ["ours", "broken"]


def with_histories(found, history):
    history = np.array(history)
    passes = np.tile([1, 2, 5, 6, 9], (3, 1))
    runs = replace(found["broken"], history=history, passes=passes, stress=history[:, -1])
    return replace(found, solutions={"broken": runs})


@pytest.mark.parametrize("shift", [0, -2])
def test_passes_to_the_best_are_those_of_the_first_arrival(found, shift):
    """A penalty can make the loss negative, and a run that fails spoils no other's figures."""
    history = [[3, 2, 1.00001, 2, 1], [3, 2, 2, 1.005, 1.005], [3, 2, *[-np.inf] * 3]]
    made = with_histories(found, np.array(history) + shift)
    assert made.to_frame().passes_to_best.tolist() == [5, np.inf, np.inf]
    assert made.to_frame(near=0.01).passes_to_best.tolist() == [5, 6, np.inf]
    assert made.to_frame().monotone.tolist() == [False, True, False]
    assert made.summary().at_best["broken"] == pytest.approx(1 / 3)


def test_exact_fits_all_reach_the_best(found):
    made = with_histories(found, [[1, 0.1, 1e-5, 1e-9, last] for last in (0, 1e-14, 1e-13)])
    assert made.to_frame().passes_to_best.tolist() == [9, 9, 9]


@pytest.mark.slow
def test_one_start_needs_no_stacking_and_a_penalty_counts_in_the_loss_alone(posed):
    def ridge(_, params):
        return (strength * params.embedding**2).sum()

    problem = jcmds.make_problem(*toy(gaps=None)[:2], penalty=ridge)
    start = jax.tree.map(lambda leaf: leaf[0], posed[1])
    for strength in (np.full((1, P), 1e-3), np.full((1, P), 2e-3)):  # noqa: B007
        found = jcmds.compare(problem, start, {"ours": "accelerated"})
        (row,) = found.to_frame().itertuples()
        end = jax.tree.map(lambda leaf: leaf[0], found["ours"].params)
        assert row.loss - row.stress == pytest.approx(ridge(None, end))
        assert row.gradient_norm < 1e-5


def test_bad_input(posed):
    problem, starts = posed
    for solvers in (["smacof"], {}):
        with pytest.raises(InputError, match="must map names to solvers"):
            jcmds.compare(problem, starts, solvers)
    with pytest.raises(InputError, match="with the starts stacked"):
        jcmds.compare(problem, [starts], {"plain": "smacof"})
    with pytest.raises(InputError, match=r"max_iter names \['other'\]"):
        jcmds.compare(problem, starts, {"plain": "smacof"}, max_iter={"other": 5})
    with pytest.raises(InputError, match="not 'smakof'"):
        jcmds.compare(problem, starts, {"plain": "smakof"})
