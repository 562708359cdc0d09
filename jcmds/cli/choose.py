"""`jcmds choose`: the objects whose features are most worth collecting next."""

import argparse

from jcmds.analysis.design import choose_to_measure
from jcmds.cli import inputs, terminal
from jcmds.inputs.arrays import is_numbering


def run(args: argparse.Namespace) -> None:
    study = inputs.read_study(args)
    chosen = choose_to_measure(study.dissimilarities, args.number, study.known)
    order = "best first"
    if is_numbering(study.labels):
        chosen, order = [int(str(row)) + 1 for row in chosen], "best first, by row from 1"
    if not args.quiet:
        terminal.say("Measure", f"these {len(chosen):,} of {len(study.labels):,} objects, {order}:")
    for label in chosen:  # alone on their lines, so that --quiet gives a list for a file
        print(label)
