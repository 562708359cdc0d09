"""Each fault is named, with its place, before anything is compiled."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse

import jcmds
from jcmds.fitting import minimize
from jcmds.inputs.observed import as_square
from tests.toy import N, toy

LABELS = [f"o{index}" for index in range(N)]
SQUARE, KNOWN = toy(gaps=None)[:2]
SPLIT = (np.arange(N)[:, None] < 3) == (np.arange(N) < 3)


def matrix(value=None, row=1, column=2):
    frame = pd.DataFrame(
        SQUARE, LABELS, LABELS, dtype=object if isinstance(value, str) else float, copy=True
    )
    if value is not None:
        frame.iloc[row, column] = value
    return frame


def table(**columns):
    return pd.DataFrame({"a": KNOWN[:, 0], "b": KNOWN[:, 1]} | columns, LABELS)


def hide(values, rows):
    return np.where(np.isin(np.arange(N), rows), np.nan, values)


A, B = KNOWN.T
FAULTS = [
    ({"dissimilarities": SQUARE[:, :3]}, r"shape is \(16, 3\)"),
    ({"dissimilarities": np.ones(7)}, "vector of 7 values"),
    ({"dissimilarities": [[0, 1], [1]]}, "differ in length"),
    ({"dissimilarities": "d.csv"}, "not a path"),
    ({"dissimilarities": scipy.sparse.csr_array(SQUARE[:3])}, "sparse"),
    ({"dissimilarities": matrix(np.inf)}, r"inf for \('o1', 'o2'\)"),
    ({"dissimilarities": matrix(-1)}, r"-1 for \('o1', 'o2'\)"),
    ({"dissimilarities": matrix("far")}, r"'far' at \('o1', 'o2'\)"),
    ({"dissimilarities": matrix(1, 4, 4)}, "is 1 for 'o4'.*similarities"),
    ({"dissimilarities": 0 * SQUARE}, "All dissimilarities are zero"),
    ({"dissimilarities": matrix().rename(index={"o1": "o0"})}, "Labels repeat.*'o0'"),
    ({"dissimilarities": matrix().rename(index={"o1": "x"})}, "without a column.*'x'"),
    ({"weights": SPLIT}, r"2 groups.*\['o0', 'o1', 'o2'\].*connected_groups"),
    ({"weights": 0 * SQUARE}, "16 groups"),
    ({"weights": -SQUARE}, "weights hold -"),
    ({"weights": np.ones((3, 3))}, "3 rows in the weights"),
    ({"weights": "samon"}, "'sammon', 'cca', not 'samon'"),
    ({"n_components": 14}, "at most 15 dimensions"),
    ({"n_components": 1.5}, "n_components must be a whole number"),
    ({"known": KNOWN[:5]}, "16 objects, but 5 rows in known"),
    ({"known": table().reset_index(drop=True)}, "No label is common"),
    ({"known": table().rename(index={"o1": "o0"})}, "Labels repeat.*'o0'"),
    ({"known": table(c=np.nan)}, "'c' is empty"),
    ({"known": table(c=0.1)}, "'c' is constant"),
    ({"known": table(c="same")}, "'c' is constant"),
    ({"known": table(c=A - 2 * B + 1e6)}, "'a', 'b', 'c' are collinear"),
    ({"known": table(b=hide(B, range(1, N, 8)), c=hide(2 * A, [3]))}, "'a', 'c' are collinear"),
    ({"known": table(c=list("xxyy") * 4, d=list("ppqr") * 4)}, "'c', 'd' are collinear"),
    ({"known": table(c=[np.inf, *A[1:] ** 2])}, "'c' holds inf for 'o0'"),
    ({"known": table(c=[*A[1:] ** 2, "low"])}, "'c' is mostly numbers, but holds 'low' for 'o15'"),
    ({"known": table(c=LABELS)}, "'c' has 16 levels for 16 objects"),
    ({"known": table(c=A * 1j)}, "'c' holds complex"),
    ({"categorical": ["z"]}, "categorical names 'z'"),
    ({"known": table(a=hide(A, range(2, N))), "missing": "row"}, "at least 3 objects.*there are 2"),
    (
        {"known": table(a=hide(A, range(8)), b=np.arange(N) < 4), "missing": "row"},
        "'b' is constant",
    ),
    ({"known": table(a=hide(A, range(4, N))), "init": "closed_form"}, "at least 5 objects"),
    ({"init": {"embedding": np.ones((N, 2)), "effects": np.eye(2)}}, "All points.*are equal"),
    ({"init": {"embedding": KNOWN[:3], "effects": np.eye(2)}}, r"shape \(16, 2\), not \(3, 2\)"),
    ({"init": {"embedding": KNOWN}}, "no 'effects'"),
    ({"init": {"embedding": KNOWN, "effects": np.ones((2, 2))}, "effects": "diagonal"}, "diagonal"),
    ({"init": "pca"}, "not 'pca'"),
    ({"solver": "adam"}, "optax optimizer"),
    ({"level": "nominal"}, "not 'nominal'"),
    ({"ties": "secondary"}, "needs level='ordinal'"),
    ({"tol": -1}, "tol must be"),
    ({"seed": 0.5}, "seed must be"),
    ({"n_restarts": 0}, "n_restarts must be"),
    ({"dtype": "float16"}, "float32, float64"),
]


@pytest.mark.parametrize(("changes", "message"), FAULTS, ids=[message for _, message in FAULTS])
def test_fault_is_named(changes, message, monkeypatch):
    monkeypatch.setattr(
        minimize.Search, "run", lambda *_: pytest.fail("the fault reached the solver")
    )
    with pytest.raises(jcmds.InputError, match=message):
        jcmds.fit(**{"dissimilarities": matrix(), "known": table()} | changes)


def test_groups_are_returned_largest_first():
    assert jcmds.connected_groups(matrix(), SPLIT) == [LABELS[3:], LABELS[:3]]
    assert jcmds.connected_groups(SQUARE) == [list(range(N))]


def test_asymmetry_is_averaged_with_a_warning_unless_it_is_rounding():
    rounded, _ = as_square(matrix(SQUARE[1, 2] + 1e-9))
    np.testing.assert_array_equal(rounded, rounded.T)
    given = matrix(SQUARE[1, 2] + 1)
    with pytest.warns(jcmds.InputWarning, match=r"worst pair is \('o1', 'o2'\)"):
        averaged, _ = as_square(given)
    assert averaged[1, 2] == averaged[2, 1] == pytest.approx(SQUARE[1, 2] + 0.5)
    assert given.iloc[1, 2] == SQUARE[1, 2] + 1
