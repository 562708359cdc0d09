"""`jcmds fit`."""

import argparse

from jcmds.cli import inputs, summary
from jcmds.saving import folder


def run(args: argparse.Namespace) -> None:
    folder.check_destination(args.out)
    study = inputs.read_study(args)
    summary.finish(study.fit(), args, study)
