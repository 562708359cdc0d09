"""`jcmds fit`."""

import argparse
import dataclasses
import shlex
from typing import Any

import pandas as pd

import jcmds
from jcmds import io
from jcmds.cli import inputs, summary, terminal
from jcmds.cli.arguments import FIT_KEYWORDS, STARTS, WEIGHTINGS
from jcmds.errors import InputError
from jcmds.fitting.result import Result
from jcmds.io.dissimilarities import has_labels
from jcmds.io.limits import check_objects
from jcmds.saving import folder


def run(args: argparse.Namespace) -> None:
    folder.check_destination(args.out)
    options = _given(args, *FIT_KEYWORDS)
    if args.init:
        options["init"] = args.init if args.init in STARTS else jcmds.load(args.init)

    record: dict[str, Any] = {}  # how the file became dissimilarities, which `place` must repeat
    if args.metric:
        record = {"metric": args.metric, "table": _table_options(args)}
        data = inputs.read(io.read_features, args.file, args, **record["table"])
    else:
        diagonal = None if args.similarities or args.correlations else 0.0
        data = inputs.read(io.read_dissimilarities, args.file, args, diagonal=diagonal)

    known = _known(args, data.index)
    if known is not None and not has_labels(data.index):
        data = data.set_axis(known.index)
        data = data if args.metric else data.set_axis(known.index, axis=1)
    if args.weights:
        options["weights"] = _weights(args)

    hint = "Name the columns to use with --columns."
    with terminal.advising(None if args.columns else "Known column", hint):
        result = _fit(data, known, args, options)
    record |= {"conversions": _conversions(args)} if _conversions(args) else {}
    if record:
        result = dataclasses.replace(result, settings=result.settings | {"input": record})
    summary.finish(result, args)


def _fit(
    data: pd.DataFrame,
    known: pd.DataFrame | None,
    args: argparse.Namespace,
    options: dict[str, Any],
) -> Result:
    if args.n_landmarks:
        count = None if args.n_landmarks == "auto" else args.n_landmarks
        return jcmds.fit_landmarks(data, known, metric=args.metric, n_landmarks=count, **options)
    if args.metric:
        check_objects(len(data))
        data = inputs.distances(data, args.metric)
    for name, keywords in _conversions(args).items():
        data = getattr(jcmds, name)(data, **keywords)
    return jcmds.fit(data, known, **options)


def _given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The options that were given, so that the defaults stay the library's alone."""
    return {name: getattr(args, name) for name in names if getattr(args, name) is not None}


def _table_options(args: argparse.Namespace) -> dict[str, Any]:
    own_known = args.columns if args.columns and args.known in (None, args.file) else []
    exclude = [*(args.exclude or []), *own_known]
    options = {"columns": args.features, "exclude": exclude, "transpose": args.transpose}
    return options | inputs.hints(args)


def _known(args: argparse.Namespace, objects: pd.Index) -> pd.DataFrame | None:
    if not (args.known or args.columns):
        return None
    hint = "If the table has a column for each object, add --transpose."
    with terminal.advising(
        "None of its columns" if args.metric and not args.transpose else None, hint
    ):
        known = inputs.read_known(
            args, objects, columns=args.columns, categorical=args.categorical or ()
        )
    for name, column in known.select_dtypes("number").items():
        if not args.quiet and _may_be_codes(column.dropna()):
            flag = f"--categorical {shlex.quote(str(name))}"
            terminal.say("Note", f"{name} is used as a number. If it holds codes, add {flag}")
    return known


def _may_be_codes(values: pd.Series) -> bool:
    """A few whole numbers, often repeated. With only two, a category gives the same map."""
    return 2 < values.nunique() <= min(12, len(values) / 3) and (values % 1 == 0).all()


def _weights(args: argparse.Namespace) -> Any:
    if args.weights not in WEIGHTINGS:
        weights = inputs.read(
            io.read_dissimilarities, args.weights, args, "weights_", diagonal=None
        )
        return weights if has_labels(weights.index) else weights.to_numpy()
    if inputs.hints(args, "weights_"):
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
