"""Arrays as CSV files that read back exactly, and that a spreadsheet opens without harm.

The cells are plain. What CSV cannot say (shape, dtype, and whether `1` is text) goes into a
description, which the caller keeps.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from jcmds.errors import warn

_PARSERS: dict[str, Callable[[str], Any]] = {
    "str": str,
    "int": int,
    "float": float,
    "bool": {"True": True, "False": False}.__getitem__,
}
# Text that a spreadsheet would run gets an apostrophe. So does such text that has some already,
# which makes the rule reversible. A signed number is harmless.
_FORMULA = re.compile(r"(?![+-][0-9.]+\Z)'*\s*[=+@-]")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]|\A\s|\s\Z|\A\Z')
_BLOCK = 100_000  # cells formatted at a time


def plain(values: Iterable[Any], what: str) -> list[Any]:
    """The values as str, int, float or bool. Any other type becomes text, with a warning."""
    values = [
        value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
        for value in values
    ]
    others = set(map(type, values)) - {str, int, float, bool}
    if others:
        names = " and ".join(sorted(kind.__name__ for kind in others))
        warn(f"{what} of type {names} are saved as text, and will load as text.")
    return [str(value) if type(value) in others else value for value in values]


def types_of(values: Sequence[Any]) -> str | list[str]:
    """The name of the type of some `plain` values, or one name for each if they differ."""
    names = [type(value).__name__ for value in values]
    return names[0] if len(set(names)) == 1 else names


def cells(values: Iterable[Any]) -> list[str]:
    """The CSV cell for each `plain` value."""
    return [_text_cell(value) if isinstance(value, str) else str(value) for value in values]


def write_array(
    path: Path, array: np.ndarray, header: Sequence[str], row_names: Sequence[str] | None
) -> dict[str, Any]:
    """Write one line for each row, and return the description. Names are given as `cells`."""
    description: dict[str, Any] = {"dtype": array.dtype.name, "shape": list(array.shape)}
    table = array.reshape(len(array), math.prod(array.shape[1:]))
    texts = [header, row_names or []]
    if array.dtype == object:
        columns = [column.tolist() for column in table.T]
        description["types"] = [types_of(column) for column in columns]
        texts += map(cells, columns)
        table = np.array(texts[2:], dtype=object).T
    elif array.dtype == bool:
        table = table.astype(np.uint8)

    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    encoding = "ascii" if all("".join(text).isascii() for text in texts) else "utf-8-sig"
    step = _BLOCK // (table.shape[1] + 1) + 1
    with open(path, "w", encoding=encoding, errors="surrogatepass", newline="") as file:
        file.write(",".join(header) + "\n")
        for start in range(0, len(table), step):
            block = slice(start, start + step)
            parts = [map(str, column) for column in table[block].T.tolist()]
            lines = zip(*([row_names[block]] if row_names else []), *parts, strict=True)
            file.writelines(",".join(line) + "\n" for line in lines)
    return description


def read_array(path: Path, description: dict[str, Any]) -> np.ndarray:
    """The array that `write_array` wrote."""
    shape, dtype = description["shape"], np.dtype(description["dtype"])
    if math.prod(shape) == 0:
        return np.empty(shape, dtype)
    table = _read_columns(path, range(-math.prod(shape[1:]), 0), dtype)
    if table.dtype == object:
        for column, types in zip(table.T, description["types"], strict=True):
            column[:] = _parse(column, types)
    return table.reshape(shape)


def read_row_names(path: Path, types: str | list[str]) -> list[Any]:
    return _parse(_read_columns(path, [0], np.dtype(object))[:, 0], types)


def _text_cell(text: str) -> str:
    if _FORMULA.match(text):
        text = "'" + text
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _parse(texts: np.ndarray, types: str | list[str]) -> list[Any]:
    names = [types] * len(texts) if isinstance(types, str) else types
    return [
        _PARSERS[name](text[1:] if text.startswith("'") and _FORMULA.match(text) else text)
        for name, text in zip(names, texts, strict=True)
    ]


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
