"""Every way of laying out one matrix gives that matrix."""

import itertools
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jcmds import InputError, InputWarning, io

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
CLEAN = pd.read_csv(INPUTS / "clean.csv", index_col=0, dtype=str, keep_default_na=False)
LABELS, VALUES = list(CLEAN.index), CLEAN.to_numpy().astype(float)
HALVES = {
    "square": lambda i, j: True,
    "hollow": lambda i, j: i != j,
    "lower": lambda i, j: j <= i,
    "strictly lower": lambda i, j: j < i,
    "upper": lambda i, j: j >= i,
    "strictly upper": lambda i, j: j > i,
}
NAMES = {
    "mixed": LABELS,
    "words": [f"site_{letter}" for letter in "abcdefgh"],
    "counted": list("12345678"),
    "numbers": ["4017", "33", "905", "12", "77", "2", "610", "58"],
}


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        path = tmp_path / "file.txt"
        path.write_text(text, encoding="utf-8")
        return io.read_dissimilarities(path, **options)

    return read


def cells(values, half, filler):
    """The rows, with `filler` in the other half, or nothing if it is None."""
    rows = [
        [f"{value:g}" if HALVES[half](i, j) else filler for j, value in enumerate(row)]
        for i, row in enumerate(values)
    ]
    return [[cell for cell in row if cell is not None] for row in rows]


@pytest.mark.parametrize(
    "name",
    [
        path.name
        for path in sorted(INPUTS.iterdir())
        if "known" not in path.name and path.suffix != ".id"
    ],
)
def test_every_sample_file_gives_the_clean_matrix(name):
    frame = io.read_dissimilarities(INPUTS / name)
    assert list(frame.index) == list(frame.columns) == LABELS
    np.testing.assert_array_equal(frame, VALUES)


@pytest.mark.parametrize("filler", ["", "0", "NA", None])
@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize(
    "margins", ["none", "rows", "header", "blank corner", "corner", "no corner"]
)
def test_squares_and_triangles(read, margins, half, filler):
    if half == "hollow" and filler is None:
        filler = "-"
    titles = itertools.cycle(["", "My distances\n\n", ""])
    for (kind, whole), title in zip(itertools.product(NAMES, [False, True]), titles, strict=False):
        names, values = NAMES[kind], (VALUES * 1000).round() if whole else VALUES
        # Without a corner to go by, only a full diagonal of zeros shows numbers to be labels.
        has_zeros = filler == "0" or half == "square"
        if kind in ("counted", "numbers") and margins in ("rows", "header") and not has_zeros:
            continue
        if kind in ("counted", "numbers") and margins == "no corner" and filler is None:
            continue
        if (
            half == "hollow"
            and filler == ""
            and (whole if margins == "none" else kind == "numbers")
        ):
            continue  # ambiguous, and tested below
        rows = cells(values, half, filler)
        if margins not in ("none", "header"):
            rows = [[name, *row] for name, row in zip(names, rows, strict=True)]
        corner = {"header": [], "blank corner": [""], "corner": ["id"], "no corner": []}
        if margins in corner:
            rows.insert(0, corner[margins] + names)
        text = title + "\n".join(map(",".join, rows))
        try:
            frame = read(text)
        except InputError as error:
            pytest.fail(f"{error}\n{text}")
        assert np.array_equal(frame, values), text
        assert list(frame.index) == (list(range(8)) if margins == "none" else names), text


def test_a_blank_corner_over_a_blank_diagonal_of_whole_numbers_is_not_guessed(read):
    with pytest.raises(InputError, match=r"Line 1 may hold labels or dissimilarities"):
        read(",5,9,4\n5,,2,3\n9,2,,7\n4,3,7,\n")


def test_twins_and_equal_steps_do_not_look_like_a_diagonal(read):
    np.testing.assert_array_equal(read("1\n2 1\n3 2 1\n")[0], [0, 1, 2, 3])
    np.testing.assert_array_equal(read("5\n5 0\n3 2 1\n")[0], [0, 5, 5, 3])


def test_a_triangle_of_similarities_keeps_its_diagonal(read):
    np.testing.assert_array_equal(read("1\n.5 1\n.2 .4 1\n", diagonal=None)[1], [0.5, 1, 0.4])
    np.testing.assert_array_equal(
        read(".5\n.2 .4\n.1 .3 .6", diagonal=None)[1], [0.5, np.nan, 0.4, 0.3]
    )


