"""Shapes, ellipses, arrows and the two maps, and the files that they go to."""

import dataclasses
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from jcmds import InputError, plot
from jcmds.inputs.features import Feature
from jcmds.plot.common import write
from jcmds.plot.maps import compose
from jcmds.plot.overlays import fit_arrow
from tests.plot.examples import example, taken_out, with_raters
from tests.plot.test_maps import dots, legend, shown


def sheet(result):
    (x, y), rows = result.embedding.T, np.arange(len(result.labels))
    columns = {"a": 2 * x - y + rows % 4, "b": rows, "g": np.array(["u", "v"])[rows % 2]}
    return pd.DataFrame(columns, result.labels)


def confounded():
    result = example(40)
    return dataclasses.replace(
        result, embedding=result.embedding + 9 * result.known_coordinates[:, :2]
    )


def test_arrows_and_ellipses_are_those_of_vegan(ax):
    """The numbers are from `envfit`, and from `ordiellipse(kind = "sd", conf = 0.95)`, in 2.6-4."""
    result = example(features=())
    table = sheet(result)
    direction, r_squared = fit_arrow(result.embedding, table["a"].to_numpy())
    np.testing.assert_allclose([*direction, r_squared], [0.999124083, -0.041845739, 0.637534053])

    plot.map(result, table=table[::-1], color="g", ellipses=True, arrows=["a", "b"], ax=ax)
    first, second, *arrows = ax.patches
    np.testing.assert_allclose(first.center, [-0.4582193065413, 0.0137059740064])
    areas = [np.pi * ring.width * ring.height / 4 for ring in (first, second)]
    np.testing.assert_allclose(areas, [12.2958417686355, 8.446353339145])
    rim = first.get_patch_transform().transform([(1, 0), (0, 1), (0.6, 0.8)]) - first.center
    spread = np.cov(result.embedding[::2].T)
    np.testing.assert_allclose(np.sum(rim @ np.linalg.inv(spread) * rim, axis=1), 5.991465)
    lengths = [np.linalg.norm(np.subtract(*arrow._posA_posB)) for arrow in arrows]
    assert lengths[1] / lengths[0] == pytest.approx((0.0365352125531 / 0.6375340528764) ** 0.5)
    assert {"a\nR² = 0.64", "b\nR² = 0.04"} <= {text.get_text() for text in shown(ax)}


def test_imputed_values_do_not_flatter_an_arrow(ax):
    result = example()
    result.imputed[result.gaps[:, 0], 0] = 100 * result.embedding[result.gaps[:, 0], 0]
    observed = ~result.gaps[:, 0]
    _, honest = fit_arrow(result.embedding[observed], result.imputed[observed, 0].astype(float))
    texts = shown(plot.map(result, arrows="age", labels=False, ax=ax))
    assert [text.get_text() for text in texts] == [f"age\nR² = {honest:.2f}"]


def test_gaps_stay_marked_among_shapes(ax):
    result = example()
    faces, paths = dots(
        plot.map(result, table=sheet(result), color="site", shape="g", ax=ax), result
    )
    assert (faces == 1).all(1).tolist() == result.gaps.any(1).tolist()
    assert [len(path) == 4 for path in paths] == (sheet(result)["g"] == "v").tolist()
    assert [text for text in legend(ax) if text] == [
        "north",
        "south",
        "east",
        "g",
        "u",
        "v",
        "imputed",
    ]


def test_thirty_long_names_all_differ_and_fit_the_figure():
    result = example(90, features=())
    names = [f"a very long name for arm {row % 30} of the trial at some site" for row in range(90)]
    figure = compose(result, color=names)
    (ax,) = figure.axes
    faces, paths = dots(ax, result)
    assert (
        len({(*face, path.vertices.tobytes()) for face, path in zip(faces, paths, strict=True)})
        == 30
    )
    assert len(set(legend(ax))) == 30
    assert figure.bbox.count_contains(ax.get_legend().get_window_extent().corners()) == 4


@pytest.mark.parametrize("as_feature", [False, True])
def test_dates_are_coloured_on_a_scale_of_dates(ax, as_feature):
    days = pd.date_range("2019-06-01", periods=15, freq="100D")
    result = example(features=())
    if as_feature:
        result = example(features=[Feature("day")])
        dated = {
            "imputed": days.to_numpy(object)[:, None],
            "features": (Feature("day", is_time=True),),
        }
        result = dataclasses.replace(result, **dated)
    faces, _ = dots(plot.map(result, color="day", table={"day": days}, ax=ax), result)
    assert np.all(np.diff(faces[:, 1]) > 0)  # green rises along the scale
    ticks = [text.get_text() for text in ax.child_axes[0].get_yticklabels()]
    assert ticks == ["2020", "2021", "2022", "2023"]


def test_a_table_without_an_index_is_joined_by_its_column_of_labels(ax):
    result = example(features=())
    table = sheet(result).reset_index()[::-1].reset_index(drop=True)
    faces, _ = dots(plot.map(result, table=table, color="g", ax=ax), result)
    assert pd.factorize(faces[:, 0])[0].tolist() == [row % 2 for row in range(15)]


def test_row_numbers_are_not_taken_for_labels_that_count_from_one(ax):
    result = example(4, features=(), labels=[1, 2, 3, 4])
    plot.map(result, color=pd.Series(list("aabb")), ax=ax)
    assert legend(ax) == ["a", "b"]


