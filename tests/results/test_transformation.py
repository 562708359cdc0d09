import numpy as np
from scipy.spatial.distance import squareform

from jcmds.results.transformation import MOST_KNOTS, knots


def test_ties_get_their_mean_from_a_square_or_a_list():
    values, disparities = np.array([[3, 1, np.nan, 3, 2, 1], [9, 2, 0, 5, 4, 1.0]])
    expected = [[1, 1.5], [2, 4], [3, 7]]
    assert knots(values, disparities).tolist() == expected
    assert knots(squareform(values), squareform(disparities)).tolist() == expected


def test_a_long_curve_is_thinned_and_keeps_its_ends():
    values = np.random.default_rng(0).random(5000)
    given, fitted = knots(values, values**2).T
    assert (len(given), given[0], given[-1]) == (MOST_KNOTS, values.min(), values.max())
    assert (fitted == given**2).all()
