"""`read_dissimilarities`: any layout in, one labelled square out."""

import contextlib
import os
import re
from collections.abc import Collection, Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError, listing, warn
from jcmds.io import layout, matrices
from jcmds.io.binary import expand
from jcmds.io.limits import check_objects
from jcmds.io.pairs import read_pairs
from jcmds.io.sheet import Hints, Sheet, n_filled
from jcmds.io.sources import Path, open_source, reading


def read_dissimilarities(
    path: Path,
    *,
    to: Sequence[Hashable] | None = None,
    diagonal: float | None = 0.0,
    pair_columns: Sequence[str] | None = None,
    **hints: Any,
) -> pd.DataFrame:
    """Read a square, a triangle or a list of pairs, in any of the formats in docs/files.md.

    Args:
        to: The labels of a fitted map. Read dissimilarities from new objects to these, for `place`.
        diagonal: What an object has with itself, where the file leaves that out. Give None for
            similarities and weights, and it stays NaN.
        pair_columns: In a list of pairs, the columns of the two labels and of the value.
        **hints: `encoding`, `separator`, `decimal`, `na`, `skip`, `sheet` or `object`, if the file
            needs it. `progress=True` shows a bar on a long read.

    Returns:
        An (N, N) frame with text labels, or with a `RangeIndex` if the file has none. A missing
        pair is NaN. With `to`, an (M, N) frame with a row for each new object.
    """
    return _read(path, to, diagonal, pair_columns, Hints(**hints), keep_sparse=False)


def read_square_or_list(
    path: Path,
    *,
    diagonal: float | None = 0.0,
    pair_columns: Sequence[str] | None = None,
    **hints: Any,
) -> pd.DataFrame | pd.Series:
    """As `read_dissimilarities`, but a sparse list of pairs is a Series indexed by both labels."""
    return _read(path, None, diagonal, pair_columns, Hints(**hints), keep_sparse=True)


def labels_of(data: pd.DataFrame | pd.Series) -> pd.Index:
    """The objects of a table, a square or a list, in the order of a fit."""
    return data.index if data.ndim == 2 else data.index.levels[0]


def _read(
    path: Path,
    to: Sequence[Hashable] | None,
    diagonal: float | None,
    pair_columns: Sequence[str] | None,
    hints: Hints,
    *,
    keep_sparse: bool,
) -> pd.DataFrame | pd.Series:
    fitted = {} if to is None else {str(label): label for label in to}
    with reading(path):
        source = open_source(path, hints)
        if isinstance(source, Sheet):
            frame = _read_cells(source, diagonal, pair_columns, fitted, keep_sparse)
            kind = f"{frame.attrs['description']}, {source.description}"
            if frame.ndim == 1:
                frame.attrs = {"description": _describe(frame, kind, square=True)}
                return frame
        elif pair_columns:
            raise InputError("pair_columns= does not apply to an array.")
        else:
            frame, kind = source, source.attrs["description"]
            if frame.shape[1] == 1 and not has_labels(frame.columns):
                vector = frame.to_numpy()[:, 0]
                frame = pd.DataFrame(vector[None] if fitted else expand(vector), copy=False)
        for axis in filter(has_labels, frame.axes):
            if axis.has_duplicates:
                raise InputError(
                    f"It repeats the label {listing(axis[axis.duplicated()].unique())}."
                )
        one_set = set(frame.index) == set(frame.columns)
        if not fitted or (one_set and (has_labels(frame.index) or len(frame) != len(fitted))):
            frame, half = _complete(_aligned(frame), diagonal)
            kind = kind.replace("square", f"{half} triangle", bool(half))
            frame = _with_plink_ids(frame, os.fspath(path), diagonal)
        if fitted:
            frame = _new_to_fitted(frame, fitted)
    frame.attrs = {"description": _describe(frame, kind, square=not fitted)}
    return frame


def has_labels(axis: pd.Index) -> bool:
    return not isinstance(axis, pd.RangeIndex)


def _read_cells(
    sheet: Sheet,
    diagonal: float | None,
    pair_columns: Sequence[str] | None,
    fitted: Collection[str],
    keep_sparse: bool,
) -> pd.DataFrame | pd.Series:
    if not fitted:
        check_objects(max(n_filled(cells) for _, cells in sheet.head) - 1)
    match layout.detect(sheet, pair_columns, fitted):
        case layout.Phylip(n_objects):
            return matrices.read_phylip(sheet, n_objects, diagonal)
        case layout.Pairs() as pairs:
            return read_pairs(sheet, pairs, keep_sparse=keep_sparse)
        case layout.Matrix() as matrix:
            return matrices.read_matrix(sheet, matrix, diagonal, fitted)


