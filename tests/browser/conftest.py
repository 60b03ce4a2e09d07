import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

BUILDS = ("chromium-headless-shell", "chromium", "chromium-browser")  # The lightest first.
# Chromium would otherwise call its maker's servers.
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
PHONE = {"width": 360, "height": 740}

expect.set_options(timeout=30_000)


@pytest.fixture(scope="module")
def chromium():
    """Not for the session: while Playwright runs, no other test can start an event loop."""
    installed = next(filter(None, map(shutil.which, BUILDS)), None)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=installed, args=QUIET)


@pytest.fixture
def new_browser(chromium):
    """Opens a page with its own cookies. A script error or a blocked resource fails the test."""
    contexts, errors = [], []

    def note(message):
        if "Content Security Policy" in message.text:
            errors.append(message.text)

    def open_page(base_url, **options):
        contexts.append(chromium.new_context(base_url=base_url, viewport=PHONE, **options))
        page = contexts[-1].new_page()
        page.on("pageerror", lambda error: errors.append(error))
        page.on("console", note)
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert errors == []
