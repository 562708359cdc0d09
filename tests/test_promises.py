"""A program written for jcmds 0.1 or 0.2 keeps working, and what it stored opens whole."""

import dataclasses
import json
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import jax
import numpy as np
import pytest
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning

import jcmds
from tests import interface
from tests.marks import mostly_slow

STORED = Path(__file__).parent / "io"
SECOND = Path(__file__).parent / "release_0_2"
INTERFACES = {"0.1": Path(__file__).parent / "interface_0_1.json", "0.2": SECOND / "interface.json"}
RECORDED = json.loads((SECOND / "answers.json").read_text())
ANSWERS = json.loads((STORED / "pickles_0_1" / "answers.json").read_text())
# The first release's default did worse than the column's mean on real data.
CORRECTED = {"missing keyword_only = 'cell'": "missing keyword_only = 'auto'"}
CORRECTED_IN = ("fit", "sklearn.ConditionalMDS")
# Several files are several raters, and one file means what it did.
WIDENED = {"fit #0": ("file, nargs=None", "files, nargs=+")}


@pytest.fixture(scope="module")
def today():
    newest = json.loads(INTERFACES["0.2"].read_text())
    return interface.describe(only={name for part in newest.values() for name in part})


@pytest.fixture(params=INTERFACES)
def release(request):
    return json.loads(INTERFACES[request.param].read_text())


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


def test_every_released_call_still_fits(today, release):
    faults = {}
    for name, released in release["parameters"].items():
        current = today["parameters"].get(name, [])
        if name in CORRECTED_IN:
            released = [CORRECTED[x] if CORRECTED.get(x) in current else x for x in released]
        faults[name] = broken_calls(released, current) if name in today["parameters"] else ["gone"]
    assert {name: found for name, found in faults.items() if found} == {}


@pytest.mark.parametrize("part", ["members", "bases"])
def test_no_class_has_lost_anything(today, release, part):
    lost = {name: set(had) - set(today[part].get(name, ())) for name, had in release[part].items()}
    assert {name: gone for name, gone in lost.items() if gone} == {}


def test_codes_count_as_before(today, release):
    for name, codes in release["codes"].items():
        assert codes.items() <= today["codes"][name].items()


def test_every_released_flag_means_the_same(today, release):
    for flag, released in release["flags"].items():
        current = today["flags"][flag]
        widened = released["meaning"].replace(*WIDENED.get(flag, ("", "")))
        assert current["meaning"] in (released["meaning"], widened), flag
        if current["choices"] is not None:
            assert released["choices"], flag
            assert set(released["choices"]) <= set(current["choices"]), flag


def unpickle(name, folder=STORED / "pickles_0_1"):
    with warnings.catch_warnings(action="ignore", category=InconsistentVersionWarning):
        return pickle.loads((folder / f"{name}.pickle").read_bytes())


def assert_close(actual, expected):
    """For a table of numbers and levels."""
    assert np.shape(actual) == np.shape(expected)
    for cell, wanted in zip(np.ravel(actual), np.array(expected, object).ravel(), strict=True):
        assert cell == (pytest.approx(wanted, 1e-5, 1e-5) if isinstance(wanted, float) else wanted)


def assert_holds(actual, recorded, tol=1e-9, place=""):
    """All that was recorded is there, in plain values. A mapping may have gained keys."""
    if isinstance(recorded, dict):
        for key, item in recorded.items():
            assert key in actual, f"{place}.{key}"
            assert_holds(actual[key], item, tol, f"{place}.{key}")
    elif isinstance(recorded, list):
        assert len(actual) == len(recorded), place
        for index, item in enumerate(recorded):
            assert_holds(actual[index], item, tol, f"{place}[{index}]")
    elif isinstance(recorded, float):
        assert actual == pytest.approx(recorded, abs=tol, nan_ok=True), place
    else:
        assert actual == recorded, place


def assert_same(actual, expected):
    assert_holds(interface.plain(actual), interface.plain(expected), tol=0)


