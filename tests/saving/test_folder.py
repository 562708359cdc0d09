import csv
import dataclasses
import datetime
import itertools
import json
import os
import shutil
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from matplotlib import rc_context
from matplotlib.image import imread

import jcmds
from jcmds import InputError, InputWarning
from jcmds.inputs.features import Feature
from jcmds.plot import maps
from jcmds.results.beliefs import Imputer
from jcmds.results.points import Placement, Points
from jcmds.saving import exact, swap
from jcmds.saving.folder import check_destination, save
from tests.plot.examples import AGE, example, with_beliefs, with_raters

FORMULAS = ["=A1", "+x", "-1+2", "@SUM(A1)", "\t=1", " =1"]
TEXTS = ["0101", "1e3", "NA", "nan", "", " ", "Zoë", "東京", "a,b", 'a"b', "a\r\nb", "#c", "'=A1"]
LABELS = {
    "text": TEXTS + FORMULAS,
    "int": [0, -1, 2, 10**20],
    "float": [0.1, -1e-300, 2.0, np.inf],
    "bool": [False, True],
    "mixed": [1, "1", -2.5e-9, "True", False, (1, "a")],
    "tuple": [("a", 1), ("a", 2.5), ("=b,", True)],
    "date": [datetime.date(2020, 1, 2), datetime.datetime(2020, 1, 2, 3, 4, 5, 6)],
    "timestamp": [pd.Timestamp("2020-01-02"), pd.Timestamp("2020-01-02 03:04:05.000000006+01:00")],
}
SHAPES = itertools.cycle([(3,), (3, 0), (3, 2)])
IMPUTER = Imputer(*(np.ones(next(SHAPES)) / 7 for _ in dataclasses.fields(Imputer)))
save_map = maps.save_map


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """Drawing takes most of a small save's time."""
    monkeypatch.setattr(maps, "save_map", lambda result, path: path.write_text(str(result.stress)))


def assert_same(loaded, saved):
    """By repr, which tells 1 from 1.0 and True, and takes NaN for NaN."""
    for field in dataclasses.fields(saved):
        left, right = getattr(loaded, field.name), getattr(saved, field.name)
        if dataclasses.is_dataclass(right):
            assert_same(left, right)
            continue
        if isinstance(right, np.ndarray):
            left, right = ((array.dtype, array.shape, array.tolist()) for array in (left, right))
        assert repr(left) == repr(right), field.name


def round_trip(result, folder):
    result.save(folder)
    assert_same(jcmds.load(folder), result)


def contents(folder):
    return {
        path.relative_to(folder).as_posix(): path.is_file() and path.read_bytes()
        for path in folder.rglob("*")
    }


