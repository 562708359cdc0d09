"""`read_dissimilarities`: any layout in, one labelled square out."""

import contextlib
import os
import re
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from jcmds.errors import InputError, check_choice, listing, warn
from jcmds.io import binary, layout, matrices
from jcmds.io.grid import Grid, Hints, n_filled
from jcmds.io.limits import MAX_OBJECTS, check_objects
from jcmds.io.pairs import read_pairs
from jcmds.io.sources import Path, open_source, opener_of, reading
from jcmds.io.text import Text

_OWN_HINTS = ("pair_columns", "triangle", "with_diagonal")
# The files in which PLINK and sourmash keep a matrix's labels, and the parts of a label in a line.
_LABEL_FILES = {".id": lambda line: line.split()[:2], ".labels.txt": lambda line: [line.strip()]}


def read_dissimilarities(
    path: Path,
    *,
    to: Sequence[Hashable] | None = None,
    diagonal: float | None = 0.0,
    pair_columns: Sequence[str] | None = None,
    triangle: str | None = None,
    with_diagonal: bool = False,
    **hints: Any,
) -> pd.DataFrame:
    r"""Read a square, a triangle or a list of pairs.

    Args:
        path: The file: text, PHYLIP, PLINK, QIIME 2, Excel, R, MATLAB or NumPy, compressed or not.
            A matrix without labels takes them from `PATH.id` or `PATH.labels.txt`.
        to: The labels of a fitted map. Read dissimilarities from new objects to these, for `place`.
        diagonal: What an object has with itself, where the file leaves that out. Give None for
            similarities and weights, and it stays NaN.
        pair_columns: In a list of pairs, the columns of the two labels and of the value. Give five
            if each label takes two columns.
        triangle: "lower" or "upper", to read only that half of a square.
        with_diagonal: A triangle without labels includes its diagonal, although that is not
            constant, as for inner products.
        **hints: `encoding`, `separator`, `decimal`, `na`, `skip`, `sheet` or `object`, if the file
            needs it. `progress=True` shows a bar on a long read.

    Returns:
        An (N, N) frame with text labels, or with a `RangeIndex` if the file has none. A missing
        pair is NaN. With `to`, an (M, N) frame with a row for each new object.

    Raises:
        InputError: If the file is ambiguous or faulty. The message names the line and the remedy.

    Example:
        >>> import pathlib, tempfile, jcmds
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "km.csv")
        ...     _ = path.write_text("from;to;km\nOslo;Bern;1458,5\nOslo;Rome;2007\nBern;Rome;689,6")
        ...     distances = jcmds.io.read_dissimilarities(path)
        >>> distances["Rome"].to_dict()
        {'Oslo': 2007.0, 'Bern': 689.6, 'Rome': 0.0}
    """
    hints |= {"pair_columns": pair_columns, "triangle": triangle, "with_diagonal": with_diagonal}
    return read_square_or_list(path, to=to, diagonal=diagonal, keep_sparse=False, **hints)


def read_square_or_list(
    path: Path, *, diagonal: float | None, to: Any = None, keep_sparse: bool = True, **hints: Any
) -> pd.DataFrame | pd.Series:
    """As `read_dissimilarities`, but a sparse list of pairs is a Series indexed by both labels."""
    pair_columns, triangle, whole = (hints.pop(name, None) for name in _OWN_HINTS)
    if triangle is not None:
        check_choice("triangle", triangle, ("lower", "upper"))
    fitted = {} if to is None else {str(label): label for label in to}
    with reading(path):
        source, shape, half = open_source(path, Hints(**hints)), None, ""
        beside, labels = _labels_beside(os.fspath(path))
        if isinstance(source, Grid):
            if not fitted:
                check_objects(max(n_filled(cells) for _, cells in source.head) - 1)
            shape = layout.detect(source, pair_columns, fitted)
        elif pair_columns:
            raise InputError("pair_columns= does not apply to an array.")
        match shape:
            case layout.Phylip(n_objects):
                frame = matrices.read_phylip(source, n_objects, diagonal)
            case layout.PairList() if triangle:
                raise InputError("triangle= does not apply to a list of pairs.")
            case layout.PairList():
                frame = read_pairs(source, shape, keep_sparse=keep_sparse)
            case layout.Matrix():
                sizes = range(MAX_OBJECTS + 1) if whole else [len(labels)]
                frame = matrices.read_matrix(source, shape, diagonal, fitted, sizes)
            case None:
                frame = _from_array(source, fitted)
        parts = [frame.attrs["description"], *([source.description] if shape else [])]
        if beside and not any(map(has_labels, frame.axes)) and len(frame) == frame.shape[1]:
            if len(labels) != len(frame):
                raise InputError(f"{beside} names {len(labels)} objects, not {len(frame)}.")
            frame.index = frame.columns = labels
            parts.append(f"labels from {os.path.basename(beside)}")
        if frame.ndim == 2:
            frame, half = _arranged(frame, fitted, diagonal, triangle)
    _warn_of_plink(os.fspath(path), frame, diagonal)
    kind = ", ".join(parts).replace("square", f"{half} triangle", bool(half))
    frame.attrs = {"description": _describe(frame, kind, not fitted, shape)}
    return frame


