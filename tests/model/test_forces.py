import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import paper
from jcmds.model.forces import misfit_and_forces
from tests.toy import N, P, Q, toy


def fused(problem):
    """The problem as an accelerator gets it."""
    return replace(problem, layout=replace(problem.layout, fused=True))


@pytest.mark.parametrize("weighted", [False, True])
def test_fused_tiles_take_the_papers_steps(weighted, x64):
    data, n1, random = toy(gaps=None), N - 3, np.random.default_rng(0)
    known = np.vstack([data.known[:n1], np.full((N - n1, Q), np.nan)])
    weights = data.weights if weighted else None
    problem = fused(jcmds.make_problem(data.dissimilarities, known, weights, block_rows=6))
    starts = paper.State(*(random.normal(size=(2, *s)) for s in ((N, P), (Q, Q), (N - n1, Q))))

    def ours(state):
        free = jax.numpy.zeros((N, Q)).at[n1:].set(state.v2 - problem.centre @ state.b)
        start = jcmds.Params(state.u, state.b, free)
        solution = jcmds.solve(problem, start, "smacof", tol=0, max_iter=5)
        return solution.params.embedding, solution.params.effects, solution.history

    def printed(state):
        given = data.dissimilarities, known[:n1], *([weights] if weighted else [])
        algorithm = paper.algorithm_1 if weighted else paper.algorithm_2
        state, history = algorithm(*given, state, max_iter=5, gamma=-1.0)
        return state.u, state.b, history

    for found, wanted in zip(jax.vmap(ours)(starts), jax.vmap(printed)(starts), strict=True):
        np.testing.assert_allclose(found, wanted, atol=1e-10)


@pytest.mark.parametrize("block_rows", [1, 6])
def test_fused_tiles_have_the_same_derivatives(block_rows, x64):
    data = toy()
    options = {"loss": "huber", "specificities": True, "block_rows": block_rows}
    problem = jcmds.make_problem(*data[:3], **options)
    points = np.random.default_rng(0).normal(size=(N, P + Q + 1))

    @jax.jit
    def derivatives(problem):
        found, pull_back = jax.vjp(lambda points: misfit_and_forces(problem, points), points)
        return *found, *pull_back(found)

    for found, wanted in zip(derivatives(fused(problem)), derivatives(problem), strict=True):
        np.testing.assert_allclose(found, wanted, rtol=1e-10, atol=1e-10)


def test_only_fused_tiles_have_no_matrix_product():
    problem, points = jcmds.make_problem(*toy()[:2]), np.zeros((N, P + Q), np.float32)
    stored, computed = (
        str(jax.make_jaxpr(misfit_and_forces)(problem, points))
        for problem in (problem, fused(problem))
    )
    assert "dot_general" in stored
    assert "dot_general" not in computed


def test_a_pass_over_float32_targets_keeps_the_digits_of_stress(x64):
    random = np.random.default_rng(0)
    points = random.normal(size=(640, 3))
    pairs = pdist(points) * np.exp(0.1 * random.normal(size=640 * 639 // 2))
    problem = jcmds.make_problem(squareform(pairs.astype(np.float32)))
    misfit, forces = jax.jit(misfit_and_forces)(problem, points)
    assert misfit.dtype == forces.dtype == np.float64
    assert abs(misfit - np.sum((pairs - pdist(points)) ** 2)) < 2e-10 * np.sum(pairs**2)


SHARDED = """
import jax, numpy as np
jax.config.update("jax_num_cpu_devices", 2)
jax.config.update("jax_disable_most_optimizations", True)
import jcmds
from tests.model.test_forces import fused
from tests.toy import P, as_pairs, toy

data, mesh = toy(), jax.make_mesh((2,), ("x",), (jax.sharding.AxisType.Auto,))
pairs, weights = as_pairs(data.dissimilarities, data.weights)
dense = jcmds.make_problem(*data[:3], loss="huber", block_rows=6)
listed = jcmds.make_problem(pairs, data.known, weights)
start = jcmds.random_start(jax.random.key(0), dense, P)

def check(problem, solver, split):
    def run(problem, start):
        return jcmds.solve(problem, start, solver, tol=0, max_iter=3).stress

    def share(*both):
        both = [jax.tree.map(lambda x: x[0], x) if s else x for x, s in zip(both, split)]
        return run(*both)[None]

    twice = lambda x: np.stack([x, x])
    both = [jax.tree.map(twice, x) if s else x for x, s in zip((problem, start), split)]
    specs = tuple(jax.P("x") if s else jax.P() for s in split)
    program = jax.jit(jax.shard_map(share, mesh=mesh, in_specs=specs, out_specs=jax.P("x")))
    if solver == "accelerated":
        np.testing.assert_allclose(program(*both), run(problem, start), rtol=1e-3)
    else:
        program.lower(*both)  # which checks the types

for problem in dense, fused(dense), listed:
    check(problem, "accelerated", (False, True))
    check(problem, "accelerated", (True, False))
check(dense, "smacof", (False, True))  # on a list it needs JAX's `cg`, which fails these checks
check(dense, "smacof", (True, False))
"""


@pytest.mark.slow
def test_solve_runs_under_a_users_shard_map_whichever_argument_is_split():
    root = Path(__file__).parents[2]
    done = subprocess.run([sys.executable, "-c", SHARDED], cwd=root, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
