"""Run the examples in the README and the manual, and follow their links."""

import re
from pathlib import Path

import jax
import matplotlib.pyplot as plt
import pytest

import jcmds
from tests import interface

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
SLOW = ("comparison.md", "nonlinear.md", "raters.md", "research.md", "solvers.md")


def examples(page):
    """A block marked `py` in place of `python` needs a file, a device or a cluster of one's own."""
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)


def with_examples():
    for page in filter(examples, PAGES):
        compiles_much = page.name in SLOW
        yield pytest.param(page, id=page.name, marks=[pytest.mark.slow] * compiles_much)


@pytest.mark.parametrize("page", list(with_examples()))
def test_examples_run(page, tmp_path, monkeypatch, request):
    blocks = examples(page)
    if any("kinship()" in block for block in blocks):
        request.getfixturevalue("kinship")  # skips without the data
    monkeypatch.chdir(tmp_path)
    namespace = {}
    for number, block in enumerate(blocks, 1):
        # optax's own updates need the standard promotion.
        with jax.numpy_dtype_promotion("standard" if ".update(" in block else "strict"):
            exec(compile(block, f"{page.name}, example {number}", "exec"), namespace)
    plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_reference_has_an_entry_for_everything_public():
    """An `automodule` takes its module's `__all__`."""
    pages = "".join(page.read_text("utf-8") for page in (ROOT / "docs" / "reference").iterdir())
    entries = set(re.findall(r"^\.\. auto\w+:: (?:\w+\.)*(\w+)", pages, re.M))
    returned = interface.returned_classes(interface.public_names()).values()
    unexported = {kind.__name__ for kind in returned if kind.__module__.count(".") > 1}
    assert {*dir(jcmds), *unexported} - entries == set()
