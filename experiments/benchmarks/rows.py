"""What every case of the benchmark uses. A case is a function from `Sizes` to some `Row`s."""

import json
import os
import subprocess
import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import jcmds
from benchmarks.timing import Timing


class Sizes(NamedTuple):
    shrink: int  # divides every number of objects or starts
    n_repeats: int

    def __call__(self, count: int) -> int:
        return max(count // self.shrink, 50)


FULL, QUICK = Sizes(1, 5), Sizes(400, 1)


class Row(NamedTuple):
    work: str
    jcmds: str = ""
    first_call: str = ""
    against: str = ""
    ratio: str = ""
    note: str = ""


def versus(work: str, ours: Timing, peer: str, theirs: Timing | None, note: str = "") -> Row:
    row = Row(work, str(ours), f"{ours.first:.3g} s" if ours.first else "", note=note)
    if theirs is None:
        return row._replace(against=f"{peer} is not installed")
    return row._replace(against=f"{peer}: {theirs}", ratio=f"{theirs.median / ours.median:.3g} ×")


def fit(*arguments: Any, **options: Any) -> jcmds.Result:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jcmds.FitWarning)
        return jcmds.fit(*arguments, progress=False, **options)


def kinship_data(size: Sizes) -> jcmds.datasets.Kinship | None:
    """A quick run never downloads."""
    if size is QUICK and not os.environ.get("JCMDS_DATA_DIR"):
        return None
    try:
        return jcmds.datasets.kinship()
    except jcmds.InputError:
        return None


def as_long(ours: float, theirs: float) -> str:
    return f"{ours / theirs:.3g} × as long"


def alone(job: str, *numbers: float, cache: str = "", source: Path | None = None) -> Any:
    """The figures of a job in alone.py, from a new process. `source` holds another jcmds."""
    paths = [str(source or Path(jcmds.__file__).parents[1]), str(Path(__file__).parents[1])]
    environment = os.environ | {"JCMDS_CACHE_DIR": cache, "PYTHONPATH": os.pathsep.join(paths)}
    command = [sys.executable, "-P", "-m", "benchmarks.alone", job, *map(str, numbers)]
    return json.loads(subprocess.check_output(command, env=environment))
