"""map.html in a real browser, which has no network."""

import os
import shutil
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytest

from jcmds.inputs.features import Feature
from jcmds.plot.explorer import describe
from jcmds.plot.page import write_page
from tests.plot.examples import AGE, example, taken_out, with_beliefs

ODD = ["<b>x</b>", "</script>", "<!--<script>", "a &amp; b", "$x_1$ %{y} 'Zoë\""]
OFFLINE = [
    "--disable-background-networking",
    "--disable-component-update",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--no-proxy-server",
]


def unavailable(reason):
    if os.environ.get("JCMDS_REQUIRE_BROWSER"):
        pytest.fail(f"JCMDS_REQUIRE_BROWSER is set, but {reason}")
    pytest.skip(reason)


@pytest.fixture
def visit(tmp_path):
    """Opens a result's page. Afterwards, it must have logged no error and asked for nothing."""
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        unavailable("playwright is not installed.")
    problems, path = [], tmp_path / "map.html"
    with sync_playwright() as playwright:
        names = "chromium", "chromium-browser", "google-chrome", playwright.chromium.executable_path
        program = next(filter(None, map(shutil.which, names)), None)
        if program is None:
            unavailable("there is no Chromium. Install it, or run `playwright install chromium`.")

        def visit(result, table=None, *, webgl):
            write_page(describe(result, table, None, False), path)
            graphics = "--enable-unsafe-swiftshader" if webgl else "--disable-3d-apis"
            browser = playwright.chromium.launch(executable_path=program, args=[*OFFLINE, graphics])
            page = browser.new_page(offline=True, viewport={"width": 1000, "height": 700})
            page.set_default_timeout(120_000)
            page.on("console", lambda line: line.type == "error" and problems.append(line.text))
            page.on("pageerror", problems.append)
            page.on("request", lambda asked: asked.url == path.as_uri() or problems.append(asked))
            page.goto(path.as_uri())
            page.wait_for_selector(".gtitle")
            return Reader(page)

        yield visit
    assert problems == []


class Reader(NamedTuple):
    page: Any

    def texts(self, selector):
        return self.page.locator(selector).all_text_contents()

    def hover(self, point):
        """The lines that appear when the mouse is where this point of the map should be."""
        place = """([x, y]) => {
            const {xaxis, yaxis} = document.getElementById("map")._fullLayout;
            return [xaxis._offset + xaxis.l2p(x), yaxis._offset + yaxis.l2p(y)];
        }"""
        self.page.mouse.move(0, 0)
        self.page.wait_for_selector(".hovertext", state="detached")
        self.page.mouse.move(*self.page.evaluate(place, point[:2].tolist()), steps=2)
        self.page.wait_for_selector(".hovertext")
        return self.texts(".hovertext tspan.line")

    def choose(self, menu, text):
        self.page.locator(".updatemenu-header").nth(menu).click()
        self.page.evaluate("""() => {
            window.updated = false;
            document.getElementById("map").once("plotly_update", () => window.updated = true);
        }""")
        self.page.locator(".updatemenu-dropdown-button").get_by_text(text, exact=True).click()
        self.page.wait_for_function("window.updated")
        self.page.wait_for_selector(".updatemenu-dropdown-button", state="detached")

    def fills(self):
        return self.page.eval_on_selector_all(".point", "all => all.map(dot => dot.style.fill)")


def test_a_reader_hovers_recolours_switches_and_searches_without_webgl(visit):
    labels = [*ODD, *"abcdefg"]
    result = with_beliefs(example(12, 3, [AGE, Feature(ODD[1], tuple(ODD[:3]))], labels=labels))
    table = pd.DataFrame({ODD[4]: ODD[:2] * 6}, labels)
    result = taken_out(result)
    reader = visit(result, table, webgl=False)
    assert reader.texts(".gtitle") == ["With age and </script> taken out"]
    for row, label in enumerate(ODD):
        lines = reader.hover(result.embedding[row])
        assert lines[0] == label
        assert lines[2:] == [f"</script>: {ODD[row % 3]}", f"{ODD[4]}: {ODD[row % 2]}"]
    lower, upper = (end[3, 0] for end in result.intervals(0.9))
    assert (
        f"(imputed; 90% interval {lower:.4g} to {upper:.4g})"
        in reader.hover(result.embedding[3])[1]
    )

    assert len(set(reader.fills())) > 6
    reader.choose(1, f"Colour: {ODD[4]}")
    assert pd.factorize(np.array(reader.fills()))[0].tolist() == [0, 1] * 6
    assert sorted(reader.texts(".colorbar text")) == sorted([ODD[4], *ODD[:2]])

    colored = reader.fills()
    reader.choose(0, "Adjusted: dim1 and dim2")
    assert reader.hover(result.adjusted[1])[0] == "</script>"
    drawn = reader.page.evaluate("document.getElementById('map').data[0].x")
    np.testing.assert_allclose(drawn, result.adjusted[:, 0], rtol=1e-6)
    assert reader.fills() == colored

    reader.page.fill("#find", "<B>")
    reader.page.wait_for_selector(".annotation-text")
    assert reader.texts(".annotation-text") == ["<b>x</b>"]
    assert "no WebGL" in reader.texts("#note")[0]


@pytest.mark.slow
def test_three_dimensions_turn(visit):
    reader = visit(example(30, 3), webgl=True)
    reader.choose(0, "Adjusted: 3D")
    eye = "document.getElementById('map')._fullLayout.scene._scene.getCamera().eye"
    before, mouse = reader.page.evaluate(eye), reader.page.mouse
    mouse.move(400, 400)
    mouse.down()
    mouse.move(550, 420, steps=5)
    mouse.up()
    reader.page.wait_for_function(f"Math.abs({eye}.x - {before['x']}) > 0.1")
    reader.choose(1, "Colour: site")
    reader.choose(0, "Embedding: dim1 and dim3")
    assert reader.hover(example(30, 3).embedding[7, [0, 2]])[0] == "s7"
    assert len(set(reader.fills())) == 3


@pytest.mark.slow
def test_a_hundred_thousand_points_answer_the_mouse(visit):
    result = example(100_000)
    reader = visit(result, webgl=True)
    reader.choose(1, "Colour: site")
    reader.choose(0, "Adjusted")
    row = np.linalg.norm(result.adjusted, axis=1).argmax()
    assert reader.hover(result.adjusted[row])[0] == f"s{row}"
