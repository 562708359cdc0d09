"""The summary's tests, from files and flags but without a fit."""

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.analysis import blocks
from jcmds.cli import arguments, inputs, significance
from jcmds.inputs.observed import Observed
from tests.plot.examples import example

ROWS = np.arange(48)
LABELS = [f"s{row}" for row in ROWS]
SHEET = pd.DataFrame(
    {
        "mouse": [f"m{row // 4}" for row in ROWS],
        "diet": np.where(ROWS < 24, "hay", "oats"),
        "batch": np.where((ROWS % 4 == 0) == (ROWS < 24), "a", "b"),
    },
    LABELS,
)
RANDOM = np.random.default_rng(0)
VECTORS = RANDOM.normal(size=(48, 8)) + RANDOM.normal(size=(12, 8))[ROWS // 4]


@pytest.fixture
def describe(tmp_path, monkeypatch):
    """The entries, each on one line, and the saved table."""
    monkeypatch.chdir(tmp_path)

    def run(flags, vectors=VECTORS):
        cells = vectors if "--metric" in flags else squareform(pdist(vectors))
        pd.DataFrame(cells, LABELS, LABELS[: cells.shape[1]]).to_csv("data.csv")
        SHEET[::-1].to_csv("sheet.csv")
        args = arguments.parse(["fit", "data.csv", "--known", "sheet.csv", *flags.split(" ")])
        entries, files = significance.describe(None, inputs.read_study(args))
        if files:
            files["permanova.csv"](tmp_path / "permanova.csv")
        table = pd.read_csv("permanova.csv", index_col=0) if files else None
        return {name: " ".join(text.split()) for name, text in entries.items()}, table

    return run


def test_a_treatment_is_tested_given_the_batch(describe):
    entries, table = describe("--columns batch --test diet")
    test = jcmds.permanova(pdist(VECTORS), SHEET[["batch", "diet"]])
    np.testing.assert_allclose(table[list(test.to_frame())], test.to_frame())
    assert f"diet {test.r2[1]:.1%} (p = {test.p[1]:.3f})" in entries["Explains"]
    assert f"{test.r2[1]:.1%} given batch, and {test.r2_alone[1]:.1%} alone" in entries["Test"]
    assert "25% confounded" in entries["Test"]


def test_a_subject_is_pointed_out_and_its_strata_correct_the_p_value(describe):
    entries, table = describe("--columns diet")
    assert table.p["diet"] < 0.01
    assert "add --strata mouse" in entries["Subjects"]
    entries, table = describe("--columns diet --strata mouse")
    assert table.p["diet"] > 0.1
    assert "among 12 whole strata" in entries["Explains"]
    assert not entries["Subjects"]


def test_what_cannot_be_tested_gets_no_p_value(describe):
    entries, table = describe("--columns batch --test diet --strata batch")
    assert table.p.isna().tolist() == [True, False]
    entries, table = describe("--columns mouse --test diet")
    assert "wholly confounded" in entries["Test"]
    assert describe("--columns ") == ({}, None)


def test_spread_is_noted_only_where_it_may_explain_a_small_p(describe):
    shifted = RANDOM.normal(size=(48, 8)) + (ROWS < 24)[:, None]
    assert not describe("--columns diet", shifted)[0]["Spread"]
    entries, _ = describe("--columns diet", shifted * np.where(ROWS < 24, 3, 1)[:, None])
    assert "differ in spread: diet (p = 0.001)" in entries["Spread"]


@pytest.mark.parametrize("flags", ["", " --metric euclidean --landmarks 20"])
def test_p_values_come_from_all_the_objects_or_none(describe, monkeypatch, flags):
    whole = describe(f"--columns diet{flags}")[1]
    monkeypatch.setattr(significance, "MOST_WORK", 1000)
    monkeypatch.setattr(blocks, "N_SAMPLED", 30)
    entries, table = describe(f"--columns diet{flags}")
    assert table[["p", "p_spread"]].isna().all(axis=None)
    assert "on 30 of 48 objects" in entries["Explains"]
    advice = entries["Explains"].partition("Add ")[2]
    pd.testing.assert_frame_equal(describe(advice + flags)[1], whole)


def test_bare_dissimilarities_are_tested_or_it_says_why_not():
    result = example(40)
    entries, _ = significance.describe(result, pdist(result.configuration))
    assert "on 30 of 40 objects" in entries["Explains"]
    chain = Observed(np.ones(39), None, None, 40, (np.arange(39), np.arange(1, 40)))
    assert "not tested: permanova needs" in significance.describe(result, chain)[0]["Explains"]
