"""What every picture shares: its axes, its dots, its files, and the care for users' text."""

import contextlib
import functools
import os
import warnings
from collections.abc import Collection, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import font_manager, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from jcmds.results.record import Record

MAX_DOTS = 100_000  # more add time, and nothing that the eye can see
DPI = 150  # enough for a screen
_MAX_TEXT = 40  # characters of a name that are shown


def axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(layout="constrained")[1]


def dot_style(n_dots: int) -> dict[str, Any]:
    """Dots that shrink and fade as they multiply, so that density still shows."""
    return {
        "s": float(np.clip(320 / np.sqrt(n_dots), 1.5, 45)),
        "alpha": float(np.clip(6 / n_dots**0.25, 0.45, 1)),
        "linewidths": 0,
        "rasterized": n_dots > 5_000,
    }


def shuffled(n_items: int) -> np.ndarray:
    """Up to MAX_DOTS positions in a fixed random order, so that no group hides another."""
    return np.random.default_rng(0).choice(n_items, min(n_items, MAX_DOTS), replace=False)


def footnote(ax: Axes, text: str, top: bool = False) -> Text:
    """Small print in a right corner, for what the picture leaves out."""
    style: dict[str, Any] = {"ha": "right", "size": "x-small", "color": "0.4"}
    corner, offset, style["va"] = ((1, 1), (-3, -3), "top") if top else ((1, 0), (-3, 2), "bottom")
    return ax.annotate(text, corner, offset, "axes fraction", "offset points", **style)


def key_width(ax: Axes) -> float:
    """The inches that the legend and the colour bar take to the right of the axes."""
    keys = [key for key in (ax.get_legend(), *ax.child_axes) if key is not None]
    edges = [box.x1 for key in keys if (box := key.get_tightbbox()) is not None]
    return (max(edges, default=ax.bbox.x1) - ax.bbox.x1) / ax.figure.dpi


def write(figure: Figure, path: str | os.PathLike[str], dpi: int = DPI) -> None:
    """As PNG, PDF or SVG, by the suffix. Text stays text, and the file holds no date."""
    options: dict[str, Any] = {
        ".pdf": {"metadata": {"CreationDate": None}},
        ".svg": {"metadata": {"Date": None}},
    }.get(Path(path).suffix, {"format": "png", "pil_kwargs": {"compress_level": 2}})
    editable: Any = {"pdf.fonttype": 42, "svg.fonttype": "none", "svg.hashsalt": "jcmds"}
    with rc_context(editable), unknown_glyphs_as_boxes():
        figure.savefig(path, dpi=dpi, **options)


@contextlib.contextmanager
def unknown_glyphs_as_boxes() -> Iterator[None]:
    """A letter that no font has is no fault of a save, so it gives no warning there."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


def shorten(text: str, most: int = _MAX_TEXT) -> str:
    """One line that keeps both ends, since long names such as paths often differ only there."""
    text, keep = " ".join(text.split()), most // 2
    return text if len(text) <= most else f"{text[: keep - 1]}…{text[-keep:]}"


def shorten_apart(texts: list[str]) -> list[str]:
    """Shortened, but not so far that two which differ in the middle look the same."""
    for most in (_MAX_TEXT, 2 * _MAX_TEXT):
        short = [shorten(text, most) for text in texts]
        if len(set(short)) == len(set(texts)):
            break
    return short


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


def minimized(result: Record) -> str:
    """What a fit's `history` and `restart_stress` are of."""
    names = {"squared": "stress", "huber": "Huber loss"}
    name = "stress" if result.loss is None else names.get(result.settings.get("loss", ""), "loss")
    return f"{name} plus penalty" if result.settings.get("penalty") else name


def count_along(ax: Axes) -> None:
    """Put the horizontal axis's ticks on whole numbers."""
    ax.xaxis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5]))


def all_results(items: Collection[Any]) -> bool:
    """Whether there are items, and each is a fit."""
    return len(items) > 0 and all(isinstance(item, Record) for item in items)
