"""One large fit in a process of its own, so that its peak memory can be read.

python -m benchmarks.alone dense|landmarks N
"""

import json
import resource
import sys

import numpy as np

import jcmds
from benchmarks.timing import once, warm
from jcmds.datasets import car_brands
from jcmds.metrics import average_canonical_correlation


def main(kind: str, n_objects: int) -> None:
    cars = car_brands(n_objects, complete=0.5)
    if kind == "dense":
        matrix = cars.dissimilarities
        timing = warm(lambda: jcmds.fit(matrix, cars.known, 3, n_restarts=1), 1)
    else:
        few = np.arange(min(n_objects, 5000))  # the same shapes are compiled for any N
        first = once(lambda: jcmds.fit_landmarks(cars.features[few], cars.known[few], 3))
        timing = once(lambda: jcmds.fit_landmarks(cars.features, cars.known, 3))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    figures = {
        "seconds": timing.median,
        "compile": timing.compile if kind == "dense" else first.median,
        "gigabytes": peak / (1e9 if sys.platform == "darwin" else 1e9 / 1024),
        "acc": average_canonical_correlation(timing.value.embedding, cars.true_embedding),
    }
    print(json.dumps(figures))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]))
