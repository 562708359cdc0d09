"""The order of a labelled table's rows changes nothing, in any container and by any way in."""

import decimal
import functools

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import jcmds
from jcmds import InputError
from jcmds.cli import main
from jcmds.inputs.known import read_table
from jcmds.inputs.observed import read_observed
from jcmds.sklearn import ConditionalMDS
from tests.toy import N, toy

pl, pa, xr = map(pytest.importorskip, ("polars", "pyarrow", "xarray"))
pytestmark = pytest.mark.filterwarnings("ignore::jcmds.FitWarning")  # it is only a toy

TOY = toy(gaps=None)
VECTORS = np.hstack([TOY.true_embedding, TOY.known])
QUICK = {"n_restarts": 1, "missing": "cell"}
INDEXES = {
    "words": pd.Index([f"s{at}" for at in range(N)], name="id"),
    "numbers": pd.Index(range(100 + N, 100, -1), name="id"),
    "two columns": pd.MultiIndex.from_product([list("wxyz"), [1, 2, 3, 4]], names=["FID", "IID"]),
}


def flat(frame):
    return frame.reset_index().to_dict("list")


def data_array(frame):
    labels = np.fromiter(frame.index, object)
    return xr.DataArray(frame.to_numpy(), {"object": labels, "feature": list(frame)})


CONTAINERS = {
    "frame": lambda frame: frame,
    "frame with a column of labels": lambda frame: frame.reset_index(),
    "the same, sorted": lambda frame: frame.reset_index().sort_values("a"),
    "dict of series": lambda frame: {name: frame[name].sort_values() for name in frame},
    "dict of dicts": lambda frame: frame.to_dict(),
    "dict of lists": flat,
    "records": lambda frame: frame.to_records(),
    "decimals": lambda frame: frame.map(decimal.Decimal),
    "polars": lambda frame: pl.DataFrame(flat(frame)),
    "arrow": lambda frame: pa.table(flat(frame)),
    "arrow with an index": lambda frame: pa.table(frame.rename_axis([None] * frame.index.nlevels)),
    "data array": data_array,
    "dataset": lambda frame: data_array(frame).to_dataset("feature"),
}


class Study:
    """Each method is a way in. It takes the table, and returns numbers in the objects' order."""

    def __init__(self, index):
        self.square = pd.DataFrame(TOY.dissimilarities, index, index)
        self.vectors, self.known = pd.DataFrame(VECTORS, index), pd.DataFrame(TOY.known, index)
        self.known.columns = ["a", "b"]
        self.blocks = (self.known[["a"]] > 0).astype(float)
        self.sparse = self.known.where(self.known.a > 0.5)

    @functools.cached_property
    def result(self):
        return jcmds.fit(self.square, TOY.known, **QUICK)

    @functools.cached_property
    def estimator(self):
        return ConditionalMDS(**QUICK).fit(self.vectors, known=self.known)

    def fit(self, table):
        return jcmds.fit(self.square, table, **QUICK).embedding

    def fit_landmarks(self, table):
        return jcmds.fit_landmarks(self.vectors, table, **QUICK).embedding

    def indscal(self, table):
        return jcmds.indscal([self.square, self.square**1.2], table, n_restarts=1).embedding

    def place(self, table):
        return jcmds.place(self.estimator.result_, self.square[:5], table).embedding

    def permanova(self, table):
        return jcmds.permanova(self.square, table, n_permutations=0).f

    def strata(self, table):
        unrelated = np.sin(np.arange(N))  # so that p is not at its floor
        return jcmds.permanova(self.square, unrelated, strata=table, n_permutations=199).p

    def choose_to_measure(self, table):
        return self.square.index.get_indexer(jcmds.choose_to_measure(self.square, 5, table))

    def plot_table(self, table):
        return self._colors(table=table, color="a")

    def plot_color(self, table):
        return self._colors(color=table)

    def estimator_fit(self, table):
        return ConditionalMDS(**QUICK).fit_transform(data_array(self.vectors), known=table)

    def estimator_transform(self, table):
        return self.estimator.transform(self.vectors[:5], table)

    def _colors(self, **options):
        ax = jcmds.plot.map(self.result, ax=Figure().subplots(), labels=False, **options)
        ax.collections[0].update_scalarmappable()
        return np.hstack([ax.collections[0].get_offsets(), ax.collections[0].get_facecolors()])


