import argparse
import dataclasses
import re

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.cli import evidence, summary
from jcmds.cli.inputs import Study
from jcmds.inputs.observed import Observed
from jcmds.saving import folder
from tests.plot.examples import example


@pytest.fixture
def say(monkeypatch, capsys, tmp_path):
    """The summary's text. Of the files, only the table of tests is written."""

    def save(result, out, extras):
        extras.get("permanova.csv", lambda path: None)(tmp_path / "permanova.csv")

    def run(result, found=None):
        summary.finish(result, argparse.Namespace(out="map", quiet=False), found=found)
        return capsys.readouterr().out

    monkeypatch.setattr(folder, "save", save)
    return run


def observed_features(result):
    return result.to_frame()[result.feature_names].mask(result.gaps)


def test_it_leads_with_stress_1_the_shares_and_what_is_left(say, tmp_path):
    result = example(40)
    result = dataclasses.replace(result, embedding=result.embedding + 2 * result.coded[:, :1])
    pairs = pdist(result.configuration)
    text = say(result, evidence.of_pairs(result, pairs))
    assert re.findall(r"^\S.{8}", text, re.M)[:3] == ["Stress-1 ", "Explains ", "In map   "]
    test = jcmds.permanova(pairs, observed_features(result))
    assert f"age {test.r2[0]:.1%} (p = 0.001), site {test.r2[1]:.1%} (p = {test.p[1]:.3f})" in text
    assert "on 30 of 40 objects" in text
    assert f"age {result.left_in_map['age']:.0%}" in text
    assert "The adjusted map" in text
    saved = pd.read_csv(tmp_path / "permanova.csv", index_col=0)
    np.testing.assert_allclose(saved[["df", "r2", "f", "p"]], test.to_frame())


def test_many_objects_are_sampled(say, monkeypatch):
    monkeypatch.setattr(evidence, "MOST_MEASURED", 600)
    monkeypatch.setattr(evidence, "MOST_WORK", 3e7)
    result = example(20_000, landmarks=np.arange(9))
    vectors = pd.DataFrame(result.configuration)
    study = Study(None, vectors, "euclidean", None, vectors.index, {}, None)
    found = evidence.of_study(result, study)
    assert "on 600 of 20,000 objects; p from 100 at random" in say(result, found)
    share = result.known_coordinates[:, 0].var() / result.configuration.var(0).sum()
    assert found.shares.r2[0] == pytest.approx(share, abs=0.02)


def test_a_sparse_list_says_why_it_has_no_test(say):
    chain = Observed(np.ones(49), None, None, 50, (np.arange(49), np.arange(1, 50)))
    result = example(50)
    assert "not tested: permanova needs every pair" in say(result, evidence.of_pairs(result, chain))


@pytest.mark.parametrize(("private", "is_disc"), [(0, False), (12, True)])
def test_specificities_are_suggested_for_a_disc(say, private, is_disc):
    result = example(60)
    noise = np.random.default_rng(0).lognormal(0, 0.2, 1770)
    square = squareform(np.sqrt(pdist(result.configuration) ** 2 + private) * noise)
    assert ("--specificities" in say(result, evidence.of_pairs(result, square))) == is_disc
    refit = dataclasses.replace(result, specificities=np.full(60, private / 2))
    assert not evidence.of_pairs(refit, square).is_disc


@pytest.mark.parametrize(
    ("differences", "expected"),
    [
        (None, "1 of 3 starts agree$"),
        (np.array([0.4, 0, 0.001]), "at least 2 of 3 starts give nearly the same map$"),
        (np.array([0.001, 0, 0.3]), "only 1 of 3 starts .*\n.* differs by 30% .*--restarts"),
    ],
)
def test_one_start_alarms_only_if_the_next_best_map_differs(differences, expected):
    result = example(restart_stress=np.array([0.3, 0.1, 0.11]), restart_difference=differences)
    assert re.match(expected, summary.agreement(result))


def test_held_out_errors_and_discounted_pairs_are_told(say):
    result = example(
        gaps=np.arange(30).reshape(15, 2) < 11,
        held_out=np.array([[0.5, 1.25], [0.18, 0.37]]),
        loss=0.05,
        discounts=np.array([[3, 7, 2.5, 0.1]]),
        settings={"level": "ratio", "loss": "huber", "threshold": 0.25},
    )
    text = say(result)
    assert "age: 6 of 15 values; held-out error 0.5 (the mean: 1.25)" in text
    assert "site: 5 of 15 values; 18% wrong when held out (the commonest level: 37%)" in text
    assert "huber 0.05, with a threshold of 0.25" in text
    assert "(s3, s7) 10%" in text
