"""The dashboard in Chromium."""

import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.helpers import PROGRAM

FLAGS = (
    "--use-angle=swiftshader --enable-unsafe-swiftshader --disable-background-networking "
    "--disable-component-update --disable-sync --disable-quic"
)


@contextmanager
def dashboard(folder):
    """A page on the running dashboard. Fails on any exception, and on a request to another host."""
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    address, foreign = f"http://127.0.0.1:{port}/", []
    server = subprocess.Popen(
        [PROGRAM, "-C", folder, "dashboard", "--no-browser", "--port", str(port)]
    )
    try:
        while not _listening(port):
            assert server.poll() is None
            time.sleep(0.1)
        with sync_playwright() as playwright:
            program = shutil.which("chromium") or shutil.which("google-chrome")
            browser = playwright.chromium.launch(executable_path=program, args=FLAGS.split())
            page = browser.new_page(viewport={"width": 1400, "height": 1000})
            page.set_default_timeout(120_000)
            page.route(
                lambda url: not url.startswith(address),
                lambda route: (foreign.append(route.request.url), route.abort()),
            )
            page.goto(address)
            settle(page)
            yield page
            browser.close()
    finally:
        server.terminate()
        server.wait()
    assert foreign == []


def settle(page):
    """Wait for the page's script to end without an exception."""
    page.wait_for_selector("h1, [data-testid=stException], [data-testid=stAlert]")
    page.wait_for_selector("[data-test-script-state=notRunning]")
    assert page.locator("[data-testid=stException]").all_inner_texts() == []


def traces(page):
    """The number of points in each trace of the page's first chart, by name."""
    page.wait_for_selector(".js-plotly-plot .legend")
    script = "plot => Object.fromEntries(plot._fullData.map(t => [t.name, t.x.length]))"
    return page.locator(".js-plotly-plot").first.evaluate(script)


def _listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
