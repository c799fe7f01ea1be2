"""Debian's Firefox, driven through geckodriver by the WebDriver protocol."""

import json
import shutil
import socket
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

CONTROL = "\ue009"
_QUIET = dict.fromkeys(
    (
        "app.update.auto", "app.normandy.enabled", "browser.region.update.enabled", "browser.search.update",
        "browser.safebrowsing.downloads.enabled", "browser.safebrowsing.malware.enabled",
        "browser.safebrowsing.phishing.enabled", "datareporting.healthreport.uploadEnabled",
        "datareporting.policy.dataSubmissionEnabled", "dom.push.connection.enabled", "extensions.update.enabled",
        "extensions.getAddons.cache.enabled", "media.gmp-manager.updateEnabled", "network.prefetch-next",
        "network.captive-portal-service.enabled", "network.connectivity-service.enabled", "toolkit.telemetry.enabled",
    ),
    False,
) | {"network.dns.disabled": True, "network.proxy.type": 0}  # fmt: skip


def eventually(find, seconds=120):
    """The first true result."""
    end = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < end, "it did not happen in time"
        time.sleep(0.1)
    return found


class Firefox:
    def __init__(self, port):
        self.port, self.session = port, ""

    def call(self, path, body=None, method="POST"):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        connection.request(method, self.session + path, json.dumps(body or {}) if method == "POST" else None)
        response = connection.getresponse()
        value = json.load(response)["value"]
        connection.close()
        assert response.status == 200, value
        return value

    def open(self, address):
        self.call("/url", {"url": address})

    def texts(self, selector):
        script = "return [...document.querySelectorAll(arguments[0])].map(element => element.textContent)"
        return self.call("/execute/sync", {"script": script, "args": [selector]})

    def _element(self, selector):
        (key,) = self.call("/element", {"using": "css selector", "value": selector}).values()
        return f"/element/{key}"

    def click(self, selector):
        self.call(f"{self._element(selector)}/click")

    def type(self, selector, text):
        self.call(f"{self._element(selector)}/value", {"text": text})

    def value(self, selector):
        return self.call(f"{self._element(selector)}/property/value", method="GET")


@contextmanager
def firefox(downloads):
    program, driver = (
        shutil.which("firefox-esr") or shutil.which("firefox"),
        shutil.which("geckodriver", path=Path(sys.prefix, "geckodriver", "bin")) or shutil.which("geckodriver"),
    )
    assert program and driver, "the page's tests need firefox-esr and geckodriver: run .ci/setup"
    with socket.create_server(("127.0.0.1", 0)) as free:
        browser = Firefox(free.getsockname()[1])
    command = [driver, "--host", "127.0.0.1", "--port", str(browser.port), "--websocket-port", "0"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:

        def listening():
            with suppress(ConnectionError):
                return browser.call("/status", method="GET")

        try:
            eventually(listening, 30)
            saving = {"browser.download.folderList": 2, "browser.download.dir": str(downloads)}
            options = {"binary": str(Path(program).resolve()), "args": ["-headless"], "prefs": _QUIET | saving}
            session = browser.call("/session", {"capabilities": {"alwaysMatch": {"moz:firefoxOptions": options}}})
            browser.session = f"/session/{session['sessionId']}"
            try:
                yield browser
            finally:
                browser.call("", method="DELETE")
        finally:
            process.terminate()
