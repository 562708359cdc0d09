"""Ellipses around groups and arrows for numbers, from observed values alone, and regions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Ellipse, FancyArrowPatch

from jcmds.plot.columns import Variable
from jcmds.plot.common import shorten
from jcmds.plot.labels import Labels

COVERAGE = 0.95
_RADIUS = np.sqrt(-2 * np.log(1 - COVERAGE))  # from χ² with two degrees of freedom
_FEWEST = 3  # objects for an ellipse or an arrow
_REACH = 0.9  # of the way to the edge of the points, for the arrow that comes nearest to it


def draw_ellipses(ax: Axes, points: np.ndarray, groups: Variable, colors: np.ndarray) -> None:
    """Each holds 95% of a normal distribution with its group's mean and covariance.

    It takes the colour that its group's objects share, if they share one.
    """
    codes = groups.observed
    for code in np.unique(codes[~np.isnan(codes)]):
        members = codes == code
        if members.sum() < _FEWEST:
            continue
        shades = colors[members, :3]
        color = (0.35, 0.35, 0.35) if np.ptp(shades, axis=0).any() else shades[0]
        _ring(ax, points[members].mean(0), _RADIUS**2 * np.cov(points[members].T), color, 1)
    ax.autoscale_view()


def draw_regions(ax: Axes, points: np.ndarray, shapes: np.ndarray, colors: np.ndarray) -> None:
    """An ellipse about each object. `shapes` (N, 2, 2) are covariances times the squared radius."""
    for centre, shape, color in zip(points, shapes, colors, strict=True):
        _ring(ax, centre, shape, color[:3], 0.5)
    ax.autoscale_view()


def _ring(ax: Axes, centre: Any, shape: np.ndarray, color: Any, linewidth: float) -> None:
    variances, directions = np.linalg.eigh(shape)
    width, height = 2 * np.sqrt(variances.clip(min=0))
    angle = np.degrees(np.arctan2(directions[1, 0], directions[0, 0]))
    ellipse = Ellipse(centre, width, height, angle=angle, zorder=0.5, linewidth=linewidth)
    ellipse.set(edgecolor=tuple(color), facecolor=(*color, 0.06))
    ax.add_patch(ellipse)


def fit_arrow(points: np.ndarray, values: np.ndarray) -> tuple[np.ndarray, float]:
    """The unit vector along which the values rise fastest, and the R² of that linear fit."""
    present = ~np.isnan(values)
    if present.sum() < _FEWEST or not np.ptp(values[present]):
        return np.zeros(points.shape[1]), 0.0
    points, values = (array[present] - array[present].mean(0) for array in (points, values))
    slopes = np.linalg.lstsq(points, values)[0]
    r_squared = float(np.sum((points @ slopes) ** 2) / np.sum(values**2))
    return slopes / (np.linalg.norm(slopes) or 1), r_squared


def draw_arrows(ax: Axes, points: np.ndarray, columns: Sequence[Variable]) -> Labels:
    """From the centre, with lengths in proportion to the correlations, √R²."""
    fits = [fit_arrow(points, column.observed) for column in columns]
    arrows = np.array([direction * r_squared**0.5 for direction, r_squared in fits])
    centre = points.mean(0)
    room = np.where(arrows > 0, points.max(0) - centre, centre - points.min(0))
    # Weak correlations must look weak, so the scale has a ceiling.
    ceiling = np.ptp(points, axis=0).max() * 0.75
    scale = np.divide(room, abs(arrows), np.full_like(room, ceiling), where=abs(arrows) > 1e-9)
    tips = centre + _REACH * min(scale.min(), ceiling) * arrows
    for tip, (_, r_squared) in zip(tips, fits, strict=True):
        if r_squared > 1e-3:  # a head on no shaft would point by rounding
            ends = tuple(centre), tuple(tip)
            arrow = FancyArrowPatch(*ends, arrowstyle="-|>", shrinkA=0, shrinkB=0, zorder=2)
            arrow.set(mutation_scale=10, color="0.1", linewidth=1, in_layout=False)
            ax.add_artist(arrow)
    names = [
        f"{shorten(column.name)}\nR² = {r_squared:.2f}".strip()
        for column, (_, r_squared) in zip(columns, fits, strict=True)
    ]
    shafts = np.linspace(np.tile(centre, (len(tips), 1)), tips, 30).reshape(-1, 2)
    backing = {"boxstyle": "round,pad=0.1", "facecolor": "white", "alpha": 0.7, "linewidth": 0}
    return Labels(ax, tips, names, shafts, bbox=backing, zorder=4)
