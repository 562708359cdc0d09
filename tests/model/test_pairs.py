import jax
import numpy as np
import pytest
from scipy.spatial.distance import squareform

import jcmds
from jcmds.model.pairs import fold, or_zero, sweep, tile_shape, unfold


@pytest.mark.parametrize(("n", "block_rows"), [(2, 1), (7, 9), (10, 3), (12, 4), (13, 2)])
def test_tiles_hold_every_pair_once(n, block_rows):
    pairs = np.arange(1.0, 1 + n * (n - 1) // 2, dtype=np.float32)
    square, values = squareform(pairs), np.arange(2 * n, dtype=np.float32).reshape(n, 2)

    @jax.jit
    def round_trip(square):
        tiles = fold(square, tile_shape(n, block_rows))
        product, _ = sweep(lambda _, __, tile: (or_zero(tile), None), values, tiles)
        return tiles, unfold(tiles, n), product

    tiles, back, product = jax.device_get(round_trip(square))
    np.testing.assert_array_equal(np.sort(tiles[~np.isnan(tiles)]), pairs)
    np.testing.assert_array_equal(back, square)
    np.testing.assert_array_equal(product, square @ values)


def test_a_gradient_needs_far_less_memory_than_the_matrix():
    n = 4000
    square, known = (jax.ShapeDtypeStruct(shape, np.float32) for shape in ((n, n), (n, 4)))
    problem = jax.eval_shape(jcmds.make_problem, square, known)
    params = jax.eval_shape(lambda p: jcmds.random_start(jax.random.key(0), p, 3), problem)
    program = jax.jit(jax.value_and_grad(jcmds.stress, argnums=1)).lower(problem, params).compile()
    assert program.memory_analysis().temp_size_in_bytes < 4 * n * n / 4
