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


def read_known(args: argparse.Namespace, objects: pd.Index, **options: Any) -> pd.DataFrame:
    """The objects' rows, by label or else by position, from --known or else from FILE itself."""
    path, prefix = (args.known, "known_") if args.known else (args.file, "")
    labels = list(objects) if has_labels(objects) else None
    known = read(io.read_known, path, args, prefix, labels=labels, **options)
    if labels is None and len(known) != len(objects):
        raise InputError(
            f"{args.file} has no labels, so {path} must have one row for each of its "
            f"{len(objects):,} objects, in the same order. It has {len(known):,}."
        )
    return known


def distances(
    table: pd.DataFrame,
    metric: str,
    reference: pd.DataFrame | None = None,
    rows: np.ndarray | None = None,
) -> pd.DataFrame:
    """From each row of the table to each of its own, or to these rows of the reference."""
    from scipy.spatial import distance

    others = table if reference is None else reference if rows is None else reference.iloc[rows]
    for frame in (table, others):
        if (gaps := np.argwhere(~np.isfinite(frame.to_numpy()))).size:
            row, column = gaps[0]
            name = repr(frame.index[row]) if has_labels(frame.index) else f"object {row + 1}"
            raise InputError(
                f"The metric needs every value, but {name} has {frame.iat[row, column]} for "
                f"{frame.columns[column]!r} ({len(gaps):,} such in all). Fill them in, remove the "
                "object, or leave the column out with exclude=."
            )
    try:
        with np.errstate(all="ignore"):
            if reference is None:
                matrix = distance.squareform(distance.pdist(table, metric))
            else:
                from jcmds.fitting.landmarks import metric_scales

                scales = metric_scales(metric, reference.to_numpy())
                matrix = distance.cdist(table, others, metric, **scales)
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
