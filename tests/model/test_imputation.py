import numpy as np
import pytest

import jcmds
from tests.toy import EFFECTS, toy

pytestmark = pytest.mark.usefixtures("x64")

TURN = np.array([[0.6, 0.8], [-0.8, 0.6]])


def imputations(effects):
    data = toy()
    problem = jcmds.make_problem(data.dissimilarities, data.known + 2, missing="row")
    params = jcmds.given_start(problem, data.true_embedding, effects, data.true_known + 2)
    methods = jcmds.impute, jcmds.impute_equation_7
    return data, *(np.asarray(method(problem, params)) - 2 for method in methods)


@pytest.mark.parametrize("effects", [EFFECTS, EFFECTS @ TURN])
def test_least_squares_is_exact_in_any_rotation_and_equation_7_is_not(effects):
    data, least_squares, seventh = imputations(effects)
    np.testing.assert_allclose(least_squares, data.true_known, atol=1e-12)
    partial = np.isnan(data.known).sum(1) == 1
    np.testing.assert_allclose(seventh[~partial], data.true_known[~partial], atol=1e-12)
    assert np.abs(seventh - data.true_known)[partial].max() > 0.1


def test_the_two_agree_for_a_diagonal_b():
    _, least_squares, seventh = imputations(np.diag([2.0, 0.5]))
    np.testing.assert_allclose(seventh, least_squares, atol=1e-12)
