"""The built page, served on loopback under a sub-path, in Chromium."""

import shutil
import subprocess
import sys
import threading
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from playwright.sync_api import sync_playwright

BUILD = Path(__file__).parents[2] / "web" / "build.py"
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]


class _Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_):
        """A page that is closed hangs up on its downloads."""


@contextmanager
def served(folder):
    """Builds the site in folder/course/symdyn, and gives its address."""
    build = subprocess.run([sys.executable, BUILD, "-o", folder / "course" / "symdyn"], capture_output=True, text=True)
    assert build.returncode == 0, build.stderr
    with _Server(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/course/symdyn/"
        finally:
            server.shutdown()


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "the page's tests need chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


def settle(page):
    """Waits until Python has loaded and what is shown belongs to the model in the box."""
    page.locator("body:not(.stale) #status", has_text="Ready").wait_for(timeout=120_000)


def formulas(page, box="#equations"):
    """The LaTeX of all that KaTeX has set there, without white space."""
    return "".join("".join(page.locator(f"{box} annotation").all_text_contents()).split())
