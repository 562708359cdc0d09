"""What the experiments share: their options, resuming, and writing tables and figures."""

import argparse
import io
import itertools
import json
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from numpy.typing import ArrayLike
from PIL import Image
from tqdm import tqdm

RESULTS = Path(__file__).resolve().parent / "results"
N_RESAMPLES = 1000

Row = Mapping[str, Any]


@dataclass(frozen=True)
class Study:
    """One run of one experiment. It begins no new case once `time.monotonic` passes `deadline`."""

    folder: Path
    quick: bool = False
    deadline: float = float("inf")

    @classmethod
    def from_arguments(cls, about: str | None, arguments: Sequence[str] | None = None) -> "Study":
        parser = argparse.ArgumentParser(description=about)
        add = parser.add_argument
        add("--quick", action="store_true", help="a small trial, written to a temporary folder")
        add("--out", type=Path, help="where to write, in place of experiments/results")
        add("--seconds", type=float, default=float("inf"), help="pause after about this long")
        options = parser.parse_args(arguments)

        folder = options.out or (tempfile.mkdtemp(prefix="jcmds-") if options.quick else RESULTS)
        folder = Path(folder).resolve()
        if options.quick and folder == RESULTS:
            parser.error("--quick would overwrite the full results. Choose another --out.")
        folder.mkdir(parents=True, exist_ok=True)
        return cls(folder, options.quick, time.monotonic() + options.seconds)

    def collect(
        self, name: str, measure: Callable[..., Iterable[Row]], cases: Sequence[Row]
    ) -> pd.DataFrame:
        """The rows of `measure(**case)` for all cases, each with its case's columns.

        A finished case goes into a journal at once, and is never measured again.
        """
        path = self.folder / f"{name}{'.quick' if self.quick else ''}.resume"
        done = _read_journal(path)
        waiting = [case for case in cases if _text(case) not in done]
        if n_done := len(cases) - len(waiting):
            print(f"{n_done} of {len(cases)} cases are from {path}. Delete it to start again.")

        for case in tqdm(waiting, name, disable=None):
            entry = _text([case, list(measure(**case))])
            with path.open("a", encoding="utf-8") as journal:
                journal.write(entry + "\n")
            done[_text(case)] = json.loads(entry)[1]
            if time.monotonic() > self.deadline and case is not waiting[-1]:
                sys.exit(f"Paused in {name}. The same command goes on from here.")
        return pd.DataFrame([{**case, **row} for case in cases for row in done[_text(case)]])

    def save_table(self, name: str, table: pd.DataFrame, digits: int = 4) -> None:
        path = self.folder / f"{name}.csv"
        table.to_csv(path, index=False, float_format=f"%.{digits}g", lineterminator="\n")
        print(f"Wrote {path}")

    def save_figure(self, name: str, figure: Figure) -> None:
        """With a palette, a plot takes a third of the space."""
        path, buffer = self.folder / f"{name}.png", io.BytesIO()
        figure.savefig(buffer, dpi=100)
        picture = Image.open(buffer).convert("RGB")
        picture.quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
        print(f"Wrote {path}")


def grid(**choices: Iterable[Any]) -> list[dict[str, Any]]:
    """A case for each combination of the choices."""
    combinations = itertools.product(*choices.values())
    return [dict(zip(choices, values, strict=True)) for values in combinations]


def markdown(table: pd.DataFrame) -> str:
    """The table as the manual has it, after a blank line."""
    header, *rows = (
        "| " + " | ".join(map(str, row)) + " |" for row in [table.columns, *table.to_numpy()]
    )
    return "\n".join(["", header, "|---" * table.shape[1] + "|", *rows])


def median_error(values: ArrayLike) -> float:
    """The standard error of the median, by the bootstrap."""
    values = np.asarray(values)
    resamples = np.random.default_rng(0).choice(values, (N_RESAMPLES, len(values)))
    return float(np.median(resamples, axis=1).std())


def panels(
    rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, Any]:
    """A figure with a (rows, columns) array of axes, each of about `size` inches."""
    figure = Figure((size[0] * columns, size[1] * rows + 0.4), layout="constrained")
    axes = figure.subplots(rows, columns, squeeze=False, **options)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
    return figure, axes


def add_legend(figure: Figure, n_columns: int) -> None:
    """One legend for all panels, below them."""
    lines = {str(line.get_label()): line for ax in figure.axes for line in ax.lines}
    named = {label: line for label, line in lines.items() if not label.startswith("_")}
    figure.legend(named.values(), named, loc="outside lower center", ncols=n_columns, frameon=False)


def _text(value: Any) -> str:
    return json.dumps(value, default=lambda array: array.tolist())


def _read_journal(path: Path) -> dict[str, list[Row]]:
    """The rows of each finished case. A last line that an interruption cut short is dropped."""
    if not path.exists():
        return {}
    whole = path.read_bytes().rfind(b"\n") + 1
    with path.open("r+b") as journal:
        journal.truncate(whole)
        return {_text(case): rows for case, rows in map(json.loads, journal)}
