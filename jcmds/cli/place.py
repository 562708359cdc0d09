"""`jcmds place`."""

import argparse
from typing import Any

import pandas as pd

import jcmds
from jcmds import io
from jcmds.cli import inputs, summary
from jcmds.errors import InputError, listing, warn
from jcmds.fitting.result import Result
from jcmds.inputs.join import join
from jcmds.inputs.metric import Metric
from jcmds.io.counts import LeftOutNote
from jcmds.io.dissimilarities import has_labels
from jcmds.io.tables import read_every_feature
from jcmds.saving import folder

# These compare amounts, and a species that both objects lack changes none of them.
_OF_ABUNDANCES = ("braycurtis", "jensenshannon", "jaccard", "dice", "sokalsneath")


def run(args: argparse.Namespace) -> None:
    result = jcmds.load(args.folder)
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
        data = _from_pairs(args, result, record)

    known = (
        _known(args, result, data.index)
        if args.columns or (args.known and args.columns is None)
        else None
    )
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


def _from_pairs(args: argparse.Namespace, result: Result, record: dict[str, Any]) -> pd.DataFrame:
    try:
        return inputs.read(io.read_dissimilarities, args.file, args, to=result.labels)
    except InputError as error:
        hint = " If it is a table of features, name the map's own table with --reference."
        raise InputError(f"{error}{hint if 'metric' in record else ''}") from None


def _from_tables(args: argparse.Namespace, result: Result, record: dict[str, Any]) -> pd.DataFrame:
    """Dissimilarities from the new objects to the map's, as the fit computed its own."""
    if "metric" not in record:
        raise InputError(f"--reference needs a map fitted with --metric, and {args.folder} is not.")
    as_fitted = argparse.Namespace(quiet=args.quiet, progress=args.progress)
    reference = inputs.read(io.read_features, args.reference, as_fitted, **record["table"])
    if reference.attrs["n_left_out"] != record.get("n_left_out", 0):
        raise InputError(f"The map was fitted to other features of {args.reference}. Fit it again.")
    own = list(reference.index) if has_labels(reference.index) else range(len(reference))
    fitted = reference.iloc[join(result.labels, own, args.reference).rows].set_axis(result.labels)

    options, of_abundances = record["table"], record["metric"] in _OF_ABUNDANCES
    transpose, chosen = reference.attrs["is_transposed"], options["columns"] or ()
    only = set(fitted) if any(name in fitted or not transpose for name in chosen) else set()
    if of_abundances or transpose:
        exclude = {*options["exclude"], *(args.exclude or ()), *map(str, result.feature_names)}
        keywords = {"only": only, "exclude": exclude - set(fitted), "transpose": transpose}
        table = inputs.read(read_every_feature, args.file, args, **keywords)
    else:
        table = inputs.read(io.read_features, args.file, args, columns=list(fitted))
        table = table.set_axis(fitted.columns, axis=1)
    new = [name for name in table if name not in fitted]
    absent = [name for name in fitted if name not in table]
    if len(absent) == fitted.shape[1] or ((new or absent) and not of_abundances):
        raise InputError(
            f"Only one of {args.file} and {args.reference} has {listing(absent + new)}."
        )
    for path, names in ((args.file, absent), (args.reference, new)):
        if names:
            warn(f"{path} lacks {listing(names)}, which counts as 0 there.", LeftOutNote)
    fitted, table = (x.reindex(columns=[*fitted, *new], fill_value=0.0) for x in (fitted, table))

    values = Metric(fitted, record["metric"]).from_new(table, result.landmarks)
    columns = fitted.index if result.landmarks is None else fitted.index[result.landmarks]
    return pd.DataFrame(values, table.index, columns, copy=False)


def _known(args: argparse.Namespace, result: Result, objects: pd.Index) -> pd.DataFrame:
    """The map's features, under its names and with its levels, which need not be text."""
    if not result.features:
        raise InputError(f"The map in {args.folder} has no known features, so none can be given.")
    by_name = {str(feature.name): feature for feature in result.features}
    if strays := [name for name in args.columns or () if name not in by_name]:
        raise InputError(f"The map's features are {listing(by_name)}, not {listing(strays)}.")
    features = {name: by_name[name] for name in args.columns or by_name}
    categorical = [name for name, feature in features.items() if feature.levels]
    dates = [name for name, feature in features.items() if feature.is_time]
    source = inputs.open_sheet(args, objects)
    known = inputs.read_known(source, args, objects, list(features), categorical, dates)
    known = known.set_axis(list(features), axis=1)
    for name in categorical:
        levels = {str(level): level for level in features[name].levels or ()}
        known[name] = known[name].cat.rename_categories(levels)
    for name, times in known.select_dtypes("datetime").items():
        if features[name].is_number:
            fitted = result.imputed[0, result.features.index(features[name])]
            known[name] = _as_numbers(times, fitted)
    return known.set_axis([feature.name for feature in features.values()], axis=1)


def _as_numbers(times: pd.Series, example: float) -> pd.Series:
    """As version 0.1 read them: 20240131 as it stands, and R's times as days or seconds."""
    if 19e6 < example < 21e6:
        return times.dt.strftime("%Y%m%d").astype(float)
    return (times - pd.Timestamp(0)) / pd.Timedelta(1, "D" if abs(example) < 1e6 else "s")
