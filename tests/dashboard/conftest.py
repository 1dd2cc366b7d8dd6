"""A real browser. Every test fails on a console error or on a request to another host."""

import shutil
import socket
from functools import partial

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.dashboard.visitor import DESKTOP, Visitor
from tests.in_process import serve_in_thread, work_in_thread

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    # These spare processes that draw nothing of the page.
    "--disable-software-rasterizer",
    "--disable-smooth-scrolling",
    "--in-process-gpu",
    "--no-zygote",
    "--js-flags=--single-threaded --no-turbofan --no-maglev",
    "--disable-features=SpareRendererForSitePerProcess,WebUIOmniboxPopup,WebUIOmniboxAimPopup",
]
expect.set_options(timeout=60_000)


@pytest.fixture(scope="package")
def browser():
    """For this folder only: Playwright's event loop would be in the way of other tests."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if found is None:
        pytest.skip("the dashboard's tests need chromium on PATH")
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture(scope="package")
def shared_windows(browser):
    """Loading the page and Plotly costs more than most tests do."""
    return {}


@pytest.fixture(scope="package")
def listener():
    """Every test's service has this one address, so that one window does for all."""
    with socket.create_server(("127.0.0.1", 0)) as listening:
        yield listening


@pytest.fixture(scope="package")
def new_database_url(new_sqlite_url):
    return new_sqlite_url


@pytest.fixture
def serve(database, listener):
    """`with serve(**settings) as api`: the API on an empty database, with no worker."""
    return partial(serve_in_thread, database, listener)


@pytest.fixture
def idle_api(serve):
    with serve() as client:
        yield client


@pytest.fixture
def api(idle_api, database):
    with work_in_thread(database):
        yield idle_api


@pytest.fixture
def visit(browser, shared_windows):
    """`visit(api, "#/data")` opens that page. A `fresh` window is closed after the test."""
    own, used = [], []

    def open_window(api, address="", refusals=(), fresh=False, viewport=DESKTOP):
        url = str(api.base_url)
        if fresh:
            own.append(Visitor(browser, url))
            visitor = own[-1]
        else:
            visitor = shared_windows[url] = shared_windows.get(url) or Visitor(browser, url)
        used.append(visitor)
        visitor.page.set_viewport_size(viewport)
        visitor.begin(address, refusals)
        return visitor

    yield open_window
    for visitor in used:
        if visitor in own:
            visitor.page.context.close()
        else:
            visitor.open("#/key")  # Some pages would go on refreshing, and outlast their service.
    assert [fault for visitor in used for fault in visitor.faults] == []
