"""On a phone every formula fits, or is seen to scroll."""

import re

import pytest

from tests.support.browser import formulas, pick, settle, show

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

TOO_WIDE = """() => [...document.querySelectorAll(".panel:not([hidden]) .result :is(.katex-display, table, p)")]
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => ({hint: getComputedStyle(box, "::after").content, text: box.textContent}))"""


def turn(page, width, height):
    before = formulas(page)
    page.set_viewport_size({"width": width, "height": height})
    page.wait_for_timeout(400)
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    return before


@pytest.mark.parametrize("width", [360, 390])
def test_the_first_screen_fits_before_python_has_loaded(tabs, width):
    tab = tabs()
    tab.set_viewport_size({"width": width, "height": 740})
    tab.reload()
    tab.locator("#output:not(.outdated) #equations .katex").last.wait_for()
    tab.evaluate("document.fonts.ready")
    assert "g_1" in formulas(tab) and tab.evaluate(TOO_WIDE) == []
    assert tab.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize(("robot", "method", "width"), [("planar_2r", "lagrange", 390), ("furuta", "closed-form", 360)])
def test_a_derivation_fits_or_says_that_it_scrolls(page, robot, method, width):
    turn(page, width, 740)
    pick(page, robot)
    show(page, "Derivation")
    page.get_by_label("Method").select_option(method)
    settle(page)
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    wide = page.evaluate(TOO_WIDE)
    assert all("scroll" in box["hint"] and "centripetal" not in box["text"] for box in wide)
    assert bool(wide) == (method == "closed-form")  # which has 6 x 6 matrices
    assert "centripetal" in formulas(page, "#document") and not re.search(r"quad\\times", formulas(page, "#document"))


def test_lines_are_broken_again_when_the_phone_turns(page):
    turn(page, 360, 740)
    pick(page, "planar_2r_rods")
    upright = turn(page, 740, 360)
    assert formulas(page).count(r"\quad") < upright.count(r"\quad")
    turn(page, 360, 740)
    assert formulas(page) == upright
