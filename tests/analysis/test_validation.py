import numpy as np
import pandas as pd
import pytest

import jcmds
from jcmds.datasets import car_brands
from tests.toy import toy


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The dissimilarities say nothing")
def test_a_noise_feature_is_no_better_than_its_mean():
    cars = car_brands(100, complete=0.9)
    known = pd.DataFrame(cars.known).set_axis(["a", "b", "c", "noise"], axis=1)
    known["noise"] = np.random.default_rng(0).normal(size=100)
    check = jcmds.cross_validate(cars.dissimilarities, known, 3, n_restarts=2, tol=1e-5)
    assert (check.error[0, :3] < check.baseline[:3] / 2).all()
    assert check.error[0, 3] == pytest.approx(check.baseline[3], rel=0.05)
    assert check.baseline == pytest.approx(known.std(), rel=0.05)
    assert list(check.to_frame().index) == [3, "baseline"]


@pytest.mark.slow
def test_stress_levels_off_at_the_true_dimension():
    data = toy(noise=0, gaps=None)
    check = jcmds.cross_validate(*data[:2], [1, 2], n_folds=4, n_restarts=1)
    assert check.stress[0] > 1e-3
    assert check.stress[1] < 1e-10
    assert check.error[1].max() < 1e-4 < check.error[0].min()


def test_a_given_start_would_leak():
    with pytest.raises(jcmds.InputError, match="may have seen"):
        jcmds.cross_validate(*toy()[:2], init={"embedding": 0})
