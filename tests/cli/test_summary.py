import argparse
import dataclasses
import re

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds.cli import summary
from jcmds.results.agreement import agreement
from jcmds.saving import folder
from tests.plot.examples import example, taken_out, with_raters

HUBER = {"level": "ratio", "weights": None, "loss": "huber", "threshold": 0.25}


@pytest.fixture
def say(monkeypatch, capsys):
    """The summary's text. No file is written."""

    def run(result, pairs=None):
        pairs = pdist(result.configuration) if pairs is None else pairs
        summary.finish(result, argparse.Namespace(out="map", quiet=False), pairs)
        return capsys.readouterr().out

    monkeypatch.setattr(folder, "save", lambda *_: ["embedding.csv"])
    return run


def test_it_gives_ranges_and_shares_before_stress_1(say):
    result = example(40, explained_variance_ratio=np.array([0.21, 0.09]))
    result.imputed[[0, 1, 3], 0] = -999.0, 64.0, 1e6  # the last is imputed
    text = say(result)
    assert re.findall(r"^\S+", text, re.M)[:3] == ["Known", "Shows", "Stress-1"]
    assert "age -999 to 64, site with 3 levels" in text
    assert "30.0% of the variation that the known features leave (dim1 21.0%, dim2 9.0%)" in text
    assert "0.316 in 2 dimensions plus the known features' axes" in text


@pytest.mark.parametrize(("second", "is_over"), [(0.3 + 1e-9, False), (0.5, True)])
def test_shares_beyond_the_whole_are_given_as_they_are_and_explained(say, second, is_over):
    text = say(example(explained_variance_ratio=np.array([0.7, second])))
    assert f"{0.7 + second:.1%} of the variation" in text
    assert ("not Euclidean" in text) == is_over


def test_it_says_taken_out_only_if_no_axis_shows_the_feature(say):
    result = taken_out(example(40))
    assert "In map    taken out" in say(result)
    result.embedding[:, 1] += 0.4 * result.coded[:, 0]
    share = np.corrcoef(result.coded[:, 0], result.embedding[:, 1])[0, 1] ** 2
    text = say(result)
    assert f"age still explains {share:.0%} of dim2" in text
    assert "taken out" not in text


@pytest.mark.parametrize(("private", "is_disc"), [(0, False), (12, True)])
def test_specificities_are_suggested_for_a_disc(say, private, is_disc):
    result = example(60)
    noise = np.random.default_rng(0).lognormal(0, 0.2, 1770)
    square = squareform(np.sqrt(pdist(result.configuration) ** 2 + private) * noise)
    assert ("--specificities" in say(result, square)) == is_disc
    refit = dataclasses.replace(result, specificities=np.full(60, private / 2))
    assert "--specificities" not in say(refit, square)


def test_starts_that_disagree_get_one_piece_of_advice(say):
    result = example(restart_stress=np.array([0.1, 0.2]))
    for stress1, flags in (0.3, ["--specificities"]), (0.01, ["--restarts"]):
        assert re.findall(r"--\w+", say(dataclasses.replace(result, stress1=stress1))) == flags


def test_stray_pairs_call_for_huber_s_loss_and_after_it_for_nothing(say):
    result = example(40)
    pairs = pdist(result.configuration)
    pairs[::40] = 50
    assert "--loss huber" in say(result, pairs)
    robust = dataclasses.replace(result, settings=HUBER, loss=0.05, discounts=np.empty((0, 4)))
    text = say(robust, pairs)
    kept = re.search(rf"(\S+) over the {760 / 780:.1%} of pairs that kept", text)
    assert float(kept[1]) < 1e-6
    assert "Advice" not in text


@pytest.mark.parametrize(
    ("differences", "expected"),
    [
        (None, "only 1 of 3 starts found this map$"),
        (np.array([0.4, 0, 0.001]), "at least 2 of 3 starts found this map$"),
        (np.array([np.nan, 0, 0.3]), "only 1 of 3 starts .* Procrustes disparity of 0.30"),
    ],
)
def test_starts_agree_by_their_stress_or_by_their_map(differences, expected):
    result = example(restart_stress=np.array([0.3, 0.1, 0.11]), restart_difference=differences)
    assert re.match(expected, agreement(result))


def test_held_out_errors_and_discounted_pairs_are_told(say):
    result = example(
        gaps=np.arange(30).reshape(15, 2) < 11,
        held_out=np.array([[0.5, 1.25], [0.18, 0.37]]),
        loss=0.05,
        discounts=np.array([[3, 7, 2.5, 0.1]]),
        settings=HUBER,
    )
    text = say(result)
    assert "age: 6 of 15 values; held-out error 0.5 (the mean: 1.25)" in text
    assert "site: 5 of 15 values; 18% wrong when held out (the commonest level: 37%)" in text
    assert "huber 0.05, with a threshold of 0.25" in text
    assert "(s3, s7) 10%" in text


def test_each_rater_s_stress_is_told_and_what_regions_mean(say):
    result = with_raters(example(), ["ann.csv", "bo.csv", "cy.csv"])
    text = say(result)
    assert re.search(r"ann.csv=0.05\W+bo.csv=0.1\W+cy.csv=0.15", text)
    assert "nothing of the model's misfit" in text
    assert "3 raters" in repr(result)
