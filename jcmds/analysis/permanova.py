"""How much of the dissimilarities' variation each feature explains, given the others.

This is Anderson's (2001) test, in McArdle and Anderson's (2001) form for any linear model. With
G the Gower matrix, a space with orthonormal basis Q explains the sum of squares tr(Qᵀ G Q). For
centred columns Qᵀ G Q = -½ Qᵀ Δ² Q, so G is never formed, and a batch of permutations is one
product of Δ² with permuted copies of Q.
"""

import math
import numbers
from collections.abc import Hashable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import (
    check_count,
    is_missing,
    is_numbering,
    is_pandas,
    positions,
    unique_labels,
)
from jcmds.inputs.features import spans
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.observed import Observed, read_observed
from jcmds.results.trend import basis

if TYPE_CHECKING:
    import pandas as pd

BATCH = 2**21  # cells of permuted bases at a time
TIE = 1e-8  # pseudo-F values this close, relatively, differ only by rounding


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Permanova:
    """The test of each of k features, given all the others.

    Attributes:
        df: The degrees of freedom that each adds to the others, (k,). Where that is 0, `f` and
            `p` are NaN.
        r2: Its share of the total sum of squares, (k,). What several features explain alike
            counts for none of them.
        f: The pseudo-F, (k,).
        p: The share of the permutations, the data's own order among them, with as large an F.
        n_objects: How many objects were used.
        n_left_out: How many were not, for a gap or for missing pairs.
    """

    feature_names: list[Hashable]
    df: np.ndarray
    r2: np.ndarray
    f: np.ndarray
    p: np.ndarray
    n_objects: int
    n_left_out: int
    n_permutations: int

    def to_frame(self) -> "pd.DataFrame":
        """A frame indexed by feature, with `df`, `r2`, `f` and `p`."""
        import pandas as pd

        index = pd.Index(self.feature_names, name="feature", tupleize_cols=False)
        return pd.DataFrame({name: getattr(self, name) for name in ("df", "r2", "f", "p")}, index)

    def __repr__(self) -> str:
        used = f"{self.n_objects} of {self.n_objects + self.n_left_out} objects"
        return f"Permanova({used}, {self.n_permutations} permutations)\n{self.to_frame()}"


def permanova(
    dissimilarities: Any,
    known: Any,
    *,
    n_permutations: int = 999,
    strata: Any = None,
    seed: Any = 0,
) -> Permanova:
    """Test each feature given the others, as vegan's `adonis2(by = "margin")` does.

    It uses only the objects whose values were all observed, and imputes nothing. It also needs
    every pair: if some are missing, it warns and leaves out the objects that lack the most, and
    if that would take more than half of them, it refuses.

    Args:
        dissimilarities: As in `fit`.
        known: As in `fit`. Codes count as numbers unless they are text or a pandas category.
        n_permutations: The least p-value is 1 / (n_permutations + 1). With 0, `p` is NaN.
        strata: A group for each object, such as its subject or block: a vector, a Series to join
            by label, or the name of a column of `known`. Objects change places only within a
            group, so a feature that is constant in every group gets p = 1.
        seed: An int or a JAX key.

    Raises:
        InputError: The input cannot be used. The message names the cause and the place.
    """
    check_count("n_permutations", n_permutations, 0)
    observed = read_observed(dissimilarities)
    table = read_table(known, observed.labels, observed.n_objects)
    if not table.features:
        raise InputError("permanova needs at least one known feature to test.")
    groups = _read_strata(strata, table)
    rows = np.flatnonzero(~table.gaps.any(1) & (groups >= 0))
    kept, square = complete_block(observed, rows)
    if len(kept) < len(rows):
        lost = [table.labels[row] for row in np.setdiff1d(rows, kept)]
        warn(f"permanova needs every pair, so it left out {listing(lost)} for missing ones.")
    return marginal_tests(square, table, kept, n_permutations, groups[kept], _read_seed(seed))


