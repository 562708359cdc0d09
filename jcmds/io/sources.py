"""Open a file by what its first bytes say that it is, never by its name."""

import bz2
import contextlib
import functools
import gzip
import io
import lzma
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from typing import IO, Any

import pandas as pd

from jcmds.errors import InputError, listing, warn
from jcmds.io import binary, excel, r
from jcmds.io.grid import Grid, Hints
from jcmds.io.limits import check_bytes
from jcmds.io.text import Opener, Text

Path = str | os.PathLike[str]

_DAMAGE = (OSError, EOFError, UnicodeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)
# Each table goes by a pattern for the start of a file.
_UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_READERS = {  # with the hints that only they take
    rb"\x93NUMPY": (binary.read_npy, ()),
    rb"MATLAB 5": (binary.read_matlab, ("object",)),
    rb"X\n\0\0|RD[XA][23]\n": (r.read_r, ("object", "encoding")),
    rb'\x89HDF|\s*\{\s*"': (binary.read_biom, ()),
}
_FOREIGN = {  # with a way to convert them
    rb"\x80[\x02-\x05]": ("a pickle, which can run code", "If you trust it, save it as CSV."),
    rb"\xd0\xcf\x11\xe0": ("an old or locked Excel workbook", "Open it, and save it as CSV."),
    rb"PK.{28}mimetype": ("an OpenDocument file", "Open it, and save it as CSV."),
    rb"MATLAB 7": ("a MATLAB file of version 7.3", "Save it again with -v7."),
    rb"PAR1": ("a Parquet file", "Convert it with pandas: read_parquet, then to_csv."),
    rb"ARROW1": ("a Feather file", "Convert it with pandas: read_feather, then to_csv."),
    rb"\$FL[23]": ("an SPSS file", "Convert it with pandas: read_spss, then to_csv."),
    rb"<stata_dta>": ("a Stata file", "Convert it with pandas: read_stata, then to_csv."),
    rb"\(\xb5/\xfd": ("packed with Zstandard", "Unpack it with unzstd."),
    rb"%PDF": ("a PDF", "Copy its table to a spreadsheet, and save it as CSV."),
    rb"(?i)\W*#nexus": ("a NEXUS file", "In R: saveRDS(phangorn::read.nexus.dist(FILE), 'd.rds')."),
    rb"(?i)\W*#mega\s": ("a MEGA file", "In MEGA, export the distances as CSV or Excel."),
    rb"\(+[\w.'|-]+:\d": (
        "a Newick tree",
        "In R: saveRDS(cophenetic(ape::read.tree(FILE)), 'd.rds').",
    ),
    rb">[^\n]*\n[A-Za-z-]{20}": ("a FASTA file", "Compute its distances first, as with mash dist."),
    rb"##fileformat=VCF": ("a VCF file", "Compute its distances first, as with plink --distance."),
    rb"%%MatrixMarket": ("a Matrix Market file", "Read it in Python, with scipy.io.mmread."),
}


@contextlib.contextmanager
def reading(path: Path) -> Iterator[None]:
    """Put the file's name before whatever goes wrong in reading it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except _DAMAGE as error:
        reason = getattr(error, "strerror", None) or f"It is damaged or cut short ({error})"
        raise InputError(f"{path}: {reason}.") from None


def open_source(path: Path, hints: Hints) -> Grid | pd.DataFrame:
    """The file's cells or, where it holds an array, its numbers as a frame."""
    read, opener, own = _identify(opener_of(path))
    source = read(opener, hints)
    is_grid = isinstance(source, Grid)
    for name, value in vars(hints).items():
        if value and name not in (*own, "progress", "na", *("decimal", "skip") * is_grid):
            kind = source.description if is_grid else source.attrs["description"]
            raise InputError(f"{name}= does not apply to this kind of file ({kind}).")
    if unused := source.unused_na() if is_grid else _blank_codes(source, hints):
        warn(f"{path}: na= names {listing(sorted(unused))}, which this file does not hold.")
    return source


def _blank_codes(array: pd.DataFrame, hints: Hints) -> set[str]:
    """Make gaps of the numbers in `na`. Returns its words, if it had no effect."""
    if hints.codes and (coded := array.isin(hints.codes)).any(axis=None):
        array[coded] = float("nan")
        return set()
    return hints.gaps - {""}


def opener_of(path: Path) -> Opener:
    """A function that opens the file afresh."""
    opener: Any = functools.partial(open, path, "rb")
    if os.path.isfile(path):
        return opener
    data = binary.read_whole(opener)  # a pipe can be read only once
    return lambda: io.BytesIO(data)


def _identify(opener: Opener, depth: int = 0) -> tuple[Callable[..., Any], Opener, tuple[str, ...]]:
    """The file's reader, an opener of the file unpacked, and the hints that the reader takes."""
    with opener() as stream:
        start = stream.read(512)
    if depth > 2:
        raise InputError("It is packed too many times over. Unpack it first.")
    for pattern, (kind, remedy) in _FOREIGN.items():
        if re.match(pattern, start, re.DOTALL):
            raise InputError(f"It is {kind}, and jcmds does not read those. {remedy}")
    for pattern, unpack in _UNPACKERS.items():
        if re.match(pattern, start):
            return _identify(_within(opener, unpack), depth + 1)
    if start.startswith(b"PK\x03\x04"):
        with opener() as stream, zipfile.ZipFile(stream) as archive:
            members = archive.infolist()
        check_bytes(sum(member.file_size for member in members))
        if any(member.filename == "xl/workbook.xml" for member in members):
            return excel.read_workbook, opener, ("sheet",)
        name = _data_member(members)
        return _identify(_within(opener, lambda s: zipfile.Path(s, name).open("rb")), depth + 1)
    for pattern, (read, own) in _READERS.items():
        if re.match(pattern, start):
            return read, opener, own
    return _read_text, opener, ("encoding", "separator")


def _read_text(opener: Opener, hints: Hints) -> Grid:
    return Grid(Text(opener, hints.encoding, hints.progress), hints)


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
    if len(names) != 1 or names[0].endswith("ordination.txt"):
        found = listing(map(posixpath.basename, names)) or "nothing"
        raise InputError(f"It is an archive of {found}, not of one table. Save the table as CSV.")
    return names[0]
