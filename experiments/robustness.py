"""Huber's loss against wrong pairs, and smoothing against local minima."""

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from harness import Row, Study, grid
from scipy.spatial.distance import pdist, squareform
from sklearn import datasets
from sklearn.preprocessing import scale

import jcmds
from jcmds.metrics import average_canonical_correlation

TABLES: dict[str, Any] = {
    "iris": lambda: datasets.load_iris().data,
    "wine": lambda: scale(datasets.load_wine().data),
    "diabetes": lambda: datasets.load_diabetes().data,
    "breast cancer": lambda: scale(datasets.load_breast_cancer().data),
    "digits": lambda: datasets.load_digits().data,
}


def wrong_pairs(tripled: float, seed: int) -> Iterator[Row]:
    cars = jcmds.datasets.car_brands(100, complete=0.5, seed=seed)
    pairs = squareform(cars.dissimilarities)
    pairs *= np.where(np.random.default_rng(seed).random(len(pairs)) < tripled, 3, 1)
    for loss in ("squared", "huber"):
        embedding = jcmds.fit(pairs, cars.known, 3, loss=loss).embedding
        yield {"loss": loss, "acc": average_canonical_correlation(embedding, cars.true_embedding)}


def smoothing(data: str) -> Iterator[Row]:
    pairs = pdist(TABLES[data]())
    for init in ("spectral", "smoothed"):
        result = jcmds.fit(pairs, init=init)
        yield {"init": init, "stress": result.stress, "n_passes": result.n_passes}


def main() -> None:
    study = Study.from_arguments(__doc__)
    warnings.simplefilter("ignore", jcmds.FitWarning)
    cases = grid(tripled=[0, 0.05], seed=range(1 if study.quick else 20))
    rows = study.collect("wrong_pairs", wrong_pairs, cases)
    study.save_table("wrong_pairs", rows.groupby(["tripled", "loss"]).acc.median().reset_index())
    cases = grid(data=["iris"] if study.quick else TABLES)
    study.save_table("smoothing", study.collect("smoothing", smoothing, cases), digits=6)


if __name__ == "__main__":
    main()