def complete_block(observed: Observed, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted `rows` less those that lack the most pairs, until none does, and their square."""
    least = math.ceil(len(rows) / 2)
    if observed.values.size >= math.comb(least, 2):  # a sparse list must not become a square
        whole = observed.ends is None and len(rows) == observed.n_objects
        square = observed.values if whole else observed.block(rows, rows)
        missing = np.isnan(square)
        counts, keep = missing.sum(1), np.ones(len(rows), bool)
        while counts.max(initial=0) > 0:
            worst = counts.argmax()
            counts -= missing[worst]
            counts[worst], keep[worst] = 0, False
        if keep.sum() >= least:
            return rows[keep], square if keep.all() else square[np.ix_(keep, keep)]
    raise InputError(
        "permanova needs every pair, and so many are missing that it would have to leave out more "
        "than half of the objects. Choose a subset of them, and give all of its pairs."
    )


def marginal_tests(
    square: np.ndarray,
    table: Table,
    rows: np.ndarray,
    n_permutations: int,
    groups: np.ndarray | None = None,
    seed: Any = 0,
) -> Permanova:
    """The tests on `rows` of the table that have no gaps. `square` and `groups` are theirs."""
    n, known = len(rows), table.take(rows).known
    model = basis(known) if n else known
    residual_df = n - 1 - model.shape[1]
    if residual_df < 1:
        raise InputError(
            f"{n} objects have all of their values, which is too few to test features that take "
            f"{known.shape[1]} columns. Leave out a feature with many gaps or many levels."
        )
    if not square.any():
        raise InputError("All the dissimilarities are zero, so there is nothing to explain.")
    if square.min() < 0:
        raise InputError("permanova squares the dissimilarities, so none may be negative.")
    squares = square / square.max()
    squares *= squares
    total = squares.sum() / (2 * n)

    # Each feature's own space, as a projector in the model's basis.
    others = [model.T @ basis(np.delete(known, span, axis=1)) for span in spans(table.features)]
    own = np.array([np.eye(model.shape[1]) - other @ other.T for other in others])
    df = np.array([model.shape[1] - other.shape[1] for other in others])

    def statistics(orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each order of the objects, each feature's sum of squares and pseudo-F."""
        bases = model.T[:, orders].swapaxes(0, 1).copy()
        images = (bases.reshape(-1, n) @ squares).reshape(bases.shape)
        explained = -0.5 * bases @ images.swapaxes(1, 2)
        sums = np.tensordot(explained, own, ((1, 2), (1, 2))) * (df > 0)
        residual = total - np.trace(explained, axis1=1, axis2=2)
        residual[abs(residual) < 1e-12 * total] = 0  # rounding must not give F a sign
        with np.errstate(divide="ignore", invalid="ignore"):
            return sums, (sums / df) / (residual[:, None] / residual_df)

    (sums,), (f,) = statistics(np.arange(n)[None])
    groups = np.zeros(n, int) if groups is None else groups
    batches = _orders(groups, n_permutations, BATCH // max(model.size, n) + 1, seed)
    bar = np.minimum(f * (1 - TIE), f * (1 + TIE)) - TIE
    p = (1 + sum(np.sum(statistics(x)[1] >= bar, axis=0) for x in batches)) / (1 + n_permutations)

    first = np.unique(groups, return_index=True, return_inverse=True)
    unmoved = known == known[first[1][first[2]]]
    p = np.where([unmoved[:, span].all() for span in spans(table.features)], 1.0, p)
    return Permanova(
        feature_names=[feature.name for feature in table.features],
        df=df,
        r2=sums / total,
        f=f,
        p=np.where(np.isnan(f) | (n_permutations == 0), np.nan, p),
        n_objects=n,
        n_left_out=len(table.labels) - n,
        n_permutations=n_permutations,
    )


def _orders(groups: np.ndarray, count: int, size: int, seed: Any) -> Iterator[np.ndarray]:
    """`count` random orders that keep each object in its group, `size` at a time."""
    random = np.random.default_rng(seed)
    places = np.argsort(np.argsort(groups, kind="stable"))
    for start in range(0, count, size):
        keys = groups + random.random((min(size, count - start), len(groups)))
        yield keys.argsort(1)[:, places]


def _read_strata(strata: Any, table: Table) -> np.ndarray:
    """The number of each object's group, or -1 where it is missing."""
    n, names = len(table.labels), [feature.name for feature in table.features]
    if strata is None:
        return np.zeros(n, int)
    if np.ndim(strata) == 0:
        if strata not in names:
            raise InputError(f"strata names {strata!r}, but known has {listing(names)}.")
        column = names.index(strata)
        strata = table.values[:, column]  # an object with a gap there is left out anyway
    if np.ndim(strata) != 1:
        raise InputError(f"strata must be a vector, but its shape is {np.shape(strata)}.")
    values = list(strata)
    if is_pandas(strata):
        own = unique_labels(strata.index, "strata")
        rows = positions(table.labels, own)
        if rows.min() >= 0:
            values = [values[row] for row in rows]
        elif rows.max() >= 0 or not (is_numbering(own) or is_numbering(table.labels)):
            absent = [label for label, row in zip(table.labels, rows, strict=True) if row < 0]
            raise InputError(f"strata has no entry for {listing(absent)}.")
    if len(values) != n:
        raise InputError(f"strata has {len(values)} entries, but there are {n} objects.")
    codes: dict[Hashable, int] = {}
    return np.array([-1 if is_missing(x) else codes.setdefault(x, len(codes)) for x in values])


def _read_seed(seed: Any) -> Any:
    if isinstance(seed, numbers.Integral):
        return check_count("seed", seed, 0)
    from jcmds.fitting.starts import read_seed  # it loads JAX, which the test does without

    return read_seed(seed)