def test_asymmetry_is_left_for_the_fit_to_report(read):
    frame = read(",a,b,c\na,0,1,2\nb,3,0,4\nc,,4,0\n")
    assert (frame.loc["a", "b"], frame.loc["b", "a"], frame.loc["c", "a"]) == (1, 3, 2)


@pytest.mark.parametrize(
    "header",
    [
        ",X0101,X1e3,NA.,B.1,Zoë,X7,s_12,x.9",
        ",101,1000,NA,B-1,Zoë,7.0,s_12,x.9",
        ",V1,V2,V3,V4,V5,V6,V7,V8",
    ],
)
def test_a_header_respelled_by_r_or_a_spreadsheet(read, header):
    frame = read("\n".join([header, *CLEAN.to_csv().splitlines()[1:]]))
    assert list(frame.columns) == LABELS


def test_a_dist_as_r_prints_it(read):
    frame = read("   a b c\nb 1\nc 2 4\nd 3 5 6\n")
    assert frame["b"].to_dict() == {"a": 1, "b": 0, "c": 4, "d": 5}


@pytest.mark.parametrize("half", [half for half in HALVES if half != "hollow"])
@pytest.mark.parametrize("wrap", [3, 100])
@pytest.mark.parametrize(
    ("names", "form"),
    [
        (LABELS, "{} "),
        (NAMES["counted"], "{:10}"),
        ([f"E. coli {i}" for i in range(8)], "{:10}"),
        ([f"Salmonell{i}" for i in range(8)], "{}"),
        ([f"a rather long name {i}" for i in range(8)], "{}\t"),
    ],
)
def test_phylip(read, half, wrap, names, form):
    lines = ["    8"]
    for name, row in zip(names, cells(VALUES, half, None), strict=True):
        pieces = [" ".join(row[at : at + wrap]) for at in range(0, len(row), wrap)]
        lines.append(form.format(name) + "\n  ".join(pieces))
    frame = read("\n".join(lines))
    assert list(frame.index) == names
    np.testing.assert_array_equal(frame, VALUES)
    assert "PHYLIP" in frame.attrs["description"]


@pytest.mark.parametrize("kind", NAMES)
@pytest.mark.parametrize("half", HALVES)
@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("", "{a} {b} {d}"),
        ("", "{a}\t{b}\t{d}\t1e-9\t12/1000"),
        ("Var1,Var2,Freq", "{a},{b},{d}"),
        (",one,other,value", "{n},{a},{b},{d}"),
        ("one other far", "{n} {a} {b} {d}"),
        ("distance;to;from", "{d};{b};{a}"),
        ("a,b,p,mash_distance,remarks", "{a},{b},0.5,{d},fine"),
    ],
)
def test_lists_of_pairs(read, kind, half, header, form):
    names = NAMES[kind]
    pairs = [pair for pair in np.ndindex(8, 8) if HALVES[half](*pair)]
    lines = [
        form.format(n=n, a=names[i], b=names[j], d=VALUES[i, j]) for n, (i, j) in enumerate(pairs)
    ]
    frame = read("\n".join([header, *lines]))
    assert len(frame) == 8
    np.testing.assert_array_equal(frame.loc[names, names], VALUES)


def test_absent_pairs_are_missing_and_counted(read):
    frame = read("a b 1\na c 2\nb c 3\nc d 4\nb d NA\n")
    assert np.isnan(frame.loc["a", "d"])
    assert "2 of 6 pairs missing" in frame.attrs["description"]


