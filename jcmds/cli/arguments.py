"""The commands and their flags. A flag's `dest` is the keyword that it sets in the library."""

import argparse
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from jcmds import __version__

# The keywords whose flags are not spelled as they are.
_RENAMED = {
    "n_components": "--dims",
    "n_restarts": "--restarts",
    "n_landmarks": "--landmarks",
    "n_neighbors": "--neighbors",
    "method": "--conversion",
}
FIT_KEYWORDS = (
    *("n_components", "level", "ties", "effects", "missing", "solver", "n_restarts", "seed"),
    *("tol", "min_decrease", "max_iter", "dtype", "progress", "specificities", "loss"),
)
_OTHER_KEYWORDS = (
    *("known", "columns", "categorical", "weights", "init", "metric"),
    *("radius", "join", "bandwidth", "maximum", "exclude", "dates", "date_order"),
)
FLAGS = {
    **{name: "--" + name.replace("_", "-") for name in (*FIT_KEYWORDS, *_OTHER_KEYWORDS)},
    **_RENAMED,
    "fit_landmarks": "--landmarks",
    "jcmds.from_similarities": "--similarities",
    "jcmds.from_correlations": "--correlations",
    "init=result": "--init FOLDER",
}
WEIGHTINGS = ("sammon", "cca")
STARTS = ("auto", "spectral", "smoothed", "closed_form", "complete_cases", "random")

# Each file has these flags of its own: --sheet, --known-sheet, and so on.
HINTS: dict[str, dict[str, Any]] = {
    "encoding": {"metavar": "NAME", "help": "such as cp1251 or gbk"},
    "separator": {"metavar": "MARK", "help": "tab, comma, semicolon, space, or any character"},
    "decimal": {"choices": ["point", "comma"], "help": "the decimal mark"},
    "na": {"metavar": "WORD", "action": "append", "help": "one more spelling of a missing value"},
    "skip": {"metavar": "N", "type": int, "help": "lines to pass over at the top"},
    "sheet": {"metavar": "NAME", "help": "the sheet of an Excel workbook"},
    "object": {"metavar": "NAME", "help": "the object in an R or MATLAB file"},
}

