"""Arrays as CSV files that read back exactly, and that a spreadsheet opens without harm.

The cells are plain. What CSV cannot say (shape, dtype, and whether `1` is text) goes into a
description, which the caller keeps.
"""

import ast
import datetime
import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import orjson
import pandas as pd

from jcmds.errors import warn

_JSON_TYPES = {str, int, float, bool}
# The inverse of `str` for each type that can be stored. Saved folders hold these types' names.
_PARSERS: dict[type, Callable[[str], Any]] = {
    str: str,
    int: int,
    float: float,
    bool: {"True": True, "False": False}.__getitem__,
    tuple: ast.literal_eval,
    datetime.date: datetime.date.fromisoformat,
    datetime.datetime: datetime.datetime.fromisoformat,
    pd.Timestamp: pd.Timestamp,
}
_PARSER_NAMED = {kind.__name__: parser for kind, parser in _PARSERS.items()}
# Text that a spreadsheet would run gets an apostrophe. So does such text that has some already,
# which makes the rule reversible. A signed number is harmless.
_FORMULA = re.compile(r"(?![+-][0-9.]+\Z)'*\s*[=+@-]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|\A\s|\s\Z|\A\Z')
_HARMLESS = re.compile(r"\w[\w.-]*")
_WORDS = re.compile(r"(?:,\w[\w.-]*+)*+,")
_BLOCK = 100_000  # cells formatted at a time


def plain(values: Iterable[Any], what: str) -> list[Any]:
    """The values as types that can be stored. Any other type becomes text, with a warning."""
    values = list(values)
    if set(map(type, values)) <= _JSON_TYPES:
        return values
    values = [_builtin(value) for value in values]
    if others := {type(value).__name__ for value in values if not _storable(value)}:
        names = " and ".join(sorted(others))
        warn(f"{what} of type {names} are saved as text, and will load as text.")
    return [value if _storable(value) else str(value) for value in values]


def types_of(values: Sequence[Any]) -> str | list[str]:
    """The name of the type of some `plain` values, or one name for each if they differ."""
    if len(set(map(type, values))) == 1:
        return type(values[0]).__name__
    return [type(value).__name__ for value in values]


def to_json(value: Any) -> Any:
    """A `plain` value as it is, or as its type and text if JSON has no such type."""
    return value if _in_json(value) else {"type": type(value).__name__, "text": str(value)}


def from_json(value: Any) -> Any:
    return _PARSER_NAMED[value["type"]](value["text"]) if isinstance(value, dict) else value


def cells(values: Sequence[Any]) -> list[str]:
    """The CSV cell for each `plain` value."""
    if types_of(values) == "float":
        return number_lines(np.array(values)[:, None])
    texts = list(map(str, values))
    if are_words(texts):
        return texts
    return [text if _HARMLESS.fullmatch(text) else _escape(text) for text in texts]


def are_words(texts: Sequence[str]) -> bool:
    """Whether no text needs quotes in any format. One pass over them all is the quickest test."""
    joined = "," + ",".join(texts) + ","
    return joined.count(",") == len(texts) + 1 and bool(_WORDS.fullmatch(joined))


def write_array(
    path: Path, array: np.ndarray, header: Sequence[str], first_columns: Sequence[Sequence[str]]
) -> dict[str, Any]:
    """Write one line for each row, and return the description. Names are given as `cells`."""
    description: dict[str, Any] = {"dtype": array.dtype.name, "shape": list(array.shape)}
    table = array.reshape(len(array), math.prod(array.shape[1:]))
    texts = list(first_columns)
    if table.dtype == object:
        columns = table.T.tolist()
        description["types"] = [types_of(column) for column in columns]
        texts, table = [*texts, *map(cells, columns)], table[:, :0]

    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    encoding = "ascii" if all("".join(text).isascii() for text in (header, *texts)) else "utf-8-sig"
    step = _BLOCK // max(len(header), 1) + 1
    with open(path, "w", encoding=encoding, errors="surrogatepass", newline="") as file:
        file.write(",".join(header) + "\n")
        for start in range(0, len(table), step):
            parts = [text[start : start + step] for text in texts]
            if table.size:
                parts.append(number_lines(table[start : start + step]))
            file.write("\n".join(map(",".join, zip(*parts, strict=True))) + "\n")
    return description


def read_array(path: Path, description: dict[str, Any]) -> np.ndarray:
    """The array that `write_array` wrote."""
    shape, dtype = description["shape"], np.dtype(description["dtype"])
    if math.prod(shape) == 0:
        return np.empty(shape, dtype)
    table = _read_columns(path, range(-math.prod(shape[1:]), 0), dtype)
    if table.dtype == object:
        for column, types in zip(table.T, description["types"], strict=True):
            column[:] = np.fromiter(_parse(column, types), object)
    return table.reshape(shape)


def read_row_names(path: Path, types: str | list[str]) -> list[Any]:
    return _parse(_read_columns(path, [0], np.dtype(object))[:, 0], types)


def _builtin(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_builtin, value))
    if isinstance(value, np.datetime64):
        return pd.Timestamp(value)
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value


def _in_json(value: Any) -> bool:
    return math.isfinite(value) if type(value) is float else type(value) in _JSON_TYPES


def _storable(value: Any) -> bool:
    return all(map(_in_json, value)) if type(value) is tuple else type(value) in _PARSERS


def number_lines(table: np.ndarray, separator: str = ",") -> list[str]:
    """Each row's numbers in their shortest exact form, which orjson finds far faster than `str`."""
    table = np.ascontiguousarray(table, float if table.dtype.kind == "f" else int)
    if not np.isfinite(table).all():  # JSON has no word for these
        return [separator.join(map(str, row)) for row in table.tolist()]
    text = orjson.dumps(table, option=orjson.OPT_SERIALIZE_NUMPY).decode()[2:-2]
    return text.replace(",", separator).split(f"]{separator}[")


def _escape(text: str) -> str:
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _parse(column: np.ndarray, types: str | list[str]) -> list[Any]:
    texts = [text[1:] if text[:1] == "'" and _FORMULA.match(text) else text for text in column]
    if isinstance(types, str):
        return list(map(_PARSER_NAMED[types], texts))
    return [_PARSER_NAMED[name](text) for name, text in zip(types, texts, strict=True)]


def _read_columns(path: Path, columns: Sequence[int], dtype: np.dtype) -> np.ndarray:
    with open(path, encoding="utf-8-sig", errors="surrogatepass", newline="") as file:
        quotes = 0
        for line in file:  # the header ends at the first line end outside quotes
            quotes += line.count('"')
            if quotes % 2 == 0:
                break
        return np.loadtxt(
            file, dtype, comments=None, delimiter=",", quotechar='"', usecols=columns, ndmin=2
        )
