"""The page as a student uses it. Loading Python takes seconds, so one visit goes through it all, in order."""

import runpy
import subprocess
import sys

import numpy as np
import pytest

import symdyn
from tests.support.browser import BUILD, chromium, formulas, served, settle

pytestmark = pytest.mark.slow

MODEL = """\
gravity: [0, -g, 0]
parameters: {L1: 1, r: 0.3, m1: 2, m2: 1.5, I: 0.1}
links:
  - {mass: m1, com: [L1, 0, 0]}
  - {xyz: [L1, 0, 0], axis: y, mass: m2, com: [r, 0, 0], inertia: [I, I, I]}
"""
URDF = """<robot name="dropped"><link name="base"/>
<link name="arm"><inertial><origin xyz="0.5 0 0"/><mass value="2"/>
<inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial></link>
<joint name="j" type="continuous"><parent link="base"/><child link="arm"/><axis xyz="0 1 0"/></joint></robot>"""
DROP = """text => { const dataTransfer = new DataTransfer(); dataTransfer.items.add(new File([text], "arm.urdf"));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true, cancelable: true})); }"""


def edit(page, text):
    page.get_by_label("Model", exact=True).fill(text)
    settle(page)


def show(page, tab):
    page.get_by_role("radio", name=tab).check()
    settle(page)


def the_first_robot_shows_before_python_has_loaded(page):
    page.locator("#equations .katex").first.wait_for()
    assert page.get_by_role("progressbar").is_visible()
    assert "m_2L_2^2" in formulas(page)
    settle(page)


def the_equations_and_the_picture_follow_the_model(page):
    edit(page, MODEL)
    assert "I+m_2r^2" in formulas(page) or "m_2r^2+I" in formulas(page)
    page.get_by_label("Notation").select_option("spong")
    page.get_by_label("Shorthand").check()
    settle(page)
    assert "D(q)" in formulas(page) and r"\mathrm{c}_2" in formulas(page).replace(r"\mathrm c", r"\mathrm{c}")
    page.get_by_label("Coefficients").check()
    settle(page)
    assert "a_1" in formulas(page)
    page.get_by_label("Coefficients").uncheck()
    settle(page)
    before = page.locator("#figure").inner_html()
    page.get_by_role("slider").first.press("PageUp")
    page.locator("#figure").evaluate(
        "(figure, before) => new Promise(function wait(done) "
        "{ figure.innerHTML === before ? setTimeout(() => wait(done), 20) : done(); })",
        before,
    )
    assert page.get_by_role("slider").count() == 3  # two coordinates, and the view


def faults_point_at_their_line(page):
    box = page.get_by_label("Model", exact=True)
    box.fill(MODEL.replace("axis", "axle"))
    page.get_by_role("button", name="line 5").press("Enter")
    assert "unknown key 'axle'" in page.locator("#messages").inner_text()
    assert "axle" in box.evaluate("box => box.value.slice(box.selectionStart, box.selectionEnd)")
    edit(page, MODEL.replace("com: [L1", "com: [L1*cos(30)"))
    assert page.locator("#model-lines .warning").inner_text() == "4"


def tables_urdfs_and_bundled_robots_open(page):
    edit(page, "| theta | d | a | alpha |\n|---|---|---|---|\n| q1 | 0 | l1 | 0 |\n")
    page.get_by_label("Masses for the table").select_option("rods")
    settle(page)
    assert r"\tfrac{1}{3}m_1l_1^2" in formulas(page)
    page.evaluate(DROP, URDF)
    page.locator("#equations annotation", has_text="0.6").wait_for(state="attached")
    page.get_by_label("Robot").select_option("four_bar")
    settle(page)
    assert r"\lambda" in formulas(page) and "cannot reach" not in page.locator("#figure").text_content()
    page.get_by_role("button", name="Bring back").click()
    assert page.get_by_label("Model", exact=True).input_value() == URDF


def derivations_are_set_and_text_stays_text(page):
    name = r"<img src=x onerror=alert(1)> $\href{x}{y}$ [a](http://example.org)"
    edit(page, f"name: '{name}'\n{MODEL}")
    show(page, "Derivation")
    for method, word in (("lagrange", "Christoffel"), ("newton-euler", "Outward"), ("closed-form", "stack")):
        page.get_by_label("Method").select_option(method)
        settle(page)
        page.locator("#document blockquote", has_text="Verified").wait_for()
        text = page.locator("#document").inner_text()
        assert word.lower() in text.lower() and name in text and "numeric" not in text
        assert page.locator("#document :is(img, a, .katex-error)").count() == 0


