import os

import pytest

from benchmarks.browser import PATIENCE_MS, chromium, find_chromium


@pytest.fixture(scope="module")
def browser():
    if not find_chromium():
        reason = "No browser: install Chromium, or name one in LABTWIN_BROWSER, to run the browser tests."
        pytest.fail(reason) if os.environ.get("LABTWIN_REQUIRE_BROWSER") else pytest.skip(reason)
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser):
    """Fails the test if a page asks another machine for anything, or shows an exception at the end."""
    from playwright.sync_api import expect

    expect.set_options(timeout=PATIENCE_MS)
    context = browser.new_context(viewport={"width": 1366, "height": 1000})
    context.set_default_timeout(PATIENCE_MS)
    asked = []
    context.on("request", lambda request: asked.append(request.url))
    yield context.new_page()
    exceptions = [
        text for tab in context.pages for text in tab.get_by_test_id("stException").all_inner_texts()
    ]
    context.close()
    assert exceptions == []
    assert [url for url in asked if not url.startswith(("http://127.0.0.", "file:", "data:", "blob:"))] == []
