"""The figure's flags and `jcmds check`, with results made to order in place of fits."""

import dataclasses
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds import FitWarning
from jcmds.analysis import dimensions
from jcmds.cli import main
from jcmds.cli.inputs import Study
from tests.plot.examples import AGE, example

N = 40
RESULT = example(N, features=[AGE])
FILES = ["distances.csv", "--known", "sheet.csv", "--columns", "age"]


def with_stress(count, stress, n_objects=N, **members):
    return example(n_objects, count, [AGE], stress=stress, stress1=stress**0.5, **members)


@pytest.fixture
def fitted(tmp_path, monkeypatch):
    """The dimensions that were asked for. A second one is real, and any further one is noise."""
    monkeypatch.chdir(tmp_path)
    square = squareform(pdist(RESULT.configuration))
    square[7] *= 1.5
    square[:, 7] *= 1.5
    pd.DataFrame(square, RESULT.labels, RESULT.labels).to_csv("distances.csv")
    columns = {"age": RESULT.imputed[:, 0], "diet": ["hay", "oats"] * 20, "mass": np.arange(N) / 7}
    pd.DataFrame(columns, RESULT.labels)[::-1].to_csv("sheet.csv")
    counts = []

    def fit(study, n_components=2):
        counts.append(n_components)
        if n_components == 1:
            warnings.warn("Only of the first fit.", FitWarning, stacklevel=1)
        stress = 0.1 if n_components == 1 else 0.02 - 0.0005 * n_components
        return with_stress(n_components, stress, held_out=np.array([[1 / n_components, 0.9]]))

    monkeypatch.setattr(Study, "fit", fit)
    return counts


def test_the_flags_reach_every_file(fitted):
    flags = "--color mass --shape diet --ellipses --arrows mass --map both --svg --pdf --out map"
    assert main(["fit", *FILES, *flags.split()]) == 0
    texts = [node.text for node in ElementTree.parse("map/map.svg").findall(".//{*}text")]
    assert {"diet", "oats", "Adjusted, with age taken out"} <= set(texts)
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


def test_check_stops_at_noise_and_finds_the_odd_object(fitted, capsys):
    assert main(["check", *FILES]) == 0
    out, err = capsys.readouterr()
    assert fitted == [1, 2, 3]
    assert "Suggested --dims 2: a further dimension fits little more than noise" in out
    assert "age: off by 0.5 (the mean: 0.9)" in out
    assert "Worst     s7 (50.0%)" in out
    assert "first fit" not in err
    table = pd.read_csv("jcmds-check/check.csv", index_col="dims")
    np.testing.assert_allclose(table["error:age"], [1, 1 / 2, 1 / 3])
    assert pd.read_csv("jcmds-check/check_objects.csv")["label"][0] == "s7"
    assert Path("jcmds-check/check.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("n_objects", "stress", "count", "reason"),
    [
        (40, [0.1, 0.03, 1e-9, 1e-12], 3, "exact"),
        (40, [0.02, 0.019, 0.018], 1, "noise"),
        (40, [0.1, 0.099, 0.03, 0.029], 3, "noise"),  # a poor minimum hides the second
        (2000, [0.1, 0.03, 0.0295], 2, "noise"),  # beyond chance, but slight
        (8, [0.1, 0.01, 0.001, 0.0001], 3, "too few pairs"),  # the parameters run out of pairs
        (40, [0.1, 0.03, 0.009, 0.005], 3, "give a fair fit"),
        (40, [0.2, 0.1, 0.05], 3, "no fit is yet fair"),
    ],
)
def test_suggested_dimensions(n_objects, stress, count, reason):
    fits = [with_stress(p, value, n_objects) for p, value in enumerate(stress, 1)]
    found = dimensions.suggest(fits, n_objects * (n_objects - 1) // 2)
    assert found[0] == count
    assert reason in found[1]


def test_a_robust_fit_is_judged_by_its_loss():
    fits = [dataclasses.replace(with_stress(p, 0.2), loss=x) for p, x in enumerate([9, 3, 3], 1)]
    assert dimensions.supported(fits, 780) == 2


@pytest.mark.slow
def test_check_finds_the_dimensions_of_simulated_data(tmp_path, capsys):
    random = np.random.default_rng(0)
    pairs = pdist(random.normal(size=(24, 3))) * np.exp(0.05 * random.normal(size=276))
    np.save(tmp_path / "pairs.npy", squareform(pairs))
    assert main(["check", str(tmp_path / "pairs.npy"), "--out", str(tmp_path)]) == 0
    assert "--dims 3: a further dimension" in capsys.readouterr().out
