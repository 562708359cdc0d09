"""Tables of known features: the right rows, and the right kind for each column."""

import datetime

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

from jcmds import InputError, InputWarning, io
from jcmds.inputs.features import Feature
from jcmds.inputs.known import read_new_table, read_table
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import read_observed
from jcmds.inputs.rectangle import read_rectangle

LABELS, AGES = list("abcdef"), [10.0, 20, 30, 40, 50, 60]
FRAME = pd.DataFrame({"age": AGES, "site": list("xxyyxy")}, LABELS)
SHUFFLED = FRAME.iloc[[3, 0, 5, 1, 4, 2]]
SQUARE = pd.DataFrame(squareform(pdist(FRAME[["age"]] ** 2)), LABELS, LABELS)
DAYS = pd.to_datetime(["2023-12-30", "2024-01-02", None, "2024-02-13", "2024-03-01", "2024-11-05"])


def ages(known, labels=LABELS):
    return read_table(known, labels, len(labels)).values[:, 0].tolist()


def foreign(library, frame):
    module = pytest.importorskip(library)
    return (module.DataFrame if library == "polars" else module.table)(frame.to_dict("list"))


@pytest.fixture(params=["frame", "file"])
def read(request, tmp_path):
    """The table for one column of text, by either door."""

    def read(cells):
        known = pd.DataFrame({"x": cells}, pd.Index(LABELS, name="id"))
        if request.param == "file":
            known.to_csv(tmp_path / "known.csv")
            known = io.read_known(tmp_path / "known.csv")
        return read_table(known, LABELS, 6)

    return read


@pytest.mark.parametrize(
    "known",
    [
        {"age": SHUFFLED["age"], "site": FRAME["site"][::-1]},
        SHUFFLED.to_dict(),
        SHUFFLED.reset_index(),
        SHUFFLED.reset_index(names="tube").to_dict("list"),
        SHUFFLED.to_records(),
        SHUFFLED.to_xarray(),
    ],
)
def test_whatever_carries_labels_is_joined_by_them(known):
    np.testing.assert_array_equal(read_table(known, LABELS, 6).values, FRAME)


def test_series_are_joined_to_each_other_if_the_objects_have_no_labels():
    table = read_table({"age": FRAME["age"], "site": SHUFFLED["site"]}, None, 6)
    assert (table.labels, table.values.tolist()) == (LABELS, FRAME.to_numpy().tolist())
    with pytest.raises(InputError, match="'site' has none, so its order is unclear"):
        ages({"age": SHUFFLED["age"], "site": list("xxyyxy")})
    assert ages({"age": pd.Series(AGES)}) == AGES


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_tables_without_an_index(library):
    known = foreign(library, SHUFFLED.reset_index(names="tube"))
    table = read_table(known, LABELS, 6)
    assert table.features == (Feature("age"), Feature("site", ("x", "y")))
    assert (
        ages(known) == ages(foreign(library, FRAME)) == ages(foreign(library, FRAME)["age"]) == AGES
    )
    assert read_new_table(known, ["c"], 1, table.features).values.tolist() == [[30, "y"]]
    for square in (SQUARE, SQUARE.loc[::-1].reset_index()):
        observed = read_observed(foreign(library, square))
        np.testing.assert_array_equal(observed.values, SQUARE.loc[observed.labels, observed.labels])
    assert Metric(foreign(library, SQUARE[["a", "b"]].reset_index())).labels == LABELS


@pytest.mark.parametrize("library", ["polars", "pyarrow"])
def test_objects_labelled_from_zero_meet_only_numbers_that_a_table_holds(library):
    order = [3, 0, 5, 1, 4, 2]
    assert ages(foreign(library, FRAME), order) == AGES
    assert ages({"age": foreign(library, FRAME)["age"]}, order) == AGES
    assert ages(foreign(library, SHUFFLED.assign(id=order)), list(range(6))) == AGES


def test_a_feature_of_the_fit_is_never_taken_for_the_new_objects_labels():
    features = (Feature("subject", tuple(LABELS)), Feature("age"))
    new = read_new_table({"subject": LABELS, "age": AGES}, None, 6, features)
    assert (new.labels, new.values[:, 0].tolist()) == (list(range(6)), LABELS)


def test_a_distance_matrix_of_scikit_bio():
    matrix = pytest.importorskip("skbio").DistanceMatrix(SQUARE.to_numpy(), LABELS)
    observed = read_observed(matrix)
    assert (observed.labels, observed.values.tolist()) == (LABELS, SQUARE.to_numpy().tolist())
    new = read_rectangle(matrix, None, list("dcba"))
    assert (new.labels, new.columns.tolist()) == (["e", "f"], [3, 2, 1, 0])


def test_nothing_is_silently_matched_to_the_order_of_shuffled_pairs():
    labels = read_observed(SQUARE.stack().sample(frac=1, random_state=0)).labels
    assert ages(FRAME, labels) == FRAME["age"][labels].tolist()
    with pytest.warns(InputWarning, match="order in which the pairs first name them"):
        ages(AGES, labels)
    assert ages(AGES, read_observed(SQUARE.stack()).labels) == AGES


@pytest.mark.parametrize(
    ("labels", "index"),
    [(range(1, 7), range(6)), (list("123456"), range(6)), (range(6), range(1, 7))],
)
def test_counting_from_one_and_from_zero_go_together_by_position(labels, index):
    assert ages(FRAME.set_axis(index), list(labels)) == AGES


