"""Labels that keep clear of each other and of the points."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.transforms import IdentityTransform

from jcmds.plot.common import footnote, literal

# Where a label may go, in order of preference: eight sides of its point, at four distances.
_SIDES = np.array([(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (1, -1), (-1, 1), (-1, -1)])
_GAPS = (4.5, 11, 19, 28)  # in printer's points


class Labels(LineCollection):
    """Annotations for some points, and the lines that lead to those set at a distance.

    Their places are chosen at each draw, when the size and limits of the axes are final. So they
    stay apart after any change of layout, and zooming in reveals those that had no room.
    """

    def __init__(
        self, ax: Axes, points: np.ndarray, names: Sequence[str], obstacles: np.ndarray
    ) -> None:
        super().__init__([], colors="0.55", linewidths=0.5, transform=IdentityTransform(), zorder=0)
        self._points, self._obstacles = points, obstacles
        style: dict[str, Any] = {"ha": "center", "va": "center", "in_layout": False}
        style["size"] = "small" if len(names) <= 40 else "x-small"
        self._texts = [
            ax.annotate(name, point, xytext=(0, 0), textcoords="offset points", **style)
            for name, point in zip(names, points, strict=True)
        ]
        literal(self._texts)
        self._note = footnote(ax, "")
        self.set_in_layout(False)
        ax.add_collection(self, autolim=False)

    def draw(self, renderer: Any) -> None:
        ax, unit = self.axes, renderer.points_to_pixels(1)
        assert ax is not None
        points, obstacles = (
            ax.transData.transform(xy) / unit for xy in (self._points, self._obstacles)
        )
        frame = ax.bbox.get_points() / unit
        shown = ((points >= frame[0]) & (points <= frame[1])).all(1)
        sizes = np.zeros_like(points)
        for index in np.flatnonzero(shown):
            self._texts[index].set_visible(True)
            sizes[index] = self._texts[index].get_window_extent(renderer).size / unit

        offsets = np.full_like(points, np.nan)
        offsets[shown] = arrange(points[shown], sizes[shown], obstacles, frame)
        placed = ~np.isnan(offsets[:, 0])
        for text, offset, visible in zip(self._texts, np.nan_to_num(offsets), placed, strict=True):
            text.set(position=offset, visible=visible)
        hidden = np.sum(shown & ~placed)
        self._note.set_text(f"no room for {hidden} of the labels" if hidden else "")

        reach = np.clip(0, offsets - sizes / 2, offsets + sizes / 2)  # to the label's nearest edge
        far = np.linalg.norm(reach, axis=1) > _GAPS[0] + 1
        self.set_segments(list(np.stack([points, points + reach], axis=1)[far] * unit))
        super().draw(renderer)


def arrange(
    points: np.ndarray, sizes: np.ndarray, obstacles: np.ndarray, frame: np.ndarray
) -> np.ndarray:
    """The offset of each label's centre from its point, or NaN where it has no room.

    Greedy, with the most crowded points first. Boxes are held as centres and half sizes.
    """
    offsets = np.full_like(points, np.nan)
    centres, halves = obstacles, np.full_like(obstacles, _GAPS[0] - 1.5)
    directions = _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    crowding = [np.sum(np.abs(points - point).max(1) < _GAPS[-1]) for point in points]
    for index in np.argsort(np.negative(crowding), kind="stable"):
        point, half = points[index], sizes[index] / 2
        options = point + np.vstack([gap * directions + half * _SIDES for gap in _GAPS])
        near = (np.abs(centres - point) < halves + 2 * half + 2 * _GAPS[-1]).all(1)
        clearance = (np.abs(options[:, None] - centres[near]) - halves[near] - half).max(2)
        clearance = clearance.min(1, initial=_GAPS[0])
        inside = ((options - half >= frame[0]) & (options + half <= frame[1])).all(1)
        if (free := np.flatnonzero(inside & (clearance > 0))).size:
            # Of the nearest free places, the clearest leaves least doubt whose label it is.
            nearest = free[free // len(_SIDES) == free[0] // len(_SIDES)]
            best = options[nearest[clearance[nearest].argmax()]]
            offsets[index] = best - point
            centres, halves = np.vstack([centres, best]), np.vstack([halves, half + 1])
    return offsets
