"""Read the files that the arguments name, and say what each was read as."""

import argparse
import contextlib
import dataclasses
import functools
import inspect
import shlex
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import jcmds
from jcmds import io
from jcmds.cli import terminal
from jcmds.cli.arguments import FIT_KEYWORDS
from jcmds.cli.flags import FILE_FLAGS, STARTS, WEIGHTINGS
from jcmds.errors import InputError, listing, warn
from jcmds.fitting.admission import check_size
from jcmds.fitting.fit import fit
from jcmds.fitting.options import Options
from jcmds.inputs.metric import Metric
from jcmds.inputs.observed import Observed
from jcmds.inputs.raters import read_raters
from jcmds.io.dissimilarities import has_labels, labels_of, read_square_or_list
from jcmds.io.tables import SampleSheet


class Study:
    """What the files and flags of `fit`, `check` or `choose` hold.

    Attributes:
        dissimilarities: As `jcmds.fit` takes them, after any conversion: a square frame, or a
            Series of pairs for a sparse list. None with --landmarks.
        features: The table that `metric` compares, or None.
        known: The known features to take out, or None.
        labels: The objects' labels, in the order of a fit.
        options: The other keywords of `jcmds.fit` that were given, with any weights.
        tested: The columns of --test, with a row for each of `labels`, or None.
        strata: The column of --strata, likewise, as a category.
        raters: With several files, each one's matrix by its name. `dissimilarities` is then their
            mean, after each is scaled to a root mean square of 1.
        by_position: Whether the rows of --known were matched to the objects by their order alone.
    """

    def __init__(self, args: argparse.Namespace) -> None:
        self.args, self.metric = args, args.metric
        self.options = options = _given(args, *FIT_KEYWORDS, "n_bootstrap")
        if args.init:
            options["init"] = args.init if args.init in STARTS else jcmds.load(args.init)
        self.raters = raters = _raters(args, options) if len(args.files) > 1 else None
        data = _mean(raters) if raters else _read_file(args.file, args, read_square_or_list)
        self.features = data if args.metric and not raters else None
        self.labels, sheet = labels_of(data), pd.DataFrame()

        self.source = open_sheet(args, self.labels) if args.known or _named(args) else None
        if self.source:
            sheet = _read_named(self.source, args, self.labels)
        if self.source and not has_labels(self.labels):
            self.labels = data.index = sheet.index
            for square in [data, *(raters or {}).values()] if self.features is None else ():
                square.index = square.columns = sheet.index
        self.by_position = bool(args.known and self.source and self.source.by_position)

        tested, strata = self._columns(args.test), self._columns([args.strata])
        others = [name for name in sheet if name not in tested + strata]
        known = others if args.columns is None else self._columns(args.columns)
        self.known = sheet[known] if known else None
        self.tested = sheet[tested].reindex(self.labels) if tested else None
        self.strata = sheet[strata[0]].reindex(self.labels) if strata else None
        if args.weights:
            options["weights"] = _weights(args)
        if not raters:
            data = None if args.n_landmarks else _converted(data, args, options)
        self.dissimilarities = data

    def fit(self, **changes: Any) -> "jcmds.Result":
        """The fit that the flags ask for, with these options in place of theirs."""
        args, options = self.args, self.options | changes
        if args.n_landmarks:
            count = None if args.n_landmarks == "auto" else args.n_landmarks
            options |= {"metric": self.metric, "n_landmarks": count}
            result = jcmds.fit_landmarks(self.features, self.known, **options)
        elif self.raters:
            result = jcmds.indscal(self.raters, self.known, **options)
        else:
            result = jcmds.fit(self.dissimilarities, self.known, **options)
        # How the file became dissimilarities, which `place` must repeat.
        record: dict[str, Any] = {"conversions": _conversions(args)} if _conversions(args) else {}
        if self.features is not None:
            record |= {"metric": self.metric, "table": _table_options(args)}
            record |= {"n_left_out": n} if (n := self.features.attrs["n_left_out"]) else {}
        settings = result.settings | ({"input": record} if record else {})
        return dataclasses.replace(result, settings=settings)

    def sheet(self) -> pd.DataFrame:
        """Every usable column of the sample sheet, with a row for each object in a fit's order.

        A column is floats, dates or a pandas category. Without --known, the sheet is the table
        of features less the columns that were compared; without either, it has no columns.
        """
        sheet = self._other_columns.reindex(self.labels)
        for name, column in () if self.known is None else self.known.items():
            sheet[name] = column
        return sheet

    def _columns(self, names: list[str] | None) -> list[str]:
        """As the sheet spells them."""
        return [self.source.spelling(name) for name in names or () if name and self.source]

    @functools.cached_property
    def _other_columns(self) -> pd.DataFrame:
        args, compared = self.args, pd.DataFrame() if self.features is None else self.features
        if args.known or compared.attrs.get("is_transposed") is False:
            # The warnings that matter have been given, and so have the errors.
            with warnings.catch_warnings(action="ignore"), contextlib.suppress(InputError):
                source = self.source or open_sheet(args, self.labels)
                names = [name for name in source.names if args.known or name not in compared]
                kinds = _categories(args), args.dates or (), args.date_order
                return source.read(names, *kinds, lenient=True) if names else pd.DataFrame()
        return pd.DataFrame()


