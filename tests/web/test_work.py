"""Work is never lost: the list of models, several tabs, links, and what the first release saved."""

import json

import pytest
from playwright.sync_api import expect

from tests.support.browser import MODEL, editor, formulas, typed, write

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

OTHER = "links:\n  - {joint: prismatic, mass: weight}\n"
# As the page of 39d3a2b wrote them.
OLD_LINK = (
    "eJxVyjEKAjEQRuGrDH-dBcUuZ9kmbmaTQHZGk4iF46HsPMWeSQQbiwdf8R6QsDE88v0EB9ERRlGBR7-oJDhsPLJGeNSQWpDEcDhrLNzh0TT276ORKzy"
    "M9jcZRTIKZLS_yGaxaZr-msXoeiSjAxnVH2aBQ8_aRg4S4Ue7scOivK5lKSyjw6-hdn5-AGbQOr0"
)
OLD_WORK = (
    '{"name":"hw3","notation":"spong","method":"lagrange","bodies":"rods","answer":"M11 = m1*l1^2/3",'
    '"model":"| θ | d | a | α |\\n|---|---|---|---|\\n| q1 | 0 | l1 | 0 |\\n","shorthand":true,"coefficients":false}'
)
OLD_TABLE = json.loads(OLD_WORK)["model"]


def reload(tab):
    tab.reload()
    tab.locator("#title[placeholder]").wait_for()


def kept(tab):
    """The text of each of the user's models, as the list opens it."""
    texts = []
    for value in tab.locator("#mine option:not([value=''])").evaluate_all("options => options.map(x => x.value)"):
        tab.get_by_label("Robot").select_option(value)
        texts.append(typed(tab))
    return sorted(texts)


def append(tab, text):
    editor(tab).press("Control+End")
    tab.keyboard.insert_text(text)


def link_of(tab):
    tab.get_by_role("button", name="Copy a link").click()
    expect(tab.get_by_text("Link copied")).to_be_visible()
    return tab.evaluate("navigator.clipboard.readText()")


def test_a_model_outlives_a_bundled_robot_a_paste_a_file_and_a_reload(tabs):
    tab = tabs()
    write(tab, MODEL)
    append(tab, "# a note")
    write(tab, OTHER)
    tab.locator("#file").set_input_files({"name": "a.yaml", "mimeType": "text/plain", "buffer": b"links: [{mass: 1}]"})
    expect(editor(tab)).to_have_text("links: [{mass: 1}]")
    tab.get_by_label("Robot").select_option("scara")
    reload(tab)
    assert "SCARA" in typed(tab)
    tab.get_by_role("button", name="Bring back my text").click()
    assert typed(tab) == "links: [{mass: 1}]"
    assert kept(tab) == sorted([f"{MODEL}# a note", OTHER, "links: [{mass: 1}]"])
    tab.once("dialog", lambda dialog: dialog.accept())
    tab.get_by_role("button", name="Delete").click()
    assert len(kept(tab)) == 2


def test_an_answer_to_a_bundled_robot_comes_back_with_it(tabs):
    tab = tabs()
    tab.get_by_role("radio", name="Check").check()
    write(tab, "M22 = 1", "Your answer")
    tab.get_by_label("Robot").select_option("scara")
    assert "M22 = 1" not in typed(tab, "Your answer")
    tab.get_by_label("Robot").select_option("planar_2r")
    assert typed(tab, "Your answer") == "M22 = 1"


def test_two_tabs_keep_both_edits(tabs):
    first = tabs()
    write(first, MODEL)
    second = tabs()
    assert typed(second) == MODEL
    append(first, "# first")
    append(second, "# second")
    reload(first)
    assert (typed(first), typed(second)) == (f"{MODEL}# first", f"{MODEL}# second")
    assert {f"{MODEL}# first", f"{MODEL}# second"} <= set(kept(tabs()))


def test_a_link_opens_its_own_model_and_an_edit_of_it_can_be_had_back(tabs):
    tab = tabs()
    write(tab, MODEL)
    link = link_of(tab)
    write(tab, OTHER)
    tab.goto(link)
    expect(tab.get_by_text("came from a link")).to_be_visible()
    append(tab, "# mine")
    expect(tab).to_have_url(link.partition("#")[0])
    reload(tab)
    assert typed(tab) == f"{MODEL}# mine"
    expect(tab.get_by_text("your own edit")).to_be_visible()
    for again in (tab.get_by_role("button", name="Start again from the link").click, lambda: tab.goto(link)):
        again()
        expect(tab.get_by_text("came from a link")).to_be_visible()
        assert typed(tab) == MODEL
        tab.get_by_role("button", name="Open my edit").click()
        assert typed(tab) == f"{MODEL}# mine"
    tab.get_by_role("link", name="Back to my own work").click()
    assert typed(tab) == OTHER


def test_a_link_may_end_in_punctuation_and_a_damaged_one_shows_nothing(tabs):
    tab = tabs()
    link = link_of(tab)
    tab.goto(link[:-9])
    expect(tab.get_by_text("link is damaged")).to_be_visible()
    assert formulas(tab) == "" and not tab.locator("#figure").is_visible() and typed(tab) == ""
    for end in (".", ").", "%2C"):
        assert typed(tabs(f"#model={OLD_LINK}{end}")) == OLD_TABLE


def holds_the_old_work(tab, answer):
    values = [tab.locator(f"#{name}").input_value() for name in ("notation", "method", "bodies")]
    assert (typed(tab), values) == (OLD_TABLE, ["spong", "lagrange", "rods"])
    assert tab.get_by_label("Shorthand").is_checked() and tab.get_by_label("Name").get_attribute("placeholder") == "hw3"
    tab.get_by_role("radio", name="Check").check()
    assert ("l1^2/3" in typed(tab, "Your answer")) == answer


def test_a_link_of_the_first_release_opens_whole(tabs):
    holds_the_old_work(tabs(f"#model={OLD_LINK}"), answer=False)


def test_work_of_the_first_release_opens_whole(tabs):
    edited = OLD_WORK.replace("| l1 |", "| l9 |")
    stored = {"symdyn /course/symdyn/ ": OLD_WORK, f"symdyn /course/symdyn/ {OLD_LINK}": edited}
    tab = tabs(before=f"Object.assign(localStorage, {json.dumps(stored | {'symdyn /course/symdyn/ gone': 'null'})})")
    holds_the_old_work(tab, answer=True)
    assert kept(tab) == [OLD_TABLE, OLD_TABLE.replace("l1", "l9")]
    tab = tabs(f"#model={OLD_LINK}")
    tab.get_by_role("button", name="Open my edit").click()
    assert "l9" in typed(tab)


def test_a_full_store_is_reported_and_the_tab_still_holds_the_work(tabs):
    tab = tabs()
    tab.evaluate("() => { Storage.prototype.setItem = () => { throw new Error('full'); }; }")
    write(tab, MODEL)
    expect(tab.get_by_text("cannot keep your work")).to_be_visible()
    tab.get_by_label("Robot").select_option("scara")
    assert kept(tab) == [MODEL]


def test_the_first_robot_shows_without_python(tabs):
    tab = tabs()
    expect(tab.locator("#figure .tip")).to_be_visible()
    expect(tab.locator("#equations annotation", has_text="m_2 L_2^2").first).to_be_attached()
    write(tab, MODEL)
    expect(tab.locator("#messages")).to_contain_text("could not be loaded")
