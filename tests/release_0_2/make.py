"""How jcmds 0.2.0 made the files here. Never write them again: they stand for users' own."""

import json
import pickle
import runpy
import warnings
from pathlib import Path

import jax
import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import jcmds
from jcmds.sklearn import ConditionalMDS

assert jcmds.__version__ == "0.2.0"
HERE, N, NEW = Path(__file__).parent, 40, 6
interface = runpy.run_path(str(HERE.parent / "interface.py"))
read_out, plain = interface["read_out"], interface["plain"]
warnings.simplefilter("ignore", jcmds.FitWarning)

random = np.random.default_rng(0)
age, site = random.normal(40, 10, N + NEW).round(), np.arange(N + NEW) % 3
vectors = np.column_stack(
    [random.normal(size=(N + NEW, 2)) * [1.3, 0.9], age / 10, 1.5 * np.eye(3)[site]]
)
vectors = np.column_stack([vectors, random.normal(0, 0.15, (N + NEW, 3))]).round(3)
table = {"age": age.tolist(), "site": [["east", "north", "west"][code] for code in site]}
for name, rows in {"age": [2, 7, 11, 20, N + 3, N + 5], "site": [5, 11, 30, N + 4, N + 5]}.items():
    for row in rows:
        table[name][row] = None
known, new = (
    {name: values[rows] for name, values in table.items()} for rows in (slice(N), slice(N, None))
)
distances = cdist(vectors, vectors[:N])
labels = [f"s{row}" for row in range(N)]
square, sheet = pd.DataFrame(distances[:N], labels, labels), pd.DataFrame(known, labels)
wrong = square.copy()
wrong.iloc[1, 8] = wrong.iloc[8, 1] = 3 * square.iloc[1, 8]

results = {
    "imputation": jcmds.fit(square, sheet, n_restarts=2),
    "specificities": jcmds.fit(square, sheet, specificities=True, n_restarts=1),
    "huber": jcmds.fit(wrong, sheet, loss="huber", n_restarts=1),
}
placements = {}
for name, result in results.items():
    result.save(HERE / name)
    placements[name] = jcmds.place(jcmds.load(HERE / name), distances[N:], new)

with jax.enable_x64(True):
    problem = jcmds.make_problem(distances[:N], age[:N, None])
    solution = jax.device_get(jcmds.solve(problem, jcmds.spectral_start(problem, 2), max_iter=20))
estimator = ConditionalMDS(n_restarts=1).fit(vectors[:N], known=known)
first, second = np.triu_indices(4, 1)
pickled = {
    "result": results["huber"],
    "placement": placements["specificities"],
    "permanova": jcmds.permanova(distances[:N], {"age": age[:N], "half": site[:N] > 0}),
    "validation": jcmds.cross_validate(square, sheet, [2], n_folds=2, n_restarts=1),
    "solution": solution,
    "params": solution.params,
    "pairs": jcmds.Pairs(first, second, distances[first, second], 4),
    "car_brands": jcmds.datasets.car_brands(8),
}
others = {"estimator": estimator, "status": jcmds.Status.CONVERGED}
others["problem"] = jax.device_get(problem)
for name, value in (pickled | others).items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(value, 4))

answers = {
    "new": plain({"vectors": vectors[N:], "dissimilarities": distances[N:], "known": new}),
    "problem": plain({"dissimilarities": distances[:N], "known": age[:N, None]}),
    "transformed": plain(estimator.transform(vectors[N:], known=new)),
    "folders": {name: read_out(result) for name, result in results.items()},
    "placed": {name: read_out(placement) for name, placement in placements.items()},
    "pickles": {name: read_out(value) for name, value in pickled.items()},
}
(HERE / "answers.json").write_text(json.dumps(answers) + "\n")
(HERE / "interface.json").write_text(json.dumps(interface["describe"](), indent=1) + "\n")
