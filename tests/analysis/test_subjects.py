import numpy as np
import pandas as pd

from jcmds.analysis.subjects import likely_subject

ROWS = np.arange(24)
DIET = pd.Series(ROWS < 12, name="diet")


def sheet(**columns):
    return pd.DataFrame(columns).astype("category")


def test_the_coarsest_column_that_nests_in_the_feature_is_named():
    columns = sheet(diet=DIET, mouse=ROWS // 2, cage=ROWS // 6, day=ROWS % 2)
    assert likely_subject(columns, DIET, 1) == "cage"
    assert likely_subject(pd.DataFrame({"mouse": ROWS // 2 * 1.0}), DIET, 1) == "mouse"


def test_an_alias_a_near_identifier_and_a_measurement_are_no_subjects():
    columns = sheet(food=~DIET, tube=np.maximum(ROWS, 2)).assign(mass=ROWS // 2 + 0.5)
    assert likely_subject(columns, DIET, 1) is None
