"""The commands from end to end. The fits share one shape and one start, to compile least."""

import dataclasses
import inspect
import io as streams
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist, pdist, squareform

import jcmds
from jcmds import io
from jcmds.cli import arguments, inputs, main, summary, terminal
from jcmds.inputs import capacity
from jcmds.inputs.observed import read_observed
from jcmds.io import limits

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
CLEAN = io.read_dissimilarities(INPUTS / "clean.csv")
KNOWN = io.read_known(INPUTS / "known.csv")
LABELS = ["0101", "1e3", "NA", "B-1", "Zoë", "7", "s_12", "x.9"]
TABLE = pd.DataFrame(np.random.default_rng(0).random((8, 3)).round(2), LABELS, list("xyz"))
SAMPLES = sorted(path.name for path in INPUTS.iterdir() if path.suffix != ".id")
UNCLEAR = "The dissimilarities say nothing clear"  # rightly said of a feature of eight objects
pytestmark = pytest.mark.filterwarnings(f"ignore:{UNCLEAR}")


@pytest.fixture(scope="module")
def clean_fit():
    return jcmds.fit(CLEAN, KNOWN, init="spectral")


@pytest.fixture(scope="module")
def saved(clean_fit, tmp_path_factory):
    clean_fit.save(folder := tmp_path_factory.mktemp("map"))
    return folder


@pytest.fixture(autouse=True)
def _in_a_folder_of_samples(tmp_path, saved, monkeypatch):
    monkeypatch.chdir(shutil.copytree(INPUTS, tmp_path / "work"))
    shutil.copytree(saved, "map")
    TABLE.to_csv("table.csv")


@pytest.fixture
def run(capsys):
    def run(command):
        status, out, err = main(shlex.split(command)), *capsys.readouterr()
        return status, out, re.sub(f"jcmds: warning: {UNCLEAR}.*\n", "", err)

    return run


@pytest.fixture
def unsaved(run, monkeypatch):
    """Run a command for its result, without the time that drawing a map takes."""

    def unsaved(command):
        results = []
        monkeypatch.setattr(summary, "finish", lambda result, *_, **__: results.append(result))
        assert run(command)[::2] == (0, "")
        return results[0]

    return unsaved


@pytest.fixture
def passed(unsaved, clean_fit, monkeypatch):
    """Run a command for the arguments that it gives to a function, which is not run."""

    def passed(command, name="fit"):
        signature, calls = inspect.signature(getattr(jcmds, name)), []

        def record(*args, **keywords):
            calls.append(signature.bind(*args, **keywords).arguments)
            return clean_fit

        with monkeypatch.context() as patch:
            patch.setitem(vars(jcmds), name, record)
            unsaved(command)
        return calls[0]

    return passed


@pytest.mark.parametrize("name", SAMPLES)
def test_every_sample_file_gives_the_clean_fit_and_labels(unsaved, clean_fit, name):
    files = ("clean.csv", name) if "known" in name else (name, "known.csv")
    result = unsaved("fit {} --known {} --init spectral".format(*files))
    assert result.labels == LABELS
    assert result.stress == clean_fit.stress
    pd.testing.assert_frame_equal(result.to_frame(), clean_fit.to_frame(), check_exact=True)


def test_fit_saves_a_folder_and_sums_it_up(run, clean_fit):
    status, out, err = run("fit pairs.csv --known known.csv --init spectral")
    assert (status, err) == (0, "")
    np.testing.assert_array_equal(jcmds.load("jcmds-map").embedding, clean_fit.embedding)
    assert Path("jcmds-map/map.png").read_bytes().startswith(b"\x89PNG")
    for part in [
        "pairs.csv: 8 objects (list of pairs",
        "age (number, 1 missing), site (2 levels, 1 missing)",
        f"{clean_fit.stress:.4g}",
        f"converged after {clean_fit.n_iter} steps; one start",
        f"age {clean_fit.effect_sizes['age']:.2f}",
        f"age: B-1 = {clean_fit.imputed[3, 0]:.3g}",
        f"site: s_12 = {clean_fit.imputed[6, 1]}",
    ]:
        assert part in out


