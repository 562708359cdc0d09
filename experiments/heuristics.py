"""Switch each tuned rule of the search off in turn, and see what it earns.

CONTRASTS may list further data, as `kinship:Gender` or `folder:column`, with commas between them.
STUDIES then names the home of those folders, each of which has `known.csv` and either
`dissimilarities.*` or `features.csv.gz`.
This experiment alone reaches into the package's private constants.
"""

import os
import time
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
from jcmds.fitting import minimize, restarts, starts, workspace
from jcmds.solvers import short_axes

SWITCHES: dict[str, Any] = {
    "nothing": None,
    "restarts": (starts, "MOST_RESTARTS", 1),
    "smoothing": (minimize, "LEAST_LEFT_OUT", np.inf),
    "not smoothing data of few dimensions": (minimize, "LEAST_LEFT_OUT", -np.inf),
    "not smoothing beside many starts": (minimize, "ENOUGH_STARTS", np.inf),
    "dropping hopeless runs": (restarts, "FIRST_HORIZON", 10**9),
    "float32 passes and the looser tol": (workspace, "LARGE", np.inf),
    "longer steps on short axes": (short_axes, "MOST_UNROLLED", 10**9),
}


def data(name: str) -> tuple[Any, Any, int]:
    """With a fifth of the known values hidden."""
    source, _, detail = name.partition(":")
    if source == "cars":
        cars = jcmds.datasets.car_brands(int(detail), complete=0.5)
        return cars.dissimilarities, cars.known, 3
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
    """Processor time, the least of three fits, so that other work matters little."""
    arguments = data(name)
    for rule, switch in SWITCHES.items():
        with mock.patch.object(*switch) if switch else nullcontext():
            seconds = []
            for _ in range(3):
                start = time.process_time()
                stress = jcmds.fit(*arguments, missing="cell").stress
                seconds.append(time.process_time() - start)
        yield {"off": rule, "stress": stress, "seconds": min(seconds)}


def main() -> None:
    study = Study.from_arguments(__doc__)
    for category in jcmds.FitWarning, jcmds.InputWarning:
        warnings.simplefilter("ignore", category)
    names = ["cars:30"] if study.quick else ["cars:20", "cars:30", "cars:100", "cars:1000"]
    names += [] if study.quick else list(filter(None, os.environ.get("CONTRASTS", "").split(",")))
    rows = study.collect("heuristics", measure, grid(name=names)).set_index(["off", "name"])
    change = 100 * (rows / rows.loc["nothing"] - 1).drop("nothing")
    table = change.groupby("off", sort=False).agg(["min", "median", "max"]).round(1)
    table.columns = [f"{figure}, {what} %" for figure, what in table.columns]
    study.save_table("heuristics", table.reset_index())
    print(markdown(table.reset_index()))


if __name__ == "__main__":
    main()
