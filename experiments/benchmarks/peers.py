"""The other MDS programs: whether they are installed, and how to call the one in R."""

import functools
import importlib.metadata
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np


@functools.cache
def version(peer: str) -> str | None:
    if peer != "cml":
        try:
            return importlib.metadata.version(peer)
        except importlib.metadata.PackageNotFoundError:
            return None
    if shutil.which("Rscript") is None:
        return None
    code = 'cat(format(packageVersion("cml")), "on R", format(getRversion()), "with", '
    code += 'basename(dirname(extSoftVersion()[["BLAS"]])))'
    answer = subprocess.run(["Rscript", "-e", code], capture_output=True, text=True)
    return answer.stdout if answer.returncode == 0 else None


def cml(
    dissimilarities: np.ndarray,
    known: np.ndarray,
    n_components: int,
    weights: np.ndarray | None = None,
    *,
    max_iter: int = 1000,
    gamma: float = 1e-5,
    n_calls: int = 1,
    seed: int = 0,
) -> tuple[float, float]:
    """Seconds and the lowest stress of some calls. R's start-up is not counted."""
    with tempfile.TemporaryDirectory() as folder:
        matrices = {"dissimilarities": dissimilarities, "known": known, "weights": weights}
        for name, matrix in matrices.items():
            if matrix is not None:
                np.asarray(matrix, dtype=float).tofile(Path(folder, name))
        numbers = len(known), n_components, max_iter, gamma, n_calls, seed
        script = Path(__file__).with_name("time_cml.R")
        command = ["Rscript", str(script), folder, *map(str, numbers)]
        answer = subprocess.run(command, capture_output=True, text=True, check=True)
    seconds, stress = map(float, answer.stdout.split())
    return seconds, stress
