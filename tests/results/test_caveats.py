import numpy as np
import pytest

from jcmds import FitWarning
from jcmds.results.caveats import warn_about
from tests.plot.examples import AGE, example, taken_out


def test_gaps_of_a_feature_without_effect_mean_nothing():
    warn_about(taken_out(example()))
    with pytest.warns(FitWarning, match="nearly singular: 'age' has"):
        warn_about(taken_out(example(effects=np.diag([1e-4, 1, 1]))))


def test_imputed_values_far_from_the_observed_ones_are_named():
    result = example(features=[AGE])
    result.imputed[result.gaps] = 20
    with pytest.warns(FitWarning, match="values of 'age' lie far outside"):
        warn_about(taken_out(result))
