"""NumPy, MATLAB and BIOM, and what R and Excel share with them. Libraries load late."""

import contextlib
import io
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator
from typing import Any

import numpy as np
import orjson
import pandas as pd

from jcmds.errors import InputError, listing
from jcmds.inputs import squares
from jcmds.io.grid import Hints
from jcmds.io.limits import MAX_OBJECTS, check_bytes, check_objects
from jcmds.io.text import Opener, Row


def read_whole(opener: Opener) -> bytes:
    """All of a stream, within the size limit. Parsing takes a few copies of it."""
    data = io.BytesIO()
    with opener() as stream:
        while chunk := stream.read(2**24):
            data.write(chunk)
            check_bytes(4 * data.tell())
    return data.getvalue()


def read_npy(opener: Opener, hints: Hints) -> pd.DataFrame:
    formats = np.lib.format
    with library("NumPy"):
        with opener() as stream:
            old = formats.read_magic(stream) == (1, 0)
            read_header = formats.read_array_header_1_0 if old else formats.read_array_header_2_0
            shape, _, dtype = read_header(stream)
        if dtype.kind not in "biuf":
            raise InputError(f"It holds {dtype} values, not numbers, and jcmds never unpickles.")
        check_length(math.prod(shape), square=len(shape) == 2 and shape[0] == shape[1])
        with opener() as stream:
            # Without a file number, NumPy cannot go around the unpacking to the file itself.
            reader: Any = type("Reader", (), {"read": stream.read})
            return frame(formats.read_array(reader, allow_pickle=False), "NumPy array")


def read_matlab(opener: Opener, hints: Hints) -> pd.DataFrame:
    from scipy.io import loadmat, whosmat

    with library("MATLAB"):
        data = io.BytesIO(read_whole(opener))
        variables = whosmat(data)
        usable = {
            name: shape
            for name, shape, kind in variables
            if re.fullmatch(r"double|single|logical|u?int\d+", kind) and math.prod(shape) > 1
        }
        if not usable:
            raise InputError(
                "It holds no full matrix of numbers. In MATLAB, save a struct's fields with "
                "-struct, write a table with writetable, or list a sparse matrix's pairs with find."
            )
        name = choose_object(usable, hints, "one matrix")
        check_length(math.prod(usable[name]))
        values = loadmat(data, variable_names=[name])[name]
    if values.dtype.kind not in "biuf":
        raise InputError(f"{name!r} holds {values.dtype} values, not real numbers.")
    return frame(values.ravel() if 1 in values.shape else values, f"MATLAB matrix {name!r}")


def read_biom(opener: Opener, hints: Hints) -> pd.DataFrame:
    """BIOM is JSON in version 1, and HDF5 in version 2. Its columns are the samples."""
    try:
        import biom
        import h5py
    except ImportError:
        raise InputError(
            "It is JSON or HDF5. If it is a BIOM table, pip install 'jcmds[biom]' to read it. "
            "Otherwise save it as CSV."
        ) from None
    with library("BIOM"):
        data = read_whole(opener)
        is_json = data.lstrip().startswith(b"{")
        content = orjson.loads(data) if is_json else h5py.File(io.BytesIO(data))
        if "observation" not in content and "matrix_type" not in content:
            raise InputError("It is JSON or HDF5, but no BIOM table. Save its table as CSV.")
        table = biom.Table.from_json(content) if is_json else biom.Table.from_hdf5(content)
        check_length(math.prod(table.shape))
        array = frame(table.matrix_data.toarray(), "BIOM", table.ids("observation"), table.ids())
    array.attrs["is_transposed"] = True
    return array


def choose_object(names: Collection[str], hints: Hints, wanted: str) -> str:
    """Which of a file's usable objects to read."""
    name = hints.object or (next(iter(names)) if len(names) == 1 else None)
    if name is None or name not in names:
        raise InputError(f"It holds {listing(names, 30)}. Choose {wanted} with object=.")
    return name


def as_rows(rows: Iterable[Iterable[Any]]) -> list[Row]:
    """Values as rows of text, so that every source of cells is read in one way."""
    return [(number, [_text(cell, "") for cell in row]) for number, row in enumerate(rows, 1)]


def expand(condensed: np.ndarray) -> np.ndarray:
    """The square matrix for the condensed vector of SciPy and R."""
    n_objects = (1 + math.isqrt(1 + 8 * len(condensed))) // 2
    if n_objects * (n_objects - 1) != 2 * len(condensed):
        raise InputError(f"Its {len(condensed):,} numbers are not one for each pair of objects.")
    check_objects(n_objects)
    return squares.expand(condensed, n_objects)


def check_length(length: int, *, square: bool = False) -> None:
    if square or length > MAX_OBJECTS**2:
        check_objects(math.isqrt(length))
    check_bytes(16 * length)


def frame(values: np.ndarray, kind: str, rows: Any = None, columns: Any = None) -> pd.DataFrame:
    if values.ndim not in (1, 2):
        raise InputError(f"It holds an array of shape {values.shape}, not a matrix.")
    index, names = (
        None if axis is None else [_text(name, "NA") for name in axis] for axis in (rows, columns)
    )
    numbers = np.ma.filled(values.astype(float, copy=False), np.nan)
    result = pd.DataFrame(numbers, index, names, copy=False)
    result.attrs["description"] = kind
    return result


def _text(value: Any, gap: str) -> str:
    if isinstance(value, str):
        return unicodedata.normalize("NFC", value).strip()
    return gap if value is None else str(value).removesuffix(".0")


@contextlib.contextmanager
def library(name: str) -> Iterator[None]:
    """Parsers raise all sorts of things on a damaged file."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"It cannot be read as {name} data ({error}).") from None
