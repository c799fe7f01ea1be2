"""Headless Chromium on loopback, with an empty cache; medians of elapsed time. An edit is timed from the keystroke, and
includes the page's 0.15 s wait for more typing. The download is the whole site, gzipped.
"""

import gzip
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.harness import duration, figure, table, time_once
from symdyn.formats.bundled import bundled_robots
from tests.support.browser import chromium, served, settle

EDIT = """text => new Promise((done) => {
    const [box, start] = [document.getElementById("model"), performance.now()];
    box.value = text;
    box.dispatchEvent(new Event("input"));
    const wait = () => document.body.classList.contains("stale")
        ? setTimeout(wait, 5) : requestAnimationFrame(() => done((performance.now() - start) / 1000));
    wait();
})"""


def start(browser, address):
    page = browser.new_context().new_page()
    shown = time_once(lambda: (page.goto(address), page.locator("#equations .katex").first.wait_for()))
    return page, shown, shown + time_once(lambda: settle(page))


def measure() -> str:
    with tempfile.TemporaryDirectory() as folder, served(Path(folder)) as address, chromium() as browser:
        pages, shown, ready = zip(*(start(browser, address) for _ in range(3)))
        rows = [["First equations on the screen", duration(median(shown))], ["Python ready", duration(median(ready))]]
        for name in ("planar_3r", "spatial_3r"):
            text = bundled_robots()[name].read_text(encoding="utf-8")
            edits = [pages[-1].evaluate(EDIT, text.replace("m3", f"m3{k}")) for k in range(7)]
            rows.append([f"An edit to `{name}`", duration(median(edits))])
        size = sum(len(gzip.compress(path.read_bytes(), 6)) for path in Path(folder).rglob("*") if path.is_file())
    return table(["What", "Measured"], [*rows, ["Download", f"{figure(size / 1e6)} MB"]])
