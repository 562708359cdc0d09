"""Packed and binary files, and the size limit. R 4 wrote the files in r/ from the sample files."""

import bz2
import datetime
import functools
import gzip
import lzma
import os
import pickle
import struct
import subprocess
import sys
import warnings
import zipfile
from io import BytesIO
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.spatial.distance import squareform

from jcmds import InputError, io
from jcmds.inputs import capacity
from jcmds.io import limits

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
R_FILES = Path(__file__).parent / "r"
CLEAN = io.read_dissimilarities(INPUTS / "clean.csv")
TEXT = (INPUTS / "clean.csv").read_bytes()


@pytest.fixture
def file(tmp_path):
    def file(data):
        (tmp_path / "file").write_bytes(data)
        return tmp_path / "file"

    return file


def zipped(members):
    with zipfile.ZipFile(data := BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return data.getvalue()


def artifact(name, content):
    members = {"metadata.yaml": "", "VERSION": "", "provenance/metadata.yaml": "", name: content}
    return zipped({f"5ff8655e/{name}": content for name, content in members.items()})


def npy(array):
    np.save(data := BytesIO(), array)
    return data.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(data := BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    "pack",
    [
        gzip.compress,
        *(functools.partial(bz2.compress, compresslevel=level) for level in (1, 5, 9)),
        lzma.compress,
        lambda text: zipped({"clean.csv": text, "__MACOSX/._clean.csv": b""}),
        lambda text: artifact("data/distance-matrix.tsv", text.replace(b",", b"\t")),
    ],
)
def test_packed_text(file, pack):
    pd.testing.assert_frame_equal(io.read_dissimilarities(file(pack(TEXT))), CLEAN)


def test_gzipped_plink_finds_its_labels(tmp_path):
    (tmp_path / "a.mdist.gz").write_bytes(gzip.compress((INPUTS / "plink.mdist").read_bytes()))
    (tmp_path / "a.mdist.id").write_bytes((INPUTS / "plink.mdist.id").read_bytes())
    pd.testing.assert_frame_equal(io.read_dissimilarities(tmp_path / "a.mdist.gz"), CLEAN)


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="needs /dev/fd")
def test_a_pipe():
    reader, writer = os.pipe()
    os.write(writer, TEXT)
    os.close(writer)
    pd.testing.assert_frame_equal(io.read_dissimilarities(f"/dev/fd/{reader}"), CLEAN)
    os.close(reader)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("form", [np.array, np.asfortranarray, np.tril, squareform])
def test_numpy(file, pack, form):
    frame = io.read_dissimilarities(file(pack(npy(form(CLEAN.to_numpy())))))
    np.testing.assert_array_equal(frame, CLEAN)
    assert "without labels" in frame.attrs["description"]


def test_numpy_tables(file):
    path = file(npy([[1, 5], [2, 6], [1, 8]]))
    np.testing.assert_array_equal(io.read_features(path, ["2"]), [[5], [6], [8]])
    assert list(io.read_known(path, categorical=["column1"])["column1"].cat.codes) == [0, 1, 0]


@pytest.mark.parametrize("name", ["matrix.rds", "frame.rds", "pairs.rds", "dist.RData"])
def test_r(name):
    pd.testing.assert_frame_equal(io.read_dissimilarities(R_FILES / name), CLEAN)


def test_an_r_dist_without_labels():
    np.testing.assert_array_equal(io.read_dissimilarities(R_FILES / "bare_dist.rds"), CLEAN)


def test_an_r_data_frame_keeps_its_factors_and_gaps():
    known = io.read_known(R_FILES / "known.rds")
    pd.testing.assert_frame_equal(known[["age", "site"]], io.read_known(INPUTS / "known.csv"))
    assert list(known["batch"].cat.categories) == ["1", "2"]
    assert list(known[["seen", "count"]].isna().sum()) == [1, 1]


def test_excel(file):
    matrix = [
        [None, label, *row] for label, row in zip(CLEAN, CLEAN.to_numpy().tolist(), strict=True)
    ]
    header = [None, None, *(7 if label == "7" else label for label in CLEAN)]
    distances = [[None, "A title"], [], header, *matrix]
    pd.testing.assert_frame_equal(io.read_dissimilarities(file(workbook(d=distances))), CLEAN)

    day = datetime.datetime(2024, 3, 1)
    path = file(workbook(d=distances, k=[["id", "x", "day"], ["a", 1.042, day], ["b", 2]]))
    with pytest.raises(InputError, match=r"sheets are 'd', 'k'\. Choose one with sheet="):
        io.read_known(path)
    known = io.read_known(path, sheet="k")
    assert (list(known["x"]), known.loc["a", "day"]) == ([1.042, 2], "2024-03-01")


def test_excel_labels_keep_the_zeros_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    for row in [["id", "x"], [101, 1], [102, 2]]:
        book.active.append(row)
    book.active["A2"].number_format = "0000"
    book.save(tmp_path / "book.xlsx")
    assert list(io.read_known(tmp_path / "book.xlsx").index) == ["0101", "102"]


