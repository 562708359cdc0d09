"""The share of the data that a map shows is bounded by partial dbRDA's, on twelve studies."""

import numpy as np
import pandas as pd
import pytest

import jcmds
from tests.studies import CONTRASTS, study


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jcmds.FitWarning", "ignore::jcmds.InputWarning")
@pytest.mark.parametrize(("name", "take_out"), [contrast[:2] for contrast in CONTRASTS])
def test_the_shares_never_exceed_those_of_the_leading_axes(name, take_out):
    square, known = study(name)
    known = known[[take_out]].astype("category" if take_out == "date" else known[take_out].dtype)
    coded = pd.get_dummies(known).assign(one=1).to_numpy(float)
    rest = np.eye(len(square)) - coded @ np.linalg.pinv(coded, 1e-10)
    values = np.linalg.eigvalsh(-0.5 * rest @ square.to_numpy() ** 2 @ rest)[::-1]
    shares = jcmds.fit(square, known, n_restarts=1).explained_variance_ratio
    assert (shares.cumsum() <= values[:2].cumsum() / values.sum() + 1e-9).all()
    assert shares.sum() > 0
