"""How the map would move with other raters: a bootstrap, as one `vmap` over their shares."""

from dataclasses import replace
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array

from jcmds.errors import FitWarning, InputError, listing, warn
from jcmds.fitting.memory import run_bytes
from jcmds.inputs.arrays import check_count
from jcmds.inputs.raters import Raters
from jcmds.model.problem import Params
from jcmds.model.raters import Panel
from jcmds.runtime.batches import Batches, over_batch
from jcmds.runtime.compiling import compiled
from jcmds.runtime.devices import fetch
from jcmds.solvers.solve import solve

FEWEST_RATERS, ENOUGH_RATERS = 3, 8  # an ellipse takes three; coverage was measured from eight on
FEWEST_SAMPLES = 20
TOL, MAX_ITER = 1e-5, 1000  # a sample need only be exact beside the spread of all


def check_bootstrap(n_samples: Any, raters: Raters) -> None:
    if check_count("n_bootstrap", n_samples, 0) == 0:
        return
    if n_samples < FEWEST_SAMPLES:
        raise InputError(f"n_bootstrap must be 0, or at least {FEWEST_SAMPLES}. 200 is usual.")
    counts = np.sum((~np.isnan(raters.values)).sum(2) > 1, axis=0)
    if len(raters.names) < FEWEST_RATERS:
        raise InputError(
            f"{len(raters.names)} raters are too few for a bootstrap. It takes {FEWEST_RATERS}, "
            f"and {ENOUGH_RATERS} to be trusted."
        )
    if counts.min() < ENOUGH_RATERS:
        few = [
            (raters.labels or range(len(counts)))[k] for k in np.flatnonzero(counts < ENOUGH_RATERS)
        ]
        whose = "" if len(few) == len(counts) else f" of {listing(few)}"
        warn(
            f"With as few as {counts.min()} raters, the confidence regions{whose} are only a rough "
            f"guide. They take {ENOUGH_RATERS} to be trusted.",
            FitWarning,
        )


def covariances(
    panel: Panel, params: Params, embedding: np.ndarray, n_samples: int, seed: np.ndarray
) -> np.ndarray:
    """Of each object's place in `embedding` (N, p), which is the map of `params`, (N, p, p).

    Each sample's map is shifted and rotated onto it, so they are about the shape of the map.
    """
    k = len(panel.shares)
    width = Batches.of(n_samples, panel.n_places, run_bytes(panel, params), spread=True).width
    counts = np.random.default_rng(seed).multinomial(k, np.full(k, 1 / k), n_samples)
    shares = np.resize(counts / k, (-(-n_samples // width), width, k)).astype(panel.known.dtype)
    program = compiled(_maps, work=100 * width * panel.n_places)
    found = program.side_by_side(((panel, params), batch) for batch in shares)
    maps = np.concatenate(fetch(found), dtype=float)[:n_samples, : len(embedding)]
    maps -= maps.mean(1, keepdims=True)
    left, _, right = np.linalg.svd(maps.mT @ embedding)
    maps = maps @ (left @ right)
    maps -= maps.mean(0)
    # A bootstrap of K raters understates their variance by (K - 1) / K.
    return np.einsum("sij,sik->ijk", maps, maps) / (n_samples - 1) * k / (k - 1)


def _maps(shared: tuple[Panel, Params], batch: Array) -> Array:
    def one(shared: tuple[Panel, Params], shares: Array) -> Array:
        panel, start = shared
        found = solve(replace(panel, shares=shares), start, tol=TOL, max_iter=MAX_ITER).params
        assert found.saliences is not None
        return (
            found.embedding
            * jnp.sqrt(shares @ found.saliences**2)[None, : found.embedding.shape[1]]
        )

    return over_batch(one, None, shared, batch)
