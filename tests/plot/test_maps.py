import itertools

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

from jcmds import InputError, plot
from jcmds.inputs.features import Feature
from jcmds.plot.common import MAX_DOTS
from tests.plot.examples import example


def dots(ax, result):
    """The colour and the marker of each object, in the result's order."""
    drawn = ax.collections[0]
    position = {x: index for index, x in enumerate(drawn.get_offsets()[:, 0])}
    order = [position[x] for x in result.embedding[:, 0]]
    paths = drawn.get_paths()
    return drawn.get_facecolors()[order], [paths[index % len(paths)] for index in order]


def shown(ax):
    ax.figure.draw_without_rendering()
    return [text for text in ax.texts if text.get_visible() and text.get_text()]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_a_new_figure_is_made_only_without_axes(ax):
    assert plot.map(example(), ax=ax) is ax
    assert not plt.get_fignums()
    with plt.rc_context({"backend": "agg"}):
        made = plot.map(example())
    assert plt.get_fignums() == [made.figure.number]
    plt.close(made.figure)


@pytest.mark.parametrize("shared", [False, True])
def test_one_unit_is_as_long_on_both_axes(shared):
    result = example(embedding=example().embedding * [10, 1])
    for ax in Figure().subplots(1, 2, sharex=shared, sharey=shared):
        plot.map(result, labels=False, ax=ax)
    ax.figure.draw_without_rendering()
    width, height = np.diff(ax.transData.transform([(0, 0), (1, 1)]), axis=0)[0]
    assert width == pytest.approx(height, rel=0.01)


@pytest.mark.parametrize(("n_objects", "n_components"), [(15, 2), (15, 1), (100, 2)])
def test_labels_avoid_each_other_and_the_dots(ax, n_objects, n_components):
    result = example(n_objects, n_components)
    result.embedding[1:3] = result.embedding[0]
    texts = shown(plot.map(result, ax=ax))
    boxes = [text.get_window_extent() for text in texts if text.get_text() in result.labels]
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes, 2))
    centres = ax.transData.transform(ax.collections[0].get_offsets())
    assert not any(box.count_contains(centres) for box in boxes)
    assert all(ax.bbox.count_contains(box.corners()) == 4 for box in boxes)
    if n_objects == 15:
        assert len(boxes) == 15
    else:
        assert len(boxes) > 60
        assert texts[-1].get_text() == f"no room for {100 - len(boxes)} of the labels"


def test_chosen_labels_are_shown_on_a_large_map(ax):
    plot.map(example(2000), labels=["s7", "s1999"], ax=ax)
    assert [text.get_text() for text in shown(ax)] == ["s7", "s1999"]


def test_text_is_never_read_as_a_formula(ax):
    odd = ["$x_1$", r"$\frac{$", "_hidden", "Zoë"]  # the second would stop the drawing
    result = example(4, features=[Feature(odd[1], tuple(odd))], labels=odd)
    assert [text.get_text() for text in shown(plot.map(result, ax=ax))] == odd
    assert legend(ax) == [*odd, "imputed"]
    plot.map(example(features=[Feature(odd[1])]), ax=ax).figure.draw_without_rendering()


def test_imputed_objects_have_their_own_marker(ax):
    result = example()
    _, paths = dots(plot.map(result, ax=ax), result)
    assert [len(path) == 4 for path in paths] == result.gaps.any(1).tolist()


def test_numbers_get_a_colour_bar(ax):
    result = example()
    colors, _ = dots(plot.map(result, ax=ax), result)
    age = result.imputed[:, 0].astype(float)
    np.testing.assert_allclose(colors, plt.get_cmap("viridis")((age - age.min()) / np.ptp(age)))
    assert ax.child_axes[0].get_ylabel() == "age"


def test_levels_get_a_legend_that_matches_the_dots(ax):
    result = example()
    colors, _ = dots(plot.map(result, color="site", ax=ax), result)
    handles = ax.get_legend().legend_handles
    key = {name: handle.get_color() for name, handle in zip(legend(ax), handles, strict=True)}
    np.testing.assert_allclose(colors, [key[level] for level in result.imputed[:, 1]])
    assert len(np.unique(colors, axis=0)) == 3


def test_a_series_of_colours_is_joined_by_label(ax):
    result = example(5, features=())
    groups = pd.Series(["b", "a", "b", "a", "c"], ["s3", "s2", "s1", "s0", "unused"])
    colors, _ = dots(plot.map(result, color=groups, ax=ax), result)
    assert pd.factorize(pd.Series(map(tuple, colors)))[0].tolist() == [0, 1, 0, 1, 2]
    assert legend(ax) == ["a", "b", "(missing)"]


def test_rare_levels_share_a_colour(ax):
    plot.map(example(200, features=()), color=[f"b{index % 40}" for index in range(200)], ax=ax)
    assert len(legend(ax)) == 37
    assert legend(ax)[:3] == ["b0", "b1", "b2"]
    assert legend(ax)[-1] == "(others)"


def test_other_components_can_be_chosen(ax):
    result = example(n_components=3, explained_variance_ratio=np.array([0.3, 0.2, 0.1]))
    plot.map(result, dims=(3, 1), ax=ax)
    drawn = sorted(ax.collections[0].get_offsets().tolist())
    assert drawn == sorted(result.embedding[:, [2, 0]].tolist())
    assert ax.get_xlabel() == "dim3 (a further 10.0%)"
    assert ax.get_ylabel() == "dim1 (30.0% of the remaining variation)"
    assert ax.get_title().endswith("40% of the remaining variation; model's Stress-1 = 0.316")


def test_a_huge_map_says_that_it_is_a_sample(ax):
    plot.map(example(MAX_DOTS + 1, features=()), ax=ax)
    assert len(ax.collections[0].get_offsets()) == MAX_DOTS
    assert ax.collections[0].get_rasterized()
    assert [text.get_text() for text in ax.texts] == ["a random 100,000 of 100,001 objects"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"color": "height"}, "'age', 'site'.*not 'height'"),
        ({"color": [1, 2]}, "15 objects, but 2 rows"),
        ({"color": pd.Series(1, list("abcdefghijklmno"))}, "No label is common"),
        ({"dims": (0, 1)}, "one or two of 1, 2"),
        ({"labels": ["s1", "s99"]}, "'s99'"),
    ],
)
def test_bad_options_are_named_before_anything_is_drawn(ax, options, message):
    with pytest.raises(InputError, match=message):
        plot.map(example(), ax=ax, **options)
    assert not ax.collections
