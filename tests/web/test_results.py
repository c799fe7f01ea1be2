"""What the page shows and saves belongs to what is typed."""

import runpy
import subprocess
import sys

import numpy as np
import pytest
from playwright.sync_api import expect

import symdyn
from tests.support.browser import BUILD, MODEL, edit, editor, formulas, pick, settle, show, write

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]


def test_the_first_load_is_under_20_mb_even_from_a_host_that_does_not_compress(first_visit):
    sent = first_visit[2]
    assert 10e6 < sum(size for _, size in sent) < 20e6
    assert not any("numpy" in path or "play" in path for path, _ in sent)


def test_the_build_keeps_another_site(tmp_path):
    (tmp_path / "index.html").write_text("mine")
    build = subprocess.run([sys.executable, BUILD, "-o", tmp_path], capture_output=True, text=True)
    assert "holds something else" in build.stderr
    assert (tmp_path / "index.html").read_text() == "mine"


def test_the_equations_follow_the_model_and_the_options(page):
    edit(page, MODEL)
    assert "I+m_2r^2" in formulas(page) or "m_2r^2+I" in formulas(page)
    page.get_by_label("Notation").select_option("spong")
    page.get_by_label("Shorthand").check()
    settle(page)
    assert "D(q)" in formulas(page) and r"\mathrm{c}_2" in formulas(page)
    page.get_by_label("Coefficients").check()
    settle(page)
    assert "a_1" in formulas(page)


def test_derivations_are_set_and_text_stays_text(page):
    name = r"<img src=x onerror=alert(1)> $\href{x}{y}$ [a](http://example.org)"
    edit(page, f"name: '{name}'\n{MODEL}")
    show(page, "Derivation")
    for method, word in (("lagrange", "Christoffel"), ("newton-euler", "Outward"), ("closed-form", "stack")):
        page.get_by_label("Method").select_option(method)
        settle(page)
        text = page.locator("#document").inner_text()
        assert word.lower() in text.lower() and name in text and "Verified" in text and "numeric" not in text
        assert page.locator("#document :is(img, a, .katex-error), #robot img").count() == 0


def test_a_verdict_goes_when_the_answer_changes_even_while_it_is_marked(page):
    edit(page, MODEL)
    show(page, "Check")
    write(page, "M22 = I + m2*r^2\ng_2 = -m_2 g r \\sin q_1 \\sin q_2 / 2", "Your answer")
    page.get_by_role("button", name="Mark it").click()
    expect(page.get_by_text("1 of 2 correct")).to_be_visible(timeout=60_000)
    assert "a factor 2 is missing" in page.locator("#marks tr.wrong").inner_text()
    editor(page, "Your answer").press("1")
    expect(page.locator("#marks")).to_be_empty()
    editor(page, "Your answer").evaluate(
        "box => { mark.click(); box.focus(); document.execCommand('insertText', 0, 2); }"
    )
    settle(page)
    expect(page.locator("#marks")).to_be_empty()


def test_lines_that_were_not_marked_are_shown_on_their_lines(page):
    show(page, "Check")
    write(page, "M22 = m2*L2^2\nM12 = m2*L2*) + 3", "Your answer")
    page.get_by_role("button", name="Mark it").click()
    expect(page.locator(".verdict")).to_have_text("1 of 1 correct. 1 line was not marked.", timeout=60_000)
    assert page.locator("#marks li").inner_text().startswith("line 2Not marked: ")
    assert "M12" in "".join(page.locator("#answer .cm-lintRange-warning").all_text_contents())


def test_equilibria_modes_and_the_torque_along_a_motion(page):
    pick(page, "pendulum")
    show(page, "Analysis")
    assert page.locator("#findings h3").all_inner_texts() == ["Rest 1: stable", "Rest 2: unstable"]
    assert r"\frac{g}{L}" in formulas(page, "#findings") and "symdyn" not in page.locator("#findings").inner_text()
    page.get_by_label("Motion q(t)").fill("w*t")
    settle(page)
    assert r"\tau_1(t)&=mgL\sin(wt)" in formulas(page, "#findings")
    with page.expect_download() as waiting:
        page.get_by_role("button", name="Write it up").click()
    assert r"\sin(w t)" in waiting.value.path().read_text()
    page.get_by_label("Motion q(t)").fill("w*t, t")
    settle(page)
    assert page.locator("#findings .wrong").is_visible() and formulas(page, "#findings") == ""


