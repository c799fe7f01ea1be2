"""The page teaches its own format, and reads pasted tables."""

import pytest
from playwright.sync_api import expect

from symdyn.formats.schema import TOP
from tests.support.browser import MODEL, TABLE, URDF, edit, editor, formulas, pick, settle, typed, write

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]


def test_faults_are_marked_on_their_lines(page):
    write(page, MODEL.replace("axis", "axle"))
    page.get_by_role("button", name="line 5").press("Enter")
    assert "unknown key 'axle'" in page.locator("#messages").inner_text()
    assert "axle" in page.evaluate("getSelection().toString()")
    assert "axle" in "".join(page.locator("#model .cm-lintRange-error").all_text_contents())
    edit(page, MODEL.replace("[I, I, I]", "[1, 1, 5]"))
    assert "[1, 1, 5]" in "".join(page.locator("#model .cm-lintRange-warning").all_text_contents())


def test_keys_and_comments_have_colours(page):
    colours = "box => new Set([...box.querySelectorAll('span')].map(x => getComputedStyle(x).color)).size"
    assert editor(page).evaluate(colours) >= 3


@pytest.mark.parametrize(
    ("before", "start", "key"),
    [
        ("", "grav", TOP["gravity"]),
        ("links:\n  - {mass: m, com: [a, 0, 0], ", "inertia_a", TOP["links"].keys["inertia_about"]),
        ("links:\n- mass: m  # {\n  friction:\n    ", "vis", TOP["links"].keys["friction"].keys["viscous"]),
        ("links:\n  - rotor: {ratio: 2}\n    mass: 1\n  - ", "joint_n", TOP["links"].keys["joint_name"]),
        ("links: [{mass: 1}]\nsprings:\n  - {from: {link: a, ", "xy", TOP["springs"].keys["from"].keys["xyz"]),
    ],
    ids=lambda value: getattr(value, "name", ""),
)
def test_keys_are_completed_with_the_schema_s_help(page, before, start, key):
    write(page, f"# mine\n{before}")
    page.keyboard.type(start)
    first = page.locator(".cm-tooltip-autocomplete li").first
    expect(first).to_have_text(key.name + key.help.removeprefix(f"{key.name}: "))
    first.click()
    assert typed(page) == f"# mine\n{before}{key.name}: "


def test_every_snippet_and_starter_of_the_reference_works(page):
    page.get_by_text("Help on the format").click()
    expect(page.locator("#keys")).to_contain_text(TOP["loops"].help)
    pick(page, "cart_pole")  # its inputs are a list in brackets
    snippets = page.locator("#snippets li")
    for k in reversed(range(snippets.count())):
        entry = snippets.nth(k).locator("pre").inner_text().partition("- ")[2]
        snippets.nth(k).get_by_role("button").click()
        settle(page)
        assert entry in page.evaluate("getSelection().toString()")
        assert page.locator("#messages li").count() == 0
    for starter in page.locator("#starters button").all():
        starter.click()
        settle(page)
        assert "M(" in formulas(page)
    assert r"\phi" in formulas(page) and not page.locator("#figure").is_visible()  # that one has no links
    page.get_by_text("Help on the format").click()


def test_robots_coordinates_and_inputs_are_explained(page):
    assert "rolls without slipping" in page.locator("option[value=rolling_disc]").inner_text()
    pick(page, "cart_pole")
    assert "A cart on a level rail" in page.locator("#about").inner_text()
    meanings = dict(zip(*(page.locator(f"#variables {tag}").all_inner_texts() for tag in ("dt", "dd"))))
    assert meanings["x"] == "in m: the travel of cart along x, relative to the base"
    assert meanings["θ"] == "in rad: the angle of pole about z, relative to cart"
    assert "acts along x" in meanings["u"]


def test_a_message_names_the_page_s_control_which_cures_it(page):
    write(page, URDF.partition('<link name="base"/>')[0] + URDF.partition("/>")[2].partition("<joint")[0] + "</robot>")
    expect(page.locator("#messages")).to_contain_text("the option “Free base”")
    assert "--" not in page.locator("#messages").inner_text()
    page.get_by_label("Free base").check()
    settle(page)
    assert page.locator("#variables dt").count() == 7


def test_what_a_urdf_holds_beyond_the_model_is_refused_until_it_is_left_out(page):
    write(page, URDF.replace("</robot>", '<drake:linear_bushing_rpy k="1"/></robot>'))
    expect(page.locator("#messages")).to_contain_text("the option “Leave out: drake:linear_bushing_rpy”")
    page.get_by_label("Leave out").fill("drake:linear_bushing_rpy")
    settle(page)
    assert "0.6" in formulas(page)
    write(page, "<mujoco><worldbody/></mujoco>")
    expect(page.locator("#messages")).to_contain_text("cannot read MJCF")


def test_a_table_has_controls_and_becomes_a_model(page):
    edit(page, TABLE)
    assert "choose the option “Gravity: along −y”" in page.locator("#messages").inner_text()
    page.get_by_label("Masses for the table").select_option("rods")
    page.get_by_label("Gravity").select_option(label="along −y")
    settle(page)
    as_table = formulas(page)
    assert r"\tfrac{1}{3}m_1l_1^2" in as_table and r"\tfrac{1}{2}m_1gl_1\cosq_1" in as_table
    page.get_by_role("button", name="Turn it into a model").click()
    expect(editor(page)).to_contain_text("links:")
    settle(page)
    assert formulas(page) == as_table and "convention: dh" in typed(page) and "    a: l1\n" in typed(page)
    assert "mass: m1" in typed(page)
    assert page.locator("#mine option").count() == 2


def test_a_table_may_have_a_line_of_gravity(page):
    edit(page, f"gravity: [0, -g, 0]\n{TABLE}")
    assert r"\cosq_1" in formulas(page) and page.locator("#messages li").count() == 0


def test_a_convention_in_doubt_is_settled_by_its_control(page):
    write(page, "alpha a d theta\n0 l1 0 q1\n0 l2 0 q2")
    expect(page.locator("#messages .error")).to_contain_text("the option “Convention")
    page.get_by_label("Convention").select_option("dh")
    page.get_by_label("Masses for the table").select_option("points")
    settle(page)
    assert r"l_1l_2\cosq_2" in formulas(page)
    page.get_by_label("Convention").select_option("mdh")
    settle(page)
    assert "l_1" not in formulas(page) and "l_2" in formulas(page)  # the first length now only moves the base
