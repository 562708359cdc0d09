"""The flags of each command, as the help shows them. What follows a flag says how to read it."""

import argparse
import os
from collections.abc import Mapping
from typing import Any

WEIGHTINGS = ("sammon", "cca")
STARTS = ("auto", "spectral", "smoothed", "closed_form", "complete_cases", "random")
# A flag sets the library's keyword of the same name, or else this one.
KEYWORDS = {
    **{f"--{name}": f"n_{name}" for name in ("restarts", "landmarks", "neighbors", "bootstrap")},
    **{"--dims": "n_components", "--conversion": "method"},
}

_FILE = (
    "dissimilarities: a square, a triangle or a list of pairs, "
    "as text, PHYLIP, PLINK, QIIME 2, R, Excel, MATLAB or NumPy"
)
_KNOWN = {
    "--known FILE": "known features, one row for each object; gaps are allowed",
    "--columns A,B": "the known features to use (default: all; '' for none)",
    "--categorical A,B": "those whose numbers are codes, such as a batch",
    "--dates A,B": "dates to use as time, although they repeat as batches do",
}
_TESTS = {
    "--test A,B": "columns to test without taking them out; naming one of --columns runs its test "
    "however long that takes",
    "--strata COLUMN": "the subjects or blocks that the tests must respect",
}
_OUTPUT = {
    "--quiet": "print only warnings and errors",
    "--progress": "a bar on long work (default: in a terminal)",
}
_OUT = {"--out FOLDER": "where to save (default: %(default)s)", **_OUTPUT}
_CONVERSIONS = {
    "--metric METRIC": "it is a table of features, such as BIOM, to compare by euclidean, "
    "braycurtis, cosine or another of SciPy's metrics; without --known, --columns come from it too",
    "--features A,B": "the features to use (default: all)",
    "--exclude A,B": "or those to leave out",
    "--transpose": "the table has a column for each object",
    "--similarities": "it holds similarities",
    "--conversion {subtract,log,inner_product}": "how to convert them (default: subtract)",
    "--maximum X": "the similarity of identical objects",
    "--correlations": "it holds correlations",
    "--absolute": "ignore their signs",
}
_CURVES = {
    "--neighbors N": "use geodesics through N neighbours (ISOMAP)",
    "--radius X": "or through all neighbours within X",
    "--join": "bridge a graph of neighbours that falls apart",
    "--kernel": "level off far pairs with a Gaussian kernel",
    "--bandwidth X": "its width (default: the median)",
}
_MODEL = {
    "--level {ratio,interval,ordinal}": "fit the values (default), their differences, or order",
    "--ties {primary,secondary}": "at the ordinal level, ties may be broken (default) or are kept",
    "--weights FILE|sammon|cca": "a weight for each pair, or a rule that favours near pairs",
    "--landmarks N|auto": "for a very long table: fit this many objects, and place the rest",
    "--effects {full,diagonal}": "the form of B (default: full)",
    "--missing {auto,cell,row}": "impute gaps as the observed values show to be best (default), "
    "or free each gap's cell, or its whole row as in the paper",
    "--specificities": "give each object a dimension of its own, for what the map cannot hold",
    "--loss {squared,huber}": "huber discounts pairs that fit very badly (default: squared)",
    "--solver {accelerated,smacof}": "default: accelerated",
    "--init START": f"{', '.join(STARTS)}, or the folder of an earlier fit",
    "--restarts N": "starts in all (default: by the size)",
    "--seed INT": "for the random starts (default: 0)",
    "--tol X": "stop at this stationarity; 0 runs every step",
    "--min-decrease X": "also stop once stress falls by no more",
    "--max-iter INT": "the most steps from one start (default: 10000)",
    "--dtype {float64,float32}": "default: float64 where the device has it",
}
_FIGURE = {
    "--color COLUMN": "any column of the sheet (default: the first taken out)",
    "--shape COLUMN": "a column of groups, to tell apart by their markers",
    "--ellipses": "around 95%% of each group of --color or --shape",
    "--arrows A,B": "numeric columns to draw as arrows, with their R²",
    "--map {embedding,adjusted,both}": "default: the embedding, or both if a feature is left in it",
    "--axes I,J": "the dimensions to draw (default: 1,2)",
    "--labels": "name every point (default: on a small map)",
    "--pdf": "also write map.pdf, with editable text",
    "--svg": "also write map.svg, with editable text",
}
_ANY_FILE = {
    "--encoding NAME": "such as cp1251 or gbk",
    "--separator MARK": "tab, comma, semicolon, space, or any character",
    "--decimal {point,comma}": "the decimal mark",
    "--na WORD": "one more spelling of a missing value",
    "--skip INT": "lines to pass over at the top",
    "--sheet NAME": "the sheet of an Excel workbook",
    "--object NAME": "the object in an R or MATLAB file",
}
_OF_TABLES = {"--id-column NAME": "in a table, the column of labels, or two of them: FID,IID"}
_OF_PAIRS = {
    "--pair-columns A,B,C": "in a list of pairs, both labels and the value",
    "--triangle {lower,upper}": "read only this half of a square",
    "--with-diagonal": "a triangle without labels includes its diagonal",
}
_BY_PREFIX = {"": _OF_TABLES | _OF_PAIRS, "known_": _OF_TABLES, "weights_": _OF_PAIRS}
_READING = {
    "if a file is misread (the others have --known-na, --weights-decimal, and so on)": {
        "--date-order {dmy,mdy,ymd}": "of known dates such as 01/02/2024",
        **{
            f"--{prefix.replace('_', '-')}{flag[2:]}": argparse.SUPPRESS if prefix else about
            for prefix, own in _BY_PREFIX.items()
            for flag, about in (_ANY_FILE | own).items()
        },
    }
}
_INPUT = {"if FILE holds something else": _CONVERSIONS, "curved data": _CURVES}

