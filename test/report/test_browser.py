"""The report page's script, in Chromium, under the page's own security policy."""

import os
import re
from dataclasses import replace

import numpy as np
import pytest

from made_up import made_up, renamed
from wsn_localization.report.page import render_page

UTM = np.array([500_000.0, 6_800_000.0])
HOSTILE = "</script><img src=x>"
FLAGS = """--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking
--disable-component-update --disable-sync --disable-dev-shm-usage --window-size=1200,1400"""


@pytest.fixture(scope="module")
def browser(chromium):
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location, driver = chromium
    for flag in FLAGS.split() + ["--no-sandbox"] * (os.geteuid() == 0):
        options.add_argument(flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


@pytest.fixture(scope="module")
def report(tmp_path_factory):
    """A page of 30 nodes in UTM coordinates, and their positions by id."""
    solution, _ = made_up("room", nodes=30)
    solution = renamed(solution, *solution.estimates.ids[:-1], HOSTILE)
    estimates = replace(solution.estimates, position=solution.estimates.position + UTM)
    paths = replace(solution.paths, reflection=solution.paths.reflection + UTM)
    file = tmp_path_factory.mktemp("report") / "report.html"
    html = render_page(replace(solution, estimates=estimates, paths=paths), title="Report")
    file.write_text(html, encoding="utf-8")
    return file, dict(zip(estimates.ids, estimates.position, strict=True))


class Page:
    def __init__(self, browser, places):
        self.browser, self.places = browser, places

    def one(self, selector):
        return self.browser.find_element("css selector", selector)

    def mouse(self):
        from selenium.webdriver import ActionChains

        return ActionChains(self.browser, duration=0)

    def place_at(self, x=0, y=0):
        """Point some pixels from the map's middle, and return the coordinates that it shows."""
        self.mouse().move_to_element_with_offset(self.one("#map"), x, y).perform()
        return np.array(re.findall(r"-?[\d.]+", self.one("#pointer").text), float)

    def pixel(self):
        """Return the metres in a pixel, by the ruler."""
        ruler = self.one("#ruler")
        return float(ruler.text.split()[0]) / ruler.rect["width"]


@pytest.fixture
def page(browser, report):
    browser.get(report[0].as_uri())
    yield Page(browser, report[1])
    assert [entry for entry in browser.get_log("browser") if entry["level"] == "SEVERE"] == []


@pytest.mark.parametrize("name", ["s7", HOSTILE])
def test_a_node_is_found_and_the_pointer_reads_its_position(page, name):
    page.one("#find").send_keys(name)
    assert page.one(".found").get_property("textContent") == name
    assert page.place_at() == pytest.approx(page.places[name], rel=0, abs=2 * page.pixel())


def test_the_ruler_agrees_with_the_coordinates_at_every_zoom(page):
    whole = page.pixel()
    for button, scale in ("zoom-in", 0.5), ("zoom-in", 0.25), ("zoom-out", 0.5), ("reset", 1):
        page.one(f"#{button}").click()
        moved = page.place_at(200, -100) - page.place_at(-200, 100)
        assert page.pixel() == pytest.approx(whole * scale, rel=0.03)
        assert moved == pytest.approx(np.array([400, 200]) * page.pixel(), rel=0.03)


def test_the_point_under_the_mouse_stays_there_in_a_drag_and_a_double_click(page):
    whole = page.pixel()
    held = pytest.approx(page.place_at(-100, 50), rel=0, abs=2 * whole)
    page.mouse().click_and_hold().move_by_offset(250, -120).release().perform()
    assert page.place_at(151, -70) == held
    page.mouse().double_click().perform()
    assert page.place_at(150, -70) == held
    assert page.pixel() == pytest.approx(whole / 2, rel=0.03)


def test_a_checkbox_switches_its_layer(page):
    box = page.one("[data-layer]:checked")
    layer = page.one(f"#{box.get_attribute('data-layer')}")
    for display in "none", "inline":
        box.click()
        assert layer.value_of_css_property("display") == display


def test_a_filter_leaves_the_rows_that_match(page):
    page.one(".filter").send_keys("s2")
    cells = page.browser.find_elements(
        "css selector", ".listing > table tr:not([hidden]) td:first-child"
    )
    names = {cell.get_property("textContent") for cell in cells}
    assert names == {name for name in page.places if "s2" in name}
