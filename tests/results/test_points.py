import dataclasses

import numpy as np
import pytest

from jcmds import InputError
from tests.plot.examples import example


def test_without_gaps_every_value_is_sure():
    result = example(gaps=np.zeros((15, 2), bool))
    for end in result.intervals():
        assert end[:, 0].tolist() == result.imputed[:, 0].tolist()
        assert np.isnan(end[:, 1]).all()
    chances = result.probabilities("site")
    assert chances.idxmax(axis=1).equals(result.to_frame()["site"])
    assert (chances.sum(axis=1) == 1).all()


def test_with_gaps_and_no_beliefs_the_remedy_is_named():
    with pytest.raises(InputError, match="missing='auto'"):
        example().intervals()


def test_discounted_pairs_come_by_label():
    result = example(discounts=np.array([[3, 7, 2.5, 0.1], [0, 1, -1, 0.5]]))
    assert result.discounted.to_numpy().tolist() == [["s3", "s7", 2.5, 0.1], ["s0", "s1", -1, 0.5]]
    none = dataclasses.replace(result, discounts=None).discounted
    assert (list(none), len(none)) == (["first", "second", "residual", "weight"], 0)
