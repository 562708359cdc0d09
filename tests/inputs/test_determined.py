"""Data that cannot fix a map get a warning that names the objects, and other data get none."""

import inspect

import numpy as np
import pytest
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist, squareform

import jcmds
from jcmds import FitWarning, InputError, Pairs
from jcmds.fitting.admission import admit, check_size
from jcmds.fitting.options import Options
from jcmds.inputs import capacity
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import Observed, read_observed

DEFAULTS = {name: p.default for name, p in inspect.signature(jcmds.fit).parameters.items()}
POINTS = np.random.default_rng(0).normal(size=(30, 2))
SQUARE = squareform(pdist(POINTS))


def options(**changes):
    names = inspect.signature(Options).parameters
    return Options(**{name: DEFAULTS.get(name) for name in names} | changes)


def check(dissimilarities, known=None, **changes):
    observed = read_observed(dissimilarities)
    admit(observed, read_table(known, observed.labels, observed.n_objects), options(**changes))


def halves(*ties, split=18):
    kept = (np.arange(30)[:, None] < split) == (np.arange(30) < split)
    for one, other in ties:
        kept[one, other] = kept[other, one] = True
    return np.where(kept, SQUARE, np.nan)


def listed(first, second, n_objects):
    return Pairs(first, second, (first != second) * 1.0, n_objects)


def test_an_object_needs_more_pairs_than_it_has_unknowns():
    with pytest.warns(FitWarning, match="too few observed pairs to fix the place of 29:"):
        check(halves((0, 29), (1, 29), split=29))
    check(three := halves((0, 29), (1, 29), (2, 29), split=29))
    with pytest.warns(FitWarning, match="the place of 29:"):
        check(three, np.r_[POINTS[:29, 0], np.nan])


@pytest.mark.parametrize(
    ("ties", "message"),
    [
        ([(0, 20)], r"\[18, 19, 20, 21, 22 and 7 more\] are tied to the rest by only 1 pair\."),
        ([(0, 20), (1, 21), (2, 22)], "by only 3 pairs"),
        ([(one, 20) for one in range(18)], "only through 20"),
        ([(one, other) for one in (3, 4) for other in range(18, 30)], "only through 3, 4"),
    ],
)
def test_a_hinged_group_is_named(ties, message):
    with pytest.warns(FitWarning, match=message):
        check(halves(*ties))


def test_enough_ties_hold_a_group():
    check(halves((0, 20), (1, 21), (2, 22), (3, 23)))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("kind", ["random", "neighbours"])
def test_a_hinge_is_found_in_a_sparse_list_and_none_is_invented(kind, seed):
    random, n = np.random.default_rng(seed), 600
    first, second = np.repeat(np.arange(n), 12), random.integers(n, size=12 * n)
    if kind == "neighbours":
        points = random.random((n, 2))
        second = KDTree(points).query(points, 12)[1].ravel()
    check(listed(first, second, n))
    one, other = random.choice(n, (2, 2), replace=False)
    with pytest.warns(FitWarning, match=r"and 59\d more\] are tied"):
        check(listed(np.r_[first, first + n, one], np.r_[second, second + n, other + n], 2 * n))


def test_a_fit_with_as_many_unknowns_as_data_is_pointed_out():
    noise = np.random.default_rng(1).normal(size=(9, 6))
    with pytest.warns(FitWarning, match="9 objects give 36 pairs, and the fit has 36 unknowns"):
        check(SQUARE[:9, :9], noise)
    with pytest.warns(FitWarning, match="6 objects give the order of 15 pairs.* 9 unknowns"):
        check(SQUARE[:6, :6], level="ordinal")
    check(SQUARE[:9, :9], noise[:, :2])
    check(SQUARE[:4, :4])


def test_of_nested_features_the_finer_is_to_be_kept():
    subject = np.arange(30) % 6
    for coarse in (np.array(["f", "m"])[subject % 2], 20.5 + subject**2):
        with pytest.raises(InputError, match="keep 'subject', which takes out both"):
            check(SQUARE, {"own": coarse, "subject": subject.astype(str)})


def test_an_absurd_number_of_restarts_is_refused():
    with pytest.raises(InputError, match="1,000,000,000 whole fits"):
        check(SQUARE, n_restarts=10**9)


def test_the_memory_of_the_actual_fit_is_refused_with_its_figure_and_remedy(monkeypatch):
    monkeypatch.setattr(capacity, "memory", lambda: 8 * 10**9)
    check_size(Observed.of_size(20_000), 0, options())
    with pytest.raises(InputError, match=r"20,000 objects .* \d+.* GB .* is 8 GB.* level='ratio'"):
        check(Observed.of_size(20_000), level="ordinal")


def test_a_matrix_that_cannot_be_held_is_refused_before_it_is_read():
    with pytest.raises(InputError, match=r"16,000 GB of memory.*fit_landmarks"):
        jcmds.fit(np.broadcast_to(np.float32(1), (10**6, 10**6)))


@pytest.mark.parametrize(
    ("groups", "files"),
    [
        ("0::/job/step", {"job/memory.max": "5000", "job/step/memory.max": "max"}),
        ("0::/elsewhere", {"memory.max": "5000"}),
        ("3:cpu:/\n4:memory:/job", {"memory/job/memory.limit_in_bytes": "5000"}),
    ],
)
def test_the_limit_of_a_container_is_found(tmp_path, groups, files):
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (files | {"proc/self/cgroup": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert set(capacity.container_limits(tmp_path)) == {5000}