def read_study(args: argparse.Namespace) -> Study:
    """Read and convert all that the flags name."""
    return Study(args)


def hints(args: argparse.Namespace, prefix: str = "") -> dict[str, Any]:
    """What the user said about one file: FILE, or the one whose flags start with `prefix`."""
    values = {name: getattr(args, prefix + name, None) for name in FILE_FLAGS[prefix]}
    return {name: value for name, value in values.items() if value}


def read(
    reader: Callable[..., pd.DataFrame],
    path: str,
    args: argparse.Namespace,
    prefix: str = "",
    **options: Any,
) -> pd.DataFrame:
    """Read a file with the flags that are its own, and say what it held."""
    progress = sys.stderr.isatty() if args.progress is None else args.progress
    with terminal.worded(prefix):
        return _said(path, reader(path, progress=progress, **hints(args, prefix) | options), args)


def open_sheet(args: argparse.Namespace, objects: pd.Index) -> SampleSheet:
    """The table of --known, or else FILE itself."""
    path, prefix = (args.known, "known_") if args.known else (args.file, "")
    with terminal.worded(prefix):
        return SampleSheet(path, objects if has_labels(objects) else None, **hints(args, prefix))


def read_known(
    source: SampleSheet, args: argparse.Namespace, objects: pd.Index, *columns: Any
) -> pd.DataFrame:
    """The objects' rows. `columns` are those to read, and the categories and dates among them."""
    names, codes, dates = columns
    with terminal.worded("known_" if args.known else ""):
        known = _said(source.path, source.read(names, codes, dates, args.date_order), args)
    if has_labels(objects):
        if not has_labels(known.index):
            raise InputError(f"{source.path} has no labels to match the objects by. Add a column.")
        return known
    if len(known) != len(objects):
        raise InputError(
            f"{args.file} has no labels, so {source.path} must have one row for each of its "
            f"{len(objects):,} objects, in the same order. It has {len(known):,}."
        )
    counted = [str(row + 1) for row in range(len(known))]
    if list(known.index) != counted and set(known.index) == set(counted):
        warn(
            f"{args.file} has no labels, so the rows of {source.path} were matched by position, "
            f"although they are numbered {listing(known.index, 3)}. If the table was sorted after "
            "the dissimilarities were computed, sort it back."
        )
    return known


def _said(path: object, frame: pd.DataFrame, args: argparse.Namespace) -> pd.DataFrame:
    if not args.quiet:
        terminal.say("Read", f"{path}: {frame.attrs['description']}")
    return frame