def rows(path):
    with open(path, encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def placement():
    result = example(4)
    members = {field.name: getattr(result, field.name) for field in dataclasses.fields(Points)}
    return Placement(**members, stress=np.array([0.5, 0.25, 0, 1]), trend=result.trend)


@pytest.mark.parametrize("labels", LABELS.values(), ids=LABELS)
def test_labels_levels_and_names_keep_their_type(tmp_path, labels):
    features = [Feature(labels[-1], (*labels, "other")), Feature(labels[0])]
    round_trip(example(len(labels), features=features, labels=labels), tmp_path)


def test_random_text_survives(tmp_path):
    random = np.random.default_rng(0)
    letters = list(" \t\r\n\x0b\x85\u2028\ufeff\udc80\"',;=-+@#\\a1.é")
    labels = list({"".join(random.choice(letters, size)) for size in random.integers(0, 6, 3000)})
    round_trip(example(len(labels), features=(), labels=labels), tmp_path)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_any_number_survives(tmp_path, dtype, monkeypatch):
    monkeypatch.setattr(exact, "_BLOCK", 100)
    numbers = np.frombuffer(np.random.default_rng(0).bytes(8000), dtype).copy()
    numbers[~np.isfinite(numbers)] = np.nan
    numbers[:4] = -0.0, np.inf, -np.inf, np.finfo(dtype).smallest_subnormal
    round_trip(example(history=numbers, stress1=np.nan), tmp_path)


@pytest.mark.parametrize(
    "members",
    [
        {"features": ()},
        {"features": [AGE], "n_components": 1},
        {"disparities": np.eye(15) / 3, "transformation": np.eye(2), "trilaterated": np.eye(15)},
        {"landmarks": np.array([7, 0, 3]), "trilaterated": np.eye(3)},
        {"disparities": np.arange(40) / 7, "specificities": np.arange(15) / 7},
        {"restart_difference": np.array([np.nan, 0, np.nan, 0.1]), "discounts": np.empty((0, 4))},
        {"held_out": np.array([[1, 2], [np.nan, np.nan]]), "imputer": IMPUTER},
    ],
    ids=["plain", "numbers", "ordinal", "landmarks", "list", "restarts", "imputer"],
)
def test_every_member_survives(tmp_path, members):
    round_trip(example(**members), tmp_path / "new" / "folder")


def test_a_folder_of_format_1_still_opens_and_places():
    """Never write this folder again: it stands for those that users have kept.

    It holds an ordinal landmark fit of 24 simulated objects.
    """
    result = jcmds.load(Path(__file__).parents[1] / "io" / "format_1")
    assert result.labels[:7] == ["0101", "1e3", "NA", "Zoë", "=A1", "a,b", "s6"]
    assert result.features == (Feature("age"), Feature("site", ("east", "north", "south")))
    assert result.embedding[0].tolist() == [-2.752118065832222, 1.3094910626040028]
    assert result.imputed[result.gaps].tolist() == [48.509035261469535, "south"]
    assert (result.stress, result.n_iter, result.n_agreeing) == (0.002580131477424278, 55, 3)
    assert result.stress_is_estimate
    assert result.trilaterated.shape == (16, 5)

    # A copy of an object, at the dissimilarities that the curve maps to its distances.
    distances = np.linalg.norm(result.configuration - result.configuration[2], axis=1)
    given = np.interp(distances, *result.transformation.T[::-1], left=np.nan, right=np.nan)
    copy = jcmds.place(result, given, {"site": [result.imputed[2, 1]]})
    np.testing.assert_allclose(copy.embedding[0], result.embedding[2], atol=1e-4)
    assert copy.imputed[0, 0] == pytest.approx(result.imputed[2, 0], abs=1e-2)


def test_a_folder_of_format_2_still_opens_and_places():
    """Never write this one again either.

    It holds a robust fit with specificities of 16 simulated objects, one pair of them doubled.
    """
    result = jcmds.load(Path(__file__).parents[1] / "io" / "format_2")
    assert result.features == (Feature("site", ("east", "west")), Feature("day", is_time=True))
    assert result.embedding[0].tolist() == [0.9557734107468081, -0.6715030375522094]
    assert result.imputed[result.gaps].tolist() == ["west", pd.Timestamp("2020-04-21 05:59:49")]
    assert (result.specificities[0], result.loss) == (0.1659406221965284, 0.000488957152446273)
    assert result.discounted.iloc[0, :2].tolist() == ["1e3", "s7"]
    assert result.intervals()[0][8, 1] == pytest.approx(18352.002, abs=0.01)
    assert result.probabilities("site").loc["a,b", "west"] == 0.9985438082984766

    squares = np.sum((result.configuration - result.configuration[2]) ** 2, axis=1)
    given = np.sqrt(squares + result.specificities + result.specificities[2])
    copy = jcmds.place(result, given, {"day": [result.imputed[2, 1]]})
    assert copy.imputed[0, 0] == result.imputed[2, 0]
    np.testing.assert_allclose(copy.adjusted[0], result.adjusted[2], atol=1e-3)


def test_numpy_labels_load_as_builtins_and_rare_types_as_text(tmp_path):
    example(3, labels=[np.int64(1), np.str_("a"), (np.float64(2),)]).save(tmp_path)
    assert repr(jcmds.load(tmp_path).labels) == "[1, 'a', (2.0,)]"
    with pytest.warns(InputWarning, match="Labels of type Decimal are saved as text"):
        example(3, labels=[Decimal("1.10"), 2, 3]).save(tmp_path)
    assert jcmds.load(tmp_path).labels == ["1.10", 2, 3]


def test_the_files_are_plain(tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "save_map", save_map)
    result = example(labels=[*TEXTS[:8], *"abcdefg"])
    result.save(tmp_path)
    parts = [pd.read_csv(tmp_path / f"{name}.csv").iloc[:, 1:] for name in ("embedding", "imputed")]
    pd.testing.assert_frame_equal(
        pd.concat(parts, axis=1).set_axis(result.labels), result.to_frame()
    )
    assert [row[0] for row in rows(tmp_path / "embedding.csv")] == ["label", *result.labels]
    assert rows(tmp_path / "effects.csv")[0] == ["feature", "age", "site[1]", "site[2]"]
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert (summary["format_version"], summary["stress"]) == (3, result.stress)
    assert summary["settings"] == result.settings
    assert imread(tmp_path / "map.png").std() > 0


def test_no_cell_is_a_formula(tmp_path):
    features = [Feature("=name", tuple(FORMULAS))]
    example(6, features=features, labels=FORMULAS, disparities=np.eye(6)).save(tmp_path)
    cells = {cell for path in tmp_path.glob("*.csv") for row in rows(path) for cell in row}
    assert {"'" + text for text in [*FORMULAS, "=name", "=name[1]"]} <= cells
    risky = pd.Series([cell for cell in cells if cell.strip().startswith(tuple("=+-@"))])
    assert pd.to_numeric(risky, errors="coerce").notna().all()


def test_a_new_save_replaces_its_own_files_and_no_others(tmp_path):
    example(disparities=np.eye(15)).save(tmp_path)
    (tmp_path / "landmarks.csv").write_text("mine")
    round_trip(example(5), tmp_path)
    assert not (tmp_path / "disparities.csv").exists()
    assert (tmp_path / "landmarks.csv").read_text() == "mine"


@pytest.mark.parametrize("version", [1, 2])
def test_an_older_folder_is_replaced_and_leaves_no_stale_file(tmp_path, version):
    old = Path(__file__).parents[1] / "io" / f"format_{version}"
    round_trip(jcmds.load(old), shutil.copytree(old, tmp_path / "old"))
    jcmds.load(old).save(tmp_path / "new")
    assert contents(tmp_path / "old") == contents(tmp_path / "new")


def test_what_only_load_reads_is_in_a_subfolder_that_goes_with_it(tmp_path):
    round_trip(with_beliefs(example(imputer=IMPUTER)), tmp_path)
    private = {name for name in contents(tmp_path) if "imputer_" in name or "beliefs_" in name}
    assert private == {f"internal/{path.name}" for path in (tmp_path / "internal").iterdir()}
    round_trip(example(), tmp_path)
    assert not (tmp_path / "internal").exists()


def test_raters_survive_and_name_the_rows_of_their_files(tmp_path):
    result = with_raters(example(), ["=a", 2, datetime.date(2020, 1, 2)])
    round_trip(result, tmp_path)
    assert rows(tmp_path / "saliences.csv")[0] == ["rater", "dim1", "dim2", "age", "site"]
    assert [row[0] for row in rows(tmp_path / "rater_stress.csv")[1:]] == ["'=a", "2", "2020-01-02"]
    assert imread(tmp_path / "saliences.png").std() > 0


def test_a_figure_that_fails_never_costs_the_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(maps, "save_map", save_map)
    example(5).save(tmp_path)
    monkeypatch.setenv("PATH", "")  # so there is no LaTeX
    style = {"text.usetex": True, "text.latex.preamble": "% in no cache"}
    with rc_context(style), pytest.raises(InputWarning, match=r"saved, but map\.png .*latex"):
        example().save(tmp_path)  # the tests turn warnings into errors, and even that is harmless
    assert_same(jcmds.load(tmp_path), example())
    assert not (tmp_path / "map.png").exists()


def test_extras_are_the_save_s_own_files(tmp_path):
    save(example(), tmp_path, dict.fromkeys(["map.png", "map.html"], lambda x: x.write_text("new")))
    assert (tmp_path / "map.png").read_text() == (tmp_path / "map.html").read_text() == "new"
    round_trip(example(5), tmp_path)
    assert not (tmp_path / "map.html").exists()


@pytest.mark.parametrize(
    "name", ["embedding.csv", "ordination.txt", "map.png", "summary.json", "internal"]
)
def test_a_file_of_the_user_is_never_overwritten(tmp_path, name):
    (tmp_path / name).write_text("{}")
    for attempt in (check_destination, example().save):
        with pytest.raises(InputError, match=f"{name}.*another folder"):
            attempt(tmp_path)
    assert contents(tmp_path) == {name: b"{}"}


def test_a_file_is_no_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="file is not a folder"):
        example().save(tmp_path / "file" / "out")