def test_a_slip_in_the_model_is_shown_at_the_model_while_on_check(page):
    show(page, "Check")
    write(page, "M22 = 0", "Your answer")
    write(page, MODEL.replace("axis", "axle"))
    page.get_by_role("button", name="Mark it").click()
    expect(page.locator("#messages")).to_contain_text("unknown key 'axle'")
    expect(page.locator("#status")).to_have_text("Ready")
    expect(page.locator("#marks")).to_be_empty()


def test_downloads_are_right_and_have_the_name_that_was_chosen(page, tmp_path):
    edit(page, MODEL)
    assert page.get_by_label("Name").get_attribute("placeholder") == "my_robot"
    page.get_by_label("Name").fill("wrist")
    show(page, "Files")
    for kind in ("LaTeX", "NumPy", "MATLAB", "C (.c)", "Model file"):
        with page.expect_download() as waiting:
            page.get_by_role("button", name=kind).click()
        waiting.value.save_as(tmp_path / waiting.value.suggested_filename)
    files = {path.suffix: path for path in tmp_path.glob("wrist*")}
    module, state = runpy.run_path(files[".py"]), np.random.default_rng(0).normal(size=(3, 2))
    assert files[".yaml"].read_text() == MODEL
    assert module["inverse_dynamics"](*state) == pytest.approx(symdyn.rnea(symdyn.load(files[".yaml"]), *state))
    assert "Equations of motion of wrist" in files[".tex"].read_text() and "function" in files[".m"].read_text()
    subprocess.run(["gcc", "-fsyntax-only", files[".c"]], check=True)


def test_a_download_pressed_twice_before_a_change_of_tab_gives_one_file(page):
    show(page, "Files")
    files = []
    page.on("download", count := lambda file: files.append(file.suggested_filename))
    with page.expect_download():
        page.get_by_role("button", name="LaTeX").evaluate(
            "button => { button.click(); button.click(); document.querySelector('[value=derivation]').click(); }"
        )
    show(page, "Files")
    with page.expect_download():
        page.get_by_role("button", name="Model file").dblclick(delay=150)
    show(page, "Derivation")
    page.remove_listener("download", count)
    assert files == ["planar_2r.tex", "planar_2r.yaml"]


def test_a_length_that_equal_values_cannot_give_has_equations_and_a_picture(page):
    edit(page, "links:\n  - {mass: m, com: [r, 0, 0]}\n  - {xyz: [a*b/(a-b), 0, 0], mass: m, com: [r, 0, 0]}")
    assert "a-b" in formulas(page) and page.locator("#figure .link").count() > 1
    edit(page, "links:\n  - {mass: m, com: [sqrt(a-1000), 0, 0]}")
    assert "1000" in formulas(page)
    expect(page.get_by_text("There is no picture")).to_be_visible()


def test_a_spring_along_a_slide_has_no_root(page):
    spring = "springs: [{from: base, to: link1, stiffness: k, length: L}]"
    edit(page, f"links: [{{joint: prismatic, axis: x, variable: x, mass: m}}]\n{spring}")
    assert r"\bigl(x-L\mathrm{sgn}(x)\bigr)" in formulas(page) and "sqrt" not in formulas(page)


def test_the_panda_s_coefficients_are_refused_with_the_reason(page):
    page.get_by_label("Coefficients").check()
    pick(page, "panda")
    assert "in numbers" in page.locator("#equations .wrong").inner_text() and formulas(page) == ""


def test_sliders_move_during_a_long_derivation_and_cancel_leaves_the_page_in_order(page):
    link = "  - {{xyz: [a{0}, 0, d{0}], axis: {1}, mass: m{0}, com: [r{0}, 0, 0], inertia: [A{0}, B{0}, C{0}]}}\n"
    show(page, "Derivation")
    write(page, "links:\n" + "".join(link.format(k, "xyz"[k % 3]) for k in range(24)))
    slider = page.get_by_role("slider").nth(20)
    slider.wait_for()
    before = page.locator("#figure").inner_html()
    slider.press("PageUp")
    page.wait_for_function("before => figure.innerHTML !== before", arg=before)
    assert page.locator("#status").inner_text() == "Working…"
    page.get_by_role("button", name="Cancel").click()
    expect(page.locator("#status")).to_have_text("Cancelled.")
    expect(page.locator("#document")).to_have_text("This was stopped before it was done. Try again")
    assert page.locator("#variables dt").count() == 25 and page.get_by_role("slider").count() == 25
    pick(page, "pendulum")
    assert "pendulum" in page.locator("#document h1").inner_text()