# A flag has a meaning only beside one of these, and so is refused without them.
_NEEDS = {
    "columns": ("known", "metric", "reference"),
    "categorical": ("known", "columns", "color", "shape"),
    "dates": ("known", "columns", "color"),
    "date_order": ("known", "columns", "color"),
    "features": ("metric",),
    "exclude": ("metric", "reference"),
    "transpose": ("metric",),
    "id_column": ("metric", "reference"),
    "n_landmarks": ("metric",),
    "method": ("similarities",),
    "maximum": ("similarities",),
    "absolute": ("correlations",),
    "bandwidth": ("kernel",),
    "join": ("n_neighbors", "radius"),
    **{f"known_{hint}": ("known",) for hint in (*HINTS, "id_column")},
    **{f"weights_{hint}": ("weights",) for hint in (*HINTS, "pair_columns")},
}
_EXCLUDES = {
    "metric": ("similarities", "correlations", "pair_columns"),
    "reference": ("pair_columns",),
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
  jcmds fit ratings.xlsx --similarities --maximum 10"""
_PLACE_EXAMPLES = """\
examples:
  jcmds place map new_distances.csv --known new_samples.csv --out placed
  jcmds place map new_counts.csv --reference counts.csv"""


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

    def command(name: str, usage: str, about: str, examples: str | None = None) -> _Parser:
        description = about[0].upper() + about[1:] + "."
        return commands.add_parser(
            name, usage=f"%(prog)s {usage}", help=about, description=description, epilog=examples
        )

    study = "FILE [--known FILE] [options]"
    fit = command("fit", study, "fit a map, and save it with its picture", _FIT_EXAMPLES)
    _study(fit, "dimensions of the map (default: 2)", "jcmds-map")
    _pictures(fit)
    check = command("check", study, "choose --dims, and see how far to trust the fit")
    _study(check, "the most dimensions to try (default: 6)", "jcmds-check")
    _place(
        command("place", "FOLDER FILE [options]", "put new objects on a saved map", _PLACE_EXAMPLES)
    )
    _demo(command("demo", "[cars|kinship] [options]", "fit an example, and draw its map"))
    _device(command("device", "[--restarts N]", "check a GPU or TPU against the CPU, and time it"))

    args, unknown = parser.parse_known_args(argv)
    used = commands.choices.get(args.command, parser)
    if unknown:
        used.error(_unknown(unknown[0], used))
    if not args.command:
        parser.print_help(sys.stderr)
        parser.exit(2)
    _check_combination(args, used)
    if args.quiet and args.progress is None:
        args.progress = False
    return args


def _study(parser: argparse.ArgumentParser, dims: str, folder: str) -> None:
    add = parser.add_argument
    add(
        "file",
        metavar="FILE",
        help="dissimilarities: a square, a triangle or a list of pairs, "
        "as text, PHYLIP, PLINK, QIIME 2, R, Excel, MATLAB or NumPy",
    )
    add("--known", metavar="FILE", help="known features, one row for each object; gaps are allowed")
    add("--columns", **_names("the known features to use (default: all)"))
    add("--categorical", **_names("those whose numbers are codes, such as a batch"))
    add("--dates", **_names("dates to use as time, although they repeat as batches do"))
    add("--dims", dest="n_components", **_count(dims))
    _output(parser, folder)

    add = parser.add_argument_group("if FILE holds something else").add_argument
    add(
        "--metric",
        metavar="NAME",
        type=lambda name: name.lower().replace("-", "").replace("manhattan", "cityblock"),
        help="it is a table of features, to compare by euclidean, braycurtis, cosine or "
        "another of SciPy's metrics; without --known, --columns come from it too",
    )
    add("--features", **_names("the table's columns to use (default: all)"))
    add("--exclude", **_names("or those to leave out"))
    add("--transpose", action="store_true", help="the table has a column for each object")
    add(
        "--landmarks",
        dest="n_landmarks",
        metavar="N|auto",
        type=_landmarks,
        help="for a very long table: fit this many objects, and place the rest",
    )
    add("--similarities", action="store_true", help="it holds similarities")
    add(
        "--conversion",
        dest="method",
        choices=["subtract", "log", "inner_product"],
        help="how they become dissimilarities (default: subtract)",
    )
    add("--maximum", metavar="X", type=float, help="the similarity of identical objects")
    add("--correlations", action="store_true", help="it holds correlations")
    add("--absolute", action="store_true", help="ignore their signs")

    add = parser.add_argument_group("curved and non-metric data").add_argument
    add("--neighbors", dest="n_neighbors", **_count("use geodesics through N neighbours (ISOMAP)"))
    add("--radius", metavar="X", type=float, help="or through all neighbours within X")
    add("--join", action="store_true", help="bridge a graph of neighbours that falls apart")
    add("--kernel", action="store_true", help="level off far pairs with a Gaussian kernel")
    add("--bandwidth", metavar="X", type=float, help="its width (default: the median)")
    add(
        "--level",
        choices=["ratio", "interval", "ordinal"],
        help="fit the values (default), their differences, or only their order",
    )
    add(
        "--ties",
        choices=["primary", "secondary"],
        help="at the ordinal level, ties may be broken (default) or are kept",
    )
    add(
        "--weights",
        metavar="FILE|sammon|cca",
        help="a weight for each pair, or a rule that favours near pairs",
    )

    add = parser.add_argument_group("model and solver").add_argument
    add("--effects", choices=["full", "diagonal"], help="the form of B (default: full)")
    add(
        "--missing",
        choices=["auto", "cell", "row"],
        help="impute gaps as the observed values show to be best (default), "
        "or free each gap's cell, or its whole row as in the paper",
    )
    add(
        "--specificities",
        action="store_true",
        default=None,
        help="give each object a dimension of its own, for what the map cannot hold",
    )
    add(
        "--loss",
        choices=["squared", "huber"],
        help="huber discounts pairs that fit very badly (default: squared)",
    )
    add("--solver", choices=["accelerated", "smacof"], help="default: accelerated")
    add(
        "--init",
        metavar="START",
        type=_start,
        help=f"{', '.join(STARTS)}, or the folder of an earlier fit",
    )
    add("--restarts", dest="n_restarts", **_count("starts in all (default: by the size)"))
    add("--seed", metavar="N", type=int, help="for the random starts (default: 0)")
    add("--tol", metavar="X", type=float, help="stop at this stationarity; 0 runs every step")
    add("--min-decrease", metavar="X", type=float, help="also stop once stress falls by no more")
    add("--max-iter", metavar="N", type=int, help="the most steps from one start (default: 10000)")
    add("--dtype", choices=["float64", "float32"], help="default: float64 where the device has it")
    _hints(parser)


def _pictures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the figure").add_argument
    add("--color", metavar="COLUMN", help="any column of the sheet (default: the first taken out)")
    add("--shape", metavar="COLUMN", help="a column of groups, to tell apart by their markers")
    add("--ellipses", action="store_true", help="around 95%% of each group of --color or --shape")
    add("--arrows", **_names("numeric columns to draw as arrows, with their R²"))
    add(
        "--map",
        choices=["embedding", "adjusted", "both"],
        help="default: the embedding, or both if much of a known feature is left in it",
    )
    add("--axes", **_names("the dimensions to draw (default: 1,2)", "I,J"))
    add(
        "--labels",
        action=argparse.BooleanOptionalAction,
        help="name every point (default: on a small map)",
    )
    add("--pdf", action="store_true", help="also write map.pdf, with editable text")
    add("--svg", action="store_true", help="also write map.svg, with editable text")


def _place(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("folder", metavar="FOLDER", help="what `jcmds fit` saved")
    add(
        "file",
        metavar="FILE",
        help="dissimilarities between new objects and some or all of the map's, "
        "as a matrix or a list of pairs",
    )
    add("--known", metavar="FILE", help="the new objects' known features (default: impute them)")
    add("--columns", **_names("the features that it gives, if not all of the map's"))
    add("--weights", metavar="FILE", help="a weight for each of those pairs")
    _output(parser, "jcmds-placed")
    add = parser.add_argument_group("if the map was fitted with --metric").add_argument
    add(
        "--reference",
        metavar="TABLE",
        help="the table that it was fitted to; FILE is then such a table of the new objects",
    )
    add("--exclude", **_names("columns of FILE to leave out"))
    _hints(parser)


def _demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        choices=["cars", "kinship"],
        default="cars",
        help="cars (default) is simulated; kinship downloads two small files once",
    )
    _output(parser, "jcmds-demo")


def _device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--restarts", **_count("how many starts to time (default: 256)"))
    parser.set_defaults(quiet=False, progress=None)


def _output(parser: argparse.ArgumentParser, folder: str) -> None:
    add = parser.add_argument
    add("--out", metavar="FOLDER", default=folder, help="where to save (default: %(default)s)")
    add("--quiet", action="store_true", help="print only warnings and errors")
    add(
        "--progress",
        action=argparse.BooleanOptionalAction,
        help="a bar on long work (default: in a terminal)",
    )


def _hints(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "if a file is misread (a message will say which flag to use)",
        "These are for FILE. The other files have their own: --known-sheet,\n"
        "--known-na, --weights-decimal, and so on.",
    )
    group.add_argument(
        "--date-order", choices=["dmy", "mdy", "ymd"], help="of known dates such as 01/02/2024"
    )
    pairs = {"pair_columns": _names("in a list of pairs, both labels and the value", "A,B,C")}
    table = {"id_column": {"metavar": "NAME", "help": "in a table, the column of labels"}}
    for prefix, own in {"": pairs | table, "known-": table, "weights-": pairs}.items():
        for name, options in (HINTS | own).items():
            hidden = {"help": argparse.SUPPRESS} if prefix else {}
            group.add_argument(f"--{prefix}{name.replace('_', '-')}", **options | hidden)


def _names(about: str, metavar: str = "A,B") -> dict[str, Any]:
    def names(text: str) -> list[str]:
        import csv

        if found := [name.strip() for name in next(csv.reader([text]), []) if name.strip()]:
            return found
        raise argparse.ArgumentTypeError("it names no column")

    return {"metavar": metavar, "type": names, "action": "extend", "help": about}


def _count(about: str) -> dict[str, Any]:
    return {"metavar": "N", "type": _positive, "help": about}


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _landmarks(text: str) -> int | str:
    return text if text == "auto" else _positive(text)


def _start(text: str) -> str:
    if text not in STARTS and not os.path.isdir(text):
        raise argparse.ArgumentTypeError(f"{text!r} is no folder, nor one of {', '.join(STARTS)}")
    return text


def _unknown(word: str, parser: argparse.ArgumentParser) -> str:
    if not word.startswith("-"):
        return f"{word!r} belongs to no flag. Give a second file as --known FILE, and names as A,B"
    import difflib

    name = word.partition("=")[0]
    meant = _RENAMED.get(name.lstrip("-").replace("-", "_"), name)
    close = difflib.get_close_matches(meant, parser._option_string_actions, 1)
    return f"there is no flag {name}" + "".join(f" (did you mean {flag}?)" for flag in close)


def _check_combination(args: argparse.Namespace, parser: argparse.ArgumentParser) -> None:
    given = {name for name, value in vars(args).items() if value is not None and value is not False}

    def flag(name: str) -> str:
        return _RENAMED.get(name, "--" + name.replace("_", "-"))

    for name, needed in _NEEDS.items():
        if name in given and given.isdisjoint(needed):
            others = " or ".join(flag(other) for other in needed if other in args)
            parser.error(f"{flag(name)} has no meaning without {others}")
    if {"columns", "transpose"} <= given and "known" not in given:
        parser.error("with --transpose, --columns must come from a file of their own, --known")
    for name, excluded in _EXCLUDES.items():
        if name in given and (clashes := [other for other in excluded if other in given]):
            parser.error(f"{flag(name)} cannot be combined with {flag(clashes[0])}")
