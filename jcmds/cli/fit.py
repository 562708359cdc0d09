"""`jcmds fit`."""

import argparse

from jcmds.cli import inputs, pictures, summary
from jcmds.saving import folder


def run(args: argparse.Namespace) -> None:
    folder.check_destination(args.out)
    study = inputs.read_study(args)
    pictures.check(args, study)
    summary.finish(study.fit(), args, study)
