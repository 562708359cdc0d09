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
    stay apart after any change of layout, and zooming in reveals those that had no room. They
    give way to the labels of `after`, and `style` is that of their text.
    """

    def __init__(
        self,
        ax: Axes,
        points: np.ndarray,
        names: Sequence[str],
        obstacles: np.ndarray,
        after: "Labels | None" = None,
        **style: Any,
    ) -> None:
        super().__init__([], colors="0.55", linewidths=0.5, transform=IdentityTransform(), zorder=0)
        self._points, self._obstacles, self._after = points, obstacles, after
        self.boxes = np.empty((0, 4))  # where the labels were last drawn, as `_arrange` takes them
        style |= {"ha": "center", "va": "center", "in_layout": False}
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
        taken = np.empty((0, 4)) if self._after is None else self._after.boxes
        offsets[shown] = _arrange(points[shown], sizes[shown], obstacles, taken, frame)
        placed = ~np.isnan(offsets[:, 0])
        self.boxes = np.hstack([points + offsets, sizes / 2 + 1])[placed]
        for text, offset, visible in zip(self._texts, np.nan_to_num(offsets), placed, strict=True):
            text.set(position=offset, visible=visible)
        hidden = np.sum(shown & ~placed)
        self._note.set_text(f"no room for {hidden} of the labels" if hidden else "")

        reach = _reach(offsets, sizes / 2)
        far = np.linalg.norm(reach, axis=1) > _GAPS[0] + 1
        self.set_segments(list(np.stack([points, points + reach], axis=1)[far] * unit))
        super().draw(renderer)


def _arrange(
    points: np.ndarray,
    sizes: np.ndarray,
    obstacles: np.ndarray,
    labels: np.ndarray,
    frame: np.ndarray,
) -> np.ndarray:
    """The offset of each label's centre from its point, or NaN where it has no room.

    Greedy, with the most crowded points first. A box is a row of its centre and its half size.
    A label must avoid dots, labels and leading lines, and its own line must avoid labels.
    """
    offsets = np.full_like(points, np.nan)
    marks = np.insert(obstacles, [2, 2], _GAPS[0] - 1.5, axis=1)
    directions = _SIDES / np.linalg.norm(_SIDES, axis=1, keepdims=True)
    crowding = [np.sum(np.abs(points - point).max(1) < _GAPS[-1]) for point in points]
    for index in np.argsort(np.negative(crowding), kind="stable"):
        point, half = points[index], sizes[index] / 2
        if (2 * half + 2 > frame[1] - frame[0]).any():
            continue
        options = point + np.vstack([gap * directions + half * _SIDES for gap in _GAPS])
        options = options.clip(frame[0] + half + 1, frame[1] - half - 1)
        lines = point + _reach(options - point, half)[:, None] * np.linspace(0.2, 1, 7)[:, None]
        clearance = _clearance(options, half, np.vstack([marks, labels]))
        crossing = _clearance(lines.reshape(-1, 2), 0, labels).reshape(len(options), -1) < 0
        if (free := np.flatnonzero((clearance > 0) & ~crossing.any(1))).size:
            # Of the nearest free places, the clearest leaves least doubt whose label it is.
            nearest = free[free // len(_SIDES) == free[0] // len(_SIDES)]
            best = nearest[clearance[nearest].argmax()]
            offsets[index] = options[best] - point
            labels = np.vstack([labels, [*options[best], *half + 1]])
            marks = np.vstack([marks, np.insert(lines[best], [2, 2], 0.5, axis=1)])
    return offsets


def _clearance(centres: np.ndarray, half: np.ndarray | float, boxes: np.ndarray) -> np.ndarray:
    """How far a box at each centre is from the nearest of `boxes`; negative if they overlap."""
    margins, most = boxes[:, 2:] + half, _GAPS[0]
    outside = np.maximum(centres.min(0) - boxes[:, :2], boxes[:, :2] - centres.max(0))
    near = (outside < margins + most).all(1)
    return (np.abs(centres[:, None] - boxes[near, :2]) - margins[near]).max(2).min(1, initial=most)


def _reach(offsets: np.ndarray, halves: np.ndarray) -> np.ndarray:
    """From a point to the nearest edge of its label."""
    return np.clip(0, offsets - halves, offsets + halves)