WAYS = {name: "known" for name, way in vars(Study).items() if callable(way) and name[0] != "_"}
WAYS |= {"strata": "blocks", "plot_color": "blocks", "choose_to_measure": "sparse"}


@pytest.fixture(scope="module", params=INDEXES)
def study(request):
    return Study(INDEXES[request.param])


@pytest.mark.parametrize(
    "way", [pytest.param(way, marks=[pytest.mark.slow] * (way == "indscal")) for way in WAYS]
)
def test_shuffled_rows_change_nothing(study, way):
    call, table = getattr(study, way), getattr(study, WAYS[way])
    expected = call(table)
    for seed, (name, container) in enumerate(CONTAINERS.items()):
        shuffled = table.sample(frac=1, random_state=seed)
        np.testing.assert_allclose(call(container(shuffled)), expected, atol=1e-9, err_msg=name)
    assert not np.allclose(call(shuffled.set_axis(table.index)), expected)  # the rows do matter


def test_nor_on_the_command_line(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = Study(INDEXES["words"])
    study.square.to_csv("d.csv")
    study.known.sample(frac=1, random_state=0).to_csv("known.csv")
    flags = "--known known.csv --restarts 1 --missing cell --quiet --out map"
    assert main(["fit", "d.csv", *flags.split()]) == 0
    np.testing.assert_allclose(jcmds.load("map").embedding, study.result.embedding, atol=1e-6)


def test_nor_does_the_order_of_a_matrix_beside_a_result(study):
    order = np.random.default_rng(0).permutation(N)
    shuffled, result = study.square.iloc[order, order], study.result
    again = jcmds.fit(shuffled, TOY.known[order], init=result, **QUICK)
    np.testing.assert_allclose(again.embedding, result.embedding[order], atol=1e-4)
    np.testing.assert_allclose(jcmds.align(again, result).embedding, again.embedding, atol=1e-4)
    assert jcmds.stress(*jcmds.diagnostics.rebuild(result, shuffled)) == pytest.approx(
        result.stress, rel=1e-4
    )


def test_a_table_says_whether_it_went_by_position():
    known, labels = Study(INDEXES["words"]).known, list(INDEXES["words"])
    assert not read_table(known, labels, N).by_position
    assert not read_table(None, labels, N).by_position
    assert read_table(known, None, N).by_position
    assert read_table(known.to_numpy(), labels, N).by_position


def test_an_id_of_two_columns_meets_its_text():
    known = Study(INDEXES["two columns"]).known
    labels = [f"{family}_{member}" for family, member in known.index]
    np.testing.assert_array_equal(read_table(known[::-1], labels, N).values, known)


def test_decimals_are_numbers():
    cells = [decimal.Decimal(cell) for cell in ("1.5", "NaN", "2.5", "4")]
    for known in (cells, pl.Series([cells[0], None, *cells[2:]])):
        np.testing.assert_array_equal(read_table(known, None, 4).known[:, 0], [1.5, np.nan, 2.5, 4])
    np.testing.assert_array_equal(read_observed(cells[:3]).values[0], [0, 1.5, np.nan])


def test_the_estimator_keeps_a_mask(monkeypatch):
    given, result = [], Study(INDEXES["words"]).result
    monkeypatch.setitem(vars(jcmds), "fit", lambda matrix, *_, **__: given.append(matrix) or result)
    masked = np.ma.masked_greater(TOY.dissimilarities, 4)
    ConditionalMDS(metric="precomputed").fit(masked)
    assert masked.mask.any()
    np.testing.assert_array_equal(given[0], masked.filled(np.nan))
    with pytest.raises(ValueError, match="NaN"):
        ConditionalMDS().fit(np.ma.masked_greater(VECTORS, 1))


def test_a_table_of_several_columns_is_no_vector():
    with pytest.raises(InputError, match="strata must be a vector"):
        jcmds.permanova(TOY.dissimilarities, TOY.known, strata=TOY.known)
