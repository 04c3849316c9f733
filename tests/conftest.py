"""Fixtures for the command line, for small notebooks, and for the built site in Chromium."""

import logging
import os
import subprocess
import sys
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from unittest import mock

import pytest

from epiproof.claims.journal import Journal

SUB_PATH = "/some/project/"
PATIENCE = 60_000
"""Milliseconds to wait for the browser. It guards against a hang, and is no test of speed."""
CHROMIUM_FLAGS = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
"""Other hosts are cut off here, because Playwright's own request filter turns the browser's cache off."""


@pytest.fixture(autouse=True)
def report_failures():
    """The unexpected errors that a report has survived. The test fails if any is left here."""
    errors, log, handler = [], logging.getLogger("epiproof.report"), logging.Handler()
    handler.emit = lambda record: errors.append(record.exc_info[1])
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    yield errors
    log.removeHandler(handler)
    if errors:
        raise errors[0]


@pytest.fixture(autouse=True)
def _restored_process():
    """A page or a command that runs in the test's own process must leave nothing to the tests that follow."""
    with mock.patch.dict(os.environ), mock.patch.object(Journal, "listening", None):
        yield


@pytest.fixture
def command(tmp_path):
    """Run ``epiproof`` in the test's folder."""

    def run(*arguments, timeout=300, **options):
        line = [sys.executable, "-m", "epiproof", *arguments]
        return subprocess.run(line, cwd=tmp_path, capture_output=True, text=True, timeout=timeout, **options)

    return run


@pytest.fixture
def write_page(tmp_path):
    """Write a MyST notebook with the given code cells in the test's folder."""

    def write(name, *cells):
        page = tmp_path / name
        page.parent.mkdir(parents=True, exist_ok=True)
        page.write_text(
            "# A page\n" + "".join(f"\n```{{code-cell}}\n{cell}\n```\n" for cell in cells), "utf-8"
        )
        return page

    return write


@pytest.fixture(scope="module")
def browser(request):
    """Headless Chromium. It lasts for one module, because Playwright holds the thread's event loop."""
    import chromium
    from playwright.sync_api import expect, sync_playwright

    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        if (executable := chromium.find(playwright)) is None:
            give_up = pytest.fail if request.config.getoption("--require-browser") else pytest.skip
            give_up("The browser tests need Chromium: .venv/bin/playwright install chromium")
        yield playwright.chromium.launch(executable_path=executable, args=CHROMIUM_FLAGS)


@pytest.fixture(scope="session")
def site():
    """The folder of the built site."""
    import website

    return website.site()


@pytest.fixture(scope="module")
def site_url(browser, request):
    """The site's address on loopback, under a sub-path as on GitHub Pages. It ends in a slash."""
    folder = request.getfixturevalue("site")

    class Handler(SimpleHTTPRequestHandler):
        def __init__(self, *args):
            super().__init__(*args, directory=folder)

        def send_head(self):
            if not self.path.startswith(SUB_PATH):
                return self.send_error(404)
            self.path = "/" + self.path.removeprefix(SUB_PATH)
            return super().send_head()

        def log_message(self, *args):
            """Failed requests are seen from the browser's side."""

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}{SUB_PATH}"
        server.shutdown()


@pytest.fixture
def problems():
    """What went wrong in the tab. The test fails if anything is left here."""
    found = []
    yield found
    assert not found


@pytest.fixture
def tab(browser, site_url, problems):
    """A browser tab that notes script errors, missing files and requests that leave the site."""
    context = browser.new_context(viewport={"width": 1280, "height": 900})
    context.set_default_timeout(PATIENCE)

    def note(request):
        if not request.url.startswith(site_url):
            problems.append(f"outside request: {request.url}")

    context.on("request", note)
    page = context.new_page()
    page.on("pageerror", lambda error: problems.append(f"script error in {page.url}: {error}"))
    page.on("response", lambda reply: reply.status < 400 or problems.append(f"{reply.status}: {reply.url}"))
    yield page
    context.close()
