"""One map on one pair of axes."""

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from jcmds.errors import InputError, listing
from jcmds.inputs.arrays import is_numbering
from jcmds.plot import views
from jcmds.plot.colors import MOST
from jcmds.plot.columns import Variable, Variables
from jcmds.plot.common import axes, footnote, key_width, literal, shorten_apart, shuffled
from jcmds.plot.labels import Labels
from jcmds.plot.marks import choose_marks
from jcmds.plot.overlays import draw_arrows, draw_ellipses, draw_regions
from jcmds.results.points import Points
from jcmds.results.record import Record
from jcmds.results.regions import region_radius

# The most objects that get labels unasked: when the user is after groups, and otherwise.
AMONG_GROUPS, _SOME = 30, 120


def map(
    result: Points,
    *,
    color: Any = None,
    shape: Any = None,
    table: Any = None,
    ellipses: bool = False,
    arrows: Any = None,
    regions: float | None = None,
    adjusted: bool = False,
    labels: bool | Iterable[Hashable] | None = None,
    dims: int | Sequence[int] | None = None,
    title: str | None = None,
    legend: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Draw the map, with one scale for both axes.

    An object with an imputed value is a triangle, or hollow where markers stand for groups.

    Args:
        result: A fit or a placement.
        color: The name of a known feature or of a column of `table`, one value for each object
            (a Series is joined by label), or False for one colour. By default, the first feature.
        shape: Groups to tell apart by their markers, given as `color` is.
        table: A data frame of further columns, such as the sample sheet. It is joined by label.
        ellipses: Whether to ring 95% of each group of `color`, or of `shape` if `color` has none.
        arrows: Names of numeric columns, or a frame of them. Each points the way that its values
            rise, with a length in proportion to the root of its R² on the two axes.
        regions: A confidence level, such as 0.9, at which to ring each object of an `indscal`
            result with a bootstrap. A region says where other raters would put the object. It
            says nothing of the model's misfit.
        adjusted: Whether to draw `result.adjusted` in place of the embedding.
        labels: True, False, or the labels to show. By default, all of them on a small map.
        dims: One or two components, counted from 1 as in `dim1`. By default, the first two.
        title: By default, what is taken out of the drawn axes or how much is left in them, then
            the share of the variation that they show, and Stress-1.
        legend: False leaves out the legend and the colour bar, as for a panel that shares them.
        ax: Where to draw. By default, a new figure.

    Returns:
        The axes.

    Example:
        >>> import jcmds
        >>> from matplotlib.figure import Figure
        >>> result = jcmds.fit([[0, 3, 4], [3, 0, 5], [4, 5, 0]], n_restarts=1)
        >>> jcmds.plot.map(result, color=["a", "a", "b"], ax=Figure().subplots()).get_xlabel()[:4]
        'dim1'
    """
    columns = views.chosen_axes(dims, result.embedding.shape[1])
    points, names = views.project(result, adjusted, columns)
    is_plain = (color is None or color is False) and shape is None and arrows is None
    named = _positions(result.labels, labels, _SOME if is_plain else AMONG_GROUPS)
    sheet = Variables(result, table)
    if color is None:
        color = result.feature_names[0] if result.features else False
    colors, shapes, groups = read_groups(sheet, color, shape, ellipses)
    numbers = read_arrows(result, sheet, arrows)
    if len(columns) == 1 and (ellipses or numbers or regions):
        raise InputError("Ellipses, arrows and regions need a map with two axes.")
    if regions is not None:
        rings = _regions(result, regions, adjusted, columns)
    marks = choose_marks(colors, shapes, np.asarray(result.gaps.any(1)))

    is_new, ax = ax is None, axes(ax)
    _lay_out(ax, names, len(columns))
    if title is None:
        title = "\n".join([views.claim(result, adjusted, columns), *views.quality(result, columns)])
    literal([ax.set_title(title, size="medium", y=1)])
    drawn = shuffled(len(points))
    marks.draw(ax, points, drawn)
    if named or numbers:
        ax.margins(0.12)
    if groups is not None:
        draw_ellipses(ax, points, groups, marks.colors)
    if regions is not None:
        draw_regions(ax, points, rings, marks.colors)
        note = (
            f"{100 * regions:g}% confidence regions: for other raters, not for the model's misfit"
        )
        literal([footnote(ax, note, top=True)])
    taken = draw_arrows(ax, points, numbers) if numbers else None
    if named:
        words = shorten_apart([str(result.labels[index]) for index in named])
        Labels(ax, points[named], words, points if len(points) <= 1000 else points[named], taken)
    elif len(drawn) < len(points):
        footnote(ax, f"a random {len(drawn):,} of {len(points):,} objects")
    if legend:
        marks.explain(ax)
    if is_new and isinstance(figure := ax.figure, Figure):  # or a long legend would crush the map
        figure.set_figwidth(figure.get_figwidth() + max(key_width(ax) - 1, 0))
    return ax


def read_groups(
    sheet: Variables, color: Any, shape: Any, ellipses: bool
) -> tuple[Variable | None, Variable | None, Variable | None]:
    """The columns for the colours, the markers and the ellipses."""
    colors = None if color is False else sheet.column(color, "color")
    shapes = None if shape is None else _as_groups(sheet.column(shape, "shape"), "Shapes")
    if not ellipses:
        return colors, shapes, None
    if shapes is not None and (colors is None or colors.levels is None):
        return colors, shapes, shapes
    if colors is None:
        raise InputError("Ellipses need groups. Give color= or shape=.")
    colors = _as_groups(colors, "Ellipses")
    return colors, shapes, colors


def read_arrows(result: Points, sheet: Variables, arrows: Any) -> list[Variable]:
    if arrows is None:
        return []
    if hasattr(arrows, "columns"):
        sheet = Variables(result, arrows)
        arrows = [name for name in arrows.columns if name in sheet.names]
    wanted = arrows if isinstance(arrows, list | tuple) or hasattr(arrows, "get_loc") else [arrows]
    columns = [sheet.column(name, "Each of arrows") for name in wanted]
    if categories := [column.name for column in columns if column.levels is not None]:
        raise InputError(f"Arrows need numbers or dates, and {listing(categories)} holds groups.")
    return columns


def _regions(result: Points, level: float, adjusted: bool, columns: list[int]) -> np.ndarray:
    if not isinstance(result, Record) or result.covariances is None or result.raters is None:
        raise InputError("Regions need a bootstrap over raters: give indscal n_bootstrap=200.")
    if adjusted:
        raise InputError("Regions are those of the embedding, so the adjusted map has none.")
    radius = region_radius(level, len(result.raters))
    return radius**2 * result.covariances[:, columns][:, :, columns]


def _as_groups(column: Variable, purpose: str) -> Variable:
    groups = column.grouped()
    if column.levels is None and (count := len(groups.levels or ())) > MOST:
        name = repr(column.name) if column.name else "the column"
        raise InputError(f"{purpose} need groups, and {name} has {count:,} different values.")
    return groups


def _positions(
    labels: list[Hashable], wanted: bool | Iterable[Hashable] | None, most: int
) -> list[int]:
    if wanted is None:  # row numbers say little, so they give way sooner
        wanted = len(labels) <= most and (len(labels) <= views.FEW or not _are_numbers(labels))
    if isinstance(wanted, bool | np.bool_):
        return list(range(len(labels))) if wanted else []
    position = {label: index for index, label in enumerate(labels)}
    wanted = list(wanted) if np.iterable(wanted) and not isinstance(wanted, str) else [wanted]
    if absent := [label for label in wanted if label not in position]:
        raise InputError(f"labels names {listing(absent)}, which the map does not hold.")
    return [position[label] for label in wanted]


def _are_numbers(labels: list[Hashable]) -> bool:
    """Whether they count the rows: from 0 as in Python, or from 1 as in R."""
    from_one = [str(row + 1) for row in range(len(labels))]
    return is_numbering(labels) or [str(label) for label in labels] == from_one


def _lay_out(ax: Axes, names: list[str], n_axes: int) -> None:
    ax.set(xlabel=names[0], ylabel=names[1])
    literal([ax.xaxis.label, ax.yaxis.label])  # to LaTeX, % would start a comment
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    ax.tick_params(labelsize="small")
    if n_axes == 1:
        ax.set_yticks([])
    else:
        shared = ax.get_shared_x_axes().get_siblings(ax) != [ax]  # their limits are not ours
        ax.set_aspect("equal", adjustable="box" if shared else "datalim")
