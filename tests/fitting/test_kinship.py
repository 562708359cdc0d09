"""The best solutions known for the kinship terms, on which two other programs agree."""

from dataclasses import replace

import numpy as np
import optax
import pytest

import jcmds
from jcmds import diagnostics

BEST = {"Gender": (0.025710, 1.441), "Degree": (0.028688, 3.868), "Generation": (0.028502, -0.013)}


def feature(kinship, name):
    return kinship.known[name].abs().mask(kinship.known.index == "Cousin")


@pytest.mark.parametrize("name", BEST)
def test_defaults_reach_the_best_solution_from_any_seed(kinship, name):
    for seed in range(10):
        result = jcmds.fit(kinship.dissimilarities, feature(kinship, name), seed=seed)
        assert result.stress == pytest.approx(BEST[name][0], abs=1e-6)
        assert result.to_frame().loc["Cousin", name] == pytest.approx(BEST[name][1], abs=1e-3)


@pytest.mark.slow
@pytest.mark.usefixtures("x64")
def test_solvers_agree_on_a_true_minimum(kinship):
    result = jcmds.fit(kinship.dissimilarities, feature(kinship, "Gender"))
    problem, best = diagnostics.rebuild(result, kinship.dissimilarities)
    near = replace(best, embedding=best.embedding + np.random.default_rng(0).normal(size=(15, 2)))
    for solver in ("smacof", "accelerated", optax.lbfgs()):
        solution = jcmds.solve(problem, near, solver)
        assert float(solution.stress) == pytest.approx(result.stress, abs=1e-8)
        assert diagnostics.gradient_norm(problem, solution.params) < 1e-6
    assert diagnostics.second_order(problem, best).is_minimum
    flat = jcmds.solve(problem, replace(best, embedding=np.asarray(best.embedding) * [1, 0]))
    assert diagnostics.second_order(problem, flat.params).is_saddle


@pytest.mark.slow
def test_the_papers_stopping_rule_stops_on_plateaus(kinship):
    """From the same starts, some runs that γ stops would have gone on to a much lower stress."""
    data = kinship.dissimilarities, feature(kinship, "Degree")
    options = {"solver": "smacof", "init": "random", "n_restarts": 64}
    early, late = (jcmds.fit(*data, min_decrease=gamma, **options) for gamma in (1e-5, None))
    assert (early.status, late.status) == ("small_decrease", "converged")
    assert (early.restart_stress / late.restart_stress).max() > 1.2
