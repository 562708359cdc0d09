"""From bytes to lines to cells: encodings, line ends, separators and quotes."""

import codecs
import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator
from typing import IO

from jcmds.errors import InputError
from jcmds.io.limits import MAX_LINE, check_bytes

Opener = Callable[[], IO[bytes]]
Line = tuple[int, str]
Row = tuple[int, list[str]]  # the number of its line, and its cells

SEPARATORS = {"tab": "\t", "semicolon": ";", "bar": "|", "comma": ",", "space": " "}

_MARKS = {  # longest first, since UTF-32's little-endian mark starts with UTF-16's
    codecs.BOM_UTF32_LE: "UTF-32",
    codecs.BOM_UTF32_BE: "UTF-32",
    codecs.BOM_UTF8: "UTF-8",
    codecs.BOM_UTF16_LE: "UTF-16",
    codecs.BOM_UTF16_BE: "UTF-16",
}
_UNDECODED = re.compile("[\udc80-\udcff]")
# Western text has its accents one or two at a time, among plain letters. Other scripts read as
# Windows-1252 give long runs, or signs that nobody types.
_NOT_WESTERN = re.compile(
    r"[^\0-\x7f\xa0-\xffšžœŠŽŒŸ€–—’“”…•™]|[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![A-Za-z])"
)
_COMMENT = re.compile(r"\s*(#\s|##|#$|```|sep=.\s*$)")
_QUOTED = re.compile(r'"[^"]*"')
_DECIMAL_COMMA = re.compile(r"(?<![^\s;|])[-+]?[\d.]+,\d+([eE][-+]?\d+)?(?![^\s;|])")


class Text:
    """A text file's numbered lines, decoded afresh on each pass so that none is held."""

    def __init__(self, opener: Opener, encoding: str | None, progress: bool) -> None:
        with opener() as stream:
            start = stream.read(4096)
        self.opener, self.progress, self.guessing = opener, progress, False
        self.encoding = encoding or _marked_encoding(start) or "UTF-8"
        self.may_guess = not (encoding or _marked_encoding(start))
        try:
            sample = start.decode(self.encoding, "replace")
        except LookupError:
            raise InputError(f"encoding={encoding} is not the name of an encoding.") from None
        if len(re.findall(r"[\0-\x08\x0e-\x1a]", sample)) > 2 + len(sample) / 20:
            raise InputError("It is not text, nor any binary format that jcmds reads.")

    def __iter__(self) -> Iterator[Line]:
        size = 0
        with io.TextIOWrapper(self.opener(), self.encoding, "surrogateescape") as stream:  # type: ignore[type-var]
            lines: Iterable[str] = iter(lambda: stream.readline(MAX_LINE), "")
            if self.progress:
                from tqdm import tqdm

                lines = tqdm(lines, "Reading", unit=" lines", unit_scale=True, delay=2, leave=False)
            for number, line in enumerate(lines, 1):
                size += len(line)
                if len(line) == MAX_LINE:
                    raise InputError(f"Line {number} is over the limit of {MAX_LINE:,} characters.")
                if number % 256 == 0:
                    check_bytes(size)
                if not line.isascii():
                    line = self._repair(number, line)
                yield number, line.replace("\0", "")

    @property
    def name(self) -> str:
        """The encoding, as far as the file has been read."""
        return "Windows-1252" if self.guessing else self.encoding

    def _repair(self, number: int, line: str) -> str:
        if undecoded := _UNDECODED.search(line):
            western = line.encode("utf-8", "surrogateescape").decode("cp1252", "replace")
            mixed = not _UNDECODED.sub("", line).isascii()
            if mixed or not self.may_guess or _NOT_WESTERN.search(western):
                raise InputError(
                    f"Line {number} is not {self.encoding} text (byte "
                    f"{ord(undecoded[0]) - 0xDC00:#x}). Name the file's encoding, as in "
                    "encoding=cp1251 or encoding=gbk, or save it as UTF-8."
                )
            line, self.guessing = western, True
        return unicodedata.normalize("NFC", line.replace("\ufeff", ""))


def _marked_encoding(start: bytes) -> str | None:
    """The encoding that a byte-order mark gives away, or UTF-16's zero in every other byte."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    for offset, encoding in enumerate(["UTF-16-BE", "UTF-16-LE"]):
        if start[offset::2].count(0) > len(start) / 4 > 4 * start[1 - offset :: 2].count(0):
            return encoding
    return None


def content(lines: Iterable[Line]) -> Iterator[Line]:
    """The lines that are not blank, a comment, a code fence or Excel's `sep=`."""
    return (line for line in lines if line[1].strip() and not _COMMENT.match(line[1]))


def find_separator(lines: Iterable[Line]) -> str:
    """The separator that most of the first lines hold. Spaces count only if nothing else does."""
    first = itertools.islice(content(lines), 50)
    sample = [_QUOTED.sub("x", line.strip(" \n")[:2000]) for _, line in first]
    votes = {mark: sum(mark in line for line in sample) for mark in SEPARATORS.values()}
    if votes[","] <= max(count for mark, count in votes.items() if mark != ","):
        votes[","] = sum("," in _DECIMAL_COMMA.sub("", line.rstrip(",")) for line in sample)
    votes[" "] //= 2
    return max(votes, key=votes.__getitem__)


def split(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """The rows that hold anything, as trimmed cells."""
    lines = iter(lines)
    for number, line in content(lines):
        if '"' in line:
            cells = _split_quoted(number, line, lines, separator)
        else:
            cells = line.split(None if separator == " " else separator)
        cells = list(map(str.strip, cells))
        if any(cells):
            yield number, cells


def split_label(line: str, separator: str) -> tuple[str, str]:
    """The first cell and the rest. The cell is empty if only `split` could tell where it ends."""
    label, _, rest = (line.lstrip() if separator == " " else line).partition(separator)
    if _QUOTED.fullmatch(label):
        label = label[1:-1]
    is_plain = '"' not in label and "\t" not in label
    return label.strip() if is_plain else "", rest


def _split_quoted(number: int, line: str, rest: Iterator[Line], separator: str) -> list[str]:
    """Split a line with quotes, which may go on over the next lines."""

    def feed() -> Iterator[str]:
        yield line.replace("\t", " ").strip() if separator == " " else line
        yield from (more for _, more in itertools.islice(rest, 100))
        raise csv.Error

    try:
        return next(csv.reader(feed(), delimiter=separator, skipinitialspace=True))
    except csv.Error:
        raise InputError(f"Line {number} opens a quote that is never closed.") from None
