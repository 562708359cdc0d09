"""With many known columns, longer steps along short axes reach the same minimum sooner."""

import jax
import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.diagnostics import is_monotone
from jcmds.solvers import methods, short_axes
from tests.marks import mostly_slow

pytestmark = pytest.mark.usefixtures("x64")

N, Q = 120, 20


def problem_with(trait):
    """Twenty features, which act in only three dimensions."""
    random = np.random.default_rng(0)
    known = random.normal(size=(N, Q))
    effects = random.normal(size=(Q, 3)) / np.sqrt(Q)
    pairs = pdist(np.hstack([random.normal(size=(N, 2)), known @ effects]))
    pairs *= 1 + 0.1 * random.normal(size=len(pairs))
    if trait == "empty rows":
        known[::6] = np.nan
    return jcmds.make_problem(squareform(pairs), known, specificities=trait == "specificities")


@pytest.mark.parametrize("trait", mostly_slow("empty rows", "complete", "specificities"))
def test_they_save_passes_and_end_at_the_same_stress(trait, monkeypatch):
    problem = problem_with(trait)
    start = jcmds.spectral_start(problem, 2)

    def solve():  # traced anew each time
        return jax.jit(lambda: jcmds.solve.__wrapped__(problem, start))()

    lengthened = solve()
    monkeypatch.setattr(methods, "has_short_axes", lambda problem: False)
    plain = solve()

    assert lengthened.converged
    assert plain.converged
    assert is_monotone(lengthened.history)
    assert lengthened.stress == pytest.approx(float(plain.stress), rel=1e-6)
    assert int(lengthened.n_passes) < 0.7 * int(plain.n_passes)


def test_the_inverse_holds_over_several_blocks_and_a_ragged_last_one():
    axes = np.random.default_rng(0).normal(size=(2 * short_axes.MOST_PIVOTS + 3, 5))
    shares = axes @ axes.T / np.sum(axes**2) + 1e-3 * np.eye(len(axes))
    np.testing.assert_allclose(shares @ short_axes._invert(shares), np.eye(len(axes)), atol=1e-9)
