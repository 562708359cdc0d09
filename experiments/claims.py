"""How often each claim is made where it is false, and where it is true, for docs/claims.md.

Each case draws its data twice over, without its effect and with it. The rules that only read a fit
are called directly, which saves thousands of fits.
"""

import dataclasses
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd
from harness import Row, Study, grid, markdown
from numpy.random import Generator
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_wine

import jcmds
from jcmds.analysis.dimensions import eigenvalues, n_standing_out
from jcmds.analysis.subjects import likely_subject
from jcmds.results.leftovers import much_left

N_REPLICATES, N_PERMUTATIONS, LEVEL = 500, 199, 0.05

Noise = Callable[[Generator, int], np.ndarray]  # vectors for n objects


def normal(width: int) -> Noise:
    return lambda random, n: random.normal(size=(n, width))


NORMAL_10, NORMAL_50 = normal(10), normal(50)


def uneven_objects(random: Generator, n: int) -> np.ndarray:
    return random.normal(size=(n, 50)) * random.lognormal(0, 0.25, (n, 1))


def uneven_variables(random: Generator, n: int) -> np.ndarray:
    return random.normal(size=(n, 50)) * random.lognormal(0, 0.25, 50)


def heavy_tails(random: Generator, n: int) -> np.ndarray:
    return random.standard_t(4, (n, 50)) / np.sqrt(2)


@cache
def _wines() -> np.ndarray:
    table = load_wine().data
    return (table - table.mean(0)) / table.std(0)


def wines(random: Generator, n: int) -> np.ndarray:
    return random.permutation(_wines())[:n]


def shuffled_wines(random: Generator, n: int) -> np.ndarray:
    return random.permuted(_wines(), axis=0)[:n]


def euclidean(random: Generator, vectors: np.ndarray) -> np.ndarray:
    return pdist(vectors)


def counts(random: Generator, vectors: np.ndarray) -> np.ndarray:
    return pdist(random.poisson(np.exp(1 + vectors / 2)), "braycurtis")


def noisy_pairs(random: Generator, vectors: np.ndarray) -> np.ndarray:
    pairs = pdist(vectors)
    return (1 + pairs) * random.lognormal(0, 0.1, len(pairs))


def some_pairs(random: Generator, vectors: np.ndarray) -> np.ndarray:
    pairs = pdist(vectors)
    return np.where(random.random(len(pairs)) < 0.1, np.nan, pairs)


def _test(random: Generator, pairs: np.ndarray, known: dict[str, Any], strata: Any) -> pd.Series:
    """The row of the last feature."""
    seed = int(random.integers(2**31))
    test = jcmds.permanova(pairs, known, n_permutations=N_PERMUTATIONS, strata=strata, seed=seed)
    return test.to_frame().iloc[-1]


def groups(
    random: Generator,
    planted: bool,
    *,
    claim: str,
    sizes: tuple[int, ...] = (20, 20),
    noise: Noise = NORMAL_10,
    measure: Callable[..., np.ndarray] = euclidean,
    repeats: str | None = None,
    strata: bool = True,
    stretch: float = 1,
    shift: float = 0,
    unnoted: bool = False,
) -> bool:
    """Groups of these sizes, whose first is shifted (the claim "p") or stretched ("p_spread").

    With `repeats`, each unit is a subject of 2 to 6 objects, whose own noise is as large as theirs.
    The groups then lie "between" the subjects, or "within" each. With `unnoted`, a claim counts
    only if the test of spread adds no note to it.
    """
    group = np.repeat(np.arange(len(sizes)), sizes)
    vectors, subject = noise(random, len(group)), None
    if repeats:
        subject = np.repeat(np.arange(len(group)), random.integers(2, 7, len(group)))
        vectors = vectors[subject] + noise(random, len(subject))
        group = group[subject] if repeats == "between" else np.arange(len(subject)) % 2
    vectors[group == 0] *= 1.5 if planted and claim == "p_spread" else stretch
    vectors[group == 0, :4] += 1 if planted and claim == "p" else shift
    known = {"group": group.astype(str)}
    test = _test(random, measure(random, vectors), known, subject if strata else None)
    return test[claim] <= LEVEL and not (unnoted and test["p_spread"] <= LEVEL)


