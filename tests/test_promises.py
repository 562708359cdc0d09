"""A program written for jcmds 0.1.0 keeps working, and what it stored opens whole."""

import dataclasses
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import jcmds
from jcmds.inputs.features import Feature
from tests import interface
from tests.saving.test_folder import assert_same

STORED = Path(__file__).parent / "io"
RELEASED = json.loads((Path(__file__).parent / "interface_0_1.json").read_text())
ANSWERS = json.loads((STORED / "pickles_0_1" / "answers.json").read_text())
# The release's own default did worse than the column's mean on real data.
CORRECTED = {"missing keyword_only = 'cell'": "missing keyword_only = 'auto'"}
CORRECTED_IN = ("fit", "sklearn.ConditionalMDS")


@pytest.fixture(scope="module")
def today():
    return interface.describe()


def broken_calls(released, current):
    """The ways in which a call that suited the released parameters could now go wrong."""
    in_order = [entry for entry in released if " positional_" in entry]
    faults = [] if current[: len(in_order)] == in_order else ["the positional parameters"]
    by_keyword = {entry.replace("positional_or_keyword", "keyword_only") for entry in current}
    faults += [entry for entry in released if entry not in {*current, *by_keyword}]
    required = [entry for entry in current if " = " not in entry and " var_" not in entry]
    names = {entry.split()[0] for entry in released}
    return faults + [entry for entry in required if entry.split()[0] not in names]


@pytest.mark.parametrize(
    ("function", "fine"),
    [
        (lambda a, b=1, new=0, *, c=2, newer=0: None, True),
        (lambda a, b=1, c=2: None, True),
        (lambda a, new=0, b=1, *, c=2: None, False),
        (lambda a, *, b=1, c=2: None, False),
        (lambda a, b=1, *, c=3: None, False),
        (lambda a, b=1: None, False),
        (lambda a, b=1, *, c=2, new: None, False),
    ],
)
def test_a_broken_call_is_noticed(function, fine):
    released = interface.parameters(lambda a, b=1, *, c=2: None)
    assert (broken_calls(released, interface.parameters(function)) == []) == fine


def test_every_released_call_still_fits(today):
    faults = {}
    for name, released in RELEASED["parameters"].items():
        current = today["parameters"].get(name, [])
        if name in CORRECTED_IN:
            released = [CORRECTED[x] if CORRECTED.get(x) in current else x for x in released]
        faults[name] = broken_calls(released, current) if name in today["parameters"] else ["gone"]
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize("part", ["members", "bases"])
def test_no_class_has_lost_anything(today, part):
    lost = {name: set(had) - set(today[part].get(name, ())) for name, had in RELEASED[part].items()}
    assert {name: gone for name, gone in lost.items() if gone} == {}


def test_codes_count_as_before(today):
    for name, codes in RELEASED["codes"].items():
        assert codes.items() <= today["codes"][name].items()


def test_every_released_flag_means_the_same(today):
    for flag, released in RELEASED["flags"].items():
        current = today["flags"][flag]
        assert current["meaning"] == released["meaning"], flag
        if current["choices"] is not None:
            assert released["choices"], flag
            assert set(released["choices"]) <= set(current["choices"]), flag


def unpickle(name):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads((STORED / "pickles_0_1" / f"{name}.pickle").read_bytes())


def assert_close(actual, expected):
    """For a table of numbers and levels."""
    assert np.shape(actual) == np.shape(expected)
    for cell, wanted in zip(np.ravel(actual), np.array(expected, object).ravel(), strict=True):
        assert cell == (pytest.approx(wanted, 1e-5, 1e-5) if isinstance(wanted, float) else wanted)


def test_a_pickled_result_opens_whole(tmp_path):
    result = unpickle("result")
    assert type(result) is jcmds.Result
    assert result.features == (Feature("age"), Feature("site", ("east", "west")))
    assert result.to_frame().to_numpy().tolist() == ANSWERS["frame"]
    assert result.effect_sizes == pytest.approx(ANSWERS["effect_sizes"])
    assert "2 imputed" in repr(result)
    assert abs(np.corrcoef(result.adjusted.T, result.coded.T)[:2, 2:]).max() < 1e-12
    assert list(result.left_in_map) == ["age", "site"]
    assert_same(dataclasses.replace(result), result)
    result.save(tmp_path)
    assert_same(jcmds.load(tmp_path), result)


def test_a_pickled_result_places_as_before():
    before = unpickle("placement")
    now = jcmds.place(unpickle("result"), ANSWERS["dissimilarities"], ANSWERS["known"])
    assert type(before) is type(now)
    for member in ("configuration", "imputed", "gaps", "stress"):
        assert_close(getattr(now, member), getattr(before, member))
    assert before.to_frame().shape == (3, 4)


def test_a_pickled_estimator_transforms_as_before():
    estimator = unpickle("estimator")
    transformed = estimator.transform(np.array(ANSWERS["vectors"]), known=ANSWERS["known"])
    assert_close(transformed, ANSWERS["transformed"])
    assert clone(estimator).get_params()["missing"] == "cell"
    assert "n_restarts=1" in repr(estimator)


def test_a_folder_of_format_1_places_as_before():
    answers = ANSWERS["folder"]
    now = jcmds.place(jcmds.load(STORED / "format_1"), answers["dissimilarities"], answers["known"])
    assert_close(now.embedding, answers["embedding"])
    assert_close(now.imputed, answers["imputed"])
