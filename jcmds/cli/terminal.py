"""Lines on the terminal, messages in the command line's words, and Ctrl-C."""

import contextlib
import os
import re
import signal
import sys
import threading
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

from jcmds.cli.arguments import FLAGS
from jcmds.cli.flags import FILE_FLAGS
from jcmds.errors import InputError

_KEYWORD = re.compile(
    r"""
    (?<!\w)'[^']*'                  # quoted text is the user's own
    | (?<![^\s(]) `? (?P<name>(?:jcmds\.)?\w+) (?:=(?P<value>'[^']*'|"[^"]*"|[\w.,+-]*\w|))? `?
      (?=[.,;)?]*(?:\s|$)|(?<='):)   # and so is a path, which goes on or ends in a colon
    """,
    re.VERBOSE,
)


def say(heading: str, text: str) -> None:
    """One entry of the summary. Later lines of `text` go under the first."""
    for line in text.split("\n"):
        _write(f"{heading:9} {line}", sys.stdout)
        heading = ""


def complain(kind: str, message: object) -> None:
    for line in f"jcmds: {kind}: {in_flags(str(message), FLAGS)}".split("\n"):
        _write(line, sys.stderr)


def _write(line: str, stream: TextIO) -> None:
    """Labels may hold anything, so what the terminal cannot show, or would obey, is escaped."""
    line = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in line)
    encoding = stream.encoding or "utf-8"
    try:
        print(line.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)
    except BrokenPipeError:  # the reader has left, as `head` does, but the work is still wanted
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def in_flags(message: str, flags: Mapping[str, str]) -> str:
    """Turn the library's `name=`, `name=value` and `long_name` into the flags that set them."""

    def flag(match: re.Match[str]) -> str:
        name, value = match["name"], match["value"]
        if f"{name}={value}" in flags:
            return flags[f"{name}={value}"]
        if name not in flags or (value is None and "_" not in name):
            return match[0]
        value = (value or "").strip("'\"")
        return flags[name] if value in ("", "True") else f"{flags[name]} {value}"

    return _KEYWORD.sub(flag, message)


@contextlib.contextmanager
def worded(prefix: str) -> Iterator[None]:
    """Give the errors and warnings of a block the flags of one file, such as --known-na."""
    flags = {name: f"--{prefix}{name}".replace("_", "-") for name in FILE_FLAGS[prefix]}
    show = warnings.showwarning
    warnings.showwarning = lambda message, *rest: show(in_flags(str(message), flags), *rest)
    try:
        yield
    except InputError as error:
        raise type(error)(in_flags(str(error), flags)) from None
    finally:
        warnings.showwarning = show


@contextlib.contextmanager
def on_interrupt(handler: Any) -> Iterator[None]:
    """Handle Ctrl-C this way within a block, unless the caller has made other arrangements."""
    before = signal.getsignal(signal.SIGINT)
    usual = before in (signal.default_int_handler, signal.SIG_DFL)
    with contextlib.ExitStack() as stack:
        if usual and threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGINT, before)
            signal.signal(signal.SIGINT, handler)
        yield
