"""Headless Chromium on loopback, with an empty cache; medians of elapsed time. An edit includes the page's wait for
more typing. The download is what a first visit fetches, uncompressed.
"""

import tempfile
from pathlib import Path
from statistics import median

from benchmarks.harness import duration, table, time_once
from symdyn.formats.bundled import bundled_robots
from tests.support.browser import build, chromium, edit, served, settle


def start(browser, address):
    """A new visitor's page, and the seconds until it shows equations and until Python is ready."""
    page = browser.new_context().new_page()
    shown = time_once(lambda: (page.goto(address), page.locator("#equations .katex").first.wait_for()))
    return page, shown, shown + time_once(lambda: settle(page))


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder, served(Path(folder)) as (address, sent), chromium() as browser:
        build(Path(folder, "course", "symdyn"))
        pages, shown, ready = zip(*(start(browser, address) for _ in range(3)))
        size = sum(size for _, size in sent) / len(pages)
        rows = [["First equations on the screen", duration(median(shown))], ["Python ready", duration(median(ready))]]
        for name in ("planar_3r", "spatial_3r"):
            texts = (bundled_robots()[name].read_text(encoding="utf-8").replace("m3", f"m3{k}") for k in range(7))
            edits = [time_once(lambda text=text: edit(pages[-1], text)) for text in texts]
            rows.append([f"An edit to `{name}`", duration(median(edits))])
    return table(["What", "Measured"], [*rows, ["Download", f"{size / 1e6:.1f} MB"]])
