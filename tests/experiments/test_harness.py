import tempfile

import numpy as np
import pytest
from pandas.testing import assert_frame_equal

from experiments.harness import RESULTS, Study, grid, median_error

CASES = grid(size=[2, 3], seed=[0, 1])


class Counter:
    def __init__(self):
        self.calls = 0

    def __call__(self, size, seed):
        self.calls += 1
        values = np.random.default_rng(seed).random(size)
        return [{"first": values[0], "values": values}, {"first": np.nan, "values": []}]


def test_a_paused_run_goes_on_to_the_same_table(tmp_path_factory):
    whole = Study(tmp_path_factory.mktemp("whole")).collect("trial", Counter(), CASES)
    hurried, measure = Study(tmp_path_factory.mktemp("pieces"), deadline=0), Counter()
    for _ in CASES[1:]:
        with pytest.raises(SystemExit, match="Paused"):
            hurried.collect("trial", measure, CASES)
    assert_frame_equal(hurried.collect("trial", measure, CASES), whole, check_exact=True)
    assert measure.calls == len(CASES)
    assert whole["size"].tolist() == [2] * 4 + [3] * 4


def test_a_line_cut_short_is_measured_again(tmp_path):
    study, measure = Study(tmp_path), Counter()
    whole = study.collect("trial", Counter(), CASES)
    journal = tmp_path / "trial.resume"
    journal.write_bytes(journal.read_bytes()[:-10])
    for _ in range(2):
        assert_frame_equal(study.collect("trial", measure, CASES), whole)
    assert measure.calls == 1


def test_a_full_run_takes_nothing_from_a_quick_one(tmp_path):
    measure = Counter()
    for quick in (True, False):
        Study(tmp_path, quick).collect("trial", measure, CASES)
    assert measure.calls == 2 * len(CASES)


def test_a_quick_run_keeps_away_from_the_full_results(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    assert Study.from_arguments("", ["--quick"]).folder.parent == tmp_path.resolve()
    with pytest.raises(SystemExit):
        Study.from_arguments("", ["--quick", "--out", str(RESULTS)])
    assert "overwrite" in capsys.readouterr().err


def test_the_error_of_a_median_matches_the_normal_formula():
    values = np.random.default_rng(0).normal(size=2000)
    assert median_error(values) == pytest.approx(np.sqrt(np.pi / 2 / len(values)), rel=0.3)
