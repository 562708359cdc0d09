import numpy as np
import pytest

from jcmds import FitWarning
from jcmds.results.degeneracy import collapse, warn_if_degenerate
from tests.plot.examples import example

GIVEN = np.linspace(0.1, 3, 50)


def fitted(level, disparities, given=GIVEN):
    return example(settings={"level": level}, transformation=np.column_stack([given, disparities]))


@pytest.mark.parametrize("level", ["interval", "ordinal"])
def test_equal_disparities_are_a_collapse_whose_advice_is_the_ratio_level(level):
    with pytest.warns(FitWarning, match=rf"{level} solution is degenerate.* Use level='ratio'\.$"):
        warn_if_degenerate(fitted(level, 2 + 1e-3 * GIVEN))


def test_a_rising_line_is_none_and_nor_is_a_faithful_flat_one():
    assert collapse(fitted("interval", 1 + GIVEN)) == ""
    assert collapse(fitted("interval", 100 + GIVEN, 100 + GIVEN)) == ""
