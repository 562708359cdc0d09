"""Taking a feature out of five real studies."""

import numpy as np
import pandas as pd
import pytest

import jcmds
from tests.studies import CONTRASTS, study

pytestmark = [
    pytest.mark.filterwarnings("ignore:Much of the map"),
    pytest.mark.slow,
]


def hat(column):
    coded = pd.get_dummies(column.to_frame()).assign(one=1).to_numpy(float)
    return coded @ np.linalg.pinv(coded, 1e-10)


def share(points, column):
    return (hat(column) @ points).var(0).sum() / points.var(0).sum()


def partial_dbrda(square, column):
    rest = np.eye(len(square)) - hat(column)
    values, vectors = np.linalg.eigh(-0.5 * rest @ square.to_numpy() ** 2 @ rest)
    return vectors[:, -2:] * np.sqrt(values[-2:])


@pytest.mark.parametrize(("name", "take_out", "keep"), CONTRASTS)
def test_with_specificities_the_adjusted_map_keeps_what_partial_dbrda_does(name, take_out, keep):
    square, known = study(name)
    known = known.astype({"date": "category"}) if "date" in known else known
    result = jcmds.fit(square, known[take_out], specificities=True)
    assert share(result.adjusted, known[take_out]) < 1e-8
    rival = share(partial_dbrda(square, known[take_out]), known[keep])
    assert share(result.adjusted, known[keep]) > max(rival - 0.06, 0.25 * (name == "microbov"))


def test_an_ordinal_fit_warns_that_body_site_is_still_in_the_map():
    square, known = study("moving_pictures")
    with pytest.warns(jcmds.FitWarning, match="explained by 'body-site'"):
        result = jcmds.fit(square, known["body-site"], level="ordinal")
    assert result.left_in_map["body-site"] > 0.5
    assert share(result.adjusted, known["body-site"]) < 1e-8
