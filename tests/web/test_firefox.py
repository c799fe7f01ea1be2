"""Loading, deriving, a link and a download, in Firefox."""

import pytest

from tests.support.browser import SETTLED
from tests.support.firefox import CONTROL, eventually, firefox

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("page")]

MODEL = "{gravity: [0, -g, 0], links: [{mass: w, com: [R, 0, 0]}]}"


@pytest.fixture(scope="module")
def visit(address, tmp_path_factory):
    downloads = tmp_path_factory.mktemp("downloads")
    with firefox(downloads) as browser:
        browser.open(address)
        eventually(lambda: browser.texts(SETTLED) == ["Ready"])
        yield browser, downloads


def shown(browser, formula):
    eventually(
        lambda: browser.texts(SETTLED) == ["Ready"] and formula in "".join(browser.texts("#equations annotation"))
    )


def enter(browser):
    browser.click("#tabs [value=equations]")
    browser.type("#model .cm-content", f"{CONTROL}a")
    browser.type("#model .cm-content", MODEL)
    shown(browser, "R^2")


def test_it_loads_and_derives(visit):
    browser, _ = visit
    enter(browser)
    browser.click("#tabs [value=derivation]")
    assert "Verified" in eventually(lambda: browser.texts("#output:not(.outdated) #document blockquote"))[0]
    assert browser.texts("#figure .mass") and not browser.texts(".katex-error")


def test_a_link_goes_through_the_clipboard_and_opens(visit, address):
    browser, _ = visit
    enter(browser)
    browser.click("#share")
    eventually(lambda: "Link copied" in "".join(browser.texts("#copied:not([hidden])")))
    browser.type("#title", f"{CONTROL}v")
    link = browser.value("#title")
    assert link.startswith(f"{address}#model=")
    browser.click("option[value=cart_pole]")
    shown(browser, "m_c")
    browser.open(link)
    shown(browser, "R^2")
    assert browser.texts("#model .cm-line") == [MODEL]


def test_a_download_arrives(visit):
    browser, downloads = visit
    browser.click("option[value=pendulum]")
    browser.click("#tabs [value=files]")
    browser.click("[data-kind=tex]")
    file = downloads / "pendulum.tex"
    eventually(lambda: file.exists() and r"\end{document}" in file.read_text())
    assert "Equations of motion of pendulum" in file.read_text()