def test_taken_out_stands_only_over_a_map_from_which_it_is():
    (alone,) = compose(taken_out(example(40))).axes
    assert alone.get_title() == "With age and site taken out\nModel's Stress-1 = 0.316"
    result = confounded()
    left, right = compose(result).axes
    share = np.corrcoef(result.coded[:, 0], result.embedding[:, 0])[0, 1] ** 2
    assert left.get_title().startswith(f"age still explains {share:.0%} of dim1")
    assert right.get_title() == "Adjusted: no linear trace of age and site"
    for ax, points in ((left, result.embedding), (right, result.adjusted)):
        assert sorted(ax.collections[0].get_offsets().tolist()) == sorted(points.tolist())


def test_only_the_drawn_axes_are_judged():
    result = taken_out(example(40, 3))
    result.embedding[:, 2] += result.coded[:, 0]
    assert [len(compose(result, dims=dims).axes) for dims in [(1, 2), (1, 3)]] == [1, 2]


def test_a_region_has_hotelling_s_radius_and_says_what_it_is_about(ax):
    result = with_raters(example(n_components=3))
    plot.map(result, regions=0.9, dims=(3, 1), ax=ax)
    for ring, covariance in zip(ax.patches, result.covariances, strict=True):
        rim = ring.get_patch_transform().transform([(1, 0), (0, 1), (0.6, 0.8)]) - ring.center
        squares = np.sum(rim @ np.linalg.inv(covariance[np.ix_([2, 0], [2, 0])]) * rim, axis=1)
        np.testing.assert_allclose(squares, 7 * (0.1 ** (-1 / 3) - 1))  # F(2, 6) in closed form
    assert any("other raters, not for the model's misfit" in text.get_text() for text in ax.texts)


@pytest.mark.parametrize(
    ("result", "options", "message"),
    [
        (example(), {}, "need a bootstrap"),
        (with_raters(example()), {"adjusted": True}, "the adjusted map has none"),
        (with_raters(example()), {"regions": 90}, "between 0 and 1"),
        (with_raters(example(), "ab"), {}, "2 raters are too few"),
    ],
)
def test_regions_that_cannot_be_drawn_are_refused(ax, result, options, message):
    with pytest.raises(InputError, match=message):
        plot.map(result, ax=ax, **{"regions": 0.9} | options)


def test_saliences_have_a_row_for_each_rater(ax):
    result = with_raters(example())
    np.testing.assert_array_equal(
        plot.saliences(result, ax=ax).images[0].get_array(), result.saliences
    )
    assert [text.get_text() for text in ax.get_xticklabels()] == ["dim1", "dim2", "age", "site"]
    assert [text.get_text() for text in ax.get_yticklabels()] == result.raters
    with pytest.raises(InputError, match="needs a result of indscal"):
        plot.saliences(example(), ax=ax)


def test_text_stays_text_in_pdf_and_svg(tmp_path):
    figure = compose(example(4, labels=["<b>x</b>", "$y$", "Zoë", "d"]), arrows=["age"])
    write(figure, tmp_path / "map.svg")
    texts = {node.text for node in ElementTree.parse(tmp_path / "map.svg").findall(".//{*}text")}
    assert {"<b>x</b>", "$y$", "Zoë", "dim1", "imputed"} <= texts
    write(figure, tmp_path / "map.pdf")
    fonts = re.findall(rb"/Subtype /(Type3|CIDFontType2)", (tmp_path / "map.pdf").read_bytes())
    assert set(fonts) == {b"CIDFontType2"}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"shape": "a"}, "Shapes need groups, and 'a' has 50 different values"),
        ({"color": "a", "ellipses": True}, "Ellipses need groups, and 'a'"),
        ({"color": False, "ellipses": True}, "Give color= or shape="),
        ({"arrows": ["a", "g"]}, "'g' holds groups"),
        ({"arrows": ["z"]}, "'a', 'b', 'g'.*not 'z'"),
        ({"arrows": ["a"], "dims": 1}, "two axes"),
        ({"table": "sheet.csv"}, "must be a data frame"),
    ],
)
def test_bad_columns_are_named_before_anything_is_drawn(ax, options, message):
    result = example(50)
    with pytest.raises(InputError, match=message):
        plot.map(result, ax=ax, **{"table": sheet(result)} | options)
    assert not ax.collections


def test_the_plotly_figure_is_valid_and_starts_as_asked():
    result = example(n_components=3)
    table = {"day": pd.date_range("2020-01-01", periods=15), "none": [None] * 15, "one": [1] * 15}
    figure = plot.interactive(result, table, color="site", adjusted=True)
    (trace,) = figure.data
    np.testing.assert_allclose(trace.x, result.adjusted[:, 0], rtol=1e-6)
    key = dict(zip(trace.marker.colorbar.tickvals, trace.marker.colorbar.ticktext, strict=True))
    assert [key[code] for code in trace.marker.color] == result.imputed[:, 1].tolist()
    assert list(trace.customdata[3][1:]) == ["north", "2020-01-04", "(missing)", "1"]
    assert trace.customdata[3][0].endswith("(imputed)")
    views, colorings = figure.layout.updatemenus
    assert views.buttons[views.active].label == "Adjusted: dim1 and dim2"
    assert len(colorings.buttons) == 5
    assert plot.interactive(example(n_components=1, features=())).layout.updatemenus == ()
