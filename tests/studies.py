"""Twelve real studies, which are other people's data and so lie beside the repository."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import pdist, squareform

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "studies"
CONTRASTS = [  # the study, what to take out, and what to keep
    ("mite", "WatrCont", "Topo"),
    ("moving_pictures", "body-site", "subject"),
    ("moving_pictures", "subject", "body-site"),
    ("digester", "date", "phenol"),
    ("microbov", "country", "species"),
    ("cell_lines", "dataset", "cell_type"),
    ("atlas", "project", "prevotella"),
    ("gse5859", "month", "sex"),
    ("rsa92", "animate", "kind"),
    ("stemcells", "study", "celltype"),
    ("crc", "study", "condition"),
    ("fcon1000", "site", "age"),
    ("sponge", "gel", "tissue"),
]
NAMES = list(dict.fromkeys(name for name, _, _ in CONTRASTS))


def study(name):
    """Its square of dissimilarities and its sample sheet, as frames in one order."""
    folder = FOLDER / name
    if not folder.is_dir():
        pytest.skip(f"The {name} study is not in ../shared/data/studies.")
    if (condensed := folder / "dissimilarities.npy").exists():  # the objects have no labels
        square = pd.DataFrame(squareform(np.load(condensed).astype(float)))
        return square, pd.read_csv(folder / "known.csv")
    if paths := list(folder.glob("dissimilarities.*")):
        square = pd.read_csv(paths[0], index_col=0)
    else:
        vectors = pd.read_csv(folder / "features.csv.gz", index_col=0)
        square = pd.DataFrame(squareform(pdist(vectors)), vectors.index)
    square = square.set_axis(square.index, axis=1)
    return square, pd.read_csv(folder / "known.csv", index_col=0).loc[square.index]
