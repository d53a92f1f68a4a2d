"""The system's Chromium, driven by Playwright.

    from tests.support.browser import browser, expect  # noqa: F401 (the fixture)

    def test_it(browser):
        with browser.page(served.url, served.token) as page:
            expect(page.locator("#state-title")).to_have_text("Open")

Leaving the block fails the test if the page logged an error or called another host.
The fixture lasts one module, and Playwright's event loop with it: keep async tests in another.
"""

from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.needs import program

PATIENCE_MS = 60_000  # generous, for a loaded machine
LAPTOP = {"width": 1366, "height": 650}  # what a browser leaves of a 1366 x 768 screen

_NO_PLOTLY = "window.Plotly = { react() {}, newPlot() {} };"

# The first five draw Chromium's own windows in advance, for a third of its CPU time. This list
# takes the place of Playwright's, so the rest are those of its own that keep Chromium off the
# network or that its waits rest on.
_UNUSED = (
    "WebUIOmniboxPopup WebUIOmniboxAimPopup PreloadTopChromeWebUI InitialWebUI "
    "SpareRendererForSitePerProcess "
    "AimEnabled HttpsFirstBalancedModeAutoEnable HttpsUpgrades LensOverlay MediaRouter "
    "NetworkTimeServiceQuerying OptimizationHints PreconnectToSearch PaintHolding "
    "AvoidCorsURLLoaderRestartOnRedirect AvoidUnnecessaryBeforeUnloadCheckSync "
    "DestroyProfileOnBrowserClose ThirdPartyStoragePartitioning"
)
_FLAGS = ["--disable-gpu", f"--disable-features={','.join(_UNUSED.split())}"]

expect.set_options(timeout=PATIENCE_MS)


class Browser:
    def __init__(self, chromium):
        self.chromium = chromium

    @contextmanager
    def page(self, url, token=None, *, viewport=LAPTOP, tolerate=(), plotly=True):
        """A fresh profile. `tolerate` lists parts of the errors that the test causes on purpose.

        Plotly takes seconds to load; without it the console is whole but for its charts.
        """
        problems = []

        def logged(message):
            if message.type == "error":
                problems.append(message.text)

        def requested(request):
            place = urlsplit(request.url)
            if place.scheme in ("http", "https") and place.netloc != urlsplit(url).netloc:
                problems.append(f"the page called {request.url}")

        with self.chromium.new_context(viewport=viewport) as context:
            context.set_default_timeout(PATIENCE_MS)
            page = context.new_page()
            page.on("console", logged)
            page.on("pageerror", lambda error: problems.append(error.stack or error.message))
            page.on("request", requested)
            if not plotly:
                page.route("**/plotly.min.js", lambda route: route.fulfill(body=_NO_PLOTLY))
            page.goto(f"{url.rstrip('/')}/#token={token}" if token else url)
            yield page
        unexpected = [each for each in problems if not any(part in each for part in tolerate)]
        assert not unexpected, unexpected


@contextmanager
def launch():
    executable = program("chromium", "chromium-browser", "google-chrome")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=executable, args=_FLAGS)
        try:
            yield Browser(chromium)
        finally:
            chromium.close()


@pytest.fixture(scope="module")
def browser():
    with launch() as launched:
        yield launched
