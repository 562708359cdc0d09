"""PERMANOVA beside vegan's adonis2."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

import jcmds
from benchmarks.rows import Row, Sizes, versus
from benchmarks.timing import Timing, warm

ADONIS = """
if (!requireNamespace("vegan", quietly = TRUE)) quit()
known <- read.csv("known.csv", stringsAsFactors = TRUE)
pairs <- structure(readBin("pairs", "double", choose(nrow(known), 2)),
                   Size = nrow(known), class = "dist")
took <- system.time(test <- vegan::adonis2(pairs ~ batch + dose, known, by = "margin"))
cat(took[["elapsed"]], test$F[2])
"""


def _adonis(pairs: np.ndarray, known: dict[str, np.ndarray]) -> list[float]:
    """Seconds and the dose's F, or nothing without vegan. R's start-up is not counted."""
    if shutil.which("Rscript") is None:
        return []
    with tempfile.TemporaryDirectory() as folder:
        pairs.tofile(Path(folder, "pairs"))
        lines = [known, *zip(*known.values(), strict=True)]
        Path(folder, "known.csv").write_text("".join(f"{a},{b}\n" for a, b in lines))
        command = ["Rscript", "-e", ADONIS]
        answer = subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)
    return [float(word) for word in answer.stdout.split()]


def permanova(size: Sizes) -> Iterator[Row]:
    n, random = size(1000), np.random.default_rng(0)
    batch, dose = random.integers(4, size=n), random.normal(size=n)
    pairs = pdist(random.normal(size=(n, 20)) + np.eye(20)[batch] + dose[:, None] / 20, "cityblock")
    known = {"batch": np.array(list("abcd"))[batch], "dose": dose}
    ours = warm(lambda: jcmds.permanova(pairs, known), size.n_repeats)
    theirs, note = None, f"F {ours.value.f[1]:.6f}"
    if answer := _adonis(pairs, known):
        theirs, note = Timing(answer[:1]), f"{note} against {answer[1]:.6f}"
    work = f"PERMANOVA, N = {n:,}, four batches and a dose, 999 permutations"
    yield versus(work, ours, "vegan's adonis2", theirs, note)
