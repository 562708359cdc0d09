"""Runs of the author's R package, cml 0.3.1, with the most general first."""

import json
from pathlib import Path

import numpy as np

CASES = json.loads((Path(__file__).parent / "data" / "cml_trajectories.json").read_text())
CASES.sort(key=lambda case: not case["name"].startswith("incomplete-weighted"))


def array(values):
    return None if values is None else np.array(values, dtype=float)
