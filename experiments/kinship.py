"""The kinship maps of the paper's Section 4.2 and Appendix G: Figures 6, 7, 13 and 14."""

import functools
import os
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pooch
from harness import Row, Study, grid, panels

import jcmds
from jcmds import datasets, metrics, plot

PAPERS_SETTINGS = {"solver": "smacof", "missing": "row", "min_decrease": 1e-5, "max_iter": 1000}
METHODS: dict[str, dict[str, Any]] = {
    "closed-form start": {**PAPERS_SETTINGS, "init": "closed_form"},
    "best of 20 naive starts": {**PAPERS_SETTINGS, "init": "random", "n_restarts": 20},
    "default solver and starts": {"missing": "row"},
}
PAPER = pd.DataFrame(
    [
        ("gender", "closed-form start", "6", 0.0264, 1.493),
        ("gender", "best of 20 naive starts", "7", 0.0260, 1.437),
        ("degree", "best of 20 naive starts", "13", None, 3.91),
        ("generation_gap", "best of 20 naive starts", "14", None, 0),
    ],
    columns=["known", "method", "figure", "paper_stress", "paper_cousin"],
)


def describe(result: jcmds.Result, features: pd.DataFrame) -> Row:
    """What the paper reads from a map: the features that show in it, and Remark 5's distances."""
    table = result.to_frame()
    points = table[["dim1", "dim2"]]

    def correlation(feature: pd.Series) -> float:
        feature = feature.dropna()
        return metrics.average_canonical_correlation(points.loc[feature.index], feature)

    def from_siblings(female: str, male: str) -> float:
        offsets = points.loc[[female, male]].to_numpy() - points.loc[["Sister", "Brother"]]
        return np.linalg.norm(offsets, axis=1).mean()

    return {
        "stress": result.stress,
        "cousin": table.loc["Cousin"].iloc[-1],
        "n_agreeing": result.n_agreeing,
        "n_starts": len(result.restart_stress),
        **{f"correlation_{name}": correlation(features[name]) for name in features},
        "aunt_uncle_to_siblings": from_siblings("Aunt", "Uncle"),
        "niece_nephew_to_siblings": from_siblings("Niece", "Nephew"),
    }


def measure(study: Study, known: str) -> Iterator[Row]:
    """Fit and draw the maps with one feature known, and Cousin's value of it hidden."""
    data = datasets.kinship()
    features = data.known.rename(columns=str.lower)
    features["generation_gap"] = features.pop("generation").abs()
    given = features[known].mask(features.index == "Cousin")

    methods = list(METHODS)[:1] if study.quick else list(METHODS)
    figure, axes = panels(1, len(methods), (4.3, 4))
    for ax, method in zip(axes[0], methods, strict=True):
        with warnings.catch_warnings(action="ignore", category=jcmds.FitWarning):
            result = jcmds.fit(data.dissimilarities, given, progress=False, **METHODS[method])
        row = {"method": method, **describe(result, features)}
        plot.map(result, color=False, ax=ax)
        ax.get_legend().remove()  # the labels need its room
        ax.set_title(f"{method}\nstress {row['stress']:.4f}, Cousin {row['cousin']:.2f}")
        yield row
    figure.suptitle(f"Known: {known.replace('_', ' ')}")
    study.save_figure(f"kinship_{known}", figure)


def main() -> None:
    study = Study.from_arguments(__doc__)
    folder = Path(os.environ.get("JCMDS_DATA_DIR") or pooch.os_cache("jcmds")).expanduser()
    if study.quick and len(list(folder.glob("kinship*.rda"))) < 2:
        print(f"Skipped: the kinship data is not in {folder}, and --quick downloads nothing.")
        return
    cases = grid(known=PAPER.known.unique())
    table = study.collect("kinship", functools.partial(measure, study), cases)
    study.save_table("kinship", table.merge(PAPER, how="left"), digits=5)


if __name__ == "__main__":
    main()
