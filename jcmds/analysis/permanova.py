"""How much of the dissimilarities' variation each feature explains, given the others.

This is Anderson's (2001) test, in McArdle and Anderson's (2001) form for any linear model. With
G the Gower matrix, a space with orthonormal basis Q explains the sum of squares tr(Qᵀ G Q). For
centred columns Qᵀ G Q = -½ Qᵀ Δ² Q, so G is never formed, and a batch of permutations is one
product of Δ² with permuted copies of Q.
"""

import numbers
from collections.abc import Hashable
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from jcmds.analysis.blocks import complete_block
from jcmds.analysis.permutations import Permutations, p_value
from jcmds.analysis.spread import spread_test
from jcmds.errors import InputError, listing, warn
from jcmds.inputs.arrays import check_count
from jcmds.inputs.columns import join_vector
from jcmds.inputs.features import spans
from jcmds.inputs.known import Table, read_table
from jcmds.inputs.observed import read_observed
from jcmds.results.trend import basis
from jcmds.runtime.progress import Progress

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Permanova:
    """The test of each of k features, given all the others.

    The last four attributes are None in a test that was pickled before they existed.

    Attributes:
        feature_names: The features, in the order of every array.
        df: The degrees of freedom that each adds to the others, (k,). Where that is 0, `f` and
            `p` are NaN.
        r2: Its share of the total sum of squares, (k,). What several features explain alike
            counts for none of them.
        f: The pseudo-F, (k,).
        p: The share of the permutations, the data's own order among them, with as large an F, (k,).
        n_objects: How many objects were used.
        n_left_out: How many were not, for a gap or for missing pairs.
        n_permutations: How many random orders each p-value rests on.
        p_spread: For a category, the p-value that its groups differ in spread, which can also
            make `p` small, (k,). It is vegan's `permutest(betadisper(bias.adjust = TRUE))` on
            the groups of three or more, whatever the other features. Otherwise NaN.
        r2_alone: Its share of the total sum of squares without the other features, (k,).
        confounding: The share of its own variance that the other features predict, from 0 in a
            balanced design to 1 where it cannot be told from them, (k,).
        n_permuted: How many objects, or whole strata, its values were permuted among, (k,).
    """

    feature_names: list[Hashable]
    df: np.ndarray
    r2: np.ndarray
    f: np.ndarray
    p: np.ndarray
    n_objects: int
    n_left_out: int
    n_permutations: int
    p_spread: np.ndarray | None = None
    r2_alone: np.ndarray | None = None
    confounding: np.ndarray | None = None
    n_permuted: np.ndarray | None = None

    def to_frame(self) -> "pd.DataFrame":
        """The tests as a table.

        Returns:
            A frame indexed by feature, with the columns `df`, `r2`, `f`, `p` and `p_spread`.
        """
        import pandas as pd

        index = pd.Index(self.feature_names, name="feature", tupleize_cols=False)
        frame = pd.DataFrame({name: getattr(self, name) for name in ("df", "r2", "f", "p")}, index)
        return frame.assign(p_spread=np.nan if self.p_spread is None else self.p_spread)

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
    progress: bool | None = None,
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
            stratum. A feature that is constant in each is permuted among whole strata instead,
            so the column of the strata itself gets p = 1.
        seed: An int or a JAX key.
        progress: As in `fit`.

    Returns:
        A `Permanova`, whose `to_frame()` has a row for each feature: `df`, the share `r2`, the
        pseudo-F `f`, `p`, and for a category `p_spread`, the test that its groups differ in spread.

    Raises:
        InputError: The input cannot be used. The message names the cause and the place.

    Example:
        >>> import jcmds
        >>> cars = jcmds.datasets.car_brands(100, complete=0.5)
        >>> test = jcmds.permanova(cars.dissimilarities, cars.known)
        >>> test.n_objects, list(test.to_frame())
        (50, ['df', 'r2', 'f', 'p', 'p_spread'])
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
    groups, width = np.unique(groups[kept], return_inverse=True)[1], table.known.shape[1]
    permutations = Permutations(groups, n_permutations, width, _read_seed(seed))
    return Permanova(
        feature_names=[feature.name for feature in table.features],
        n_objects=len(kept),
        n_left_out=observed.n_objects - len(kept),
        n_permutations=n_permutations,
        **_marginal_tests(square, table.take(kept), permutations, progress),
    )