def answers_are_marked(page):
    edit(page, MODEL)
    show(page, "Check")
    page.get_by_label("Your answer").fill("M22 = I + m2*r^2\ng_2 = -m_2 g r \\sin q_1 \\sin q_2 / 2")
    page.get_by_role("button", name="Mark it").click()
    page.get_by_text("1 of 2 correct").wait_for()
    assert "a factor 2 is missing" in page.locator("#marks tr.wrong").inner_text()


def downloads_are_right(page, folder):
    show(page, "Files")
    for kind in ("LaTeX", "NumPy", "MATLAB", "C (.c)"):
        with page.expect_download() as waiting:
            page.get_by_role("button", name=kind).click()
        waiting.value.save_as(folder / waiting.value.suggested_filename)
    (folder / "model.yaml").write_text(MODEL)
    files = {path.suffix: path for path in folder.iterdir()}
    module, state = runpy.run_path(files[".py"]), np.random.default_rng(0).normal(size=(3, 2))
    assert module["inverse_dynamics"](*state) == pytest.approx(symdyn.rnea(symdyn.load(files[".yaml"]), *state))
    assert r"\end{document}" in files[".tex"].read_text() and "function" in files[".m"].read_text()
    subprocess.run(["gcc", "-fsyntax-only", files[".c"]], check=True)


def a_link_reopens_the_work_and_destroys_none(page):
    page.get_by_role("button", name="Copy a link").click()
    link, box = page.get_by_role("textbox", name="Link").input_value(), page.get_by_label("Model", exact=True)
    show(page, "Equations")
    edit(page, mine := MODEL.replace("m2", "mine"))
    page.goto(link)
    page.get_by_text("came from a link").wait_for()
    page.locator("#equations annotation", has_text="m_2").first.wait_for(state="attached")
    assert (box.input_value(), page.get_by_label("Notation").input_value()) == (MODEL, "spong")
    page.goto(link[:-9])
    page.get_by_text("link is damaged").wait_for()
    page.get_by_role("link", name="Back to my own work").click()
    page.reload()
    page.locator("#model-lines span").first.wait_for()
    assert box.input_value() == mine
    settle(page)


def a_long_derivation_can_be_cancelled_on_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    edit(page, MODEL.replace("m2", "m3"))
    assert "m_3" in formulas(page)
    page.get_by_role("radio", name="Derivation").check()
    page.get_by_label("Robot").select_option("panda")
    page.get_by_role("slider").nth(6).wait_for()
    page.get_by_role("button", name="Cancel").click()
    page.get_by_text("Cancelled.").wait_for()
    page.get_by_label("Robot").select_option("pendulum")
    settle(page)
    assert "pendulum" in page.locator("#document h1").inner_text()
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_student_s_visit(tmp_path):
    (downloads := tmp_path / "downloads").mkdir()
    with served(tmp_path) as address, chromium() as browser:
        context, asked, faults = browser.new_context(), [], []
        context.set_default_timeout(60_000)
        context.on("request", lambda request: asked.append(request.url))
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        page.on("dialog", lambda dialog: (faults.append(dialog), dialog.dismiss()))
        page.goto(address)
        the_first_robot_shows_before_python_has_loaded(page)
        the_equations_and_the_picture_follow_the_model(page)
        faults_point_at_their_line(page)
        tables_urdfs_and_bundled_robots_open(page)
        derivations_are_set_and_text_stays_text(page)
        answers_are_marked(page)
        downloads_are_right(page, downloads)
        a_link_reopens_the_work_and_destroys_none(page)
        a_long_derivation_can_be_cancelled_on_a_phone(page)
        assert faults == []
        assert f"{address}packages.xz" in asked
        assert [url for url in asked if not url.startswith((address, "data:", "blob:"))] == []


def test_the_build_keeps_another_site(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    build = subprocess.run([sys.executable, BUILD, "-o", tmp_path], capture_output=True, text=True)
    assert "holds something else" in build.stderr
    assert (tmp_path / "index.html").read_text() == "mine"
