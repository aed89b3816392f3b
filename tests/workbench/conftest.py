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