def test_the_summary_owns_up_to_a_doubtful_fit(run, clean_fit, monkeypatch):
    changes = {"restart_stress": np.array([1, 2, 1]), "restart_status": ["max_iter"] * 3}
    changes["restart_difference"] = np.array([0, 0.5, 0])
    doubtful = dataclasses.replace(clean_fit, status="max_iter", landmarks=np.arange(6), **changes)
    monkeypatch.setitem(vars(jcmds), "fit", lambda *_: doubtful)
    out = run("fit clean.csv")[1]
    assert re.search(r"(?s)from 6 landmarks.* not converged .* 2 of 3 starts found this map", out)


def test_a_warning_is_one_plain_line_even_when_quiet(run):
    CLEAN.add(np.tri(8, k=-1) / 4).to_csv("uneven.csv")
    status, out, err = run("fit uneven.csv --known known.csv --init spectral --quiet")
    assert (status, out) == (0, "")
    assert re.fullmatch(r"(jcmds: warning: .*\n)+", err)
    assert ".py" not in err


def test_every_option_of_fit_has_a_flag(passed):
    given = passed(
        "fit clean.csv --known known.csv --dims 3 --weights sammon --level ordinal --seed 0 "
        "--ties secondary --effects diagonal --missing row --solver smacof --init random --tol 0 "
        "--restarts 5 --min-decrease 1e-5 --max-iter 9 --dtype float32 --no-progress "
        "--columns age --categorical age --specificities --loss huber"
    )
    assert set(given) | {"categorical", "penalty"} == set(inspect.signature(jcmds.fit).parameters)
    assert given.pop("known").dtypes.to_dict() == {"age": "category"}
    del given["dissimilarities"]
    assert given == {
        **{"n_components": 3, "weights": "sammon", "level": "ordinal", "ties": "secondary"},
        **{"effects": "diagonal", "missing": "row", "solver": "smacof", "init": "random"},
        **{"n_restarts": 5, "seed": 0, "tol": 0, "min_decrease": 1e-5, "max_iter": 9},
        **{"dtype": "float32", "progress": False, "specificities": True, "loss": "huber"},
    }


def test_weights_and_a_start_come_from_files(passed, clean_fit):
    given = passed("fit clean.csv --weights lower.phy --init map")
    np.testing.assert_array_equal(given["weights"].fillna(0), CLEAN)
    np.testing.assert_array_equal(given["init"].embedding, clean_fit.embedding)


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("table.csv --metric manhattan", lambda: squareform(pdist(TABLE, "cityblock"))),
        (
            "table.csv --metric cosine --exclude y",
            lambda: squareform(pdist(TABLE[["x", "z"]], "cosine")),
        ),
        ("table.csv --metric euclidean --columns x", lambda: squareform(pdist(TABLE[["y", "z"]]))),
        ("wide.csv --metric euclidean --transpose", lambda: squareform(pdist(TABLE))),
        ("alike.csv --similarities --maximum 1", lambda: CLEAN),
        ("alike.csv --correlations", lambda: np.sqrt(2 * CLEAN)),
        ("alike.csv --correlations --absolute", lambda: np.sqrt(2 - 2 * abs(1 - CLEAN))),
        ("alike.csv --similarities --conversion inner_product", lambda: np.sqrt(2 * CLEAN)),
        ("clean.csv --radius 0.5 --join", lambda: jcmds.geodesic(CLEAN, radius=0.5, join=True)),
        (
            "clean.csv --kernel --bandwidth 2 --neighbors 3",
            lambda: jcmds.kernel_dissimilarities(jcmds.geodesic(CLEAN, 3), bandwidth=2),
        ),
    ],
)
def test_other_inputs_become_dissimilarities(passed, command, expected):
    TABLE.T.to_csv("wide.csv")
    (1 - CLEAN).where(np.tri(8, dtype=bool)).to_csv("alike.csv")
    given = passed(f"fit {command}")["dissimilarities"]
    assert list(given.index) == LABELS
    np.testing.assert_allclose(given, expected(), atol=1e-12)


