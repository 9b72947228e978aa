import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from explorers import explorer_page, settle

QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


@pytest.fixture(scope="session")
def browser():
    found = filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"]))
    if not (program := next(found, None)):
        stop = pytest.fail if os.environ.get("REQUIRE_BROWSER") else pytest.skip
        stop("The browser tests did not run, because Chromium is not on the PATH.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=QUIET)


@pytest.fixture
def open_page(browser):
    """Opens a page, and fails the test on a script error or any request outside `home`."""
    problems, contexts = [], []

    def open_page(url, home="file:", **options):
        def intercept(route):
            if route.request.url.startswith(home):
                route.continue_()
            else:
                problems.append(f"request for {route.request.url}")
                route.abort()

        contexts.append(browser.new_context(**options))
        contexts[-1].route("**/*", intercept)
        page = contexts[-1].new_page()
        page.set_default_timeout(120_000)
        page.on("pageerror", lambda error: problems.append(str(error)))
        if home == "file:" and options.get("java_script_enabled", True):
            page.on("console", lambda note: note.type == "error" and problems.append(note.text))
            page.on("requestfailed", lambda request: problems.append(f"missing {request.url}"))
        page.goto(url)
        return page

    yield open_page
    seen = list(problems)
    for context in contexts:
        context.close()
    assert not seen


@pytest.fixture
def open_view(open_page, tmp_path):
    def open_view(view, options=(), **settings):
        long_page = "<style>figure {margin: 0 0 200vh}</style>"
        address = explorer_page(tmp_path, view, long_page, **dict(end=2) | settings)
        page = open_page(address, **dict(options))
        settle(page)
        return page

    return open_view
