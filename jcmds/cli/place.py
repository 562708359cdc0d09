"""`jcmds place`."""

import argparse
from typing import Any

import pandas as pd

import jcmds
from jcmds import io
from jcmds.cli import inputs, summary
from jcmds.errors import InputError, listing
from jcmds.fitting.result import Result
from jcmds.io import folder
from jcmds.io.dissimilarities import has_labels


def run(args: argparse.Namespace) -> None:
    result = folder.load(args.folder)
    folder.check_destination(args.out, "placement")
    record = result.settings.get("input", {})
    if conversions := record.get("conversions"):
        raise InputError(
            f"The map in {args.folder} was fitted after {' and '.join(conversions)}, which this "
            "command cannot repeat for new objects. Fit them with the others, or convert their "
            "values in the same way and call `jcmds.place` in Python."
        )
    if args.reference:
        data = _from_tables(args, result, record)
    else:
        try:
            data = inputs.read(io.read_dissimilarities, args.file, args, to=result.labels)
        except InputError as error:
            advice = " If it is a table of features, name the map's own table with --reference."
            raise InputError(f"{error}{advice * ('metric' in record)}") from None

    known = _known(args, result, data.index) if args.known else None
    if known is not None and not has_labels(data.index):
        data = data.set_axis(known.index)
    weights = None
    if args.weights:
        options = {"to": result.labels, "diagonal": None}
        weights = inputs.read(io.read_dissimilarities, args.weights, args, "weights_", **options)
        weights = (
            weights if has_labels(weights.index) else weights.set_index(data.index[: len(weights)])
        )
    summary.finish(jcmds.place(result, data, known, weights=weights), args)


def _from_tables(args: argparse.Namespace, result: Result, record: dict[str, Any]) -> pd.DataFrame:
    """Dissimilarities from the new objects to the map's, as the fit computed its own."""
    if "metric" not in record:
        raise InputError(f"--reference needs a map fitted with --metric, and {args.folder} is not.")
    as_fitted = argparse.Namespace(quiet=args.quiet, progress=args.progress)
    reference = inputs.read(io.read_features, args.reference, as_fitted, **record["table"])
    if not has_labels(reference.index) and len(reference) == len(result.labels):
        reference = reference.set_axis(result.labels)
    if absent := [label for label in result.labels if label not in reference.index]:
        raise InputError(f"{args.reference} lacks the map's objects {listing(absent)}.")

    transpose = record["table"]["transpose"]
    columns = None if transpose else list(reference.columns)
    options = {"columns": columns, "exclude": args.exclude or (), "transpose": transpose}
    table = inputs.read(io.read_features, args.file, args, **options)
    if transpose and (odd := table.columns.symmetric_difference(reference.columns)).size:
        raise InputError(f"Only one of {args.file} and {args.reference} has {listing(odd)}.")
    table = table[reference.columns] if transpose else table
    reference = reference.loc[result.labels]
    if result.landmarks is not None:
        reference = reference.iloc[result.landmarks]
    return inputs.distances(table, record["metric"], reference)


def _known(args: argparse.Namespace, result: Result, objects: pd.Index) -> pd.DataFrame:
    """The map's features, under its names and with its levels, which need not be text."""
    if not result.features:
        raise InputError(f"The map in {args.folder} has no known features, so leave out known=.")
    names = [str(feature.name) for feature in result.features]
    levels = {
        str(feature.name): {str(level): level for level in feature.levels}
        for feature in result.features
        if feature.levels is not None
    }
    known = inputs.read_known(
        args.known, args, "known_", objects, columns=names, categorical=list(levels)
    )
    known = known.set_axis(names, axis=1)
    for name, spelled in levels.items():
        known[name] = known[name].cat.rename_categories(spelled)
    return known.set_axis(result.feature_names, axis=1)
