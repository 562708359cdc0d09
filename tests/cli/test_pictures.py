"""The figure's flags, with a result made to order in place of a fit."""

from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds.cli import main
from jcmds.cli.inputs import Study
from jcmds.plot import maps
from jcmds.saving import folder
from tests.plot.examples import AGE, example

N = 40
RESULT = example(N, features=[AGE])
FILES = ["distances.csv", "--known", "sheet.csv", "--columns", "age"]


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    """An entry for each fit that was asked for."""
    monkeypatch.chdir(tmp_path)
    square = squareform(pdist(RESULT.configuration))
    pd.DataFrame(square, RESULT.labels, RESULT.labels).to_csv("distances.csv")
    columns = {"age": RESULT.imputed[:, 0], "diet": ["hay", "oats"] * 20, "mass": np.arange(N) / 7}
    pd.DataFrame(columns, RESULT.labels)[::-1].to_csv("sheet.csv")
    counts = []

    def fit(study):
        counts.append(1)
        return RESULT

    monkeypatch.setattr(Study, "fit", fit)
    return counts


def test_the_flags_reach_every_file(fitted):
    flags = "--color mass --shape diet --ellipses --arrows mass --map both --svg --pdf --out map"
    assert main(["fit", *FILES, *flags.split()]) == 0
    texts = [node.text for node in ElementTree.parse("map/map.svg").findall(".//{*}text")]
    assert {"diet", "oats", "Adjusted: no linear trace of age"} <= set(texts)
    unexplained = np.linalg.lstsq(np.c_[np.ones(N), RESULT.embedding], np.arange(N))[1][0]
    assert f"R² = {1 - unexplained / N / np.arange(N).var():.2f}" in texts
    assert Path("map/map.pdf").read_bytes().startswith(b"%PDF")
    assert '"label":"Colour: diet"' in Path("map/map.html").read_text("utf-8")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--color deit", "--color names 'deit', which the sheet lacks. It has 'age', 'diet'"),
        ("--arrows diet", "'diet' holds groups"),
        ("--shape mass", "'mass' has 40 different values"),
        ("--axes 1,3", "1 to 2, not 1,3"),
        ("--dims 1 --arrows mass", "two axes"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused_before_the_fit(fitted, capsys, flags, message):
    assert main(["fit", *FILES, *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert fitted == []


def test_a_figure_that_fails_leaves_the_fit_and_is_not_listed(fitted, capsys, monkeypatch):
    monkeypatch.setattr(maps, "compose", lambda *_, **__: 1 / 0)
    assert main(["fit", *FILES, "--out", "map"]) == 0
    out, err = capsys.readouterr()
    assert "The fit is saved, but map.png could not be drawn. ZeroDivisionError" in err
    assert "Saved     map.html, embedding.csv" in out
    assert (jcmds.load("map").embedding == RESULT.embedding).all()


def test_the_summary_says_when_rows_were_matched_by_position(fitted, capsys, monkeypatch):
    monkeypatch.setattr(folder, "save", lambda *_: [])
    np.save("bare.npy", squareform(pdist(RESULT.configuration)))
    pd.read_csv("sheet.csv", index_col=0).loc[RESULT.labels].to_csv("ordered.csv")
    for files, by_position in (FILES, False), (["bare.npy", "--known", "ordered.csv"], True):
        assert main(["fit", *files]) == 0
        assert ("by position" in capsys.readouterr().out) == by_position