@pytest.mark.parametrize(
    ("labels", "index"),
    [
        ([2, 1, 3, 4, 5, 6], range(6)),
        (range(1, 7), [3, 0, 5, 1, 4, 2]),
        (range(6), [0, 2, 3, 7, 8, 9]),
        (range(1, 9), range(6)),
    ],
)
def test_default_numbers_are_never_joined_to_other_numbers_in_part(labels, index):
    with pytest.raises(InputError, match="would pair the wrong rows"):
        ages(FRAME.set_axis(index), list(labels))


def test_numbers_that_are_labels_are_joined():
    assert ages(FRAME.reset_index(drop=True), [4, 0, 2, 3]) == [50, 10, 30, 40]
    assert ages(FRAME.set_axis(range(16, 10, -1)), list(map(str, range(11, 17)))) == AGES[::-1]


@pytest.mark.parametrize(
    "word",
    ["missing", "Not Collected", "restricted access", "missing: not provided", "not_applicable"],
)
def test_the_archives_words_for_a_gap(read, word):
    assert read(["x", word, "y", "x", "y", "y"]).features == (Feature("x", ("x", "y")),)
    numbers = read(["1.5", word, "3", "4", "5", "6"])
    np.testing.assert_array_equal(numbers.known[:, 0], [1.5, np.nan, 3, 4, 5, 6])


def test_a_doubtful_word_is_a_gap_unless_it_is_in_a_pandas_category():
    cells = pd.Series(["EU", "NA", "EU", "AS", "NA", "AS"])
    with pytest.warns(InputWarning, match="'NA', which counts as missing"):
        assert read_table(cells, None, 6).gaps.sum() == 2
    table = read_table(cells.astype("category"), None, 6)
    new = read_new_table(["NA", "EU ", "not provided"], None, 3, table.features)
    assert (new.values[:2, 0].tolist(), new.gaps[2, 0]) == (["NA", "EU"], True)


def test_levels_that_differ_in_spaces_or_case_are_named(read):
    with pytest.warns(InputWarning, match="'Trt' is read as another level than 'trt'"):
        read(["trt", "trt", "Trt", "ctl", "ctl", "ctl"])
    with pytest.warns(InputWarning, match="'t 1' is read as another level than 't1'"):
        read(["t1", "t1", "t 1", "ctl", "ctl", "ctl"])
    with pytest.warns(InputWarning, match="'trt ' beside 'trt'"):
        assert read_table(["trt", "trt ", "trt", "ctl"], None, 4).features[0].width == 1


@pytest.mark.parametrize(
    "spelling",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y", "%m/%d/%y"),
        *("%d %b %Y", "%d-%b-%y", "%B %d, %Y", "%A, %dth of %B %Y", "%d%b%Y", "%Y%m%d"),
        *("%Y-%m-%dT00:00:00Z", "%Y-%m-%d 02:00:00+02:00", "%m/%d/%Y 12:00 AM", "%Y年%m月%d日"),
    ],
)
def test_dates_in_any_usual_spelling_are_time(read, spelling):
    cells = ["" if day is pd.NaT else day.strftime(spelling) for day in DAYS]
    table = read(cells)
    assert table.features == (Feature("x", is_time=True),)
    np.testing.assert_array_equal(table.known[:, 0], (DAYS - pd.Timestamp(0)).days)


@pytest.mark.parametrize(
    "days",
    [DAYS, DAYS.to_numpy("M8[D]"), DAYS.date, DAYS.to_period("D"), DAYS.tz_localize("UTC")],
)
def test_gaps_in_times_come_back_as_times(days):
    table = read_table({"day": days}, None, 6)
    filled = table.filled(np.nan_to_num(table.known, nan=19_750.5))[:, 0]
    assert filled.tolist() == DAYS.fillna(pd.Timestamp("2024-01-28 12:00")).tolist()
    new = read_new_table(["5 March 2024", None, datetime.date(1970, 1, 3)], None, 3, table.features)
    np.testing.assert_array_equal(new.known[:, 0], [19_787, np.nan, 2])


def test_dates_that_repeat_stay_a_category_with_a_note(read):
    with pytest.warns(InputWarning, match="category of 2 levels. To use them as time"):
        assert read(["09/04/2015", "01/07/2016"] * 3).features[0].width == 1
    batches = {"day": DAYS[[0, 1] * 3]}
    assert read_table(batches, None, 6).features[0].is_time
    assert read_table(batches, None, 6, "day").features[0].levels == tuple(DAYS[:2])


@pytest.mark.parametrize(
    ("last", "message"),
    [
        (
            "06/02/2024",
            "day and month could be swapped: '01/02/2024' may be 1 February 2024 or 2 J",
        ),
        ("31/02/2024", "'31/02/2024' is none"),
        ("soon", "'soon' is none"),
    ],
)
def test_doubtful_dates_are_named(read, last, message):
    with pytest.raises(InputError, match=message):
        read([f"0{day}/02/2024" for day in range(1, 6)] + [last])


def test_dates_that_disagree_on_their_order_or_leave_it_to_custom(read):
    with pytest.raises(InputError, match=r"'2/13/2024' cannot be read day first and '13/2/2024'"):
        read([f"{day}/2/2024" for day in range(9, 14)] + ["2/13/2024"])
    with pytest.warns(InputWarning, match="could be swapped.* day is taken to be first"):
        assert np.ptp(read([f"0{day}.02.2024" for day in range(1, 7)]).known) == 5