def test_pair_columns_settle_an_unclear_list(read):
    text = "x,y,p,q\na,b,.1,1\na,c,.2,2\nb,c,.3,3\n"
    with pytest.raises(InputError, match=r"Line 2 .* pair_columns="):
        read(text)
    assert read(text, pair_columns=["x", "y", "q"]).loc["c", "b"] == 3
    assert read(text, pair_columns=["1", "2", "3"]).loc["c", "b"] == 0.3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "It is empty"),
        ("from,to,distance\n", "no numbers"),
        (",a,b,c\na,0,1,2\nb,1,0,about 3\nc,2,3,0", "Line 3, cell 4: 'about 3' is not a number"),
        (",a,b,c\na,0,#DIV/0!,2\nb,1,0,3\nc,2,3,0", "Line 2, cell 3: '#DIV/0!'"),
        ("0,1,2\n1,0,1_0\n2,3,0", "Line 2, cell 3: '1_0'"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2", "Line 4 has 1 values, where 3 belong"),
        (",a,b,c\na,0,1,2\nb,1,0,3\n", "only the columns have 'c'"),
        (",a,b,c\na,0,1,2\nb,1,0,3\nc,2,3,0\nTotal,3,4,5", "only the rows have 'Total'"),
        (",a,b,x\na,0,1,2\nb,1,0,3\nc,2,3,0", "rows have 'c'; only the columns have 'x'"),
        (",a,b,a\na,0,1,2\nb,1,0,3\na,2,3,0", "repeats the label 'a'"),
        ("id,x,y\na,1.5,2\nb,3.5,4\nc,5.5,6\nd,7,8\ne,1,1", "metric="),
        ("x,y,kind\n5.1,3.5,cat\n4.9,3.1,cat\n4.7,3.2,dog", "'cat' is not a number.*metric="),
        ("x,y,z\n5.1,3.5,1\n5.1,3.5,2\n4.9,3.1,3\n4.9,3.1,1\n4.9,3.5,1", "metric="),
        ("a b 1\na c 2\nb c 3\na b 4", "Line 1 gives 1 for 'a' and 'b', and a later line gives 4"),
        ("a b far\na c 2\nb c 3\na d 4\nb d 5", "Line 1, its value: 'far'"),
        ("a,b,1\na,c,2\nb,c,3\nTotal,,6", "Line 4 does not hold two labels"),
        ("a,b,1.5\na,c,2.5\nb,c,3,5\na,d,1\nb,d,2", "Line 3 does not hold two labels"),
        ("3\na 0 1 2\nb 1 0 3\n", "PHYLIP matrix of 3 objects. It ends after 2"),
        ("3\na 0 1 2\nb 1 0 x\nc 2 3 0", "Line 3, cell 4: 'x'"),
        ("3\na\nb 1\nc 2 3\nd 4 5 6", "Line 5 comes after the last"),
    ],
)
def test_faults_are_named_with_their_place(read, text, message):
    with pytest.raises(InputError, match=f"file.txt: .*{message}"):
        read(text)


def test_plink_labels(tmp_path):
    path, ids = tmp_path / "run.mdist", tmp_path / "run.mdist.id"
    path.write_text("0.1\n0.2\t0.3\n")
    with pytest.warns(InputWarning, match="no labels"):
        io.read_dissimilarities(path)
    ids.write_text("f1\t1\nf1\t2\nf2\t1\n")
    assert list(io.read_dissimilarities(path)) == ["f1_1", "f1_2", "f2_1"]
    ids.write_text("f1\t1\n")
    with pytest.raises(InputError, match="names 1 objects, not 3"):
        io.read_dissimilarities(path)
    with pytest.warns(InputWarning, match="similarities"):
        io.read_dissimilarities(path.rename(tmp_path / "run.mibs"))


@pytest.mark.parametrize(
    "text",
    [
        ",a,b,c\nx,1,2,3\ny,4,5,6",
        "id,c,a,b\nx,3,1,2\ny,6,4,5",
        "a b c\nx 1 2 3\ny 4 5 6",
        ",x,y\na,1,4\nb,2,5\nc,3,6",
        "a x 1\nb x 2\nc x 3\na y 4\nb y 5\nc y 6",
        ",a,b,c,x,y\na,0\nb,9,0\nc,9,9,0\nx,1,2,3,0\ny,4,5,6,9,0",
        "1,2,3\n4,5,6",
        "x,1,2,3\ny,4,5,6",
    ],
)
def test_from_new_objects_to_a_map(read, text):
    frame = read(text, to=["a", "b", "c"])
    np.testing.assert_array_equal(frame[["a", "b", "c"]], [[1, 2, 3], [4, 5, 6]])
    assert list(frame.index) == (["x", "y"] if "x" in text else [0, 1])


def test_one_new_object_and_a_map_without_labels(read):
    assert read(",a,b,c\nx,1,2,3", to="abc").loc["x"].to_dict() == {"a": 1, "b": 2, "c": 3}
    assert read("a x 1\nb x 2\nc x 3", to="abc").loc["x"].to_dict() == {"a": 1, "b": 2, "c": 3}
    assert read("id,2,0\nx,1.5,2", to=range(3)).loc["x"].to_dict() == {2: 1.5, 0: 2}
    with pytest.raises(InputError, match="none of the map's objects"):
        read(",p,q\nx,1,2\ny,3,4", to="abc")
