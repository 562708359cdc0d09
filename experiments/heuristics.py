"""Switch each tuned rule of the search off in turn, and see what it earns.

CONTRASTS may list further data, as `kinship:Gender` or `folder:column`, with commas between them.
STUDIES then names the home of those folders, each of which has `known.csv` and either
`dissimilarities.*` or `features.csv.gz`.
This experiment alone reaches into the package's private constants.
"""

import os
import warnings
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from harness import Row, Study, grid, markdown
from scipy.spatial.distance import pdist

import jcmds
from jcmds.fitting import minimize, restarts, runs, starts, workspace
from jcmds.solvers import short_axes

GAPS: dict[str, Any] = {"cars": {"complete": 0.5}, "cells": {"missing_cells": 0.6}}
SIMULATED = ["cars:20", "cars:30", "cars:100", "cars:1000", "cells:30", "cells:100", "levels:100"]
SWITCHES: dict[str, Any] = {
    "default": None,
    "restarts": (starts, "MOST_RESTARTS", 1),
    "smoothing": (minimize, "LEAST_LEFT_OUT", np.inf),
    "not smoothing data of few dimensions": (minimize, "LEAST_LEFT_OUT", -np.inf),
    "dropping hopeless runs": (restarts, "FIRST_HORIZON", 10**9),
    "float32 passes and the looser tol": (workspace, "LARGE", np.inf),
    "longer steps on short axes": (short_axes, "MOST_UNROLLED", 10**9),
}


def data(name: str) -> tuple[Any, Any, int]:
    """A study has a fifth of its known values hidden."""
    source, _, detail = name.partition(":")
    if source in GAPS:
        cars = jcmds.datasets.car_brands(int(detail), **GAPS[source])
        return cars.dissimilarities, cars.known, 3
    if source == "levels":  # three samples of each subject, who differ in three dimensions
        random, subject = np.random.default_rng(0), np.arange(3 * int(detail)) // 3
        effects = 0.7 * random.normal(size=(int(detail), 3))
        pairs = pdist(np.hstack([random.normal(size=(len(subject), 2)), effects[subject]]))
        return pairs * (1 + 0.1 * random.normal(size=len(pairs))), subject.astype(str), 2
    if source == "kinship":
        kinship = jcmds.datasets.kinship()
        return kinship.dissimilarities, kinship.known[detail], 2
    path = next(Path(os.environ["STUDIES"], source).glob("[df]*"))
    known = pd.read_csv(path.with_name("known.csv"), index_col=None if path.suffix == ".npy" else 0)
    if path.suffix == ".npy":
        pairs = np.load(path)
    else:
        pairs = pd.read_csv(path, index_col=0)
        known = known.loc[pairs.index]
        pairs = pdist(pairs) if path.name.startswith("features") else pairs.to_numpy()
    column = known[detail].reset_index(drop=True)
    return pairs, column.mask(np.random.default_rng(0).random(len(column)) < 0.2).to_numpy(), 2


def measure(name: str) -> Iterator[Row]:
    """Work is the passes of all the runs. Unlike time, it is the same in every trial."""
    arguments = data(name)
    for rule, switch in SWITCHES.items():
        with (
            mock.patch.object(*switch) if switch else nullcontext(),
            mock.patch.object(runs, "_collect", wraps=runs._collect) as slices,
        ):
            stress = jcmds.fit(*arguments, missing="cell").stress
        passes = sum(call.args[2][2].sum() for call in slices.call_args_list)
        yield {"off": rule, "stress": stress, "passes": passes}


def main() -> None:
    study = Study.from_arguments(__doc__)
    for category in jcmds.FitWarning, jcmds.InputWarning:
        warnings.simplefilter("ignore", category)
    real = filter(None, os.environ.get("CONTRASTS", "").split(","))
    names = ["cars:30"] if study.quick else [*SIMULATED, *real]
    rows = study.collect("heuristics", measure, grid(name=names)).set_index(["off", "name"])
    change = 100 * (rows / rows.loc["default"] - 1).drop("default", level="off")
    table = change.groupby("off", sort=False).agg(["min", "median", "max"]).round(1)
    table.columns = [f"{figure}, {what} %" for figure, what in table.columns]
    study.save_table("heuristics", table.reset_index())
    print(markdown(table.reset_index()))


if __name__ == "__main__":
    main()
