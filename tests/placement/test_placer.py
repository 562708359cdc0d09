"""Placement against a general optimizer, on maps that are made up and so need no fit."""

import jax
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.spatial.distance import cdist

import jcmds
from jcmds.inputs.features import Feature
from jcmds.inputs.known import Table
from jcmds.placement.chunks import chunks
from jcmds.placement.placer import Placer
from jcmds.placement.trials import Partners, try_cells

P, N_NEW = 2, 6


def made_up(n=40, q=2, specificities=None, **settings):
    """A result, the true places and features of new objects, and a random generator."""
    random = np.random.default_rng(0)
    embedding, known = random.normal(size=(n + N_NEW, P)), random.normal(size=(n + N_NEW, q))
    effects = np.eye(q) + random.normal(size=(q, q)) / (4 * q**0.5)
    result = jcmds.Result(
        labels=list(range(n)),
        embedding=embedding[:n],
        imputed=known[:n],
        gaps=np.zeros((n, q), bool),
        known_coordinates=known[:n] @ effects,
        features=tuple(Feature(column) for column in range(q)),
        specificities=specificities,
        effects=effects,
        stress=0.0,
        stress1=0.0,
        history=np.zeros(1),
        n_passes=1,
        status="converged",
        restart_stress=np.zeros(1),
        restart_status=["converged"],
        settings={"weights": None, "missing": "cell", **settings},
    )
    return result, np.hstack([embedding[n:], known[n:] @ effects]), known[n:], random


def place(result, targets, known=None, weights=None):
    shape = len(targets), len(result.features)
    known = np.full(shape, np.nan) if known is None else known
    table = Table(list(range(len(targets))), result.features, known, np.isnan(known))
    placer = Placer(result, np.arange(len(result.labels)))
    with (
        jax.debug_nans(True),
        jax.numpy_dtype_promotion("strict"),
        jax.numpy_rank_promotion("raise"),
    ):
        return placer.place(targets, table, known, weights)


def test_a_new_object_gets_its_own_specificity():
    own = np.linspace(0, 3, 40)
    result, truth, _, random = made_up(specificities=own)
    # A negative s cannot be matched, so the bound holds there.
    squares = cdist(truth, result.configuration) ** 2 + own + np.c_[[-0.5, -0.2, 0.1, 1, 4, 30]]
    targets = np.sqrt(squares) * random.normal(1, 0.01, squares.shape)
    placed = place(result, targets)
    assert placed.specificities[:2] == pytest.approx(0, abs=1e-9)
    for row, point, s in zip(targets, placed.configuration, placed.specificities, strict=True):
        best = least_squares(
            lambda x, row=row: (
                np.sqrt(((x[:4] - result.configuration) ** 2).sum(1) + own + x[4]) - row
            ),
            np.ones(5),
            bounds=([-np.inf] * 4 + [0], np.inf),
            **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14),
        )
        np.testing.assert_allclose([*point, s], best.x, atol=1e-5)


def test_hubers_loss_is_minimized_and_stress_is_reported():
    result, truth, _, random = made_up(loss="huber", threshold=0.05)
    targets = cdist(truth, result.configuration) + random.normal(0, 0.03, (N_NEW, 40))
    targets[:, :3] *= 3
    placed = place(result, targets)
    for row, point, start in zip(targets, placed.configuration, truth, strict=True):
        best = least_squares(
            lambda x, row=row: cdist([x], result.configuration)[0] - row,
            start,
            loss="huber",
            f_scale=0.05,
            **dict.fromkeys(["ftol", "xtol", "gtol"], 1e-14),
        )
        np.testing.assert_allclose(point, best.x, atol=1e-5)
    misfit = (targets - cdist(placed.configuration, result.configuration)) ** 2
    np.testing.assert_allclose(placed.stress, misfit.sum(1) / (targets**2).sum(1))


def test_few_pairs_with_many_anchors_and_many_known_columns():
    result, truth, known, random = made_up(n=3000, q=200)
    targets = cdist(truth, result.configuration)
    targets[random.random(targets.shape) > 0.01] = np.nan
    given = known.copy()
    given[:3, 0] = given[2:4, 7] = np.nan
    placed = place(result, targets, given)
    np.testing.assert_allclose(placed.configuration, truth, atol=1e-4)
    np.testing.assert_allclose(placed.imputed, known, atol=1e-4)
    assert {chunk.targets.shape[1] for chunk in chunks(targets, None, 4)} == {64}


def test_objects_on_an_anchor_or_with_one_pair():
    result = made_up()[0]
    targets = cdist(result.configuration[:3], result.configuration)
    targets[1:, 2:] = targets[2, 1] = np.nan
    placed = place(result, targets)
    distances = cdist(placed.configuration, result.configuration)
    assert np.nanmax(np.abs(distances - targets)) < 1e-5


@pytest.mark.parametrize("own", [None, np.linspace(0, 3, 40)], ids=["plain", "specificities"])
def test_a_trial_is_near_the_optimizers_free_cell(own):
    result, truth, known, random = made_up(specificities=own)
    squares = cdist(truth, result.configuration) ** 2 + (0 if own is None else own + 1)
    targets = np.sqrt(squares) * random.normal(1, 0.03, squares.shape)
    given, freed = place(result, targets, known), place(result, targets)
    partners = Partners(np.arange(40)[None], targets, None)
    trials = try_cells(result, given, np.arange(N_NEW), partners)
    assert np.std(trials - freed.imputed) < 0.05 * np.std(known - freed.imputed)


def test_nearby_numbers_of_anchors_share_a_shape():
    shapes = {
        next(chunks(np.ones((n, m)), None, 4)).targets.shape for n, m in [(1, 70), (300, 128)]
    }
    assert len(shapes) == 1
