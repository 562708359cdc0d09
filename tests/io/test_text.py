"""The ways that people, Windows and spreadsheets save the same three files."""

import csv
import itertools
import re
import unicodedata
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from jcmds import InputError, InputWarning, io
from jcmds.io.grid import Grid

INPUTS = Path(__file__).parents[1] / "data" / "inputs"
LABELS = ["0101", "1e3", "NA", "B-1", "Zoë", "7", "s_12", "x.9"]
READERS = {
    "clean": ("clean.csv", io.read_dissimilarities),
    "pairs": ("pairs.csv", io.read_dissimilarities),
    "known": ("known.csv", io.read_known),
    "known by label": ("known.csv", lambda path: io.read_known(path, labels=LABELS)),
}
FRACTION = r"\b\d+\.\d+"


def decimal_comma(text, separator):
    return re.sub(
        FRACTION, lambda number: number[0].replace(".", ","), text.replace(",", separator)
    )


def quoted(text, separator=","):
    rows = csv.reader(text.splitlines())
    return "\n".join(separator.join(f'"{cell}"' for cell in row) for row in rows)


def below_header(text, line):
    return text.replace("\n", f"\n{line}\n", 1)


def width(text):
    return text.partition("\n")[0].count(",")


CHANGES = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "UTF-32": lambda text: text.encode("utf-32"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "separate accents": lambda text: unicodedata.normalize("NFD", text),
    "padding with NUL": lambda text: text.replace("Zoë", "Zoë\0", 1),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "no final line end": str.rstrip,
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: text.replace(",", ";"),
    "bars": lambda text: text.replace(",", " | "),
    "spaces after commas": lambda text: text.replace(",", ", "),
    "quotes": quoted,
    "quotes and spaces": lambda text: quoted(text, " "),
    "decimal comma": lambda text: decimal_comma(text, ";"),
    "decimal comma and tabs": lambda text: decimal_comma(text, "\t"),
    "decimal comma in quotes": lambda text: re.sub(
        FRACTION, lambda n: f'"{n[0]}"'.replace(".", ","), text
    ),
    "exponents": lambda text: re.sub(FRACTION, lambda number: f"{float(number[0]):E}", text),
    "full-width digits": lambda text: text.replace("1.042", "１．０４２").replace(
        "51.3", "５１．３"
    ),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "empty rows": lambda text: "\n\n" + below_header(text, ",,,\n   ") + ",,\n\n",
    "title": lambda text: "Survey of 2024\n" + text,
    "title with a comma": lambda text: "Distances, in km\n" + decimal_comma(text, ";"),
    "padded title": lambda text: "Report" + "," * width(text) + "\n" + text,
    "details": lambda text: "Exported,2024-12-04\nSamples,8\n\n" + text,
    "comments": lambda text: "# Exported: today, at noon\n" + below_header(text, "# 1, 2, 3"),
    "code fence": lambda text: f"```csv\n{text}```\n",
    "sep line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "two headers": lambda text: "Details,Values" + "," * (width(text) - 1) + "\n" + text,
    "units": lambda text: below_header(text, "," * width(text) + "km"),
    "footnote": lambda text: text + "\nSource: our own survey\n",
}


@pytest.mark.parametrize("reader", READERS)
@pytest.mark.parametrize("change", CHANGES)
def test_a_file_saved_another_way_reads_the_same(tmp_path, reader, change):
    name, read = READERS[reader]
    changed = CHANGES[change]((INPUTS / name).read_text(encoding="utf-8"))
    (tmp_path / name).write_bytes(changed if isinstance(changed, bytes) else changed.encode())
    pd.testing.assert_frame_equal(read(tmp_path / name), read(INPUTS / name))


@pytest.fixture
def column(tmp_path):
    def column(*cells, separator="\t", **hints):
        lines = [f"id{separator}x", *(f"r{at}{separator}{cell}" for at, cell in enumerate(cells))]
        (tmp_path / "x.txt").write_text("\n".join(lines), encoding="utf-8")
        return io.read_known(tmp_path / "x.txt", **hints)["x"].to_numpy()

    return column


@pytest.mark.parametrize(
    ("encoding", "label"),
    [
        ("cp1251", "Москва"),
        ("gbk", "北京"),
        ("cp932", "東京タワー"),
        ("cp949", "서울"),
        ("mac-roman", "Café"),
    ],
)
def test_other_code_pages_are_asked_for(tmp_path, encoding, label):
    path = tmp_path / "known.csv"
    path.write_bytes(f"id,x\na,1\n{label},2\n".encode(encoding))
    if encoding != "mac-roman":  # which passes for Western text, as the description then says
        with pytest.raises(InputError, match=r"Line 3 is not UTF-8 .* encoding="):
            io.read_known(path)
    assert list(io.read_known(path, encoding=encoding).index) == ["a", label]


