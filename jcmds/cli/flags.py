"""The flags of each command. A flag's `dest` is the keyword that it sets in the library."""

import argparse
import os
from typing import Any

WEIGHTINGS = ("sammon", "cca")
STARTS = ("auto", "spectral", "smoothed", "closed_form", "complete_cases", "random")
# Each file has flags of its own, by its prefix: --sheet, --known-sheet, and so on.
_ANY = ("encoding", "separator", "decimal", "na", "skip", "sheet", "object")
_PAIRS = (*_ANY, "pair_columns", "triangle", "with_diagonal")
FILE_FLAGS = {"": (*_PAIRS, "id_column"), "known_": (*_ANY, "id_column"), "weights_": _PAIRS}
_FILE = (
    "dissimilarities: a square, a triangle or a list of pairs, "
    "as text, PHYLIP, PLINK, QIIME 2, R, Excel, MATLAB or NumPy"
)


def add_fit(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("files", nargs="+", metavar="FILE", help=f"{_FILE}; several files are several raters")
    add("--bootstrap", dest="n_bootstrap", **_count("resample the raters, for confidence regions"))
    _study(parser, "dimensions of the map (default: 2)", "jcmds-map")
    _pictures(parser)


def add_check(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    _study(parser, "the most dimensions to try (default: 6)", "jcmds-check")


def add_choose(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_FILE)
    parser.add_argument("-n", "--number", required=True, **_count("how many objects to choose"))
    _known(parser)
    _output(parser, None)
    _conversions(parser)
    _hints(parser)


def _study(parser: argparse.ArgumentParser, dims: str, folder: str) -> None:
    add = parser.add_argument
    _known(parser)
    add("--test", **_names("columns of the sheet to test, without taking them out"))
    add("--strata", metavar="COLUMN", help="the subjects or blocks that the tests must respect")
    add("--dims", dest="n_components", **_count(dims))
    _output(parser, folder)
    _conversions(parser)
    _model(parser)
    _hints(parser)


def _known(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--known", metavar="FILE", help="known features, one row for each object; gaps are allowed")
    add("--columns", **_names("the known features to use (default: all; '' for none)", empty=True))
    add("--categorical", **_names("those whose numbers are codes, such as a batch"))
    add("--dates", **_names("dates to use as time, although they repeat as batches do"))


def _conversions(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("if FILE holds something else").add_argument
    add(
        "--metric",
        metavar="NAME",
        type=lambda name: name.lower().replace("-", "").replace("manhattan", "cityblock"),
        help="it is a table of features, to compare by euclidean, braycurtis, cosine or "
        "another of SciPy's metrics; without --known, --columns come from it too",
    )
    add("--features", **_names("the features to use (default: all)"))
    add("--exclude", **_names("or those to leave out"))
    add("--transpose", action="store_true", help="the table has a column for each object")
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

    add = parser.add_argument_group("curved data").add_argument
    add("--neighbors", dest="n_neighbors", **_count("use geodesics through N neighbours (ISOMAP)"))
    add("--radius", metavar="X", type=float, help="or through all neighbours within X")
    add("--join", action="store_true", help="bridge a graph of neighbours that falls apart")
    add("--kernel", action="store_true", help="level off far pairs with a Gaussian kernel")
    add("--bandwidth", metavar="X", type=float, help="its width (default: the median)")


def _model(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("model and solver").add_argument
    add(
        "--level", **_choice("ratio interval ordinal", "fit values (default), differences or order")
    )
    add(
        "--ties", **_choice("primary secondary", "ordinal ties may be broken (default) or are kept")
    )
    add(
        "--weights",
        metavar="FILE|sammon|cca",
        help="a weight for each pair, or a rule that favours near pairs",
    )
    add(
        "--landmarks",
        dest="n_landmarks",
        metavar="N|auto",
        type=_landmarks,
        help="for a very long table with --metric: fit this many objects, and place the rest",
    )
    add("--effects", **_choice("full diagonal", "the form of B (default: full)"))
    add(
        "--missing",
        choices=["auto", "cell", "row"],
        help="impute gaps as the observed values show to be best (default), "
        "or free each gap's cell, or its whole row as in the paper",
    )
    add("--specificities", **_switch("give each object a dimension of its own, for what is left"))
    add("--loss", **_choice("squared huber", "huber discounts very bad pairs (default: squared)"))
    add("--solver", **_choice("accelerated smacof", "default: accelerated"))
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
    add("--dtype", **_choice("float64 float32", "default: float64 where the device has it"))


def _pictures(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the figure").add_argument
    add("--color", metavar="COLUMN", help="any column of the sheet (default: the first taken out)")
    add("--shape", metavar="COLUMN", help="a column of groups, to tell apart by their markers")
    add("--ellipses", action="store_true", help="around 95%% of each group of --color or --shape")
    add("--arrows", **_names("numeric columns to draw as arrows, with their R²"))
    add(
        "--map",
        **_choice(
            "embedding adjusted both",
            "default: the embedding, or both if much of a known feature is left in it",
        ),
    )
    add("--axes", **_names("the dimensions to draw (default: 1,2)", "I,J"))
    add(
        "--labels",
        action=argparse.BooleanOptionalAction,
        help="name every point (default: on a small map)",
    )
    add("--pdf", action="store_true", help="also write map.pdf, with editable text")
    add("--svg", action="store_true", help="also write map.svg, with editable text")


def add_place(parser: argparse.ArgumentParser) -> None:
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


def add_demo(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "name",
        nargs="?",
        choices=["cars", "kinship"],
        default="cars",
        help="cars (default) is simulated; kinship downloads two small files once",
    )
    _output(parser, "jcmds-demo")


def add_device(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--restarts", **_count("how many starts to time (default: 256)"))
    parser.set_defaults(quiet=False, progress=None)


def _output(parser: argparse.ArgumentParser, folder: str | None) -> None:
    add = parser.add_argument
    if folder:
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
    hints: dict[str, dict[str, Any]] = {
        "encoding": {"metavar": "NAME", "help": "such as cp1251 or gbk"},
        "separator": {"metavar": "MARK", "help": "tab, comma, semicolon, space, or any character"},
        "decimal": _choice("point comma", "the decimal mark"),
        "na": {"metavar": "WORD", "action": "append", "help": "one more spelling of a gap"},
        "skip": {"metavar": "N", "type": int, "help": "lines to pass over at the top"},
        "sheet": {"metavar": "NAME", "help": "the sheet of an Excel workbook"},
        "object": {"metavar": "NAME", "help": "the object in an R or MATLAB file"},
        "id_column": {"metavar": "NAME", "help": "in a table, the column of labels, or two: A,B"},
        "pair_columns": _names("in a list of pairs, both labels and the value", "A,B,C"),
        "triangle": _choice("lower upper", "read only this half of a square"),
        "with_diagonal": _switch("a triangle without labels includes its diagonal"),
    }
    for prefix, names in FILE_FLAGS.items():
        hidden = {"help": argparse.SUPPRESS} if prefix else {}
        for name in names:
            group.add_argument(f"--{prefix}{name}".replace("_", "-"), **hints[name] | hidden)


def _choice(choices: str, about: str) -> dict[str, Any]:
    return {"choices": choices.split(), "help": about}


def _switch(about: str) -> dict[str, Any]:
    """It is None if it is not given, as other options are."""
    return {"action": "store_true", "default": None, "help": about}


def _names(about: str, metavar: str = "A,B", *, empty: bool = False) -> dict[str, Any]:
    def names(text: str) -> list[str]:
        import csv

        found = [name.strip() for name in next(csv.reader([text]), []) if name.strip()]
        if found or empty:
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
