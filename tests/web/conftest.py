"""One built site and one page for all the browser tests, since building and loading Python each take seconds."""

import pytest

from tests.support import browser as support

DESKTOP = {"width": 1280, "height": 900}


@pytest.fixture(scope="package")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    support.build(folder / "course" / "symdyn")
    with support.served(folder) as found:
        yield found


@pytest.fixture(scope="package")
def address(site):
    return site[0]


@pytest.fixture(scope="package")
def browser():
    with support.chromium() as started:
        yield started


def watched(browser, address):
    """A context, and a list of all that must not happen in it: errors, and requests to another host."""
    context, faults = browser.new_context(viewport=DESKTOP, permissions=["clipboard-read", "clipboard-write"]), []
    context.set_default_timeout(60_000)
    context.on("request", lambda asked: asked.url.startswith((address, "data:", "blob:")) or faults.append(asked.url))
    context.on("weberror", lambda error: faults.append(error.error))
    return context, faults


@pytest.fixture(scope="package")
def first_visit(browser, site):
    """The page with Python loaded, its faults, and the files that it took."""
    address, sent = site
    (context, faults), before = watched(browser, address), len(sent)
    page = context.new_page()
    page.goto(address)
    support.settle(page)
    yield page, faults, sent[before:]
    context.close()


@pytest.fixture
def page(first_visit):
    """That page, as a new visitor finds it."""
    page, faults, _ = first_visit
    page.set_viewport_size(DESKTOP)
    page.evaluate("localStorage.clear(); sessionStorage.clear(); dispatchEvent(new Event('hashchange'))")
    page.get_by_role("radio", name="Equations").check()
    support.settle(page)
    faults.clear()
    yield page
    assert faults == []


@pytest.fixture
def tabs(browser, address):
    """Opens tabs in a fresh browser, in which Python never arrives."""
    context, faults = watched(browser, address)
    context.route("**/python/*", lambda route: route.abort())

    def open_tab(fragment="", before=""):
        tab = context.new_page()
        if before:
            tab.goto(f"{address}first.json")
            tab.evaluate(before)
        tab.goto(address + fragment)
        tab.locator("#mine, #bundled").locator("option:checked").wait_for(state="attached")
        tab.locator("#title[placeholder]").wait_for()
        return tab

    yield open_tab
    context.close()
    assert faults == []
