"""The flag that mends an error or a warning, where Python has no such keyword."""

import argparse

from jcmds.inputs import faults
from jcmds.inputs.dates import DateNote
from jcmds.io.counts import LeftOutNote
from jcmds.io.grid import NoSuchColumnError
from jcmds.io.header import UnmatchedLabelsError

NOTES = (DateNote, LeftOutNote)  # warnings that are only worth a note


def with_remedy(problem: object, args: argparse.Namespace) -> str:
    """The problem's message, and what to add to the command."""
    is_as_written = not (args.metric or args.reference or args.similarities or args.correlations)
    match problem:
        case faults.ColumnError() if not args.columns:
            return f"{problem} Name the columns to use with --columns."
        case faults.OutlyingFeature(value=value):
            return f"{problem} To do so, add --{'known-na' if args.known else 'na'} {value}"
        case faults.OutlyingPair(value=value) if is_as_written:
            return f"{problem} To do so, add --na {value}"
        case faults.Asymmetry():
            return f"{problem} To use only one side, add --triangle lower or --triangle upper."
        case UnmatchedLabelsError() if args.metric and not args.transpose:
            return f"{problem} If the table has a column for each object, add --transpose."
        case NoSuchColumnError() if args.command == "place" and args.known:
            return f"{problem} If --known has only some of the features, name those with --columns."
    return str(problem)
