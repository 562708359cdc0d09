"""Read the files that the arguments name, and say what each was read as."""

import argparse
import contextlib
import dataclasses
import inspect
import os
import shlex
import sys
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import jcmds
from jcmds import io
from jcmds.cli import terminal
from jcmds.cli.arguments import FIT_KEYWORDS
from jcmds.cli.flags import HINTS, STARTS, WEIGHTINGS
from jcmds.errors import InputError, listing, warn
from jcmds.fitting.admission import check_size
from jcmds.fitting.fit import fit
from jcmds.fitting.options import Options
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed
from jcmds.io.dissimilarities import has_labels, labels_of, read_square_or_list
from jcmds.io.kinds import Kinds
from jcmds.io.sheet import find_column
from jcmds.io.tables import read_every_column

_PER_FILE = (*HINTS, "id_column", "pair_columns")
_OPTIONAL = ("files", "test", "strata", "init", "weights", "n_landmarks")


@dataclasses.dataclass(frozen=True)
class Study:
    """What the files and flags of `fit` or `check` hold.

    Attributes:
        dissimilarities: As `jcmds.fit` takes them, after any conversion: a square frame, or a
            Series of pairs for a sparse list. None with --landmarks.
        features: The table that `metric` compares, or None.
        known: The chosen known features, or None.
        labels: The objects' labels, in the order of a fit.
        options: The other keywords of `jcmds.fit` that were given, with any weights.
        tested: The columns of --test, with a row for each of `labels`, or None.
        strata: The column of --strata, likewise, as a category.
        by_position: Whether the sheet's rows were matched to the objects by their order alone.
        raters: With several files, each one's matrix by its name. `dissimilarities` is then their
            mean, after each is scaled to a root mean square of 1.
    """

    dissimilarities: Any
    features: pd.DataFrame | None
    metric: str | None
    known: pd.DataFrame | None
    labels: pd.Index
    options: dict[str, Any]
    args: argparse.Namespace
    tested: pd.DataFrame | None = None
    strata: pd.Series | None = None
    by_position: bool = False
    raters: dict[str, pd.DataFrame] | None = None

    def fit(self, **changes: Any) -> "jcmds.Result":
        """The fit that the flags ask for, with these options in place of theirs."""
        args, options = self.args, self.options | changes
        hint = "Name the columns to use with --columns."
        with terminal.advising(None if args.columns else "Known column", hint), _said_once():
            if args.n_landmarks:
                count = None if args.n_landmarks == "auto" else args.n_landmarks
                options |= {"metric": self.metric, "n_landmarks": count}
                result = jcmds.fit_landmarks(self.features, self.known, **options)
            elif self.raters:
                result = jcmds.indscal(self.raters, self.known, **options)
            else:
                result = jcmds.fit(self.dissimilarities, self.known, **options)
        # How the file became dissimilarities, which `place` must repeat.
        record = {"metric": self.metric, "table": _table_options(args)} if self.metric else {}
        record |= {"conversions": _conversions(args)} if _conversions(args) else {}
        settings = result.settings | ({"input": record} if record else {})
        return dataclasses.replace(result, settings=settings)

    def sheet(self) -> pd.DataFrame:
        """Every usable column of the sample sheet, with a row for each object in a fit's order.

        A column is floats, dates or a pandas category. Without --known, the sheet is the table
        of features less the columns that were compared; without either, it has no columns.
        """
        args, sheet = self.args, pd.DataFrame(index=self.labels)
        if args.known or (args.metric and not args.transpose):
            path, prefix = (args.known, "known_") if args.known else (args.file, "")
            labels = list(self.labels) if has_labels(self.labels) else None
            compared = () if args.known or self.features is None else set(self.features)
            kinds = Kinds(args.categorical or (), args.dates or (), args.date_order)
            with warnings.catch_warnings(action="ignore"):  # those that matter have been given
                sheet = read_every_column(path, labels, compared, kinds, **hints(args, prefix))
        sheet = sheet.reindex(self.labels)
        if self.known is not None:
            for name, column in self.known.items():
                sheet[name] = column
        return sheet