def test_a_pickled_result_opens_whole(tmp_path):
    result = unpickle("result")
    assert type(result) is jcmds.Result
    features = [(feature.name, feature.levels, feature.is_time) for feature in result.features]
    assert features == [("age", None, False), ("site", ("east", "west"), False)]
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


@pytest.mark.parametrize("name", RECORDED["pickles"])
def test_a_pickle_of_0_2_opens_whole(name):
    item = unpickle(name, SECOND)
    assert_holds(interface.read_out(item), RECORDED["pickles"][name])
    assert repr(item)
    assert_holds(interface.read_out(pickle.loads(pickle.dumps(item))), RECORDED["pickles"][name])


def test_pickles_open_in_a_process_that_has_not_imported_jcmds():
    script = "import pickle, sys; print(type(pickle.load(open(sys.argv[1], 'rb'))).__name__)"
    command = [sys.executable, "-c", script, SECOND / "permanova.pickle"]
    assert subprocess.check_output(command, cwd=SECOND.parents[1], text=True) == "Permanova\n"


def test_an_old_module_has_only_what_moved():
    import jcmds.inference.permanova

    with pytest.raises(AttributeError, match="no attribute 'BATCH'"):
        _ = jcmds.inference.permanova.BATCH


@pytest.mark.usefixtures("x64")
def test_a_pickled_solution_still_solves_its_problem():
    solution = jax.tree.map(np.asarray, unpickle("solution", SECOND))
    problem = jcmds.make_problem(**{k: np.array(v) for k, v in RECORDED["problem"].items()})
    assert jcmds.stress(problem, solution.params) == pytest.approx(solution.stress, 1e-9)
    stored = unpickle("problem", SECOND)
    assert jcmds.stress(stored, solution.params) == pytest.approx(solution.stress, 1e-9)
    assert unpickle("status", SECOND) is jcmds.Status.CONVERGED


@pytest.mark.parametrize("name", RECORDED["folders"])
def test_a_folder_of_format_2_opens_whole_and_can_be_saved_again(name, tmp_path):
    result = jcmds.load(SECOND / name)
    assert_holds(interface.read_out(result), RECORDED["folders"][name])
    result.save(tmp_path)
    assert_same(jcmds.load(tmp_path), result)


def assert_placed_as_before(result, before):
    """Coordinates stay. An imputed age may move by a tenth of the ages' spread, which is 10.

    An object is placed with its imputed values fixed, so it may follow them, but no further.
    """
    new = RECORDED["new"]
    now = interface.read_out(jcmds.place(result, new["dissimilarities"], new["known"]))
    for member in ("labels", "gaps", "specificities", "stress", "trend"):
        assert_holds(now[member], before[member], 1e-4, member)
    moved, pushed = (
        np.linalg.norm(np.subtract(now[member], before[member]), axis=1)
        for member in ("embedding", "known_coordinates")
    )
    assert (moved <= 1e-4 + np.where(np.any(now["gaps"], axis=1), pushed, 0)).all()
    for member, tol in {"imputed": 1, "intervals": 2, "probabilities": 0.1}.items():
        assert_holds(now[member], before[member], tol, member)


@pytest.mark.parametrize("name", mostly_slow(*RECORDED["placed"]))
def test_a_folder_of_format_2_places_as_before(name):
    assert_placed_as_before(jcmds.load(SECOND / name), RECORDED["placed"][name])


def test_a_pickled_result_of_0_2_places_as_before():
    assert_placed_as_before(unpickle("result", SECOND), RECORDED["placed"]["huber"])


def test_a_pickled_estimator_of_0_2_transforms_as_before():
    estimator, new = unpickle("estimator", SECOND), RECORDED["new"]
    transformed = estimator.transform(np.array(new["vectors"]), known=new["known"])
    assert_holds(transformed.tolist(), RECORDED["transformed"], 1e-4)
    assert clone(estimator).get_params() == estimator.get_params()
    assert "n_restarts=1" in repr(estimator)