@pytest.mark.parametrize(("flag", "count"), [("auto", None), ("6", 6)])
def test_landmarks_get_the_table_itself(passed, flag, count):
    TABLE.join(KNOWN).to_csv("both.csv")
    command = f"fit both.csv --metric cosine --columns age,site --landmarks {flag}"
    given = passed(command, "fit_landmarks")
    pd.testing.assert_frame_equal(given["features"], TABLE)
    pd.testing.assert_frame_equal(given["known"], KNOWN)
    assert (given["metric"], given["n_landmarks"]) == ("cosine", count)


def test_a_bare_matrix_takes_its_labels_from_the_known_file(unsaved, clean_fit):
    np.save("bare.npy", CLEAN)
    result = unsaved("fit bare.npy --known known.csv --init spectral")
    pd.testing.assert_frame_equal(result.to_frame(), clean_fit.to_frame())


def test_the_sheets_columns_have_three_roles():
    def study(flags):
        return inputs.read_study(
            arguments.parse(shlex.split(f"fit clean.csv --known all.csv {flags}"))
        )

    KNOWN.assign(cage=[1, 1, 2, 2, 3, 3, 4, 4])[::-1].to_csv("all.csv")
    rest = study("--test SITE --strata cage")
    assert (list(rest.known), list(rest.strata)) == (["age"], list("11223344"))
    pd.testing.assert_frame_equal(rest.tested, KNOWN[["site"]])
    plain = study("--columns ''")
    assert (plain.known, list(plain.sheet())) == (None, ["age", "site", "cage"])


def test_several_files_are_several_raters(passed):
    CLEAN.iloc[:0:-1, 1:].mul(3).to_csv("ann.csv")
    given = passed("fit ann.csv clean.csv --known known.csv --bootstrap 9", "indscal")
    assert (list(given["matrices"]), given["n_bootstrap"]) == (["ann", "clean"], 9)
    pd.testing.assert_frame_equal(given["matrices"]["clean"], CLEAN)
    pd.testing.assert_frame_equal(given["known"], KNOWN)


def test_a_sparse_file_of_pairs_never_becomes_a_square(run, monkeypatch):
    monkeypatch.setattr(limits, "MAX_OBJECTS", 50)
    lines = [f"o{(i * 7) % 99},o{(i * 7 + step) % 99},{step}" for i in range(99) for step in (1, 2)]
    Path("sparse.csv").write_text("\n".join(["from,to,distance", *lines, "o1,o0,1", "o5,o5,0"]))
    Path("ages.csv").write_text("id,age\n" + "".join(f"o{i},{i}\n" for i in range(99)))
    command = "fit sparse.csv --known ages.csv --weights sparse.csv"
    study = inputs.read_study(arguments.parse(command.split()))
    observed = read_observed(study.dissimilarities, study.options["weights"])
    assert observed.values.tolist() == observed.weights.tolist() == [1, 2] * 99
    assert observed.labels == list(study.labels) == list(study.sheet().index)
    ages = study.sheet()["age"].to_numpy()
    assert set(abs(ages[observed.ends[0]] - ages[observed.ends[1]])) == {1, 2, 97, 98}
    assert (
        "99 objects (list of pairs, comma-separated); 4,653 of 4,851"
        in run(command + " --dims 99")[1]
    )


def test_a_fit_too_large_for_memory_is_refused_before_its_distances(run, monkeypatch):
    monkeypatch.setattr(capacity, "memory", lambda: 10**9)
    monkeypatch.setattr(inputs, "Metric", None)
    np.save("long.npy", np.zeros((6000, 2)))
    status, _, err = run("fit long.npy --metric euclidean --level ordinal")
    assert status == 2
    assert re.search("6,000 objects .* GB .* --level ratio it would fit.* --landmarks", err)


def test_the_sheet_has_every_column_however_dirty():
    more = {
        "run": [1, 2] * 4,
        "ph": [7, 6, "low", 5, 4, 3, 2, 1],
        "day": ["2024-01-31", "2024-03-01"] * 4,
    }
    KNOWN.assign(**more)[::-1].to_csv("all.csv")
    command = "fit clean.csv --known all.csv --columns age --color run --categorical run"
    study = inputs.read_study(arguments.parse(command.split()))
    assert list(study.known) == ["age"]
    assert list(study.sheet().select_dtypes("category")) == ["site", "run", "ph", "day"]
    assert list(study.sheet()["run"]) == ["1", "2"] * 4


