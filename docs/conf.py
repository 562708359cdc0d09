"""Render the manual, with no network: `sphinx-build -W docs build/manual`."""

import dataclasses
import inspect
import re
from typing import Any

import jcmds

project, release = "jcmds", jcmds.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon", "sphinx.ext.viewcode"]
html_theme, html_title = "furo", f"jcmds {release}"
html_show_copyright = False

myst_heading_anchors = 4  # so that links to headings work as they do in plain Markdown
default_role = "code"
smartquotes = False  # options are quoted strings, and flags begin with two hyphens
autodoc_typehints = "none"  # the docstrings give shapes, where the annotations say `Any`
autodoc_member_order = "bysource"
autodoc_default_options = {"members": True}
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"


def inherit_attributes(_: Any, what: str, name: str, item: Any, __: Any, lines: list[str]) -> None:
    """Give a dataclass the `Attributes` of its private bases, which have no entries."""
    if what == "class" and dataclasses.is_dataclass(item):
        sections = r"^Attributes:\n((?: .*\n?)+)"
        docs = [inspect.cleandoc(base.__doc__ or "") for base in item.__mro__[:0:-1]]
        if inherited := [row for doc in docs for row in re.findall(sections, doc, re.M)]:
            if "Attributes:" not in lines:
                lines += ["", "Attributes:"]
            place = lines.index("Attributes:") + 1
            lines[place:place] = [line for row in inherited for line in row.splitlines()]


def setup(app: Any) -> None:
    app.connect("autodoc-process-docstring", inherit_attributes, priority=400)  # before napoleon
