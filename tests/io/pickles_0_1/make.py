"""How jcmds 0.1.0 made the files here. Never write them again: they stand for users' own."""

import json
import pickle
from pathlib import Path

import numpy as np
from scipy.spatial.distance import cdist

import jcmds
from jcmds.sklearn import ConditionalMDS

assert jcmds.__version__ == "0.1.0"
HERE, N = Path(__file__).parent, 16

random = np.random.default_rng(0)
age, site = random.normal(40, 10, N + 3).round(), np.arange(N + 3) % 2
vectors = np.column_stack([random.normal(size=(N + 3, 2)) * [1.3, 0.9], age / 10, 2 * site])
vectors = np.column_stack([vectors, random.normal(0, 0.15, (N + 3, 3))]).round(3)
table = {"age": age.tolist(), "site": [["east", "west"][code] for code in site]}
table["age"][2] = table["site"][5] = table["age"][N + 1] = table["site"][N + 2] = None
known, new = (
    {name: values[rows] for name, values in table.items()} for rows in (slice(N), slice(N, None))
)
distances = cdist(vectors, vectors[:N])

result = jcmds.fit(distances[:N], known, n_restarts=1)
placement = jcmds.place(result, distances[N:], new)
estimator = ConditionalMDS(n_restarts=1).fit(vectors[:N], known=known)
for name, value in {"result": result, "placement": placement, "estimator": estimator}.items():
    (HERE / f"{name}.pickle").write_bytes(pickle.dumps(value))

folder = jcmds.load(HERE.parent / "format_1")
between = cdist(folder.configuration[:3] * 0.9 + 0.1, folder.configuration)
between = np.interp(between, *folder.transformation.T[::-1]).round(3)
some = {"age": [45, None, 30], "site": ["east", "north", None]}
on_folder = jcmds.place(folder, between, some)

answers = {
    "vectors": vectors[N:],
    "dissimilarities": distances[N:],
    "known": new,
    "transformed": estimator.transform(vectors[N:], known=new),
    "frame": result.to_frame().to_numpy(),
    "effect_sizes": result.effect_sizes,
    "folder": {
        "dissimilarities": between,
        "known": some,
        "embedding": on_folder.embedding,
        "imputed": on_folder.imputed,
    },
}
(HERE / "answers.json").write_text(json.dumps(answers, default=np.ndarray.tolist) + "\n")