def _aligned(frame: pd.DataFrame) -> pd.DataFrame:
    """The same labels on both sides, in the order of the rows."""
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"Its shape is {frame.shape}, which is not square. {layout.FEATURE_TABLE}")
    if not has_labels(frame.index):
        return frame.set_axis(frame.columns, axis=0)
    rows, columns = list(frame.index), list(frame.columns)
    if rows != columns and set(rows) == set(columns):
        return frame[rows]
    counted = all(re.fullmatch(r"[VX]?\d+", str(name)) for name in columns)
    if not (counted and set(rows).isdisjoint(columns)) and not all(
        map(_is_respelling, rows, columns)
    ):
        raise matrices.mismatch(rows, columns)
    return frame.set_axis(frame.index, axis=1)


def _is_respelling(label: str, name: str) -> bool:
    """Whether a spreadsheet, or R's `read.csv`, would make this column name of the label."""
    with contextlib.suppress(ValueError):
        if float(label) == float(name):
            return True
    dotted = re.sub(r"\W", ".", label)
    return name in (label, dotted, f"X{dotted}", f"{dotted}.")


def _complete(frame: pd.DataFrame, diagonal: float | None) -> tuple[pd.DataFrame, str]:
    """Mirror what is on one side only, and name the only half, if the other is blank or zero."""
    matrix = frame.to_numpy(copy=True)
    rows = range(len(matrix))
    lower, upper = (
        any(np.nan_to_num(half[at, :at]).any() for at in rows) for half in (matrix, matrix.T)
    )
    only = "" if lower == upper else "lower" if lower else "upper"
    for at in rows:
        below, above = matrix[at, :at], matrix[:at, at]
        np.copyto(below, above, where=(only == "upper") | np.isnan(below))
        np.copyto(above, below, where=(only == "lower") | np.isnan(above))
        if diagonal is not None and np.isnan(matrix[at, at]):
            matrix[at, at] = diagonal
    return pd.DataFrame(matrix, frame.index, frame.columns, copy=False), only


def _with_plink_ids(frame: pd.DataFrame, path: str, diagonal: float | None) -> pd.DataFrame:
    """PLINK keeps the labels in a second file, as a family and an individual on each line."""
    stem = path.removesuffix(".gz")
    if stem.endswith(".mibs") and diagonal == 0:
        warn(f"{path}: PLINK's .mibs files hold similarities. Its .mdist files hold distances.")
    if has_labels(frame.index):
        return frame
    if not os.path.isfile(f"{stem}.id"):
        if stem.endswith(".mdist"):
            warn(f"{path}: There is no {stem}.id beside it, so its objects have no labels.")
        return frame
    with reading(f"{stem}.id"):
        sheet = open_source(f"{stem}.id", Hints(separator=" "))
        rows = sheet.rows() if isinstance(sheet, Sheet) else ()
        ids = [cells[:2] for _, cells in rows if cells[0] not in ("#FID", "#IID")]
        if len(ids) != len(frame):
            raise InputError(f"It names {len(ids)} objects, and the matrix has {len(frame)}.")
    labels = [cells[-1] for cells in ids]
    if len(set(labels)) < len(labels):
        labels = ["_".join(cells) for cells in ids]
    return frame.set_axis(labels, axis=0).set_axis(labels, axis=1)


def _new_to_fitted(frame: pd.DataFrame, fitted: dict[str, Hashable]) -> pd.DataFrame:
    """New objects as rows and fitted ones as columns, whichever way round the file has them."""
    if not has_labels(frame.columns):
        if frame.shape[1] != len(fitted):
            raise InputError(
                f"It has no labels and {frame.shape[1]} columns, "
                f"but the map has {len(fitted)} objects."
            )
        return frame.set_axis(list(fitted.values()), axis=1)
    old_rows, old_columns = (axis.isin(fitted) for axis in frame.axes)
    if not old_rows.any() and not old_columns.any():
        raise InputError(f"It names none of the map's objects ({listing(fitted, 3)}).")
    if frame.index.equals(frame.columns) and not old_rows.all():
        frame = frame.loc[~old_rows, old_columns]
    elif old_rows.mean() > old_columns.mean():
        frame = frame.T
    return frame.rename(columns=fitted)


def _describe(frame: pd.DataFrame, kind: str, *, square: bool) -> str:
    gaps, n = np.isnan(frame.to_numpy()), len(labels_of(frame))
    if square:
        objects, n_pairs = f"{n:,} objects", n * (n - 1) // 2
        listed = frame.attrs["n_pairs"] if frame.ndim == 1 else None
        n_missing = (gaps.sum() - gaps.trace()) // 2 if listed is None else n_pairs - listed
    else:
        objects = f"{len(frame):,} new objects against {frame.shape[1]:,} on the map"
        n_missing, n_pairs = gaps.sum(), gaps.size
    text = f"{objects}{'' if has_labels(frame.index) else ' without labels'} ({kind})"
    if n_missing:
        text += f"; {n_missing:,} of {n_pairs:,} pairs missing"
        if kind.startswith("list of pairs"):
            text += " (a tool with a cutoff leaves out the far ones, which distorts a map)"
    return text
