"""The command line. Until the arguments are parsed, it imports only the standard library."""

import argparse
import atexit
import functools
import gc
import importlib
import signal
import warnings
from collections.abc import Sequence

from jcmds.cli import terminal
from jcmds.cli.arguments import FLAGS, parse
from jcmds.errors import FitWarning, InputError, InputWarning

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status: 0, 2 for bad input, or 1 if the system failed."""
    args = parse(argv)
    if argv is None:  # the process is ours, and imports make many objects but little garbage
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    try:
        # Python sees Ctrl-C only between compiled calls, and some libraries swallow it.
        with terminal.on_interrupt(signal.SIG_DFL), warnings.catch_warnings():
            warnings.showwarning = functools.partial(_show, args)
            warnings.simplefilter("default", InputWarning)
            warnings.simplefilter("default", FitWarning)
            warnings.filterwarnings("ignore", module="openpyxl|rdata")  # of styles and classes
            importlib.import_module(f"jcmds.cli.{args.command}").run(args)
    except InputError as error:
        from jcmds.cli.remedies import with_remedy

        terminal.complain("error", with_remedy(error, args))
        return 2
    except (OSError, MemoryError) as error:
        terminal.complain("error", str(error) or "There is not enough memory.")
        return 1
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    return 0


def _show(args: argparse.Namespace, message: object, category: type[Warning], *_: object) -> None:
    from jcmds.cli.remedies import NOTES, with_remedy

    if category not in NOTES:
        terminal.complain("warning", with_remedy(message, args))
    elif not args.quiet:
        terminal.say("Note", terminal.in_flags(str(message), FLAGS))
