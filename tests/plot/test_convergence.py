from dataclasses import fields

import jax
import numpy as np
import pytest

from jcmds import InputError, Solution, plot
from jcmds.analysis.compare import Comparison
from tests.plot.examples import example


def solution(history, passes, n_iter):
    history, passes, n_iter = map(np.array, (history, passes, n_iter))
    members = {"history": history, "passes": passes, "n_iter": n_iter, "n_passes": passes[..., -1]}
    return Solution(**dict.fromkeys(field.name for field in fields(Solution)) | members)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_results_are_measured_from_the_lowest_stress_of_all(ax):
    slow = example(history=np.array([0.9, 0.5, 0.2]), n_passes=1200)
    plot.convergence({"_quick": example(), r"$\slow{$": slow}, ax=ax)
    ax.figure.draw_without_rendering()
    np.testing.assert_allclose(ax.lines[0].get_ydata(), [0.8, 0.2, 0.01, np.nan])
    np.testing.assert_allclose(ax.lines[1].get_ydata(), [0.8, 0.4, 0.1])
    assert legend(ax) == ["_quick (5 passes)", r"$\slow{$ (1,200 passes)"]


def test_a_fit_that_took_no_step_is_drawn(ax):
    plot.convergence(example(history=np.array([0.1])), ax=ax).figure.draw_without_rendering()
    assert len(ax.lines) == 1


@pytest.mark.parametrize(("against", "counts"), [("steps", [0, 1, 2]), ("passes", [1, 4, 5])])
def test_a_solution_is_drawn_up_to_its_last_step(ax, against, counts):
    end = jax.device_put(solution([4.0, 2, 1, 1], [1, 4, 5, 5], 2))
    (line,) = plot.convergence(end, against=against, ax=ax).lines
    np.testing.assert_array_equal(line.get_xydata().T, [counts, [3, 1, np.nan]])
    assert ax.get_ylabel() == "loss above the lowest, 1"


def test_a_comparison_has_a_colour_for_each_solver_and_a_line_for_each_start(ax):
    runs = {
        "a": solution([[4.0, 2, 2], [5, 3, 1]], [[1, 2, 2], [1, 2, 6]], [1, 2]),
        "b": solution([[4, np.nan], [5, 4]], [[1, 2], [1, 2]], [1, 1]),
    }
    plot.convergence(Comparison(runs, {}, {}, {}), against="passes", ax=ax)
    ax.figure.draw_without_rendering()
    assert [line.get_xdata().tolist() for line in ax.lines] == [[1, 2], [1, 2, 6], [1, 2], [1, 2]]
    first, second, third, fourth = (line.get_color() for line in ax.lines)
    assert first == second != third == fourth
    assert legend(ax) == ["a (4 passes)", "b (2 passes)"]
    assert ax.get_ylabel() == "loss above the lowest, 1"


def test_a_run_that_diverges_does_not_hide_the_others(ax):
    runs = solution([[0.5, 0.25, 0.125], [0.5, 1e300, np.inf]], [[1, 2, 3]] * 2, [2, 2])
    plot.convergence(runs, ax=ax).figure.draw_without_rendering()
    assert ax.get_ylim() == (0.125, 100)


def test_the_loss_is_named(ax):
    result = example(loss=0.05, settings={"level": "ratio", "loss": "huber"})
    assert plot.convergence(result, ax=ax).get_ylabel().startswith("Huber loss above")


def test_bad_input(ax):
    for results in ([], {}, {"a": 1}, {"a": example(), "b": 1}, 3):
        with pytest.raises(InputError, match="needs a"):
            plot.convergence(results, ax=ax)
    with pytest.raises(InputError, match="no passes by step"):
        plot.convergence(example(), against="passes", ax=ax)
    with pytest.raises(InputError, match="against must be"):
        plot.convergence(example(), against="time", ax=ax)
