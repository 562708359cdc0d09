"""Every optax optimizer works or is refused, and none misreports where it ended."""

import inspect

import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

import jcmds
from jcmds import InputError, Params
from jcmds.solvers.gradient import gradient_method
from jcmds.solvers.loop import Point, Status, Stopping, advance, begin
from tests.toy import P, toy

INNER = optax.sgd(0.1)
REQUIRED = {
    "learning_rate": 0.1,
    "key": 0,
    "seed": 0,
    "l2_norm_clip": 1.0,
    "noise_multiplier": 0.1,
    "sync_period": 2,
    "slow_step_size": 0.5,
    "max_backtracking_steps": 5,
    "max_linesearch_steps": 5,
    **dict.fromkeys(["optimizer", "adv_optimizer", "fast_optimizer", "base_optimizer"], INNER),
}
PARTS = ("_", "scale_by_", "normalize", "hutchinson", "split_real", "reduce_on", "differentially")


def exported():
    """What optax's module of optimizers and its `contrib` offer, but for mere parts of one."""
    for module in (optax, optax.contrib):
        for name, make in inspect.getmembers(module, inspect.isfunction):
            whole = (
                make.__module__.endswith((".alias", ".lookahead")) or "contrib" in make.__module__
            )
            if whole and not name.startswith(PARTS) and not name.endswith("_params"):
                yield name, make


def made(make):
    parameters = inspect.signature(make).parameters.values()
    needed = [p.name for p in parameters if p.default is p.empty or p.name == "key"]
    needed += ["learning_rate"] * (make is optax.adadelta)  # its default, None, makes it climb
    return make(**{name: REQUIRED[name] for name in needed})


def bowl(position):
    return jnp.sum(jnp.arange(1, 7, dtype=position.dtype) * position**2) / 10


def run(optimizer, max_iter=3, min_decrease=None):
    """On a bowl in place of stress, which is cheap to trace. Two leaves are empty."""
    units = Params(jnp.ones((3, 2), "float32"), *(jnp.ones((n, 0), "float32") for n in (0, 3)))
    method = gradient_method(optimizer, bowl, lambda x, y, g: Point(x, y, g, -g), units)
    rule = Stopping.of("float32", 0, min_decrease, max_iter)
    return advance(method, rule, begin(method, rule, jnp.ones(6, "float32")), 1)[0]


OPTIMIZERS = dict(exported())
REFUSED = {"lookahead": "two sets", "dpsgd": "each example"}
pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning")  # of some optimizers


@pytest.mark.usefixtures("x64")
@pytest.mark.parametrize("name", OPTIMIZERS)
def test_every_optimizer_traces_or_is_refused(name):
    optimizer = made(OPTIMIZERS[name])
    with jax.numpy_dtype_promotion("strict"), jax.numpy_rank_promotion("raise"):
        if name in REFUSED:
            with pytest.raises(InputError, match=REFUSED[name]):
                jax.eval_shape(lambda: run(optimizer))
        else:
            assert jax.eval_shape(lambda: run(optimizer)).point.position.dtype == "float32"


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(OPTIMIZERS.keys() - REFUSED))
def test_every_optimizer_descends(name):
    end = jax.jit(lambda: run(made(OPTIMIZERS[name]), 30))()
    assert end.point.stress < bowl(np.ones(6, "float32"))
    assert float(end.point.stress) == pytest.approx(
        float(bowl(end.point.position)), rel=1e-5, abs=1e-12
    )


def test_a_line_search_need_not_come_last():
    end = jax.jit(lambda: run(optax.chain(optax.lbfgs(), optax.scale(0.5))))()
    assert float(end.point.stress) == pytest.approx(float(bowl(end.point.position)), rel=1e-5)


def test_a_warm_up_is_not_taken_for_convergence():
    optimizer = optax.sgd(optax.linear_schedule(0.0, 1.0, 1000))
    end = jax.jit(lambda: run(optimizer, 1000, min_decrease=1e-2))()
    assert end.status == Status.SMALL_DECREASE
    assert end.point.stress < 0.1


def test_further_gradients_are_counted():
    end = jax.jit(lambda: run(optax.contrib.sam(INNER, INNER, 3, opaque_mode=True)))()
    assert end.n_passes == 1 + 3 * 3


def test_a_line_search_on_some_parameters_is_refused():
    parts = optax.partition({"a": optax.lbfgs(), "b": INNER}, Params("a", "b", "b"))
    with pytest.raises(InputError, match="a line search must see all"):
        jax.eval_shape(lambda: run(parts))


@pytest.mark.slow
def test_an_optimizer_that_climbs_is_pointed_out():
    with pytest.warns(jcmds.FitWarning, match="ended above its start"):
        jcmds.fit(toy().dissimilarities, solver=optax.adadelta(), init="spectral", max_iter=30)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["noisy_sgd", "muon", "sm3", "sam", "sophia"])
def test_awkward_optimizers_run_in_a_fit(name):
    with pytest.warns(jcmds.FitWarning):
        result = jcmds.fit(
            toy().dissimilarities,
            None,
            P,
            solver=made(OPTIMIZERS[name]),
            init="random",
            n_restarts=2,
            max_iter=60,
        )
    assert result.stress < result.history[0]