def test_a_guessed_code_page_is_reported_and_a_mixture_refused(tmp_path):
    path = tmp_path / "known.csv"
    path.write_bytes("id,x\nSão João,1\nb,2".encode("cp1252"))
    assert "Windows-1252" in io.read_known(path).attrs["description"]
    path.write_bytes("id,x\nSão Jo".encode() + b"\xe3o,1\nb,2")
    with pytest.raises(InputError, match="Line 2 is not UTF-8"):
        io.read_known(path)


def test_a_mark_that_could_be_decimal_or_thousands_is_not_guessed(column):
    with pytest.raises(InputError, match=r"Line 3: '1,042' .* decimal=comma"):
        column("980", "1,042")
    with pytest.raises(InputError, match=r"Line 3: '1\.042'"):
        column("980", "1.042", separator=";")
    assert list(column("980", "1,042", decimal="point")) == [980, 1042]
    assert list(column("980", "1,042", decimal="comma")) == [980, 1.042]


def test_other_numbers_settle_the_mark(column):
    assert list(column("1,042", "0,5")) == [1.042, 0.5]
    assert list(column("1.234,5", "2 000", "−3", separator=";")) == [1234.5, 2000, -3]
    with pytest.warns(InputWarning, match="'1,042' was read as 1042"):
        assert list(column("1,042", "1,234,567")) == [1042, 1234567]
    with pytest.raises(InputError, match=r"Line 3, column 'x': '2,5' .* have '\.' as"):
        column("0.5", "2,5")


def test_spellings_of_missing(column):
    gaps = ["", "NA", "n/a", "NaN", "#N/A", "null", "None", ".", "-", "?", "not collected"]
    np.testing.assert_array_equal(column("1.5", *gaps), [1.5] + [np.nan] * len(gaps))
    assert list(column("EU", "NA", na=[""])) == ["EU", "NA"]


def test_a_code_for_missing_adds_to_the_usual_spellings(column):
    for cells in (["-999", "NA"], ["-999.0", "n/a"]):
        np.testing.assert_array_equal(column("1", *cells, na=["-999"]), [1, np.nan, np.nan])
    assert list(pd.isna(column("EU", "lost", "NA", na=["lost"]))) == [False, True, True]
    with pytest.warns(InputWarning, match="'-999', which this file does not hold"):
        column("1", "2", na=["-999"])


def test_plain_lines_take_a_quick_way_to_the_same_numbers(tmp_path, monkeypatch):
    random = np.random.default_rng(0)
    numbers = random.random(300) * 10.0 ** random.integers(-300, 300, 300)
    plain = [*map(repr, numbers.tolist()), *(f"{x:.25E}" for x in numbers), "9007199254740993", "7"]
    plain += ["1" * 30, "5e-324", "-1.5", " 2 ", "0.1000000000000000055511151231257827"]
    odd = ["", "NA", "007", "+1", ".5", "1.", "1e999", "true", "null", '"3"', "[1]", "1 000", "1_0"]
    labels = ["a", '"a"', '"a,b"', '"a""b"', " a", "", '"a', "1.5"]

    def outcome(path):
        try:
            return io.read_dissimilarities(path).to_dict()
        except InputError as error:
            return str(error)

    paths = []
    cases = [("z", cell) for cell in odd] + [(label, "1") for label in labels] + [("z", "2")] * 8
    for number, ((label, cell), separator) in enumerate(itertools.product(cases, ",;\t ")):
        cells = random.choice(plain, (6, 6)).astype(object)
        cells[5, 2] = cell
        rows = [[name, *row] for name, row in zip([*"uvwxy", label], cells, strict=True)]
        text = "\n".join(map(separator.join, rows))
        paths.append(path := tmp_path / f"{number}.txt")
        path.write_text(text.replace(".", ",") if separator == ";" else text)
    quick, taken = Grid._json_numbers, []
    monkeypatch.setattr(Grid, "_json_numbers", lambda *a: taken.append(quick(*a)) or taken[-1])
    found = [repr(outcome(path)) for path in paths]
    assert sum(values is not None for values in taken) > 4 * len(paths)
    monkeypatch.setattr(Grid, "_json_numbers", lambda *_: None)
    assert found == [repr(outcome(path)) for path in paths]


def test_quotes(tmp_path):
    path = tmp_path / "known.csv"
    path.write_text('id,x\n"a, ""b""",1\n"two\nlines",2\n5" nail,3\n')
    assert list(io.read_known(path).index) == ['a, "b"', "two\nlines", '5" nail']
    path.write_text('id,x\na,1\n"b,2\nc,3\n')
    with pytest.raises(InputError, match="Line 3 opens a quote"):
        io.read_known(path)


def test_hints_settle_an_unusual_file(tmp_path):
    path = tmp_path / "odd.txt"
    path.write_text("1:2:3:4\n0:1:2\n1:0:3\n2:3:0\n")
    assert io.read_dissimilarities(path, separator=":", skip=1).loc[1, 2] == 3
    for hint in [{"separator": "::"}, {"decimal": "x"}, {"encoding": "klingon"}, {"sheet": "A"}]:
        with pytest.raises(InputError, match=f"{next(iter(hint))}="):
            io.read_dissimilarities(path, **hint)
