"""The other MDS programs: whether they are there, and how to call those in other processes."""

import compileall
import contextlib
import functools
import importlib.metadata
import io
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

EARLIER = "93a8df3"  # the commit of release 0.2

PYMDE = """
import sys, time, numpy as np, pymde, torch
data, (n_components, max_iter) = np.load(sys.argv[1]), map(int, sys.argv[2:])
edges, values = torch.tensor(data["edges"]), torch.tensor(data["values"], dtype=torch.float32)
loss = pymde.losses.Quadratic(values)
problem = pymde.MDE(int(data["n"]), n_components, edges, loss, pymde.Centered())
pymde.seed(0)
problem.embed(max_iter=2)
start = time.perf_counter()
points = problem.embed(max_iter=max_iter).double().numpy()
seconds = time.perf_counter() - start
distances = np.linalg.norm(np.subtract(*points[data["edges"].T]), axis=1)
print(seconds, np.sum((data["values"] - distances) ** 2) / np.sum(data["values"] ** 2))
"""

INDSCAL = """
suppressMessages(library(smacof))
rows <- as.matrix(read.csv(commandArgs(TRUE)[1], header = FALSE))
n <- (1 + sqrt(1 + 8 * ncol(rows))) / 2
each <- lapply(seq_len(nrow(rows)), function(k) structure(rows[k, ], Size = n, class = "dist"))
for (eps in c(1e-6, 1e-10)) {
  seconds <- system.time(fit <- indscal(each, eps = eps, itmax = 10000))[["elapsed"]]
  left <- mapply(function(d, x) sum((d - dist(x))^2) / sum(d^2), fit$dhat, fit$conf)
  cat(seconds, format(mean(left), digits = 17), "")
}
"""

MITES = """
data(mite, mite.env, package = "vegan")
write.csv(as.matrix(vegan::vegdist(mite)), "mites.csv")
write.csv(mite.env, "sites.csv")
"""


@functools.cache
def version(peer: str) -> str | None:
    if peer not in ("cml", "smacof"):
        try:
            return importlib.metadata.version(peer)
        except importlib.metadata.PackageNotFoundError:
            return None
    if shutil.which("Rscript") is None:
        return None
    code = f'cat(format(packageVersion("{peer}")), "on R", format(getRversion()), "with", '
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


def indscal(condensed: np.ndarray) -> list[float]:
    """Seconds and stress at smacof's default tolerance, and then run to convergence."""
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(path := Path(folder, "raters.csv"), condensed, delimiter=",")
        command = ["Rscript", "-e", INDSCAL, str(path)]
        return [float(word) for word in subprocess.check_output(command).split()]


def pymde(pairs: Any, n_components: int, max_iter: int) -> list[float]:
    """Seconds and stress, warm, or nothing without PyMDE. PYMDE_PYTHON may name its interpreter."""
    python = os.environ.get("PYMDE_PYTHON", sys.executable)
    if python == sys.executable and not version("pymde"):
        return []
    with tempfile.TemporaryDirectory() as folder:
        edges = np.sort(np.column_stack([pairs.first, pairs.second]), axis=1).astype(np.int64)
        order = np.lexsort(edges.T[::-1])  # sorted, its gathers are quicker
        path = Path(folder, "pairs.npz")
        np.savez(path, edges=edges[order], values=pairs.values[order], n=pairs.n_objects)
        answer = subprocess.check_output(
            [python, "-c", PYMDE, path, str(n_components), str(max_iter)]
        )
    return [float(word) for word in answer.split()[-2:]]


def write_mites(folder: Path) -> bool:
    if shutil.which("Rscript") is None:
        return False
    return subprocess.run(["Rscript", "-e", MITES], cwd=folder, capture_output=True).returncode == 0


@contextlib.contextmanager
def earlier_release() -> Iterator[Path | None]:
    """A folder with the package as it was in release 0.2, or None without its git history."""
    clone = str(Path(__file__).parents[2])
    command = ["git", "-C", clone, "archive", "--format=zip", EARLIER, "jcmds"]
    archive = subprocess.run(command, capture_output=True).stdout if shutil.which("git") else b""
    with tempfile.TemporaryDirectory() as folder:
        if archive:
            zipfile.ZipFile(io.BytesIO(archive)).extractall(folder)
            compileall.compile_dir(folder, quiet=2)  # as an installed package would be
        yield Path(folder) if archive else None