def test_biom_as_hdf5_in_an_artifact(file):
    biom, h5py = pytest.importorskip("biom"), pytest.importorskip("h5py")
    with h5py.File(data := BytesIO(), "w") as hdf5:
        biom.Table(np.arange(6).reshape(3, 2), ["x", "y", "z"], ["a", "b"]).to_hdf5(hdf5, "a test")
    path = file(artifact("data/feature-table.biom", data.getvalue()))
    counts = io.read_features(path, exclude=["y"])
    assert counts.to_dict("index") == {"a": {"x": 0, "z": 4}, "b": {"x": 1, "z": 5}}
    h5py.File(data := BytesIO(), "w").close()
    for other in (data.getvalue(), b'{"a": 1}'):
        with pytest.raises(InputError, match="no BIOM table"):
            io.read_features(file(other))


def test_biom_without_its_package(file, monkeypatch):
    monkeypatch.setitem(sys.modules, "biom", None)
    with pytest.raises(InputError, match=r"pip install 'jcmds\[biom\]'"):
        io.read_features(file(b'{"id": null}'))


def test_reading_leaves_the_warning_filters_alone(file, monkeypatch):
    """They belong to the whole process, so two threads could restore them in the wrong order."""
    book = workbook(k=[["id", "x"], ["a", 1], ["b", 2]])
    contents = [book, npy(np.eye(3)), (R_FILES / "known.rds").read_bytes()]
    monkeypatch.setattr(warnings.catch_warnings, "__enter__", only_by_libraries)
    for content in contents:
        assert len(io.read_known(file(content))) > 1


def only_by_libraries(self, enter=warnings.catch_warnings.__enter__):
    assert not sys._getframe(1).f_globals["__name__"].startswith("jcmds")
    return enter(self)


class Trap:
    def __reduce__(self):
        return pytest.fail, ("The file was unpickled.",)


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (pickle.dumps(Trap()), "pickle"),
        (npy(np.array([Trap()])), "never unpickles"),
        (npy(np.ones((3, 4))), "not square"),
        (npy(np.ones((2, 2, 2))), "not a matrix"),
        (npy(np.ones(5)), "not one for each pair"),
        (npy(np.ones((9, 9)))[:200], "cannot be read as NumPy"),
        (gzip.compress(TEXT)[:-30], "damaged or cut short"),
        (zipped({"a": TEXT})[:-30], "damaged or cut short"),
        (zipped({"a.csv": TEXT, "b.csv": TEXT}), "archive of 'a.csv', 'b.csv'"),
        (artifact("data/tree.nwk", b"((a:1,b:2):1,c:3);"), "Newick tree.*cophenetic"),
        (gzip.decompress((INPUTS / "r_dist.rds").read_bytes())[:100], "cannot be read as R"),
        ((R_FILES / "list.rds").read_bytes(), "one dist object"),
        (b"\xd0\xcf\x11\xe0 and so on", "save it as CSV"),
        (np.random.default_rng(0).bytes(999), "not text"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files(file, data, message):
    with pytest.raises(InputError, match=message):
        io.read_dissimilarities(file(data))


def test_no_such_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.csv: No such file"):
        io.read_known(tmp_path / "absent.csv")
    with pytest.raises(InputError, match=tmp_path.name):
        io.read_known(tmp_path)


def npy_header(shape):
    header = {"descr": "<f8", "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(data := BytesIO(), header)
    return data.getvalue()


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    "start",
    [
        b"100000\na 0 1 2",
        (b"0.5," * 9_000 + b"\n") * 2,
        b"".join(b"a b%d 1\n" % number for number in range(9_000)),
        npy_header((100_000, 100_000)),
        npy_header((5 * 10**9,)),
        b"X\n" + struct.pack(">5iq", 2, 0, 0, 14, -1, 5 * 10**9),
    ],
    ids=["PHYLIP", "square", "pairs", "npy", "condensed npy", "rds"],
)
def test_too_many_objects_are_refused_from_the_start_of_the_file(file, monkeypatch, pack, start):
    monkeypatch.setattr(limits, "MAX_OBJECTS", 8_000)
    with pytest.raises(InputError, match=r"limit here is .* \d+ GB of memory.*fit_landmarks"):
        io.read_dissimilarities(file(pack(start)))


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a": data})])
@pytest.mark.parametrize("start", [b"", b"RDX3\n"])
def test_a_small_file_that_unpacks_to_too_much(file, monkeypatch, pack, start):
    monkeypatch.setattr(capacity, "memory", lambda: 10**5)
    with pytest.raises(InputError, match="GB of memory"):
        io.read_features(file(pack(start + b"1,2,3\n" * 10**5)))


def test_a_line_without_end(file):
    with pytest.raises(InputError, match="Line 1 is over the limit"):
        io.read_dissimilarities(file(gzip.compress(b"0" * 2 * limits.MAX_LINE, 1)))


def test_reading_imports_only_what_the_file_needs():
    code = "import sys, jcmds.io; jcmds.io.read_dissimilarities(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, INPUTS / "clean.csv"]
    modules = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    assert "pandas" in modules
    assert not {"jax", "scipy", "rdata", "openpyxl", "matplotlib"} & set(modules)
