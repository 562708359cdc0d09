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
from jcmds.saving.members import headings

LEVEL = 0.9  # of the intervals
_NOT_IN_A_FIELD = re.compile(r"[\t\r\n\ud800-\udfff]")


def writers(points: Record | Placement, labels: list[str]) -> dict[str, Callable[[Path], object]]:
    """By file name, what writes it. `labels` are CSV cells."""
    files: dict[str, Callable[[Path], object]] = {}
    maps = {"ordination.txt": points.embedding}
    if isinstance(points, Record) or points.trend is not None:
        adjusted = points.adjusted
        names = headings(points, "adjusted", adjusted, labels)
        files["adjusted.csv"] = lambda path: exact.write_array(path, adjusted, *names)
        maps |= {"ordination_adjusted.txt": adjusted} if points.features else {}
    if isinstance(points, Record):
        fields = labels if exact.are_words(labels) else [_field(str(x)) for x in points.labels]
        write = partial(_write_ordination, points, fields)
        files |= {name: partial(write, axes) for name, axes in maps.items()}
        files["map.png"] = partial(_draw, points)
    if points.beliefs is not None and _imputed_numbers(points).any():
        files["intervals.csv"] = partial(_write_intervals, points, labels)
    return files


def _draw(result: Record, path: Path) -> None:
    from jcmds.plot.maps import save_map

    save_map(result, path)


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


def _write_ordination(result: Record, labels: list[str], axes: np.ndarray, path: Path) -> None:
    """scikit-bio's format, which QIIME 2 and Emperor take.

    Emperor prints the proportions on its axes as if they were of the data's variance. So they are
    shares of all that the fit holds, known features and specificities too, and not of the map.
    """
    n, p = axes.shape
    private = 0 if result.specificities is None else result.specificities.mean()
    total = result.configuration.var(0).sum() + private
    variances = axes.var(0)
    table = np.vstack([variances * n, variances / total, axes])
    sums, shares, *places = exact.number_lines(table, "\t")
    sections = [
        f"Eigvals\t{p}\n{sums}",
        f"Proportion explained\t{p}\n{shares}",
        "Species\t0\t0",
        "\n".join([f"Site\t{n}\t{p}", *map("\t".join, zip(labels, places, strict=True))]),
        "Biplot\t0\t0",
        "Site constraints\t0\t0\n",
    ]
    path.write_text("\n\n".join(sections), encoding="utf-8", newline="")