# For each command, its flags under their headings.
FIT = {
    "": {
        "files FILE...": f"{_FILE}; several files are several raters",
        "--dims N": "dimensions of the map (default: 2)",
        "--bootstrap N": "resample the raters, for confidence regions",
        **(_KNOWN | _TESTS | _OUT),
    },
    **{**_INPUT, "model and solver": _MODEL, "the figure": _FIGURE, **_READING},
}
CHECK = {
    "": {
        "file FILE": _FILE,
        "--dims N": "the most to try (default: 6)",
        **_KNOWN,
        **_TESTS,
        **_OUT,
    },
    **{**_INPUT, "model and solver": _MODEL, **_READING},
}
CHOOSE = {
    "": {"file FILE": _FILE, "--number N": "how many objects to choose", **_KNOWN, **_OUTPUT},
    **(_INPUT | _READING),
}
PLACE = {
    "": {
        "folder FOLDER": "what `jcmds fit` saved",
        "file FILE": "dissimilarities between new objects and some or all of the map's",
        "--known FILE": "the new objects' known features (default: impute them)",
        "--columns A,B": "the features that it gives, if not all of the map's",
        "--weights FILE": "a weight for each of those pairs",
        **_OUT,
    },
    "if the map was fitted with --metric": {
        "--reference TABLE": "the table that it was fitted to; FILE is then one of the new objects",
        "--exclude A,B": "features of FILE to leave out",
    },
    **_READING,
}
DEMO = {"": {"name {cars,kinship}": "cars (default) is simulated; kinship downloads once", **_OUT}}
DEVICE = {"": {"--restarts STARTS": "how many starts to time (default: 256)"}}


def keyword(flag: str) -> str:
    """The name under which a flag's value is passed on."""
    flag = flag.split()[0]
    return KEYWORDS.get(flag, flag.lstrip("-").replace("-", "_"))


# By a file's prefix, the keywords of its reader.
FILE_FLAGS = {prefix: list(map(keyword, _ANY_FILE | own)) for prefix, own in _BY_PREFIX.items()}


def add(parser: argparse.ArgumentParser, groups: Mapping[str, Mapping[str, str]]) -> None:
    """Give a command its flags."""
    for heading, flags in groups.items():
        group = parser.add_argument_group(heading) if heading else parser
        for spelling, about in flags.items():
            flag, _, value = spelling.partition(" ")
            options: dict[str, Any] = {"metavar": value} | _VALUES.get(value, {})
            if not value:
                options = {"action": "store_true"}
            elif value.startswith("{"):
                options = {"choices": value.strip("{}").split(",")}
            if flag in KEYWORDS:
                options.setdefault("dest", KEYWORDS[flag])
            short = ["-n"] if flag == "--number" else []
            group.add_argument(*short, flag, help=about, **options | _EXCEPTIONS.get(flag, {}))


def _names(text: str) -> list[str]:
    import csv

    if found := [name.strip() for name in next(csv.reader([text]), []) if name.strip()]:
        return found
    raise argparse.ArgumentTypeError("it names no column")


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


def _start(text: str) -> str:
    if text not in STARTS and not os.path.isdir(text):
        raise argparse.ArgumentTypeError(f"{text!r} is no folder, nor one of {', '.join(STARTS)}")
    return text


_VALUES: dict[str, dict[str, Any]] = {
    **{names: {"type": _names, "action": "extend"} for names in ("A,B", "A,B,C", "I,J")},
    "N": {"type": _positive},
    "N|auto": {"type": lambda text: text if text == "auto" else _positive(text)},
    "STARTS": {"type": _positive, "metavar": "N", "dest": "restarts"},
    "INT": {"type": int, "metavar": "N"},
    "X": {"type": float},
    "WORD": {"action": "append"},
    "START": {"type": _start},
    "METRIC": {
        "type": lambda name: name.lower().replace("-", "").replace("manhattan", "cityblock")
    },
    "FILE...": {"nargs": "+", "metavar": "FILE"},
}
_EXCEPTIONS: dict[str, dict[str, Any]] = {
    "--columns": {"type": lambda text: _names(text) if text.strip() else []},
    "--number": {"required": True},
    "--specificities": {"default": None},
    "--progress": {"action": argparse.BooleanOptionalAction},
    "--labels": {"action": argparse.BooleanOptionalAction},
    "name": {"nargs": "?", "default": "cars"},
}
