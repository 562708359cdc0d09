import dataclasses

import numpy as np
import pandas as pd
import pytest

import jcmds
from jcmds.inputs.features import Feature
from jcmds.plot import maps
from jcmds.results.beliefs import Beliefs
from tests.plot.examples import AGE, SITE, example
from tests.saving.test_folder import round_trip


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    monkeypatch.setattr(maps, "save_map", lambda result, path: path.touch())


def read(path):
    return pd.read_csv(path, index_col=0)


def test_the_adjusted_map_is_saved_and_may_be_edited(tmp_path):
    result = example()
    result.save(tmp_path)
    np.testing.assert_allclose(read(tmp_path / "adjusted.csv").loc[result.labels], result.adjusted)
    (tmp_path / "adjusted.csv").unlink()
    assert (jcmds.load(tmp_path).adjusted == result.adjusted).all()


@pytest.mark.parametrize("n_components", [1, 3])
def test_scikit_bio_reads_the_ordinations(tmp_path, n_components):
    skbio = pytest.importorskip("skbio")
    labels = ["0101", "1e3", "NA", "Zoë", "=A1", 'a,"b" c', "#d", "a\tb", " e", ""]
    shares = np.array([0.21, 0.09, 0.01])[:n_components]
    result = example(10, n_components, labels=labels, explained_variance_ratio=shares)
    result.save(tmp_path)
    for name, axes in {"": result.embedding, "_adjusted": result.adjusted}.items():
        ordination = skbio.OrdinationResults.read(str(tmp_path / f"ordination{name}.txt"))
        assert list(ordination.samples.index) == [*labels[:7], r"'a\tb'", "' e'", "''"]
        assert (ordination.samples.to_numpy() == axes).all()
        assert (ordination.proportion_explained == shares).all()
    example(10, n_components).save(tmp_path)
    unknown = skbio.OrdinationResults.read(str(tmp_path / "ordination.txt")).proportion_explained
    assert unknown.isna().tolist() == [True] * n_components


def test_people_can_read_intervals_and_probabilities(tmp_path):
    result = example(5, features=[AGE, SITE, Feature("day", is_time=True)])
    gaps = np.zeros((5, 3), bool)
    gaps[[4, 1, 2], [0, 1, 2]] = True
    chances = np.eye(3)[np.arange(5) % 3]
    chances[1] = 0.25, 0.5, 0.25
    beliefs = Beliefs(gaps * [1.0, 0, 10], np.full(3, 1.0), chances)
    result = dataclasses.replace(result, gaps=gaps, beliefs=beliefs)
    round_trip(result, tmp_path)

    intervals = read(tmp_path / "intervals.csv")
    assert intervals["feature"].to_dict() == {"s4": "age", "s2": "day"}
    ages = intervals.iloc[0, 1:].astype(float)
    np.testing.assert_allclose(ages - result.imputed[4, 0], [0, -6.314, 6.314], atol=1e-3)
    days = pd.to_datetime(intervals.iloc[1, 1:]) - result.imputed[2, 2]
    assert days.dt.round("D").dt.days.tolist() == [0, -63, 63]
    row = read(tmp_path / "probabilities.csv").loc["s1"]
    assert row.to_dict() == {"site=north": 0.25, "site=south": 0.5, "site=east": 0.25}


def test_discounted_pairs_are_saved_by_label(tmp_path):
    result = example(discounts=np.array([[3, 7, 2.5, 0.1], [0, 1, -1, 0.5]]), loss=0.05)
    round_trip(result, tmp_path)
    saved = pd.read_csv(tmp_path / "discounts.csv")
    pd.testing.assert_frame_equal(saved[list(result.discounted)], result.discounted)
