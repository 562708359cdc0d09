"""map.html: the interactive map and all that draws it, in one file that needs no network."""

import importlib.util
import os
from pathlib import Path
from typing import Any

import orjson


def write_page(figure: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """`figure` is from `explorer.describe`."""
    # With no "<" in it, nothing that a user wrote can end the script that holds it.
    data = orjson.dumps(figure, option=orjson.OPT_SERIALIZE_NUMPY).replace(b"<", rb"\u003c")
    head, rest = Path(__file__).with_name("page.html").read_bytes().split(b"/* plotly.js */")
    middle, tail = rest.split(b"/* figure */")
    with open(path, "wb") as file:
        file.writelines([head, _plotly_script(), middle, data, tail])


def _plotly_script() -> bytes:
    """Found without importing Plotly, which would take longer than the rest of the page."""
    package = importlib.util.find_spec("plotly")
    if package is None or package.origin is None:
        raise ModuleNotFoundError("map.html needs the package plotly.", name="plotly")
    return (Path(package.origin).parent / "package_data" / "plotly.min.js").read_bytes()