def test_a_failed_write_leaves_the_earlier_folder(tmp_path, monkeypatch):
    def fail(*arguments):
        raise OSError("No space left on device")

    example().save(tmp_path)
    before = contents(tmp_path)
    monkeypatch.setattr(exact, "write_array", fail)
    with pytest.raises(OSError, match="No space"):
        example(5).save(tmp_path)
    assert contents(tmp_path) == before


def test_a_save_cut_at_any_rename_leaves_the_earlier_fit(tmp_path, monkeypatch):
    old = example(disparities=np.eye(15), trilaterated=np.eye(15))
    new = example(5, landmarks=np.arange(3), stress=0.2, trilaterated=np.eye(3))
    folder, replace = tmp_path / "out", os.replace
    old.save(folder)
    before = contents(folder)

    def interrupt(source, target):
        if next(calls) == cut:
            shutil.copytree(folder, killed)  # what a process killed here would leave
            raise KeyboardInterrupt
        replace(source, target)

    n_renames = 2 * sum(map(bool, before.values()))  # each fit has one file that the other lacks
    for cut in range(n_renames):
        calls, killed = itertools.count(), tmp_path / f"killed{cut}"
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", interrupt)
            with pytest.raises(KeyboardInterrupt):
                new.save(folder)
        assert contents(folder) == before
        assert_same(jcmds.load(killed), old)
        swap.recover(killed)
        assert contents(killed) == before


