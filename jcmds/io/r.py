"""R's `.rds` and `.RData` files. `rdata` parses them, and only the chosen object is converted."""

import struct
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError
from jcmds.io import binary
from jcmds.io.grid import Grid, Hints
from jcmds.io.text import Opener

_VECTORS = ("LGL", "INT", "REAL", "STR")
_LATIN_1, _UTF_8 = 4, 8  # the flags of a string that says what its encoding is
_USABLE = (
    "It must hold one dist object, matrix or data frame. In R, convert it with as.matrix or "
    "as.data.frame."
)


class _Object:
    """A node of the parsed file."""

    def __init__(self, node: Any, encoding: str) -> None:
        self.node, self.encoding = node.referenced_object or node, encoding
        self.kind = self.node.info.type.name

    def __getitem__(self, name: str) -> "_Object | None":
        """An attribute."""
        if self.node.attributes is None:
            return None
        found = _Object(self.node.attributes, self.encoding).members().get(name)
        return None if found is None or found.kind == "NILVALUE" else found

    def attribute(self, name: str) -> list[Any]:
        return [] if (found := self[name]) is None else found.cells()

    def items(self) -> list["_Object"]:
        return [_Object(node, self.encoding) for node in self.node.value]

    def members(self) -> dict[str, "_Object"]:
        """Those of a list, or of a pairlist such as a workspace, by name or else by number."""
        if self.kind == "VEC":
            names = self.attribute("names") or [""] * len(self.node.value)
            named = enumerate(zip(names, self.items(), strict=True), 1)
            return {name or str(number): item for number, (name, item) in named}
        members, link = {}, self
        while link.kind == "LIST":
            symbol = _Object(link.node.tag, self.encoding)
            members[self._text(symbol.node.value)], link = link.items()
        return members

    def cells(self) -> list[Any]:
        """A vector's values with None for NA, and times in UTC."""
        if self.kind == "STR":
            return [self._text(node) for node in self.node.value]
        if self.kind not in _VECTORS:
            return []
        values, classes = np.ma.asarray(self.node.value), self.attribute("class")
        if "factor" in classes:
            levels = self.attribute("levels")
            return [code and levels[code - 1] for code in values.tolist()]
        if self.is_time:
            seconds = self.numbers() * (86_400 if "Date" in classes else 1)
            return [None if t is pd.NaT else t for t in pd.to_datetime(seconds.round(), unit="s")]
        if "integer64" in classes:
            values = np.ma.masked_equal(np.asarray(values).view(np.int64), -(2**63))
        return [None if value != value else value for value in values.tolist()]

    def numbers(self) -> np.ndarray:
        return np.ma.filled(self.node.value.astype(float, copy=False), np.nan)

    @property
    def is_time(self) -> bool:
        return not {"Date", "POSIXct"}.isdisjoint(self.attribute("class"))

    @property
    def is_frame(self) -> bool:
        return self.kind == "VEC" and self["row.names"] is not None

    def _text(self, node: Any) -> Any:
        flags = node.info.gp
        encoding = "utf-8" if flags & _UTF_8 else "cp1252" if flags & _LATIN_1 else self.encoding
        try:
            return None if node.value is None else node.value.decode(encoding)
        except UnicodeError:
            raise InputError(
                f"{node.value!r} is not {encoding} text. Name the encoding, as in encoding=cp1252."
            ) from None


def read_r(opener: Opener, hints: Hints) -> Grid | pd.DataFrame:
    import rdata

    with binary.library("R"):
        with opener() as stream:
            binary.check_length(_vector_length(stream.read(256)))
        data = binary.read_whole(opener)
        parsed = rdata.parser.parse_data(data, extension=".rds" if data[:1] == b"X" else None)
        native = hints.encoding or parsed.extra.encoding or "utf-8"
        is_ascii = native in ("ANSI_X3.4-1968", "US-ASCII", "ASCII")  # R's C locale passes bytes on
        value, name = _Object(parsed.object, "utf-8" if is_ascii else native), ""
        if value.kind in ("LIST", "VEC") and not value.is_frame:
            usable = dict(_usable(value))
            if not usable:
                raise InputError(_USABLE)
            name = binary.choose_object(usable, hints, "one dist object, matrix or data frame")
            value, name = usable[name], f" {name!r}"
        elif hints.object:
            raise InputError("It holds one object without a name, so object= does not apply.")
        return _convert(value, name, hints)