def test_batches_named_by_date_get_a_note_and_may_be_time(run, passed):
    KNOWN.assign(day=["01/02/2024", "01/03/2024"] * 4).to_csv("days.csv")
    command = "fit clean.csv --known days.csv --columns day"
    assert re.search(
        "Note .* as time, name the column with --dates;", run(command + " --dims 9")[1]
    )
    assert "give --date-order dmy" in run(command + " --dates day")[2]
    days = passed(command + " --dates day --date-order dmy")["known"]["day"]
    assert days.max() == pd.Timestamp("2024-03-01")


def test_a_sorted_table_beside_a_bare_matrix_is_pointed_out(run):
    np.save("bare.npy", CLEAN)
    sorted_frame = shlex.quote(str(INPUTS.parent / "misread" / "known_sorted.rds"))
    assert "numbered '2', '4', '6'" in run(f"fit bare.npy --known {sorted_frame} --dims 9")[2]


def test_place(run, clean_fit):
    new = CLEAN.iloc[[0, 2]].set_axis(["n1", "n2"]) + 0.05
    new.T.to_csv("new.csv")
    Path("new_known.csv").write_text("site,note,id,age\nsouth,,n2,\nnorth,x,n1,50\n")
    status, out, err = run("place map new.csv --known new_known.csv")
    assert (status, err) == (0, "")
    known = pd.DataFrame({"age": [50, np.nan], "site": ["north", "south"]}, new.index)
    expected = jcmds.place(clean_fit, new, known)
    embedding = pd.read_csv("jcmds-placed/embedding.csv", index_col=0)
    assert list(embedding.index) == ["n1", "n2"]
    np.testing.assert_allclose(embedding, expected.embedding)
    assert f"age: n2 = {expected.imputed[1, 0]:.3g}" in out


@pytest.mark.parametrize("transpose", [False, True])
def test_place_measures_new_rows_as_the_fit_measured_its_own(run, passed, transpose):
    new = pd.DataFrame({"z": [0.1, 2], "x": [0.5, 0.6], "y": [0.3, 0.9]}, ["n1", "n2"])
    for name, table in {"old.csv": TABLE, "new.csv": new}.items():
        (table.T if transpose else table).to_csv(name)
    fit = "fit old.csv --metric seuclidean --known known.csv --out map --init spectral"
    assert run(fit + " --transpose" * transpose)[0] == 0
    given = passed("place map new.csv --reference old.csv", "place")["dissimilarities"]
    assert (list(given.index), list(given)) == (["n1", "n2"], LABELS)
    np.testing.assert_allclose(given, cdist(new[list("xyz")] / TABLE.std(), TABLE / TABLE.std()))


def test_place_refuses_a_map_of_converted_values(run):
    assert run("fit clean.csv --known known.csv --kernel --out map --init spectral")[0] == 0
    status, _, err = run("place map clean.csv")
    assert status == 2
    assert "fitted after kernel_dissimilarities" in err


