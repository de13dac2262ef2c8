"""Chromium, and a server for it to read from."""

import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
import uvicorn
from starlette.applications import Starlette

from tests.servers import wait_for
from tests.servers.process import installed

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@contextmanager
def opened_browser():
    from playwright.sync_api import expect, sync_playwright

    # The shell has the same engine. The whole browser spends a second on each page's window.
    path = installed("chromium-headless-shell", "chromium", "chromium-browser")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield chromium
        chromium.close()


# Not for the whole session: while Playwright is open, its event loop forbids `asyncio.run`.
@pytest.fixture(scope="module")
def browser():
    with opened_browser() as chromium:
        yield chromium


@pytest.fixture
def tab(browser):
    with opened_tab(browser) as page:
        yield page


@contextmanager
def opened_tab(browser):
    """A page that fails its test on a script error, a dialog, or a request that leaves the host."""
    page = browser.new_page(viewport={"width": 1280, "height": 900})
    page.set_default_timeout(60_000)
    faults = []

    def on_request(request):
        if urlsplit(request.url).hostname not in (None, "127.0.0.1"):
            faults.append(request.url)

    def on_console(message):
        # A refused connection is logged too, and some tests bring that about.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    page.on("pageerror", faults.append)
    page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    page.on("request", on_request)
    page.on("console", on_console)
    yield page
    page.close()
    assert not faults


@contextmanager
def serving(routes, port=0):
    """The address at which these routes are served for the length of the block."""
    server = uvicorn.Server(uvicorn.Config(Starlette(routes=routes), log_config=None))
    with socket.create_server(("127.0.0.1", port)) as listener:
        thread = threading.Thread(target=server.run, args=([listener],))
        thread.start()
        try:
            wait_for(lambda: server.started)
            yield f"http://127.0.0.1:{listener.getsockname()[1]}"
        finally:
            server.should_exit = True
            thread.join()