def _read_file(path: str, args: argparse.Namespace, read_pairs: Callable[..., Any]) -> Any:
    if args.metric:
        return read(io.read_features, path, args, **_table_options(args))
    options: dict[str, Any] = {"diagonal": None if args.similarities or args.correlations else 0.0}
    options |= {"with_diagonal": True} if args.method == "inner_product" else {}
    data = read(read_pairs, path, args, **options)
    own = np.diagonal(data) if data.ndim == 2 else np.zeros(1)
    if own.min() > 0 and not (args.quiet or args.method or np.allclose(own, own[0], 0.01, 0)):
        flags = "--similarities --conversion inner_product"
        terminal.say("Note", f"Its diagonal varies. If it holds inner products, use {flags}")
    return data


def _converted(data: Any, args: argparse.Namespace, options: dict[str, Any]) -> Any:
    if args.metric:
        _check_size(len(data), options)
        data = pd.DataFrame(Metric(data, args.metric).square(), data.index, data.index, copy=False)
    for name, keywords in _conversions(args).items():
        data = getattr(jcmds, name)(data, **keywords)
    return data


def _raters(args: argparse.Namespace, options: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Each file's square, under the file's name, or its whole path if names repeat."""
    stems = [Path(path).stem for path in args.files]
    names = stems if len(set(stems)) == len(stems) else args.files
    read_each = (_read_file(path, args, io.read_dissimilarities) for path in args.files)
    return {name: _converted(x, args, options) for name, x in zip(names, read_each, strict=True)}


def _mean(raters: dict[str, pd.DataFrame]) -> pd.DataFrame:
    with warnings.catch_warnings(action="ignore"):  # the fit gives those about the values
        _, labels, values, _ = read_raters(raters)
        mean = np.nanmean(values / np.sqrt(np.nanmean(values**2, (1, 2), keepdims=True)), 0)
    labels = labels if has_labels(next(iter(raters.values())).index) else None
    return pd.DataFrame(mean, labels, labels)


def _check_size(n_objects: int, given: dict[str, Any]) -> None:
    """Before any distance is computed."""
    given = {name: p.default for name, p in inspect.signature(fit).parameters.items()} | given
    given["weighting"] = given["weights"] if isinstance(given["weights"], str) else None
    options = Options(**{field.name: given[field.name] for field in dataclasses.fields(Options)})
    check_size(Observed.of_size(n_objects), 0, options)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults stay the library's alone."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _table_options(args: argparse.Namespace) -> dict[str, Any]:
    same_part = (args.known_sheet, args.known_object) == (args.sheet, args.object)
    same_table = args.known is None or (args.known == args.file and same_part)
    exclude = [*(args.exclude or []), *(_named(args) if same_table else [])]
    return {"columns": args.features, "exclude": exclude, "transpose": args.transpose} | hints(args)


def _named(args: argparse.Namespace) -> list[str]:
    """The columns of the sheet that the flags give a part in the fit or its tests."""
    names = [*(args.columns or ()), *(args.test or ()), args.strata]
    return list(filter(None, dict.fromkeys(names)))


def _categories(args: argparse.Namespace) -> list[str]:
    return list(filter(None, [*(args.categorical or ()), args.strata]))


def _read_named(source: SampleSheet, args: argparse.Namespace, objects: pd.Index) -> pd.DataFrame:
    named = None if args.known and args.columns is None else _named(args)
    only_drawn = set() if named is None else {args.color, args.shape} - set(named)
    kinds = ([n for n in x if n not in only_drawn] for x in (_categories(args), args.dates or ()))
    sheet = read_known(source, args, objects, named, *kinds)
    for name, column in sheet.select_dtypes("number").items():
        if not args.quiet and _may_be_codes(column.dropna()):
            flag = f"--categorical {shlex.quote(str(name))}"
            terminal.say("Note", f"{name} is used as a number. If it holds codes, add {flag}")
    return sheet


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
