import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy.spatial.distance import squareform

import jcmds
from jcmds.numerics import or_zero
from jcmds.pairs.lists import Lists
from jcmds.pairs.sweep import squared_distances, sweep
from jcmds.pairs.tiles import Tiles


def products(layout, values, by_pair):
    plain = sweep(layout, lambda _, __, block: (or_zero(block), None), values, by_pair)[0]
    edges = jnp.where(jnp.isnan(by_pair), jnp.inf, by_pair)
    return plain, sweep(layout, lambda _, __, block: (block, None), values, edges, shortest=True)[0]


def check_products(found, square, values):
    np.testing.assert_array_equal(found[0], square @ values)
    edges = np.where(square > 0, square, np.inf)
    np.testing.assert_array_equal(found[1], (edges[:, :, None] + values).min(1))


@pytest.mark.parametrize(("n", "block_rows"), [(2, 1), (7, 9), (10, 3), (13, 2)])
def test_tiles_hold_every_pair_once(n, block_rows):
    pairs = np.arange(1.0, 1 + n * (n - 1) // 2, dtype=np.float32)
    square, values = squareform(pairs), np.arange(2 * n, dtype=np.float32).reshape(n, 2)

    @jax.jit
    def round_trip(layout, square):
        tiles = layout.fold(square)
        return or_zero(tiles), layout.unfold(or_zero(tiles)), products(layout, values, tiles)

    tiles, back, found = jax.device_get(round_trip(Tiles.of(n, block_rows), square))
    np.testing.assert_array_equal(np.sort(tiles[tiles > 0]), pairs)
    np.testing.assert_array_equal(back, square)
    check_products(found, square, values)


@pytest.mark.parametrize(("traced", "zone"), [(False, 40), (True, 40), (False, 7)])
def test_lists_hold_every_pair_from_both_ends(traced, zone, monkeypatch):
    monkeypatch.setattr("jcmds.pairs.lists.ZONE", zone)
    n, random = 40, np.random.default_rng(0)
    observed = np.triu(random.random((n, n)) < 0.1, 1)
    observed[0, 1:-1], observed[:, -1] = True, False  # a hub, and an object with no pair
    ends = np.nonzero(observed)
    pairs = random.integers(1, 99, len(ends[0])).astype(np.float32)
    square, values = np.zeros((n, n)), np.arange(2 * n, dtype=np.float32).reshape(n, 2)
    square[ends] = square[ends[::-1]] = pairs

    @jax.jit
    def round_trip(first, second, pairs):
        layout = Lists.of(*((first, second) if traced else ends), n)
        lists = layout.fold(pairs)
        return layout.unfold(or_zero(lists)), products(layout, values, lists)

    back, found = jax.device_get(round_trip(*ends, pairs))
    np.testing.assert_array_equal(back, pairs)
    check_products(found, square, values)


def test_a_hub_costs_no_more_than_its_pairs():
    n = 100_000
    layout = Lists.of(np.zeros(n - 1, int), np.arange(1, n), n)
    assert layout.neighbours.size < 4 * n


def test_many_coordinates_give_the_same_distances():
    here, there = np.random.default_rng(0).normal(size=(2, 40, 6, 5)).astype(np.float32)
    for a, b in ((here[:, :, :1], there[:, :1]), (here[:, :1], there)):
        found = jax.jit(squared_distances)(a, b)
        np.testing.assert_allclose(found, ((a - b) ** 2).sum(0), rtol=1e-5)


def test_a_gradient_needs_far_less_memory_than_the_matrix():
    n = 4000
    square, known = (jax.ShapeDtypeStruct(shape, np.float32) for shape in ((n, n), (n, 4)))
    problem = jax.eval_shape(jcmds.make_problem, square, known)
    params = jax.eval_shape(lambda p: jcmds.random_start(jax.random.key(0), p, 3), problem)
    program = jax.jit(jax.value_and_grad(jcmds.stress, argnums=1)).lower(problem, params).compile()
    assert program.memory_analysis().temp_size_in_bytes < 4 * n * n / 4