def read_study(args: argparse.Namespace) -> Study:
    args = argparse.Namespace(**dict.fromkeys(_OPTIONAL) | vars(args))
    options = _given(args, *FIT_KEYWORDS, "n_bootstrap")
    if args.init:
        options["init"] = args.init if args.init in STARTS else jcmds.load(args.init)
    raters = _raters(args) if len(args.files or ()) > 1 else None
    if raters:
        scaled = (m / np.sqrt(np.nanmean(m.to_numpy() ** 2)) for m in raters.values())
        data = pd.concat(scaled).groupby(level=0, sort=False).mean()
        data = (
            data[data.index]
            if has_labels(next(iter(raters.values())).index)
            else pd.DataFrame(data.to_numpy())
        )
    elif args.metric:
        data = read(io.read_features, args.file, args, **_table_options(args))
    else:
        diagonal = None if args.similarities or args.correlations else 0.0
        data = read(read_square_or_list, args.file, args, diagonal=diagonal)

    sheet = _known(args, labels_of(data))
    by_position = sheet is not None and not has_labels(data.index) and bool(args.known)
    if sheet is not None and not has_labels(data.index):
        data = data.set_axis(sheet.index)
        data = data if args.metric and not raters else data.set_axis(sheet.index, axis=1)
        raters = raters and {
            k: m.set_axis(data.index).set_axis(data.index, axis=1) for k, m in raters.items()
        }
    if args.weights:
        options["weights"] = _weights(args)

    features, labels = data if args.metric and not raters else None, labels_of(data)
    known, tested, strata = _roles(sheet, labels, args)
    rest = (
        features,
        args.metric,
        known,
        labels,
        options,
        args,
        tested,
        strata,
        by_position,
        raters,
    )
    if args.n_landmarks or raters:
        return Study(data if raters else None, *rest)
    if args.metric:
        _check_size(len(data), options)
        data = distances(data, args.metric)
    for name, keywords in _conversions(args).items():
        data = getattr(jcmds, name)(data, **keywords)
    return Study(data, *rest)


def _raters(args: argparse.Namespace) -> dict[str, pd.DataFrame]:
    stems = [os.path.splitext(os.path.basename(path))[0] for path in args.files]
    raters = {}
    for name, path in zip(
        stems if len(set(stems)) == len(stems) else args.files, args.files, strict=True
    ):
        if args.metric:
            data = distances(
                read(io.read_features, path, args, **_table_options(args)), args.metric
            )
        else:
            diagonal = None if args.similarities or args.correlations else 0.0
            data = read(io.read_dissimilarities, path, args, diagonal=diagonal)
        for function, keywords in _conversions(args).items():
            data = getattr(jcmds, function)(data, **keywords)
        raters[name] = data
    return raters


def _roles(
    sheet: pd.DataFrame | None, labels: pd.Index, args: argparse.Namespace
) -> tuple[pd.DataFrame | None, pd.DataFrame | None, pd.Series | None]:
    """The sheet's columns to take out, those to test, and the strata."""
    if sheet is None:
        return None, None, None

    def named(names: list[str]) -> list[str]:
        return [sheet.columns[find_column(list(sheet), name)] for name in names]

    tested, strata = named(args.test or []), named([args.strata] if args.strata else [])
    others = [name for name in sheet if name not in tested + strata]
    known = others if args.columns is None else named(args.columns)
    joined = sheet.reindex(labels)
    return (
        sheet[known] if known else None,
        joined[tested] if tested else None,
        joined[strata[0]].astype("category") if strata else None,
    )