def treatment(
    random: Generator, planted: bool, gap: float, n_subjects: int = 0, blocks: bool = False
) -> bool:
    """A treatment that agrees with the batch for 75% of 40 objects, or of so many subjects."""
    n = n_subjects or 40
    batch = np.arange(n) % 2
    treated, vectors = batch ^ (np.arange(n) < n // 4), random.normal(size=(n, 10))
    vectors[:, 9] += gap * batch
    vectors[:, :4] += planted * treated[:, None]
    rows = np.repeat(np.arange(n), random.integers(2, 7, n) if n_subjects else 1)
    vectors = vectors[rows] + bool(n_subjects) * random.normal(size=(len(rows), 10))
    known = {"batch": batch[rows], "treated": treated[rows]}
    strata = rows if n_subjects else batch if blocks else None
    return _test(random, pdist(vectors), known, strata)["p"] <= LEVEL


def structure(
    random: Generator,
    planted: bool,
    n: int,
    noise: Noise = NORMAL_50,
    measure: Callable[..., np.ndarray] = euclidean,
    batches: int = 1,
) -> bool:
    """Without an effect, whether any dimension is found. With one, whether exactly three are."""
    known = np.eye(batches)[np.arange(n) % batches]
    vectors = np.hstack(
        [3 * planted * random.normal(size=(n, 3)), noise(random, n), 5 * known[:, 1:]]
    )
    count = n_standing_out(eigenvalues(squareform(measure(random, vectors)), known))
    return count == 3 if planted else bool(count)


def subject(random: Generator, planted: bool, size: int) -> bool:
    """24 objects, a third of them treated, and a column that puts `size` of them together."""
    treated, column = np.arange(24) < 8, np.arange(24) // size
    sheet = pd.DataFrame(
        {"column": (column if planted else random.permutation(column)).astype(str)}
    )
    return likely_subject(sheet, pd.Series(treated, name="treated"), 1) is not None


@cache
def _any_fit() -> jcmds.Result:
    vectors = np.random.default_rng(0).normal(size=(40, 3))
    return jcmds.fit(pdist(vectors), vectors[:, 0], n_restarts=1)


def left_in_map(random: Generator, planted: bool) -> bool:
    """A random map of 40 objects, in which a feature is half of one axis."""
    result, embedding = _any_fit(), random.normal(size=(40, 2))
    embedding[:, 1] += planted * result.coded[:, 0] / result.coded.std()
    return bool(much_left(dataclasses.replace(result, embedding=embedding)))


matters, spreads = partial(groups, claim="p"), partial(groups, claim="p_spread")
CLAIMS: dict[str, dict[str, Callable[[Generator, bool], bool]]] = {
    "A feature matters": {
        "Groups of 20 and 20": matters,
        "Bray-Curtis on counts, 10 and 30": partial(matters, sizes=(10, 30), measure=counts),
        "Real wines, 20 and 20": partial(matters, noise=wines),
        "Given a batch, 2 apart": partial(treatment, gap=2),
        "Given a batch, 6 apart": partial(treatment, gap=6),
        "The same, with the batches as strata": partial(treatment, gap=6, blocks=True),
        "Between 6 and 6 subjects": partial(matters, sizes=(6, 6), repeats="between"),
        "Between 16 subjects, given a batch": partial(treatment, gap=2, n_subjects=16),
        "Within 12 subjects": partial(matters, sizes=(6, 6), repeats="within"),
    },
    "Groups differ in spread": {
        "Groups of 20 and 20": spreads,
        "With different centres": partial(spreads, shift=2),
        "4, 8 and 28, in 300 dimensions": partial(spreads, sizes=(4, 8, 28), noise=normal(300)),
        "Bray-Curtis on counts, 10 and 30": partial(spreads, sizes=(10, 30), measure=counts),
        "Real wines, 10 and 30": partial(spreads, sizes=(10, 30), noise=wines),
        "Between 5 and 10 subjects": partial(spreads, sizes=(5, 10), repeats="between"),
        "Within 12 subjects": partial(spreads, sizes=(6, 6), repeats="within"),
    },
    "There is structure": {
        **{f"{n} objects, 50 of noise": partial(structure, n=n) for n in (15, 30, 50, 100, 200)},
        **{f"{m} of noise": partial(structure, n=60, noise=normal(m)) for m in (10, 20, 500)},
        "Beyond four batches": partial(structure, n=60, batches=4),
        "Objects unequally noisy": partial(structure, n=60, noise=uneven_objects),
        "Heavy tails": partial(structure, n=60, noise=heavy_tails),
        "Bray-Curtis on counts": partial(structure, n=60, measure=counts),
        "Noise on each pair instead": partial(
            structure, n=60, noise=normal(0), measure=noisy_pairs
        ),
        "A tenth of the pairs missing": partial(structure, n=60, measure=some_pairs),
        "Real wines, each variable shuffled": partial(structure, n=60, noise=shuffled_wines),
    },
    "A column looks like a subject": {
        f"24 objects, {size} to a level": partial(subject, size=size) for size in (2, 4)
    },
    "Much of a feature is left in the map": {"40 objects": left_in_map},
    "Where a claim fails": {
        "Matters: subjects, but no strata": partial(
            matters, sizes=(6, 6), repeats="between", strata=False
        ),
        "Matters: 10 and 30, the 10 spread 1.5 times": partial(
            matters, sizes=(10, 30), stretch=1.5
        ),
        "The same, with no note on spread": partial(
            matters, sizes=(10, 30), stretch=1.5, unnoted=True
        ),
        "Structure: variables unequally noisy": partial(structure, n=60, noise=uneven_variables),
        "Structure: 15 objects, 10 of noise": partial(structure, n=15, noise=normal(10)),
    },
}


def measure(claim: str, data: str, n_replicates: int) -> Iterator[Row]:
    random, made = np.random.default_rng(list(f"{claim}{data}".encode())), CLAIMS[claim][data]
    null, power = (np.mean([made(random, on) for _ in range(n_replicates)]) for on in (False, True))
    yield {"null": null, "power": power}


def main() -> None:
    study = Study.from_arguments(__doc__)
    count = [3 if study.quick else N_REPLICATES]
    cases = [x for c in CLAIMS for x in grid(claim=[c], data=CLAIMS[c], n_replicates=count)]
    table = study.collect("claims", measure, cases)
    study.save_table("claims", table)
    rates = {name: table[name].map("{:.1%}".format) for name in ("null", "power")}
    print(markdown(table.drop(columns="n_replicates").assign(**rates)))


if __name__ == "__main__":
    main()