def test_a_placement_has_a_folder_of_its_own(tmp_path):
    save(placement(), tmp_path / "new")
    assert rows(tmp_path / "new" / "stress.csv")[:2] == [["label", "stress"], ["s0", "0.5"]]
    with pytest.raises(InputError, match="holds a placement, not a fit"):
        jcmds.load(tmp_path / "new")
    example().save(tmp_path / "fit")
    with pytest.raises(InputError, match="holds a fit, which saving a placement there would erase"):
        save(placement(), tmp_path / "fit")


def test_windows_line_ends_do_no_harm(tmp_path):
    example().save(tmp_path)
    for path in tmp_path.rglob("*.*"):
        path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert_same(jcmds.load(tmp_path), example())


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("embedding.csv", "s1,", "s1,1", "embedding.csv has changed"),
        ("effects.csv", None, None, "effects.csv is missing"),
        ("summary.json", None, None, "has no summary.json"),
        ("summary.json", "{", "", "damaged"),
        ("summary.json", '"format_version": 3', '"format_version": 4', "Upgrade jcmds"),
        ("summary.json", '"label_types"', '"other"', "lacks 'label_types'"),
        ("summary.json", '"map.png"', '"../map.png"', "list of files is not valid"),
    ],
)
def test_damage_is_named(tmp_path, name, old, new, message):
    example().save(tmp_path)
    path = tmp_path / name
    if old is None:
        path.unlink()
    else:
        path.write_text(path.read_text().replace(old, new, 1))
    with pytest.raises(InputError, match=message):
        jcmds.load(tmp_path)