def hints(args: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    """What the user said about one file: FILE, or the one whose flags start with `prefix`."""
    values = {name: getattr(args, prefix + name, None) for name in _PER_FILE}
    return {name: value for name, value in values.items() if value is not None}


def read(
    reader: Callable[..., pd.DataFrame],
    path: str,
    args: argparse.Namespace,
    prefix: str = "",
    **options: Any,
) -> pd.DataFrame:
    flags = {name: f"--{prefix}{name}".replace("_", "-") for name in _PER_FILE}
    progress = sys.stderr.isatty() if args.progress is None else args.progress
    with terminal.worded(flags):
        frame = reader(path, progress=progress, **hints(args, prefix) | options)
    if not args.quiet:
        terminal.say("Read", f"{path}: {frame.attrs['description']}")
    return frame


def read_known(args: argparse.Namespace, objects: pd.Index, **options: Any) -> pd.DataFrame:
    """The objects' rows, by label or else by position, from --known or else from FILE itself."""
    path, prefix = (args.known, "known_") if args.known else (args.file, "")
    labels = list(objects) if has_labels(objects) else None
    options |= {"labels": labels, "date_order": args.date_order}
    known = read(io.read_known, path, args, prefix, **options)
    if labels is None and len(known) != len(objects):
        raise InputError(
            f"{args.file} has no labels, so {path} must have one row for each of its "
            f"{len(objects):,} objects, in the same order. It has {len(known):,}."
        )
    counted = [str(row + 1) for row in range(len(known))] if labels is None else []
    if counted and list(known.index) != counted and set(known.index) == set(counted):
        warn(
            f"{args.file} has no labels, so the rows of {path} were matched by position, although "
            f"they are numbered {listing(known.index, 3)}. If the table was sorted after the "
            "dissimilarities were computed, sort it back."
        )
    return known


def distances(
    table: pd.DataFrame,
    metric: str,
    reference: pd.DataFrame | None = None,
    rows: np.ndarray | None = None,
) -> pd.DataFrame:
    """From each row of the table to each of its own, or to these rows of the reference."""
    with _said_once():
        measure = Metric(table if reference is None else reference, metric)
    if reference is None:
        return pd.DataFrame(measure.square(), table.index, table.index, copy=False)
    columns = reference.index if rows is None else reference.index[rows]
    return pd.DataFrame(measure.from_new(table, rows), table.index, columns, copy=False)


def _check_size(n_objects: int, given: dict[str, Any]) -> None:
    """Before any distance is computed."""
    given = {name: p.default for name, p in inspect.signature(fit).parameters.items()} | given
    given["weighting"] = given["weights"] if isinstance(given["weights"], str) else None
    options = Options(**{field.name: given[field.name] for field in dataclasses.fields(Options)})
    check_size(Observed.of_size(n_objects), 0, options)


@contextlib.contextmanager
def _said_once() -> Iterator[None]:
    """The readers have given these warnings already, with the file's name or line."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The features are square|Known column .* another level")
        yield


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults stay the library's alone."""
    return {name: getattr(args, name) for name in names if vars(args).get(name) is not None}


def _table_options(args: argparse.Namespace) -> dict[str, Any]:
    same_part = (args.known_sheet, args.known_object) == (args.sheet, args.object)
    same_table = args.known is None or (args.known == args.file and same_part)
    own_known = _named(args) if same_table else []
    exclude = [*(args.exclude or []), *own_known]
    options = {"columns": args.features, "exclude": exclude, "transpose": args.transpose}
    return options | hints(args)


def _named(args: argparse.Namespace) -> list[str]:
    """The columns of the sheet that the flags give a part in the fit or its tests."""
    strata = [args.strata] if args.strata else []
    return list(dict.fromkeys([*(args.columns or ()), *(args.test or ()), *strata]))


def _known(args: argparse.Namespace, objects: pd.Index) -> pd.DataFrame | None:
    if not (args.known or _named(args)):
        return None
    hint = "If the table has a column for each object, add --transpose."
    with terminal.advising(
        "None of its columns" if args.metric and not args.transpose else None, hint
    ):
        kinds = {name: _of_the_fit(args, getattr(args, name)) for name in ("categorical", "dates")}
        kinds["categorical"] += [args.strata] if args.strata else []
        every = args.known and args.columns is None
        if not every and not _named(args):
            path, labels = args.known, list(objects) if has_labels(objects) else None
            sheet = read_every_column(path, labels, (), Kinds(), **hints(args, "known_"))
            return sheet[[]]
        known = read_known(args, objects, columns=None if every else _named(args), **kinds)
    for name, column in known.select_dtypes("number").items():
        if not args.quiet and _may_be_codes(column.dropna()):
            flag = f"--categorical {shlex.quote(str(name))}"
            terminal.say("Note", f"{name} is used as a number. If it holds codes, add {flag}")
    return known


def _of_the_fit(args: argparse.Namespace, names: list[str] | None) -> list[str]:
    """Without the columns that are named only for the figure."""
    drawn = {getattr(args, flag, None) for flag in ("color", "shape")}
    return [n for n in names or () if args.columns is None or n in _named(args) or n not in drawn]


def _may_be_codes(values: pd.Series) -> bool:
    """A few whole numbers, often repeated. With only two, a category gives the same map."""
    return 2 < values.nunique() <= min(12, len(values) / 3) and (values % 1 == 0).all()


def _weights(args: argparse.Namespace) -> Any:
    if args.weights not in WEIGHTINGS:
        weights = read(read_square_or_list, args.weights, args, "weights_", diagonal=None)
        return weights if has_labels(weights.index) else weights.to_numpy()
    if hints(args, "weights_"):
        raise InputError(
            f"weights={args.weights} names no file, so the flags for one do not apply."
        )
    return args.weights


def _conversions(args: argparse.Namespace) -> dict[str, dict[str, Any]]:
    """The functions to pass the matrix through, in order, with their keywords."""
    steps = [
        (args.similarities, "from_similarities", ("method", "maximum")),
        (args.correlations, "from_correlations", ("absolute",)),
        (
            args.n_neighbors or args.radius is not None,
            "geodesic",
            ("n_neighbors", "radius", "join"),
        ),
        (args.kernel, "kernel_dissimilarities", ("bandwidth",)),
    ]
    return {name: _given(args, *keywords) for wanted, name, keywords in steps if wanted}