def labels_of(data: pd.DataFrame | pd.Series) -> pd.Index:
    """The objects of a table, a square or a list, in the order of a fit."""
    return data.index if data.ndim == 2 else data.index.levels[0]


def has_labels(axis: pd.Index) -> bool:
    return not isinstance(axis, pd.RangeIndex)


def _from_array(array: pd.DataFrame, fitted: dict[str, Hashable]) -> pd.DataFrame:
    """A vector is condensed or, against a map, one new object."""
    if array.shape[1] > 1 or has_labels(array.columns):
        return array
    vector = array.to_numpy()[:, 0]
    return binary.frame(
        vector[None] if fitted else binary.expand(vector), array.attrs["description"]
    )


def _arranged(
    frame: pd.DataFrame, fitted: dict[str, Hashable], diagonal: float | None, triangle: str | None
) -> tuple[pd.DataFrame, str]:
    """A whole square, or new objects against fitted ones; and the only half that was read."""
    for axis in filter(has_labels, frame.axes):
        if axis.has_duplicates:
            raise InputError(f"It repeats the label {listing(axis[axis.duplicated()].unique())}.")
    half, one_set = "", set(frame.index) == set(frame.columns)
    if not fitted or (one_set and (has_labels(frame.index) or len(frame) != len(fitted))):
        frame, half = _complete(_aligned(frame), diagonal, triangle)
    return _new_to_fitted(frame, fitted) if fitted else frame, half


def _aligned(frame: pd.DataFrame) -> pd.DataFrame:
    """The same labels on both sides, in the order of the rows."""
    if frame.shape[0] != frame.shape[1]:
        raise InputError(f"Its shape is {frame.shape}, which is not square. {layout.FEATURE_TABLE}")
    if not has_labels(frame.index):
        return frame.set_axis(frame.columns, axis=0)
    rows, columns = list(frame.index), list(frame.columns)
    if set(rows) == set(columns):
        return frame if rows == columns else frame[rows]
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


def _complete(
    frame: pd.DataFrame, diagonal: float | None, only: str | None
) -> tuple[pd.DataFrame, str]:
    """Mirror what is on one side only, and name the only half, if the other is blank or zero."""
    matrix, rows = frame.to_numpy(), range(len(frame))
    lower, upper = (
        any(np.nan_to_num(half[at, :at]).any() for at in rows) for half in (matrix, matrix.T)
    )
    only = only or ("" if lower == upper else "lower" if lower else "upper")
    if not only and not np.isnan(matrix).any():
        return frame, only
    matrix = matrix.copy()
    for at in rows:
        below, above = matrix[at, :at], matrix[:at, at]
        np.copyto(below, above, where=only == "upper" if only else np.isnan(below))
        np.copyto(above, below, where=only == "lower" if only else np.isnan(above))
        if diagonal is not None and np.isnan(matrix[at, at]):
            matrix[at, at] = diagonal
    return pd.DataFrame(matrix, frame.index, frame.columns, copy=False), only


def _labels_beside(path: str) -> tuple[str | None, list[str]]:
    """The file of labels, if there is one, and its labels. A family is named only if need be."""
    for suffix, split in _LABEL_FILES.items():
        if os.path.isfile(file := _unpacked(path) + suffix):
            with reading(file):
                lines = (line for _, line in Text(opener_of(file), None, False))
                ids = [split(line) for line in lines if not re.match(r"\s*$|#[FI]ID\b", line)]
            labels = [parts[-1] for parts in ids]
            return file, labels if len(set(labels)) == len(ids) else list(map("_".join, ids))
    return None, []


def _unpacked(path: str) -> str:
    return re.sub(r"\.(gz|bz2|xz)$", "", path)


def _warn_of_plink(path: str, frame: pd.DataFrame, diagonal: float | None) -> None:
    if _unpacked(path).endswith(".mibs") and diagonal == 0:
        warn(f"{path}: PLINK's .mibs files hold similarities. Its .mdist files hold distances.")
    elif _unpacked(path).endswith(".mdist") and not has_labels(frame.columns):
        warn(f"{path}: There is no {_unpacked(path)}.id beside it, so its objects have no labels.")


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


def _describe(frame: pd.DataFrame, kind: str, square: bool, shape: object) -> str:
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
        if isinstance(shape, layout.PairList):
            text += " (a tool with a cutoff leaves out the far ones, which distorts a map)"
    return text
