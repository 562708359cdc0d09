"""Read the files that the arguments name, and say what each was read as."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from jcmds import io
from jcmds.cli import terminal
from jcmds.cli.arguments import HINTS
from jcmds.errors import InputError, listing
from jcmds.io.dissimilarities import has_labels

_PER_FILE = (*HINTS, "id_column", "pair_columns")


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


def read_known(
    path: str, args: argparse.Namespace, prefix: str, objects: pd.Index, **options: Any
) -> pd.DataFrame:
    """The rows of these objects: by label or, if they have none, by position."""
    labels = list(objects) if has_labels(objects) else None
    known = read(io.read_known, path, args, prefix, labels=labels, **options)
    if labels is None and len(known) != len(objects):
        raise InputError(
            f"{args.file} has no labels, so {path} must have one row for each of its "
            f"{len(objects):,} objects, in the same order. It has {len(known):,}."
        )
    return known


def distances(
    table: pd.DataFrame, metric: str, reference: pd.DataFrame | None = None
) -> pd.DataFrame:
    """From each row of the table to each row of the reference, or of the table itself."""
    from scipy.spatial import distance

    others = table if reference is None else reference
    for frame in (table, others):
        if (gaps := np.argwhere(~np.isfinite(frame.to_numpy()))).size:
            row, column = gaps[0]
            raise InputError(
                f"The metric needs every value, but {listing(frame.index[[row]])} has "
                f"{frame.iat[row, column]} for {listing(frame.columns[[column]])} "
                f"({len(gaps):,} such in all). Fill them in, or leave the column out with exclude=."
            )
    name = {"manhattan": "cityblock"}.get(metric, metric)
    try:
        with np.errstate(all="ignore"):
            if reference is None:
                matrix = distance.squareform(distance.pdist(table, name))
            else:
                matrix = distance.cdist(table, reference, name, **_scales(reference, name))
    except ValueError as error:  # numpy's LinAlgError is one too
        raise InputError(f"metric={metric} cannot be computed: {error}.") from None
    if (undefined := np.argwhere(~np.isfinite(matrix))).size:
        row, column = undefined[0]
        pair = listing([table.index[row], others.index[column]])
        raise InputError(
            f"metric={metric} has no value for the pair {pair}. "
            "A row of zeros or a constant column is the usual cause."
        )
    return pd.DataFrame(matrix, table.index, others.index, copy=False)


def _scales(reference: pd.DataFrame, metric: str) -> dict[str, Any]:
    """Two metrics take their scales from the data, and those must be the fit's own."""
    if metric == "seuclidean":
        return {"V": reference.var().to_numpy()}
    return {"VI": np.linalg.inv(reference.cov())} if metric == "mahalanobis" else {}
