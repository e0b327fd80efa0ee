"""A report in a real browser, driven by WebDriver on this machine."""

import json
import os
import re
import shutil
import subprocess
import time
import urllib.request
from pathlib import Path

import pytest

from pcpt.report.render import render

pytestmark = [
    pytest.mark.slow,
    pytest.mark.skipif(not shutil.which("chromedriver"), reason="needs Chromium and ChromeDriver"),
]
STUDY = """
model: merton
parameters: {american: true}
measure: {at: 100}
target: {tolerance: 1e-3}
sweeps: {mesh: {h: [8, 4, 2], dt: [1/20, 1/40, 1/80]}}
"""
QUIET = "headless disable-gpu disable-quic no-first-run disable-background-networking"
QUIET += " disable-component-update disable-sync" + " no-sandbox" * (os.geteuid() == 0)


@pytest.fixture(params=[(1280, 800), (390, 844)], ids=["desktop", "phone"])
def browser(request, tmp_path):
    """A function that sends a command to a new session."""
    with subprocess.Popen(
        ["chromedriver", "--port=0"], stdout=subprocess.PIPE, text=True
    ) as driver:
        try:
            ports = (re.search(r"successfully on port (\d+)", line) for line in driver.stdout)
            address = f"http://127.0.0.1:{next(filter(None, ports))[1]}/session"
            opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

            def send(path, method="POST", **body):
                wanted = urllib.request.Request(
                    address + path, json.dumps(body).encode(), method=method
                )
                return json.load(opener.open(wanted, timeout=60))["value"]

            width, height = request.param
            options = {
                "args": [f"--{flag}" for flag in QUIET.split()],
                "prefs": {"download.default_directory": str(tmp_path / "downloads")},
                "mobileEmulation": {
                    "deviceMetrics": {"width": width, "height": height, "touch": False}
                },
            }
            address += (
                "/"
                + send("", capabilities={"alwaysMatch": {"goog:chromeOptions": options}})[
                    "sessionId"
                ]
            )
            yield send
            send("", "DELETE")
        finally:
            driver.terminate()


def test_the_first_screen_the_contents_and_the_downloads(solved, browser):
    def script(text, *arguments):
        return browser("/execute/sync", script=text, args=arguments)

    def each(selector):
        return browser("/elements", using="css selector", value=selector)

    def click(element):
        browser(f"/element/{next(iter(element.values()))}/click")

    render(solved(STUDY), Path("report"))
    browser("/url", url=Path("report/report.html").absolute().as_uri())
    assert script("return document.documentElement.scrollWidth <= screen.width")
    assert script("return performance.getEntriesByType('resource').length") == 0
    for selector in (".answer", ".lead img"):
        bottom = script(
            "return document.querySelector(arguments[0]).getBoundingClientRect().bottom", selector
        )
        assert 0 < bottom < script("return innerHeight")

    assert len(each("nav a")) == len(each("h2")) > 3
    for link in each("nav a"):
        click(link)
        title, top = script(
            "const h = document.querySelector(':target h2');"
            "return [h.textContent, h.getBoundingClientRect().top]"
        )
        assert title.endswith(script("return arguments[0].textContent", link))
        assert -1 <= top < script("return innerHeight")

    names = []
    for link in each("a[download]"):
        click(link)
        names.append(name := script("return arguments[0].download", link))
        (original,), deadline = Path("report").glob(f"[tf]*/{name}"), time.monotonic() + 200
        while not (saved := Path("downloads", name)).exists() or not saved.stat().st_size:
            assert time.monotonic() < deadline, name
            time.sleep(0.05)
        assert saved.read_bytes() == original.read_bytes()
        time.sleep(0.1)  # Chromium drops more than ten downloads a second
    assert set(names) == {f.name for f in Path("report").glob("[tf]*/*") if f.suffix != ".png"}
