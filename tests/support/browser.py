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
SETTLED = "body:not(.stale):has(#output:not(.outdated)) #status"
_PASTE = """(box, text) => { const clipboardData = new DataTransfer(); clipboardData.setData("text/plain", text);
    box.dispatchEvent(new ClipboardEvent("paste", {clipboardData, bubbles: true, cancelable: true})); }"""

MODEL = """\
gravity: [0, -g, 0]
parameters: {L1: 1, r: 0.3, m1: 2, m2: 1.5, I: 0.1}
links:
  - {mass: m1, com: [L1, 0, 0]}
  - {xyz: [L1, 0, 0], axis: y, mass: m2, com: [r, 0, 0], inertia: [I, I, I]}
"""
TABLE = "| theta | d | a | alpha |\n|---|---|---|---|\n| q1 | 0 | l1 | 0 |\n"
URDF = """<robot name="dropped"><link name="base"/>
<link name="arm"><inertial><origin xyz="0.5 0 0"/><mass value="2"/>
<inertia ixx="0.1" ixy="0" ixz="0" iyy="0.1" iyz="0" izz="0.1"/></inertial></link>
<joint name="shoulder" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 1 0"/>
<limit lower="-1.5708" upper="0.2618" effort="1" velocity="1"/></joint></robot>"""


class _Handler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def copyfile(self, source, outputfile):
        content = source.read()
        self.server.sent.append((self.path, len(content)))
        outputfile.write(content)


class _Server(ThreadingHTTPServer):
    def handle_error(self, *_):
        """A page that is closed hangs up on its downloads."""


def build(folder):
    done = subprocess.run([sys.executable, BUILD, "-o", folder], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@contextmanager
def served(folder):
    """The address of folder/course/symdyn, and a list that gains each file that is sent, with its size."""
    with _Server(("127.0.0.1", 0), partial(_Handler, directory=folder)) as server:
        server.sent = []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/course/symdyn/", server.sent
        finally:
            server.shutdown()


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "the page's tests need chromium on the PATH"
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_QUIET)


def settle(page):
    """Waits until Python has loaded and what is shown belongs to the model in the editor."""
    page.locator(SETTLED, has_text="Ready").wait_for(timeout=120_000)


def editor(page, label="Model"):
    return page.get_by_label(label, exact=True)


def typed(page, label="Model"):
    """The text in an editor, which must be short enough to be drawn whole."""
    return editor(page, label).evaluate("box => [...box.children].map(line => line.textContent).join('\\n')")


def write(page, text, label="Model"):
    """As by selecting all and pasting."""
    editor(page, label).press("Control+a")
    editor(page, label).evaluate(_PASTE, text)


def edit(page, text):
    write(page, text)
    settle(page)


def pick(page, robot):
    page.get_by_label("Robot").select_option(robot)
    settle(page)


def show(page, tab):
    page.get_by_role("radio", name=tab).check()
    settle(page)


def formulas(page, box="#equations"):
    """The LaTeX of all that KaTeX has set there, without white space."""
    return "".join("".join(page.locator(f"{box} annotation").all_text_contents()).split())
