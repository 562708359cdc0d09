import re

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jcmds
from jcmds.datasets import car_brands
from tests.marks import mostly_slow
from tests.toy import N, P, toy

pytestmark = pytest.mark.usefixtures("x64")


def summary(dissimilarities, known, weights, max_iter=2000, **options):
    """Functions of a fit that no rotation changes."""
    problem = jcmds.make_problem(dissimilarities, known, weights, **options)
    start = jcmds.given_start(problem, toy().true_embedding, np.eye(2), toy().true_known)
    solution = jcmds.solve(problem, start, tol=1e-13, max_iter=max_iter)
    embedding, effects = solution.params.embedding, solution.params.effects
    imputed = jcmds.impute(problem, solution.params)
    others = jnp.sum((embedding[0] - embedding[1]) ** 2) + jnp.sum(effects**2) + jnp.sum(imputed**3)
    return jnp.stack([solution.stress, others])


@pytest.mark.parametrize(
    "options",
    mostly_slow(
        {},
        {"missing": "row", "effects": "diagonal", "level": "interval"},
        {"missing": "row", "effects": "diagonal", "level": "ordinal"},
    ),
    ids=str,
)
def test_implicit_gradients_match_finite_differences(options):
    data, random = toy(), np.random.default_rng(1)
    inputs = [data.dissimilarities, data.known, data.weights]

    @jax.jit
    def value_and_gradients(*inputs):
        value, pull_back = jax.vjp(lambda *inputs: summary(*inputs, **options), *inputs)
        return value, jax.lax.map(pull_back, jnp.eye(2))

    _, gradients = value_and_gradients(*inputs)
    for index, gradient in enumerate(gradients):
        step = 1e-4 * random.normal(size=inputs[index].shape) * (inputs[index] != 0)
        ahead, behind = (
            value_and_gradients(*inputs[:index], inputs[index] + sign * step, *inputs[index + 1 :])[
                0
            ]
            for sign in (1, -1)
        )
        predicted = np.sum(np.asarray(gradient) * step, axis=(1, 2))
        # Ordinal stress depends on the order of δ alone, so one derivative is 0 but for rounding.
        np.testing.assert_allclose(predicted, (ahead - behind) / 2, rtol=1e-4, atol=1e-17)


def test_a_gradient_keeps_nothing_for_each_step():
    def kept(max_iter):
        def pull_back(*inputs):
            return jax.vjp(lambda *inputs: summary(*inputs, max_iter), *inputs)[1]

        return sum(leaf.size for leaf in jax.tree.leaves(jax.eval_shape(pull_back, *toy()[:3])))

    assert kept(2000) == kept(100_000)


@pytest.mark.slow
@pytest.mark.parametrize("platform", ["cuda", "tpu"])
def test_lowers_for_accelerators_with_exact_products(platform):
    def everything(key, dissimilarities, known, weights):
        problem = jcmds.make_problem(dissimilarities, known, weights, level="ordinal")
        starts = jcmds.spectral_start(problem, P), jcmds.closed_form(problem, P)
        start = jcmds.smacof_step(problem, jcmds.random_start(key, problem, P))
        solution = jcmds.solve(problem, start, max_iter=10)
        return jnp.sum(jcmds.impute(problem, solution.params)), starts

    with jax.enable_x64(False):
        program = jax.jit(jax.grad(everything, argnums=1, has_aux=True))
        arguments = jax.random.key(0), *(part.astype(np.float32) for part in toy()[:3])
        text = jax.export.export(program, platforms=[platform])(*arguments).mlir_module()
    products = re.findall(r"stablehlo\.dot_general.*", text)
    assert products
    assert [product for product in products if "HIGHEST" not in product] == []


@pytest.mark.slow
def test_acceleration_pays_from_spectral_and_random_starts():
    def passes(problem, start, solver):
        solution = jax.device_get(jcmds.solve(problem, start, solver, tol=1e-6, max_iter=3000))
        n_steps = np.sum(solution.history > solution.stress * (1 + 1e-6))
        return n_steps + solution.n_passes - solution.n_iter  # every rejected trial counts

    counts = []
    for seed in range(20):
        cars = car_brands(100, complete=0.5, seed=seed)
        problem = jcmds.make_problem(cars.dissimilarities, cars.known)
        drawn, spectral = (
            jcmds.random_start(jax.random.key(seed), problem, 3),
            jcmds.spectral_start(problem, 3),
        )
        runs = (drawn, "smacof"), (drawn, "accelerated"), (spectral, "accelerated")
        counts.append([passes(problem, *run) for run in runs])
    plain, from_random, from_spectral = np.median(counts, axis=0)
    assert from_random <= plain / 3
    assert from_spectral <= plain / 10


def test_wrong_solver_or_start_is_refused():
    problem = jcmds.make_problem(*toy()[:2])
    start = jcmds.random_start(jax.random.key(0), problem, P)
    with pytest.raises(jcmds.InputError, match="optax optimizer"):
        jcmds.solve(problem, start, optax.adam)
    with pytest.raises(jcmds.InputError, match=rf"shapes \(\({N}, {P}\)"):
        jcmds.solve(problem, jax.tree.map(lambda leaf: leaf[None], start))


@pytest.mark.parametrize("sharded", ["start", "data"])
@pytest.mark.parametrize(
    "case",
    mostly_slow(
        ("accelerated", {}),
        ("smacof", {"weights": toy().weights}),
        ("accelerated", {"level": "ordinal", "specificities": True}),
        ("accelerated", {"loss": jnp.square, "penalty": lambda _, at: jnp.mean(at.effects**2)}),
        (optax.sgd(1.0), {}),
    ),
)
def test_solve_runs_under_shard_map_with_its_checks(case, sharded):
    (solver, options), data, split = case, toy(), jax.sharding.PartitionSpec("x")

    def run(factors):
        square, size = data.dissimilarities, factors[0]
        square, size = (square * size, 1.0) if sharded == "data" else (square, size)
        problem = jcmds.make_problem(square, data.known, **options)
        start = jcmds.given_start(problem, size * data.true_embedding, np.eye(2), data.true_known)
        return jcmds.solve(problem, start, solver, max_iter=5).history[None]

    mesh, factors = jax.sharding.Mesh(jax.devices()[:1], ("x",)), np.array([1.5])
    found = jax.jit(jax.shard_map(run, mesh=mesh, in_specs=split, out_specs=split))(factors)
    np.testing.assert_allclose(found, run(factors), rtol=1e-9)
