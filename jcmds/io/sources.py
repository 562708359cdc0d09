"""Open a file by what its first bytes say that it is, never by its name."""

import bz2
import contextlib
import gzip
import io
import lzma
import os
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pandas as pd

from jcmds.errors import InputError, listing, warn
from jcmds.io import binary, excel, r
from jcmds.io.limits import check_bytes
from jcmds.io.sheet import Hints, Sheet
from jcmds.io.text import Opener, Text

Path = str | os.PathLike[str]

_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_READERS = {
    b"\x93NUMPY": binary.read_npy,
    b"MATLAB 5": binary.read_matlab,
    **dict.fromkeys([b"X\n\0\0", b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n"], r.read_r),
}
_REFUSED = {
    **{
        bytes([0x80, protocol]): "a pickle, which can run code when read"
        for protocol in (2, 3, 4, 5)
    },
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"PAR1": "a Parquet file",
    b"\x89HDF": "an HDF5 file",
    b"MATLAB 7": "a MATLAB file of version 7.3, unlike those from save -v7",
    b"%PDF": "a PDF",
}


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before whatever goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (
        OSError,
        EOFError,
        UnicodeError,
        zlib.error,
        lzma.LZMAError,
        zipfile.BadZipFile,
    ) as error:
        reason = getattr(error, "strerror", None) or f"It is damaged or cut short ({error})"
        raise InputError(f"{path}: {reason}.") from None


def open_source(path: Path, hints: Hints) -> Sheet | pd.DataFrame:
    """The file's cells or, where it holds an array, its numbers as a frame."""
    source = _identify(_opener(path), hints)
    kind = source.kind if isinstance(source, Sheet) else source.attrs["description"]
    applies = {"sheet": kind.startswith("Excel"), "encoding": not kind, "separator": not kind}
    applies |= {"progress": True, "object": kind.startswith(("R ", "MATLAB"))}
    for name, value in vars(hints).items():
        if value and not applies.get(name, isinstance(source, Sheet)):
            raise InputError(f"{name}= does not apply to this kind of file ({kind or 'text'}).")
    if isinstance(source, Sheet) and (unused := source.unused_na()):
        warn(f"{path}: na= names {listing(sorted(unused))}, which this file does not hold.")
    return source


def _opener(path: Path) -> Opener:
    if os.path.isfile(path):
        return lambda: open(path, "rb")
    with open(path, "rb") as pipe:  # it can be read only once
        data = binary.read_whole(pipe)
    return lambda: io.BytesIO(data)


def _identify(opener: Opener, hints: Hints, depth: int = 0) -> Sheet | pd.DataFrame:
    with opener() as stream:
        start = stream.read(8)
    if depth > 2:
        raise InputError("It is packed too many times over. Unpack it first.")
    for magic, unpack in _UNPACKERS.items():
        if start.startswith(magic):
            return _identify(_within(opener, unpack), hints, depth + 1)
    if start.startswith(b"PK\x03\x04"):
        with opener() as stream, zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_bytes(sum(member.file_size for member in members))
        if any(member.filename == "xl/workbook.xml" for member in members):
            return excel.read_workbook(opener, hints)
        name = _data_member(members)
        unzip = _within(opener, lambda stream: zipfile.Path(stream, name).open("rb"))
        return _identify(unzip, hints, depth + 1)
    for magic, read in _READERS.items():
        if start.startswith(magic):
            return read(opener, hints)
    for magic, kind in _REFUSED.items():
        if start.startswith(magic):
            raise InputError(f"It is {kind}. jcmds does not read those: save it as CSV.")
    return Sheet(Text(opener, hints.encoding, hints.progress), hints)


def _within(opener: Opener, unpack: Callable[[IO[bytes]], Any]) -> Opener:
    """An opener of the unpacked stream, whose closing also closes the packed one."""

    def open_unpacked() -> IO[bytes]:
        with contextlib.ExitStack() as stack:
            stream = unpack(stack.enter_context(opener()))
            stack.callback(stream.close)
            stream.close = stack.pop_all().close
        return stream

    return open_unpacked


def _data_member(members: list[zipfile.ZipInfo]) -> str:
    """The one file in a zip archive, or in the `data` folder of a QIIME 2 artifact."""
    if any(member.flag_bits & 1 for member in members):
        raise InputError("It is protected by a password. Unpack it first.")
    names = [m.filename for m in members if not m.is_dir() and "__MACOSX" not in m.filename]
    if any(name.split("/")[1:] == ["metadata.yaml"] for name in names):
        names = [name for name in names if name.split("/")[1:-1] == ["data"]]
    if len(names) != 1 or names[0].endswith((".biom", ".nwk", "ordination.txt")):
        found = listing(map(posixpath.basename, names)) or "nothing"
        raise InputError(f"It is an archive of {found}, not of one table. Save the table as CSV.")
    return names[0]