@pytest.mark.parametrize(
    ("command", "text", "message"),
    [
        ("fit absent.csv", "", "absent.csv: No such file"),
        ("fit table.csv", "", "--metric"),
        ("fit clean.csv --dims 30", "", "8 objects"),
        ("fit clean.csv --out known.csv", "", "not a folder"),
        ("fit clean.csv --known known.csv --columns sex", "", "no column 'sex'"),
        ("fit bad", "a\tb\t1,042\na\tc\t2\nb\tc\t3", "Say --decimal comma or --decimal point."),
        ("fit clean.csv --known bad", "id,x\n7,1\nNA,?!\n1e3,2", "--known-na. .* --categorical."),
        ("fit clean.csv --weights bad", ",a,b\na,0,x\nb,1,0", "--weights-na"),
        ("fit clean.csv --weights cca --weights-skip 1", "", "--weights cca names no file"),
        ("fit bad --known known.csv", "1\n2 3\n4 5 6", "one row for each of its 4 objects"),
        ("fit clean.csv --radius 0.3", "", r"joins them is --radius [\d.]+\. .* --join\."),
        (
            "fit table.csv --metric euclid_ean",
            "",
            "--metric euclid_ean cannot be used: .* mean --metric euclidean",
        ),
        ("fit table.csv --metric bray", "", r"mean --metric braycurtis\?.* presence and absence"),
        ("fit bad", "0,-.2,.3\n-.2,0,.4\n.3,.4,0", "--level interval or --level ordinal"),
        ("fit clean.csv --restarts 10000000000", "", "--restarts 10000000000 asks for"),
        ("fit bad --metric cosine", "id,x,y\na,1,2\nb,,3\nc,1,1", r"nan at \('b', 'x'\)"),
        ("fit bad --metric cosine", "id,x,y\na,1,2\nb,0,0\nc,1,1", "empty sample: 'b'"),
        ("fit clean.csv --known bad", "id,x\n7,1\nNA,1", "constant.* with --columns."),
        ("fit bad", "1,.2,.3\n.2,1,.4\n.3,.4,1", "with --similarities or --correlations."),
        ("place map pairs.csv --known bad", "id,age\n7,1", "no column 'site'.* --columns."),
        ("fit bad --metric cosine --known known.csv", ",7,NA\ng,1,2\nh,3,4", "add --transpose."),
        ("fit clean.csv --known ages.npy --columns '' --test 1", "", "ages.npy has no labels"),
        ("place . clean.csv", "", "no fit is saved there"),
        ("place map bad --out map", ",7\nn,1", "holds a fit"),
        ("place map bad", ",p,q\nx,1,2\ny,3,4", "none of the map's objects"),
        ("place map table.csv --reference table.csv", "", "needs a map fitted with --metric"),
    ],
)
def test_bad_input_is_one_message_and_leaves_the_earlier_fit(run, command, text, message):
    Path("bad").write_text(text)
    np.save("ages.npy", np.arange(8.0))
    shutil.copytree("map", "jcmds-map")
    status, _, err = run(command)
    assert status == 2
    assert re.fullmatch(f"(jcmds: warning: .*\n)*jcmds: error: .*{message}.*\n", err)
    assert jcmds.load("jcmds-map").labels == jcmds.load("map").labels == LABELS


def test_codes_that_are_used_as_numbers_are_pointed_out(run):
    pd.DataFrame({"x": np.arange(9) ** 2 / 7, "run no": np.arange(9) % 3}).to_csv("runs.csv")
    out = run("fit runs.csv --metric euclidean --columns 'run no' --dims 30")[1]
    assert "add --categorical 'run no'" in out


def test_labels_cannot_upset_the_terminal(monkeypatch):
    monkeypatch.setattr(sys, "stdout", out := streams.TextIOWrapper(streams.BytesIO(), "ascii"))
    terminal.say("Imputed", "Zoë\x1b[2J")
    assert out.buffer.getvalue().split() == [b"Imputed", rb"Zo\xeb\x1b[2J"]


@pytest.mark.slow
def test_the_demo_reports_what_it_recovered(run):
    status, out, err = run("demo")
    assert (status, err) == (0, "")
    agreement, error, baseline = map(float, re.findall(r"(?:of|means:) (0\.\d{3})", out))
    assert agreement > 0.9
    assert error < baseline / 2
    assert jcmds.load("jcmds-demo").gaps.mean() == 0.5


def test_the_kinship_demo_is_the_papers_example(passed, kinship):
    given = passed("demo kinship")
    pd.testing.assert_frame_equal(given["dissimilarities"], kinship.dissimilarities)
    assert list(given["known"]) == ["Gender"]


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_ctrl_c_stops_at_once_and_leaves_the_earlier_fit(clean_fit):
    # A test run in the background would pass on its own deafness to Ctrl-C.
    code = (
        "import signal, jcmds.cli; signal.signal(2, signal.default_int_handler); jcmds.cli.main()"
    )
    command = [sys.executable, "-c", code, "fit", "clean.csv", "--out", "map"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        assert process.stdout.readline().startswith(b"Read")
        process.send_signal(signal.SIGINT)
        assert process.communicate() == (b"", b"")
    assert process.returncode == -signal.SIGINT
    assert jcmds.load("map").stress == clean_fit.stress
