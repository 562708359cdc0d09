"""What users of R, QIIME 2, Excel and MATLAB ordinarily save."""

from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.spatial.distance import pdist, squareform

from jcmds import InputError, InputWarning, io
from jcmds.inputs.known import read_table

MISREAD = Path(__file__).parents[1] / "data" / "misread"
STUDY = Path(__file__).parent / "r" / "study.RData"
AGES = list(range(10, 90, 10))


@pytest.mark.parametrize("name", ["known_sorted.rds", "known_cbind.rds", "known_scale.rds"])
@pytest.mark.parametrize("gives_labels", [False, True])
def test_every_object_gets_its_own_age(name, gives_labels):
    labels = list(io.read_dissimilarities(MISREAD / "d18.rds").index)
    known = io.read_known(MISREAD / name, labels=labels if gives_labels else None)
    assert read_table(known, labels, 8).values[:, 0].tolist() == AGES


def test_a_scaled_column_is_a_number():
    known = io.read_known(MISREAD / "known_scale.rds")
    np.testing.assert_allclose(known["z"], (known["age"] - 45) / known["age"].std())


def test_a_matrix_with_only_column_names():
    assert list(io.read_dissimilarities(MISREAD / "colnames_only.rds").index) == list("abcdefgh")


def test_a_workspace_lists_its_usable_objects():
    with pytest.raises(InputError, match=r"'samples', 'd', .* 'both\$d'\. Choose .* object="):
        io.read_dissimilarities(STUDY)
    for name in ("d", "both$d"):
        assert io.read_dissimilarities(STUDY, object=name).iloc[0, 7] == 70
    assert io.read_features(STUDY, object="counts").loc["b"].to_dict() == {"o1": 0, "o2": 1}


def test_the_columns_of_an_r_data_frame():
    known = io.read_known(STUDY, object="samples")
    assert list(known) == ["age", "count", "site", "day", "seen", "both.u", "both.v"]
    assert known.isna().sum().tolist() == [0, 1, 1, 1, 0, 0, 0]
    assert known.loc[4, ["site", "day", "seen", "both.v"]].tolist() == [
        *("y", pd.Timestamp("2024-02-10"), pd.Timestamp("2024-07-01 02:00"), 2)
    ]


@pytest.mark.parametrize("name", ["samples", "sorted"])
def test_a_subset_finds_its_rows_by_their_numbers_and_not_in_a_column_of_counts(name):
    labels = io.read_dissimilarities(STUDY, object="some").index
    known = io.read_known(STUDY, ["age"], labels=labels, object=name)
    assert known["age"].to_dict() == {"7": 70, "2": 20, "5": 50}


@pytest.mark.parametrize("name", ["words", "ages"])
def test_a_matrix_of_text_and_a_named_vector(name):
    known = io.read_known(STUDY, object=name)
    assert known.iloc[:, -1].to_dict() == dict(zip("abcdefgh", AGES, strict=True))


def test_the_archives_words_are_gaps():
    known = io.read_known(MISREAD / "insdc.tsv")
    assert known.isna().to_numpy().nonzero()[0].tolist() == [1, 2]
    assert list(known["site"].cat.categories) == ["gut", "skin"]


def test_qiime_may_say_that_only_blanks_are_gaps(tmp_path):
    (path := tmp_path / "k.tsv").write_text("id\tr\ts\n#q2:missing\tblank\t\na\tNA\tNA\nb\tEU\tx")
    assert io.read_known(path).isna().loc["a"].tolist() == [False, True]


def test_a_qiime_comment_is_no_object(tmp_path):
    assert list(io.read_features(MISREAD / "q2_comment.tsv").index) == ["a", "c", "d"]
    (path := tmp_path / "k.tsv").write_text("id\tx\n#1\t5\n#2\t6")
    assert list(io.read_features(path).index) == ["#1", "#2"]


def test_merged_cells_are_filled_and_an_unsaved_formula_is_named():
    with pytest.warns(InputWarning, match="formula in 'C7' has no saved value"):
        known = io.read_known(MISREAD / "merged.xlsx")
    assert list(known["batch"]) == list("xxxyyy")


def test_merged_titles_headings_and_notes_are_no_data(tmp_path):
    book = openpyxl.Workbook()
    rows = [["A title"], ["id", "Doses"], [None, "am", "pm"], ["a", 1, 2], ["b", 3], ["c", 4, 5]]
    for row in rows:
        book.active.append(row)
    for cells in ["A1:C1", "A2:A3", "B2:C2", "B5:C5"]:
        book.active.merge_cells(cells)
    book.save(tmp_path / "book.xlsx")
    known = io.read_known(tmp_path / "book.xlsx")
    assert known.to_dict("list") == {"am": [1, 3, 4], "pm": [2, 3, 5]}


def test_a_formulas_error_is_no_level(tmp_path):
    (path := tmp_path / "k.csv").write_text("id,site\na,x\nb,#REF!\nc,y\nd,x")
    with pytest.raises(InputError, match="Line 3, column 'site': '#REF!' is a formula's error"):
        io.read_known(path)


def test_matlab(tmp_path):
    points, path = np.arange(8.0).reshape(4, 2) ** 2, tmp_path / "study.mat"
    savemat(path, {"X": points, "d": pdist(points), "n": 4, "note": "text"}, do_compression=True)
    with pytest.raises(InputError, match=r"It holds 'X', 'd'\. Choose one matrix with object="):
        io.read_dissimilarities(path)
    square = io.read_dissimilarities(path, object="d")
    np.testing.assert_array_equal(square, squareform(pdist(points)))
    np.testing.assert_array_equal(io.read_features(path, object="X"), points)


def test_dates_may_be_asked_for_and_their_order_given(tmp_path):
    (path := tmp_path / "k.csv").write_text("id,day\na,01/02/2024\nb,01/02/2024\nc,03/02/2024")
    assert io.read_known(path, categorical="day")["day"].dtype == "category"
    for order, span in [("dmy", 2), ("mdy", 60)]:
        days = io.read_known(path, dates="day", date_order=order)["day"]
        assert (days["c"] - days["a"]).days == span


def test_excels_numbers_for_dates(tmp_path):
    (path := tmp_path / "k.csv").write_text("id,date\na,45356\nb,\nc,45357.5")
    with pytest.warns(InputWarning, match="Excel's numbers for dates"):
        assert io.read_known(path)["date"].dtype == float
    days = io.read_known(path, dates="date")["date"].dropna()
    assert days.tolist() == [pd.Timestamp("2024-03-05"), pd.Timestamp("2024-03-06 12:00")]
