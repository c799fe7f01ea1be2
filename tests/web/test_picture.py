"""The picture, its sliders and Play."""

import math

import pytest
from playwright.sync_api import expect

from tests.support.browser import URDF, edit, formulas, pick, settle

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

DROP = """(box, text) => {
    const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], "arm.urdf"));
    box.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true})); }"""
WATCH = """() => new Promise(done => { const seen = [];
    new MutationObserver(() => {
        const t = Number(clock.textContent.match(/t = ([\\d.]+)/)?.[1]);
        if (t) seen.push([t, document.querySelector("#sliders input").valueAsNumber]);
        if (t > 1.1) done(seen);
    }).observe(clock, {childList: true}); play.click(); })"""


def test_a_dropped_urdf_s_sliders_have_its_joints_names_and_limits(page):
    page.get_by_label("Model", exact=True).evaluate(DROP, URDF)
    slider = page.get_by_role("slider", name="shoulder")
    expect(slider).to_have_attribute("min", "-90", timeout=60_000)
    settle(page)
    assert slider.get_attribute("max") == "15" and -90 < float(slider.input_value()) < 15
    assert "0.6" in formulas(page)


def test_the_tip_is_drawn_at_the_end_of_the_last_link(page):
    tip, mass = page.locator("#figure .tip").bounding_box(), page.locator("#figure .mass").last.bounding_box()
    assert [tip[x] + tip[size] / 2 for x, size in (("x", "width"), ("y", "height"))] == pytest.approx(
        [mass[x] + mass[size] / 2 for x, size in (("x", "width"), ("y", "height"))], abs=1
    )


def test_a_loop_stays_closed_as_a_slider_moves(page):
    pick(page, "four_bar")
    crank, _, rocker = page.get_by_role("slider").all()
    before = rocker.input_value()
    crank.fill("150")
    expect(rocker).not_to_have_value(before)
    assert r"\lambda" in formulas(page) and "cannot reach" not in page.locator("#picture").inner_text()


def test_play_swings_a_pendulum_from_the_slider_s_pose_with_the_right_period(page):
    edit(page, "gravity: [0, -g, 0]\nparameters: {L: 0.25}\nlinks: [{mass: m, com: [0, -L, 0]}]")
    page.get_by_role("slider").fill("20")
    seen = page.evaluate(WATCH)
    page.get_by_role("button", name="Stop").click()
    period = 2 * math.pi * math.sqrt(0.25 / 9.81) * (1 + math.radians(20) ** 2 / 16)
    for t, angle in seen:
        assert angle == pytest.approx(20 * math.cos(2 * math.pi * t / period), abs=0.7)
    assert len(seen) >= 3 and page.locator("#clock").inner_text() == ""


def test_play_carries_a_prescribed_motion_on_from_one_run_to_the_next(page):
    shaken = "{joint: prismatic, axis: x, motion: a*t^3/6}, {joint: prismatic, axis: x, variable: x, mass: 1}"
    edit(page, f"time: t\nparameters: {{a: 1}}\nlinks: [{shaken}]")
    page.get_by_role("slider").fill("0")
    seen = page.evaluate(WATCH)
    page.get_by_role("button", name="Stop").click()
    assert [x for _, x in seen] == pytest.approx([-(t**3) / 6 for t, _ in seen], abs=0.01)  # the mass stays put
