"""`jcmds check`, with results made to order in place of fits."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds import FitWarning
from jcmds.cli import main
from jcmds.cli.inputs import Study
from jcmds.results.agreement import agreement
from tests.plot.examples import AGE, example

N = 40
RESULT = example(N, features=[AGE])


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def fit(study, n_components):
        warnings.warn(f"Of fit {n_components}.", FitWarning, stacklevel=1)
        return example(N, n_components, [AGE], held_out=np.array([[1 / n_components, 0.9]]))

    def run(square):
        pd.DataFrame(square, RESULT.labels, RESULT.labels).to_csv("distances.csv")
        assert main(["check", "distances.csv", "--dims", "4"]) == 0
        out, err = capsys.readouterr()
        return " ".join(out.split()), err

    monkeypatch.setattr(Study, "fit", fit)
    return run


def test_it_prints_what_stands_out_and_finds_the_odd_object(run):
    square = squareform(pdist(RESULT.configuration))
    square[7] *= 1.1  # its values have a gap, so it takes no part in the eigenvalues
    square[:, 7] *= 1.1
    out, err = run(square)
    assert "2 dimensions stand out from noise beyond the known features" in out
    assert "on 30 objects" in out
    assert "Suggested --dims 2" in out
    assert "age: off by 0.5 (the mean: 0.9)" in out
    assert "Worst s7 (50.0%)" in out
    assert f"Starts {agreement(RESULT)}" in out
    assert [count for count in "1234" if f"Of fit {count}" in err] == ["2"]
    table = pd.read_csv("jcmds-check/check.csv", index_col="dims")
    np.testing.assert_allclose(table["error:age"], 1 / table.index)
    assert pd.read_csv("jcmds-check/check_objects.csv")["label"][0] == "s7"
    assert Path("jcmds-check/check.png").read_bytes().startswith(b"\x89PNG")


def test_noise_is_told_that_it_has_no_structure(run):
    out, _ = run(squareform(pdist(np.random.default_rng(1).normal(size=(N, 50)))))
    assert "Structure no structure stands out from noise" in out
