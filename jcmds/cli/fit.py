"""`jcmds fit`."""

import argparse
import warnings

from jcmds.cli import inputs, pictures, summary
from jcmds.results.caveats import LeftoverWarning
from jcmds.saving import folder


def run(args: argparse.Namespace) -> None:
    folder.check_destination(args.out)
    study = inputs.read_study(args)
    pictures.check(args, study)
    if not args.quiet:  # the summary says it. `main` restores the filters.
        warnings.simplefilter("ignore", LeftoverWarning)
    summary.finish(study.fit(), args, study)
