"""Binary formats: NumPy, R and Excel. Each library loads only when its format turns up."""

import contextlib
import datetime
import io
import math
import re
import struct
import unicodedata
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import IO, Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing
from jcmds.io.limits import MAX_OBJECTS, check_bytes, check_objects
from jcmds.io.sheet import Hints, Sheet
from jcmds.io.text import Line, Opener


def read_whole(stream: IO[bytes]) -> bytes:
    """All of a stream, within the size limit. Parsing takes a few copies of it."""
    data = io.BytesIO()
    while chunk := stream.read(2**24):
        data.write(chunk)
        check_bytes(4 * data.tell())
    return data.getvalue()


def read_npy(opener: Opener, hints: Hints) -> pd.DataFrame:
    formats = np.lib.format
    with _library("NumPy"):
        with opener() as stream:
            old = formats.read_magic(stream) == (1, 0)
            read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, _, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            raise InputError(f"It holds {dtype} values, not numbers, and jcmds never unpickles.")
        _check_length(math.prod(shape), square=len(shape) == 2 and shape[0] == shape[1])
        with opener() as stream:
            # Without a file number, NumPy cannot go around the unpacking to the file itself.
            reader: Any = type("Reader", (), {"read": stream.read})
            return _frame(formats.read_array(reader, allow_pickle=False), "NumPy array")


def read_r(opener: Opener, hints: Hints) -> Sheet | pd.DataFrame:
    """A `dist`, matrix or data frame from `saveRDS`, or from `save` if it is the only object."""
    import rdata

    with _library("R"):
        with opener() as stream:
            _check_length(_r_vector_length(stream.read(256)))
        with opener() as stream:
            data = read_whole(stream)
        classes = {**rdata.conversion.DEFAULT_CLASS_MAP, "dist": _r_dist}
        value = rdata.conversion.convert(
            rdata.parser.parse_data(data), classes, default_encoding="utf-8"
        )
    if data.startswith(b"RDX") and len(value) == 1:
        [value] = value.values()
    if isinstance(value, pd.DataFrame):
        return value if "description" in value.attrs else _r_data_frame(value, hints)
    if getattr(value, "dtype", np.dtype(object)).kind not in "biuf":
        raise InputError("It must hold one dist object, numeric matrix or data frame.")
    names = [value.coords.get(axis) for axis in getattr(value, "dims", ())]
    return _frame(getattr(value, "values", value), "R matrix", *names[:2])


def _r_vector_length(start: bytes) -> int:
    """The length that the header of an .rds file gives for a vector of doubles, or else 0."""
    if not start.startswith(b"X\n"):
        return 0
    version, _, _, name_length = struct.unpack_from(">4i", start, 2)
    at = 14 if version == 2 else 18 + name_length
    flags, length, long_length = struct.unpack_from(">iiq", start.ljust(512), at)
    return 0 if flags & 0xFF != 14 else length if length >= 0 else long_length


def _r_dist(values: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    labels = attributes.get("Labels")
    return _frame(expand(np.ma.filled(values.astype(float), np.nan)), "R dist", labels, labels)


def _r_data_frame(frame: pd.DataFrame, hints: Hints) -> Sheet:
    """As cells, since it may be a matrix, a list of pairs or a table."""
    factors = [str(name) for name, dtype in frame.dtypes.items() if dtype == "category"]
    named = not pd.api.types.is_integer_dtype(frame.index) or frame.index[-1:] != len(frame)
    header = [""] * bool(named) + list(frame.columns)
    rows = frame.astype(object).where(frame.notna(), None).itertuples(index=bool(named))
    return Sheet(_as_lines([header, *rows]), hints, "R data frame", factors)


def read_workbook(opener: Opener, hints: Hints) -> Sheet:
    import openpyxl

    with _library("Excel"), opener() as stream:
        book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
        pages = {page.title: page for page in book.worksheets}
        for page in pages.values():
            page.reset_dimensions()  # some programs record them wrongly
        used = [name for name, page in pages.items() if any(map(any, page.values))]
        name = hints.sheet or (used[0] if len(used) == 1 else None)
        if not used:
            raise InputError("It is empty.")
        if name not in pages:
            raise InputError(f"Its sheets are {listing(used)}. Choose one with sheet=.")
        rows = [list(map(_shown, row)) for row in pages[name].iter_rows()]
    width = max(map(len, rows), default=0)
    margin = next(
        (at for at in range(width) if any(row[at:] and row[at] is not None for row in rows)), 0
    )
    padded = (row[margin:] + [None] * (width - max(len(row), margin)) for row in rows)
    return Sheet(_as_lines(padded), hints, f"Excel sheet {name!r}")


def _shown(cell: Any) -> Any:
    """A cell's value, with the leading zeros and the dates that Excel would show."""
    value = cell.value
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format):
        return str(value).zfill(len(cell.number_format))
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date()
    return value


def _as_lines(rows: Iterable[Iterable[Any]]) -> list[Line]:
    """Values as tab-separated lines, so that every source of cells is read in one way."""

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return '"' + _label(value).replace('"', '""') + '"'
        return "" if value is None else str(value).removesuffix(".0")

    return [(number, "\t".join(map(cell, row))) for number, row in enumerate(rows, 1)]


def expand(condensed: np.ndarray) -> np.ndarray:
    """The square matrix for the condensed vector of SciPy and R."""
    n_objects = (1 + math.isqrt(1 + 8 * len(condensed))) // 2
    if n_objects * (n_objects - 1) != 2 * len(condensed):
        raise InputError(f"Its {len(condensed):,} numbers are not one for each pair of objects.")
    check_objects(n_objects)
    matrix, start = np.zeros((n_objects, n_objects)), 0
    for row in range(n_objects):
        end = start + n_objects - row - 1
        matrix[row, row + 1 :] = matrix[row + 1 :, row] = condensed[start:end]
        start = end
    return matrix


def _check_length(length: int, *, square: bool = False) -> None:
    if square or length > MAX_OBJECTS**2:
        check_objects(math.isqrt(length))
    check_bytes(16 * length)


def _frame(values: np.ndarray, kind: str, rows: Any = None, columns: Any = None) -> pd.DataFrame:
    if values.ndim not in (1, 2):
        raise InputError(f"It holds an array of shape {values.shape}, not a matrix.")
    index, names = (
        None if axis is None else [_label(name) for name in np.asarray(axis).tolist()]
        for axis in (rows, columns)
    )
    numbers = np.ma.filled(values.astype(float, copy=False), np.nan)
    frame = pd.DataFrame(numbers, index, names, copy=False)
    frame.attrs["description"] = kind
    return frame


def _label(name: Any) -> str:
    return "NA" if name is None else unicodedata.normalize("NFC", str(name)).strip()


@contextlib.contextmanager
def _library(name: str) -> Iterator[None]:
    """Parsers raise all sorts of things on a damaged file, and warn about styles and classes."""
    with warnings.catch_warnings(action="ignore"):
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"It cannot be read as {name} data ({error}).") from None
