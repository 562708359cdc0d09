from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jcmds import InputError, InputWarning, io
from jcmds.inputs.known import read_table

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
LABELS = ["0101", "1e3", "NA", "B-1", "Zoë", "7", "s_12", "x.9"]


@pytest.fixture
def file(tmp_path):
    def file(text):
        (tmp_path / "table.txt").write_text(text, encoding="utf-8")
        return tmp_path / "table.txt"

    return file


def test_the_sample_sheet_and_its_qiime_twin():
    known = io.read_known(INPUTS / "known.csv")
    assert list(known.index) == LABELS
    np.testing.assert_array_equal(known["age"], [51.3, 35, 59.9, np.nan, 69.8, 30.8, 21.8, 51.5])
    assert list(known["site"].cat.codes) == [0, 0, 1, 1, 0, 1, -1, 0]
    assert "age (number, 1 missing), site (2 levels, 1 missing)" in known.attrs["description"]
    for labels in (None, LABELS):
        twin = io.read_known(INPUTS / "known_qiime.tsv", labels=labels)
        pd.testing.assert_frame_equal(twin.loc[LABELS], known)


@pytest.mark.parametrize(
    "text",
    [
        "id,x,y\na,1,5\nb,2,6\nc,3,8",
        "y,x,id\n5,1,a\n6,2,b\n8,3,c",
        ",x,y\na,1,5\nb,2,6\nc,3,8",
        "x y\na 1 5\nb 2 6\nc 3 8",
        "Sample sheet\nid x y\na 1 5\nb 2 6\nc 3 8",
        '"","name","x","y"\n"1","a",1,5\n"2","b",2,6\n"3","c",3,8',
        "#OTU ID\tx\ty\n#a comment\na\t1\t5\nb\t2\t6\nc\t3\t8",
        "town,x,y,\na,1,5,\nb,2,6,\nc,3,8,",
    ],
)
def test_the_header_and_the_labels_are_found(file, text):
    expected = pd.DataFrame({"x": [1.0, 2, 3], "y": [5.0, 6, 8]}, index=list("abc"))
    path = file(text)
    for frame in (io.read_known(path), io.read_known(path, labels="abc"), io.read_features(path)):
        pd.testing.assert_frame_equal(frame, expected, check_like=True)


@pytest.mark.parametrize(
    ("text", "index", "columns"),
    [
        ("1,5\n2,6\n3,8", [0, 1, 2], ["column1", "column2"]),
        ("x,y\n1,5\n2,6\n3,8", [0, 1, 2], ["x", "y"]),
        ("0,1\n1,5\n2,6\n3,8", [0, 1, 2], ["0", "1"]),
        ("a,1,5\nb,2,6\nc,3,8", list("abc"), ["column2", "column3"]),
        ("id,400,410\n01,1,5\n02,2,6\n03,3,8", ["01", "02", "03"], ["400", "410"]),
        ("id,,y\na,1,5\nb,2,6\nc,3,8", list("abc"), ["column2", "y"]),
    ],
)
def test_tables_without_a_header_or_labels(file, text, index, columns):
    frame = io.read_features(file(text))
    assert (list(frame.index), list(frame)) == (index, columns)
    np.testing.assert_array_equal(frame, [[1, 5], [2, 6], [3, 8]])


@pytest.mark.parametrize("labels", [None, "abcd"])
def test_a_first_row_of_data_is_never_taken_for_a_header(file, labels):
    frame = io.read_known(file("a,,north,1\nb,2,south,2\nc,3,north,3\nd,4,south,5"), labels=labels)
    assert list(frame.index) == list("abcd")


def test_columns_are_chosen_and_others_are_not_looked_at(file):
    path = file("id,Age,junk,batch\na,1,3,1\nb,2,oops,2\nc,3,4,1\nunused,?!,1,9")
    known = io.read_known(path, ["batch", "age"], labels="abc", categorical=["batch"])
    assert list(known) == ["batch", "Age"]
    assert list(known["batch"].cat.categories) == ["1", "2"]


def test_qiime_declares_its_categories(file):
    known = io.read_known(file("id\trun\tph\n#q2:types\tcategorical\tnumeric\na\t1\t7\nb\t2"))
    assert list(known.dtypes.astype(str)) == ["category", "float64"]
    assert np.isnan(known.loc["b", "ph"])


def test_levels_that_would_be_missing_among_numbers(file):
    known = io.read_known(file("id,drug,rh,sex\na,None,+,F\nb,aspirin,-,-\nc,NA,+,M"))
    levels = [list(column.cat.categories) for _, column in known.items()]
    assert levels == [["None", "aspirin"], ["+", "-"], ["F", "M"]]