def _usable(container: _Object, prefix: str = "") -> Iterator[tuple[str, _Object]]:
    for name, member in container.members().items():
        if member.is_frame or (member.kind in _VECTORS and len(member.node.value) > 1):
            yield prefix + name, member
        elif member.kind == "VEC" and member["class"] is None:
            yield from _usable(member, f"{prefix}{name}$")


def _convert(value: _Object, name: str, hints: Hints) -> Grid | pd.DataFrame:
    if value.is_frame:
        return _grid(list(_columns(value, "")), _row_names(value), f"R data frame{name}", hints)
    if value.kind not in _VECTORS:
        raise InputError(_USABLE)
    if "dist" in value.attribute("class"):
        labels = value.attribute("Labels") or None
        return binary.frame(binary.expand(value.numbers()), f"R dist{name}", labels, labels)
    shape = value.attribute("dim") or [len(value.node.value)]
    rows, columns = _axis_names(value)
    is_plain = value.kind != "STR" and not value.is_time and value["levels"] is None
    if is_plain or len(shape) > 2:
        numbers = value.numbers().reshape(shape, order="F")
        array = binary.frame(numbers, f"R matrix{name}", rows, columns)
        array.attrs["numbers_rows"] = True
        return array
    return _grid(list(_columns(value, "" if columns else "value")), rows, f"R matrix{name}", hints)


def _axis_names(value: _Object) -> tuple[list[Any] | None, list[Any] | None]:
    names = [axis.cells() for axis in axes.items()] if (axes := value["dimnames"]) else []
    rows, columns, *_ = [*(names or [value.attribute("names")]), []]
    return rows or None, columns or None


def _row_names(frame: _Object) -> list[Any] | None:
    """None if they only count the rows. Those of a sorted frame say where each row came from."""
    names = frame.attribute("row.names")
    return None if names[:1] == [None] or names == list(range(1, len(names) + 1)) else names


def _columns(value: _Object, name: str) -> Iterator[tuple[str, list[Any], _Object]]:
    """A column may itself be a frame, or a matrix, as from `scale`. A list is passed over."""
    dot = f"{name}." if name else ""
    if value.is_frame:
        for own, column in zip(value.attribute("names"), value.items(), strict=True):
            yield from _columns(column, dot + own)
    elif value.kind in _VECTORS:
        cells, width = value.cells(), (value.attribute("dim")[1:] or [1])[0]
        height = len(cells) // max(width, 1)
        for at, own in enumerate(_axis_names(value)[1] or range(1, width + 1)):
            title = name if name and width == 1 else f"{dot}{own}"
            yield title, cells[at * height : (at + 1) * height], value


def _grid(
    columns: list[tuple[str, list[Any], Any]], rows: list[Any] | None, kind: str, hints: Hints
) -> Grid:
    """As cells, since it may be a matrix, a list of pairs or a table."""
    columns = columns if rows is None else [("", rows, None), *columns]
    table = zip(*([name, *cells] for name, cells, _ in columns), strict=True)
    grid = Grid(binary.as_rows(table), hints, kind)
    grid.is_frame, grid.numbers_rows = True, rows is None
    for at, (_, cells, column) in enumerate(columns):
        if column is None or len(column.attribute("dim")) > 1:
            continue  # a matrix of text may hold numbers, since it has one type for all
        is_codes = column.kind == "STR" and all(map(str.isdecimal, filter(None, cells)))
        if column.is_time or column["levels"] or is_codes:
            grid.types[at] = "time" if column.is_time else "categorical"
        grid.gaps[at] = ()
    return grid


def _vector_length(start: bytes) -> int:
    """The length that the header of an .rds file gives for a vector of doubles, or else 0."""
    if not start.startswith(b"X\n"):
        return 0
    version, _, _, name_length = struct.unpack_from(">4i", start, 2)
    at = 14 if version == 2 else 18 + name_length
    flags, length, long_length = struct.unpack_from(">iiq", start.ljust(512), at)
    return 0 if flags & 0xFF != 14 else length if length >= 0 else long_length
