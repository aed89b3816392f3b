import os
import shutil
import threading
from pathlib import Path

import pytest

from tariffdsl.workbench.server import Workbench

_BROWSERS = ("chromium", "chromium-browser", "google-chrome")
_QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture
def book(tmp_path):
    """Its example's bill is $10.00 + 60 × $0.50 + 60 × $0.02 = $41.20."""
    return shutil.copytree(Path(__file__).with_name("book"), tmp_path / "book")


@pytest.fixture
def serve(tmp_path):
    """Starts a workbench, which makes any copy in `tmp_path`."""
    running = []

    def start(book):
        workbench = Workbench(str(book), home=tmp_path)
        running.append((workbench, threading.Thread(target=workbench.run)))
        running[-1][1].start()
        return workbench

    yield start
    for workbench, thread in running:
        workbench.stop()
        thread.join()


@pytest.fixture(scope="module")
def browser():
    """For one module only, since Playwright holds the thread's event loop while it runs."""
    found = os.environ.get("TARIFFDSL_BROWSER") or next(
        filter(None, map(shutil.which, _BROWSERS)), None
    )
    if not found:
        reason = "no chromium on PATH; install it, or set TARIFFDSL_BROWSER to a browser's path"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=found, args=_QUIET)
        yield launched
        launched.close()


@pytest.fixture
def visit(browser, serve):
    """Opens a book. A script error, a policy breach or a request elsewhere fails the test."""
    from playwright.sync_api import expect

    context, faults = browser.new_context(viewport={"width": 1400, "height": 900}), []

    def open_page(book):
        page = context.new_page()
        page.workbench = serve(book)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda said: "Policy" in said.text and faults.append(said.text))
        url = page.workbench.url
        page.on("request", lambda sent: sent.url.startswith(url) or faults.append(sent.url))
        page.goto(url)
        expect(page.locator("#verdict")).not_to_have_text("Checking…")
        return page

    yield open_page
    context.close()
    assert faults == []


@pytest.fixture(scope="session")
def axe():
    """Gives axe-core's findings on a page, each as its rule and the markup at fault."""
    from axe_playwright_python.sync_playwright import Axe

    script = Axe().axe_script

    def findings(page):
        if not page.evaluate("'axe' in window"):
            page.evaluate(script)
        found = page.evaluate("axe.run({resultTypes: ['violations']}).then(it => it.violations)")
        return [(rule["id"], node["html"]) for rule in found for node in rule["nodes"]]

    return findings


@pytest.fixture(autouse=True)
def state(tmp_path_factory, monkeypatch):
    """Where drafts and deleted files go."""
    folder = tmp_path_factory.mktemp("state")
    monkeypatch.setenv("TARIFFDSL_STATE", str(folder))
    return folder
