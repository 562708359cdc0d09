"""Draw the manual's images again: `python docs/images/draw.py`. It needs the test extra."""

import contextlib
import re
import shlex
import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import jcmds
from jcmds.cli import main

HERE = Path(__file__).resolve().parent


def keep(source: str, name: str, width: int) -> None:
    """Narrow and with a palette, to keep the repository small."""
    image = Image.open(source).convert("RGB")
    image.thumbnail((width, width), Image.Resampling.LANCZOS)
    image.quantize(200, Image.Quantize.MAXCOVERAGE, kmeans=2).save(HERE / name, optimize=True)


def blocks(page: str, language: str) -> list[str]:
    text = (HERE.parent / page).read_text(encoding="utf-8")
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.M | re.S)


def tutorial() -> None:
    write, _, fit, figure, check = (
        shlex.split(block.replace("\\\n", ""))[1:] for block in blocks("tutorial.md", "sh")
    )
    exec(write[-1], {})
    main(check)
    keep("jcmds-check/check.png", "plots_checks.png", 800)
    main(fit)
    keep("map/map.png", "tutorial_both.png", 900)
    main(figure)
    keep("map/map.png", "tutorial_figure.png", 640)


def plots() -> None:
    exec(blocks("plots.md", "python")[0], {})
    keep("map.png", "plots_map.png", 640)


def kinship() -> None:
    data = jcmds.datasets.kinship()
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    left, right = figure.subplots(1, 2)
    options = {"table": data.known, "color": "Degree"}
    jcmds.plot.map(jcmds.fit(data.dissimilarities), legend=False, ax=left, **options)
    jcmds.plot.map(jcmds.fit(data.dissimilarities, data.known["Gender"]), ax=right, **options)
    figure.savefig("map.png", dpi=90)
    keep("map.png", "kinship.png", 900)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        tutorial()
        plots()
        kinship()
