"""What every picture shares: its axes, its dots, and the treatment of users' text."""

import contextlib
import functools
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.text import Text

MAX_DOTS = 100_000  # more add time, and nothing that the eye can see


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def dot_style(n_dots: int) -> dict[str, Any]:
    """Dots that shrink and fade as they multiply, so that density still shows."""
    return {
        "s": float(np.clip(500 / np.sqrt(n_dots), 1.5, 45)),
        "alpha": float(np.clip(6 / n_dots**0.25, 0.45, 1)),
        "linewidths": 0,
        "rasterized": n_dots > 5_000,
    }


def shuffled(n_items: int) -> np.ndarray:
    """Up to MAX_DOTS positions in a fixed random order, so that no group hides another."""
    return np.random.default_rng(0).choice(n_items, min(n_items, MAX_DOTS), replace=False)


def footnote(ax: Axes, text: str) -> Text:
    """Small print above the right corner, for what the picture leaves out."""
    style: dict[str, Any] = {"ha": "right", "va": "bottom", "size": "x-small", "color": "0.4"}
    return ax.annotate(text, (1, 1), (0, 2), "axes fraction", "offset points", **style)


def literal(texts: Iterable[Text]) -> None:
    """Show users' text as it is written: `$x_1$` is no formula, and any installed font may help."""
    for text in texts:
        text.set(parse_math=False, usetex=False)
        if not text.get_text().isascii():
            font = font_manager.get_font(font_manager.findfont(text.get_fontproperties()))
            lacking = (code for code in map(ord, text.get_text()) if not font.get_char_index(code))
            helpers = dict.fromkeys(filter(None, map(_family_with, lacking)))
            text.set_fontfamily([*text.get_fontfamily(), *helpers])


def _family_with(code: int) -> str | None:
    fonts = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    regular = (font for font in fonts if font.weight == 400 and "Last Resort" not in font.name)
    return next((font.name for font in regular if code in _characters(font.fname)), None)


@functools.cache
def _characters(font_file: str) -> frozenset[int]:
    with contextlib.suppress(OSError, RuntimeError):  # removed or broken since it was listed
        return frozenset(font_manager.get_font(font_file).get_charmap())
    return frozenset()