def _marginal_tests(
    square: np.ndarray, table: Table, permutations: Permutations, progress: bool | None
) -> dict[str, np.ndarray]:
    """The arrays of a `Permanova`, for objects with every value and every pair."""
    n, known = len(square), table.known
    model = basis(known) if n else known
    if n - 1 - model.shape[1] < 1:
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
    squares *= 2 * n / squares.sum()  # the total sum of squares is now 1

    columns = spans(table.features)
    alone = [basis(known[:, span]) for span in columns]
    others = [basis(np.delete(known, span, axis=1)) for span in columns]
    df = np.array([model.shape[1] - other.shape[1] for other in others])
    # Each feature's own space, as a projector in the model's basis.
    own = np.array([np.eye(model.shape[1]) - model.T @ x @ (x.T @ model) for x in others])

    def statistics(orders: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each order of the objects, each feature's sum of squares and pseudo-F."""
        explained = _explained(model.T[:, orders].swapaxes(0, 1).copy(), squares)
        sums = np.tensordot(explained, own, ((1, 2), (1, 2))) * (df > 0)
        residual = 1 - np.trace(explained, axis1=1, axis2=2)[:, None]
        return sums, _pseudo_f(sums, df, residual, n - 1 - model.shape[1])

    (r2,), (f,) = statistics(np.arange(n)[None])
    is_between = (df > 0) & [permutations.is_constant(known[:, span]) for span in columns]
    between = np.flatnonzero(is_between).tolist()
    with Progress(progress, permutations.count * (1 + len(between)), "permutation") as bar:
        p = p_value(f, lambda orders: statistics(orders)[1], permutations.within(), bar)
        for at in between:
            statistic = partial(_f_of_one, alone[at], others[at], squares)
            p[at] = p_value(statistic(np.arange(n)[None])[0], statistic, permutations.among(), bar)

    p_spread = np.full(len(df), np.nan)
    for at, feature in enumerate(table.features):
        if feature.levels is not None:
            p_spread[at] = spread_test(squares, _codes(table.values[:, at]), permutations)
    shared = [
        np.sum((x.T @ y) ** 2) / max(x.shape[1], 1) for x, y in zip(alone, others, strict=True)
    ]
    return {"df": df, "r2": r2, "f": f, "p": p, "p_spread": p_spread} | {
        "r2_alone": np.array([np.trace(_explained(x.T, squares)) for x in alone]),
        "confounding": np.array(shared),
        "n_permuted": np.where(is_between, len(permutations.firsts), n),
    }


def _f_of_one(
    own: np.ndarray, others: np.ndarray, squares: np.ndarray, orders: np.ndarray
) -> np.ndarray:
    """The pseudo-F of one feature's basis in each order, while that of the others stays."""
    moved = own[orders]
    moved -= moved.mean(1, keepdims=True) + others @ (others.T @ moved)
    bases, lengths, _ = np.linalg.svd(moved, full_matrices=False)
    is_new = lengths > 1e-8
    sums = np.sum(_explained(bases.mT, squares).diagonal(0, 1, 2) * is_new, axis=1)
    residual, df = 1 - np.trace(_explained(others.T, squares)) - sums, is_new.sum(1)
    f = _pseudo_f(sums, df, residual, len(own) - 1 - others.shape[1] - df)
    return np.where(df > 0, f, np.inf)  # an order that cannot be judged is no evidence


def _explained(bases: np.ndarray, squares: np.ndarray) -> np.ndarray:
    """Qᵀ G Q, (..., r, r), for each centred basis Qᵀ, (..., r, N)."""
    images = (bases.reshape(-1, len(squares)) @ squares).reshape(bases.shape)
    return -0.5 * bases @ images.mT


def _pseudo_f(sums: np.ndarray, df: Any, residual: np.ndarray, residual_df: Any) -> np.ndarray:
    residual = np.where(abs(residual) < 1e-12, 0, residual)  # rounding must not give F a sign
    with np.errstate(divide="ignore", invalid="ignore"):
        return (sums / df) / (residual / residual_df)


def _read_strata(strata: Any, table: Table) -> np.ndarray:
    """The number of each object's stratum, or -1 where it is missing."""
    names = [feature.name for feature in table.features]
    if strata is None:
        return np.zeros(len(table.labels), int)
    if np.isscalar(strata):
        if strata not in names:
            raise InputError(f"strata names {strata!r}, but known has {listing(names)}.")
        return _codes(table.values[:, names.index(strata)])  # an object with a gap is left out
    column = join_vector(strata, table.labels, "strata")
    return np.where(column.gaps, -1, _codes(column.values))


def _codes(values: np.ndarray) -> np.ndarray:
    codes: dict[Hashable, int] = {}
    return np.array([codes.setdefault(value, len(codes)) for value in values.tolist()], int)


def _read_seed(seed: Any) -> Any:
    if isinstance(seed, numbers.Integral):
        return check_count("seed", seed, 0)
    from jcmds.runtime.seeds import read_seed  # it loads JAX, which the test does without

    return read_seed(seed)
