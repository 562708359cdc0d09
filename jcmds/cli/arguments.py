"""The commands, and which of their flags go together."""

import argparse
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from jcmds import __version__
from jcmds.cli import flags
from jcmds.cli.flags import FILE_FLAGS

FIT_KEYWORDS = (
    *("n_components", "level", "ties", "effects", "missing", "solver", "n_restarts", "seed"),
    *("tol", "min_decrease", "max_iter", "dtype", "progress", "specificities", "loss"),
)
_OWN = {flags.keyword(flag): flag.split()[0] for group in flags.FIT.values() for flag in group}
# How the library's messages speak of each flag.
FLAGS = {
    **{name: flag for name, flag in _OWN.items() if name not in ("labels", "files")},
    "fit_landmarks": "--landmarks",
    "jcmds.from_similarities": "--similarities",
    "jcmds.from_correlations": "--correlations",
    "init=result": "--init FOLDER",
}
# A flag has a meaning only beside one of these, and so is refused without them.
_NEEDS = {
    "columns": ("known", "metric", "reference"),
    **dict.fromkeys(["test", "strata"], ("known", "metric")),
    "categorical": ("known", "columns", "test", "color", "shape"),
    **dict.fromkeys(["dates", "date_order"], ("known", "columns", "test", "color")),
    **dict.fromkeys(["features", "transpose", "n_landmarks"], ("metric",)),
    **dict.fromkeys(["exclude", "id_column"], ("metric", "reference")),
    **dict.fromkeys(["method", "maximum"], ("similarities",)),
    "absolute": ("correlations",),
    "bandwidth": ("kernel",),
    "join": ("n_neighbors", "radius"),
    **{f"{of}_{hint}": (of,) for of in ("known", "weights") for hint in FILE_FLAGS[f"{of}_"]},
}
_EXCLUDES = {
    "metric": ("similarities", "correlations", "pair_columns", "triangle", "with_diagonal"),
    "reference": ("pair_columns", "triangle", "with_diagonal"),
    "features": ("exclude",),
    "similarities": ("correlations",),
    "n_neighbors": ("radius",),
    "n_landmarks": ("n_neighbors", "radius", "kernel"),
}

_ABOUT = """\
Map objects from their dissimilarities, with the effect of known features
(confounders, batches) taken out. Gaps in those features are filled in."""
_EXAMPLES = """\
examples:
  jcmds demo
  jcmds fit distances.csv --known samples.csv --columns batch,age --out map
  jcmds place map new_distances.csv --known new_samples.csv

`jcmds COMMAND --help` lists a command's options."""
_FIT_EXAMPLES = """\
examples:
  jcmds fit distances.csv                          ordinary MDS
  jcmds fit distances.csv --known samples.csv --columns batch,age --out map
  jcmds fit unifrac.qza --known metadata.tsv --columns run --categorical run
  jcmds fit counts.tsv --transpose --metric braycurtis --level ordinal
  jcmds fit cells.csv --metric euclidean --columns donor --landmarks auto
  jcmds fit distances.csv --known samples.csv --columns batch --test diet --strata cage
  jcmds fit ann.csv ben.csv eva.csv --bootstrap 200      a file for each rater
  jcmds fit ratings.xlsx --similarities --maximum 10"""
_PLACE_EXAMPLES = """\
examples:
  jcmds place map new_distances.csv --known new_samples.csv --out placed
  jcmds place map new_counts.csv --reference counts.csv"""
_STUDY = "FILE [--known FILE]"
_COMMANDS = {
    "fit": (
        flags.FIT,
        "FILE... [--known FILE] [options]",
        "fit a map, and save it with its picture",
    ),
    "check": (
        flags.CHECK,
        f"{_STUDY} [options]",
        "choose --dims, and see how far to trust the fit",
    ),
    "choose": (flags.CHOOSE, f"{_STUDY} -n N [options]", "choose the objects to measure next"),
    "place": (flags.PLACE, "FOLDER FILE [options]", "put new objects on a saved map"),
    "demo": (flags.DEMO, "[cars|kinship] [options]", "fit an example, and draw its map"),
    "device": (flags.DEVICE, "[--restarts N]", "check a GPU or TPU against the CPU, and time it"),
}
_FOLDERS = {"fit": "map", "check": "check", "place": "placed", "demo": "demo"}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later flag shares it.
        formatter = argparse.RawDescriptionHelpFormatter
        super().__init__(formatter_class=formatter, allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"jcmds: error: {message.rstrip('.')}. See `{self.prog} --help`.\n")


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """The arguments, with None for an option that was not given."""
    parser = _Parser(prog="jcmds", description=_ABOUT, epilog=_EXAMPLES)
    parser.add_argument("--version", action="version", version=f"jcmds {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", title="commands")
    for name, (groups, usage, about) in _COMMANDS.items():
        epilog = {"fit": _FIT_EXAMPLES, "place": _PLACE_EXAMPLES}.get(name)
        command = commands.add_parser(name, help=about, usage=f"%(prog)s {usage}", epilog=epilog)
        command.description = f"{about[0].upper()}{about[1:]}."
        flags.add(command, groups)
        command.set_defaults(out=f"jcmds-{_FOLDERS.get(name, name)}")

    args, unknown = parser.parse_known_args(argv)
    used = commands.choices.get(args.command, parser)
    if unknown:
        used.error(_unknown(unknown[0], used))
    if not args.command:
        parser.print_help(sys.stderr)
        parser.exit(2)
    own = set(vars(args))  # a flag that the command lacks counts as not given
    args = argparse.Namespace(**dict.fromkeys([*_OWN, "file", "reference"]) | vars(args))
    args.files = args.files or [args.file]
    args.file = args.files[0]
    _check_combination(args, own, used)
    if args.quiet and args.progress is None:
        args.progress = False
    return args


def _unknown(word: str, parser: argparse.ArgumentParser) -> str:
    if not word.startswith("-"):
        return f"{word!r} belongs to no flag. Give a second file as --known FILE, and names as A,B"
    import difflib

    name = word.partition("=")[0]
    meant = FLAGS.get(flags.keyword(name), name)
    close = difflib.get_close_matches(meant, parser._option_string_actions, 1)
    return f"there is no flag {name}" + "".join(f" (did you mean {flag}?)" for flag in close)


def _check_combination(
    args: argparse.Namespace, own: set[str], parser: argparse.ArgumentParser
) -> None:
    given = {
        name for name, value in vars(args).items() if value not in (None, []) and value is not False
    }
    if "n_bootstrap" in given and len(args.files) == 1:
        parser.error("--bootstrap resamples raters, so it needs a FILE for each")
    if "n_landmarks" in given and len(args.files) > 1:
        parser.error("--landmarks cannot be combined with several FILEs")
    if len(set(args.files)) < len(args.files):
        parser.error("a FILE is given twice")

    def flag(name: str) -> str:
        return _OWN.get(name, f"--{name}")

    for name, needed in _NEEDS.items():
        if name in given and given.isdisjoint(needed):
            others = " or ".join(flag(other) for other in needed if other in own)
            parser.error(f"{flag(name)} has no meaning without {others}")
    for name in ("columns", "test", "strata"):
        if {name, "transpose"} <= given and "known" not in given:
            parser.error(f"with --transpose, --{name} must come from a file of its own, --known")
    for name, excluded in _EXCLUDES.items():
        if name in given and (clashes := [other for other in excluded if other in given]):
            parser.error(f"{flag(name)} cannot be combined with {flag(clashes[0])}")
