"""Files for people and for other programs. They follow from a result, so `load` reads none."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from jcmds.inputs.features import to_times
from jcmds.results.points import Placement, Points
from jcmds.results.record import Record
from jcmds.saving import exact
from jcmds.saving.members import Headings

LEVEL = 0.9  # of the intervals
_NOT_IN_A_FIELD = re.compile(r"[\t\r\n\ud800-\udfff]")


def writers(
    points: Record | Placement, labels: list[str], headings: dict[str, Headings]
) -> dict[str, Callable[[Path], object]]:
    """By file name, what writes it. `labels` are CSV cells."""
    files: dict[str, Callable[[Path], object]] = {}
    if isinstance(points, Record) or points.trend is not None:
        adjusted = points.adjusted
        files["adjusted.csv"] = lambda path: exact.write_array(
            path, adjusted, *headings["adjusted"]
        )
    if isinstance(points, Record):
        fields = labels if exact.are_words(labels) else [_field(str(x)) for x in points.labels]
        write = partial(_write_ordination, points.explained_variance_ratio, fields)
        files["ordination.txt"] = partial(write, points.embedding)
        if points.features:
            files["ordination_adjusted.txt"] = partial(write, adjusted)
        files["map.png"] = partial(_draw, "save_map", points)
        if points.saliences is not None:
            files["saliences.png"] = partial(_draw, "save_saliences", points)
    if points.beliefs is not None and _imputed_numbers(points).any():
        files["intervals.csv"] = partial(_write_intervals, points, labels)
    return files


def _draw(picture: str, result: Record, path: Path) -> None:
    from jcmds.plot import maps  # only here, where a failure costs no more than the picture

    getattr(maps, picture)(result, path)


def _imputed_numbers(points: Points) -> np.ndarray:
    return points.gaps & np.array([feature.levels is None for feature in points.features], bool)


def _write_intervals(points: Points, labels: list[str], path: Path) -> None:
    """A line for each imputed number or date."""
    columns, rows = np.nonzero(_imputed_numbers(points).T)
    table = np.empty((len(rows), 3), object)
    for index, values in enumerate((points.imputed, *points.intervals(LEVEL))):
        table[:, index] = values[rows, columns]
    is_time = np.array([feature.is_time for feature in points.features])[columns]
    for end in (1, 2):
        table[is_time, end] = to_times(table[is_time, end])
    names = exact.cells([str(name) for name in points.feature_names])
    texts = [labels[row] for row in rows], [names[column] for column in columns]
    header = ["label", "feature", "imputed", f"lower_{LEVEL * 100:g}", f"upper_{LEVEL * 100:g}"]
    exact.write_array(path, table, header, texts)


def _field(label: str) -> str:
    """An ordination has no quotes, so a label that it cannot hold is written as Python would."""
    fits = label.isprintable() or not _NOT_IN_A_FIELD.search(label)
    return label if fits and label and label == label.strip() else repr(label)


def _write_ordination(
    shares: np.ndarray | None, labels: list[str], axes: np.ndarray, path: Path
) -> None:
    """scikit-bio's format, which QIIME 2 and Emperor take.

    Emperor prints the proportions as shares of the data's variation, so where those are not known
    they are NaN, and never shares of the map.
    """
    n, p = axes.shape
    head = np.vstack([axes.var(0) * n, np.full(p, np.nan) if shares is None else shares])
    (sums, proportions), places = exact.number_lines(head, "\t"), exact.number_lines(axes, "\t")
    sections = [
        f"Eigvals\t{p}\n{sums}",
        f"Proportion explained\t{p}\n{proportions}",
        "Species\t0\t0",
        "\n".join([f"Site\t{n}\t{p}", *map("\t".join, zip(labels, places, strict=True))]),
        "Biplot\t0\t0",
        "Site constraints\t0\t0\n",
    ]
    path.write_text("\n\n".join(sections), encoding="utf-8", newline="")