@pytest.mark.parametrize("slip", ["NORTH", "north.", "<b>north</b>", "ｎｏｒｔｈ"])
def test_a_level_spelled_two_ways_is_pointed_out(file, slip):
    known = io.read_known(file(f"id,site\na,north\nb,north\nc,{slip}\nd,south"))
    with pytest.warns(InputWarning, match=f"'site': '{slip}' .* 'north'"):
        read_table(known, None, 4)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("id,x\na,1\nb,tall\nc,3", {}, "Line 3, column 'x': 'tall' is not a number.*categorical="),
        ("id,x\na,1.5\nb,TBD\nc,TBD\nd,TBD\ne,2", {}, "Line 3, column 'x': 'TBD' .* na="),
        ("x\n5\n6\n7", {"labels": "12"}, "2 objects, but 3 rows"),
        ("id,x\na,1\nb,2\nc,2", {"labels": "123"}, "None of its columns holds"),
        ("id,x\na,#DIV/0!\nb,2\nc,3", {}, "Line 2, column 'x'"),
        ("id\tx\n#q2:types\tcategorial\na\t1", {}, "Line 2: #q2:types takes .* not 'categorial'"),
        ("id,x\n", {}, "no rows below its header"),
        ("id,x\na,1\na,2\nb,3", {}, "Lines 2 and 3 both have the label 'a'"),
        ("id,x\na,1\n,2\nb,3", {}, "Line 3 has no label"),
        ("id,x\na,1\nb,2,5\nc,3", {}, "Line 3 has 3 cells"),
        ("id x y\na 1 2\nb 2\nc 3 4", {}, "Line 3 has 2 cells"),
        ("id,x,x\na,1,2\nb,2,3", {}, "column 'x' twice"),
        ("id,x\na,1\nb,2", {"columns": ["y"]}, "no column 'y'. Its columns are 'id', 'x'"),
        ("id,x\na,1\nb,2", {"columns": ["id"]}, "holds the labels"),
        ("id,x,y\na,1,2\nb,2,3", {"columns": ["x"], "categorical": ["y"]}, "leaves it out"),
        ("id,x\n101,1\n102,2", {"labels": ["0101", "0102"]}, "'0101', '0102'.* start with '101'"),
    ],
)
def test_faults_are_named_with_their_place(file, text, options, message):
    with pytest.raises(InputError, match=f"table.txt: .*{message}"):
        io.read_known(file(text), **options)


@pytest.mark.parametrize("labels", ["123", range(3)])
def test_row_numbers_for_labels_are_not_sought_among_the_features(file, labels):
    known = io.read_known(file("batch,age\n2,30\n1,40\n9,50"), labels=labels)
    assert known["age"].to_dict() == dict(zip(labels, [30, 40, 50], strict=True))
    assert "matched by position" in known.attrs["description"]


@pytest.mark.parametrize("form", ["{}%", "{} kg", "${}"])
def test_numbers_with_a_unit_do_not_become_a_category_unnoticed(file, form):
    path = file("id,dose\n" + "".join(f"s{n},{form.format(n)}\n" for n in (5, 10, 20)))
    with pytest.warns(InputWarning, match="'dose' .* is read as a category"):
        io.read_known(path)
    assert io.read_known(path, categorical=["dose"])["dose"].dtype == "category"


def test_a_numeric_column_of_labels_can_be_named(file):
    frame = io.read_features(file("x,plot\n1.5,007\n2.5,008"), id_column="plot")
    assert frame["x"].to_dict() == {"007": 1.5, "008": 2.5}


def test_features_must_be_numbers(file):
    path = file("id,x,kind\na,1,cat\nb,2,dog")
    with pytest.raises(InputError, match=r"column 'kind': 'cat' .* exclude="):
        io.read_features(path)
    assert (
        io.read_features(path, ["x"]).shape
        == io.read_features(path, exclude=["kind"]).shape
        == (2, 1)
    )


def test_a_table_with_a_column_for_each_object(file):
    path = file(
        "# Constructed from biom file\n#OTU ID\ts1\ts2\ttaxonomy\n"
        "o1\t1\t0\tk__A; p__B\no2\t3\t4\tk__A"
    )
    frame = io.read_features(path, exclude=["taxonomy"], transpose=True)
    assert frame.to_dict("index") == {"s1": {"o1": 1, "o2": 3}, "s2": {"o1": 0, "o2": 4}}


def test_a_row_of_totals_is_no_object(file):
    with pytest.warns(InputWarning, match="'Total', was left out"):
        assert len(io.read_features(file("id,x\na,1\nb,2\nTotal,3"))) == 2
