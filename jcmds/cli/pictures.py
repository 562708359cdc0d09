"""The pictures that `jcmds fit` saves, as its flags ask."""

import argparse
import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from jcmds.cli.inputs import Study
from jcmds.errors import InputError, listing
from jcmds.plot import explorer, maps, panel
from jcmds.plot.columns import Variables
from jcmds.plot.common import DPI, write
from jcmds.plot.page import write_page
from jcmds.results.points import Points
from jcmds.results.record import Record

_MAPS = {None: None, "embedding": [False], "adjusted": [True], "both": [False, True]}
_PRINT_DPI = 300
_LEVEL = 0.9  # of the confidence regions


def check(args: argparse.Namespace, study: Study) -> None:
    """Refuse, before the fit, what could not be drawn after it."""
    options = _options(args)
    n_components = study.options.get("n_components", 2)
    dims = options.get("dims", [1, 2][:n_components])
    if len(dims) > 2 or len(set(dims)) < len(dims) or not all(0 < d <= n_components for d in dims):
        raise InputError(
            f"--axes takes one or two of the map's dimensions, 1 to {n_components}, "
            f"not {','.join(args.axes)}."
        )
    if len(dims) == 1 and (args.ellipses or args.arrows):
        raise InputError("--ellipses and --arrows need a map with two axes.")
    if not options.keys() & {"color", "shape", "ellipses", "arrows"}:
        return

    table = _table(args, study)
    named = {"color": [args.color], "shape": [args.shape], "arrows": args.arrows}
    for flag, names in named.items():
        if absent := [name for name in names or () if name is not None and name not in table]:
            has = f"It has {listing(table.columns, 30)}." if table.shape[1] else "Give --known."
            raise InputError(f"--{flag} names {listing(absent)}, which the sheet lacks. {has}")
    arrays = ("embedding", "imputed", "gaps", "known_coordinates")
    empty: dict[str, Any] = dict.fromkeys(arrays, np.empty((len(table), 0)))
    objects = Points(labels=list(table.index), features=(), **empty)
    sheet = Variables(objects, table)
    default = False if study.known is None else study.known.columns[0]
    panel.read_groups(sheet, args.color or default, args.shape, args.ellipses)
    panel.read_arrows(objects, sheet, args.arrows)


def extras(
    result: Record, args: argparse.Namespace, study: Study | None = None
) -> dict[str, Callable[[Path], None]]:
    """For each file's name, the function that writes it."""
    options, adjusted = _options(args), _MAPS[getattr(args, "map", None)]
    formats = [name for name in ("pdf", "svg") if getattr(args, name, False)]
    has_regions = result.covariances is not None and len(result.raters or ()) > 2
    is_flat = len(options.get("dims", result.embedding.T)) > 1
    regions = _LEVEL if has_regions and is_flat else None
    # Only the writers do any work, so that no failure here can cost the fit.
    table = functools.cache(lambda: study and _table(args, study).set_axis(result.labels))
    figure = functools.cache(
        lambda: maps.compose(result, adjusted, table=table(), regions=regions, **options)
    )

    def picture(path: Path) -> None:
        # Whoever styles the figure means to print it. Others would only wait for its pixels.
        write(figure(), path, _PRINT_DPI if options or adjusted or formats else DPI)

    def page(path: Path) -> None:
        write_page(
            explorer.describe(result, table(), options.get("color"), adjusted == [True]), path
        )

    return {"map.png": picture, "map.html": page} | {f"map.{name}": picture for name in formats}


def _table(args: argparse.Namespace, study: Study) -> pd.DataFrame:
    """The sample sheet, with any of the compared features that a flag names."""
    table, options = study.sheet(), _options(args)
    for name in [options.get("color"), options.get("shape"), *options.get("arrows", ())]:
        if study.features is not None and name in study.features and name not in table:
            table[name] = study.features[name].to_numpy()
    return table


def _options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `plot.map` that the flags set. `jcmds demo` has none of them."""
    options = {name: getattr(args, name, None) for name in ("color", "shape", "arrows", "labels")}
    options["ellipses"] = getattr(args, "ellipses", False) or None
    if axes := getattr(args, "axes", None):
        options["dims"] = [int(axis) if axis.isdecimal() else 0 for axis in axes]
    return {name: value for name, value in options.items() if value is not None}
