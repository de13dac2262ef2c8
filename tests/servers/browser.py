"""Chromium, and the page served to it from a real fleet."""

import shutil
import socket
import threading
from contextlib import contextmanager
from urllib.parse import urlsplit

import numpy as np
import pytest
import uvicorn
from starlette.applications import Starlette

from connectors.ticks import Ticks
from tests.servers import missing, wait_for

FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
NOON = 1_740_830_400 * 10**9
"""2025-03-01T12:00:00Z, the time of each symbol's first bar."""


# Not for the whole session: while Playwright is open, its event loop forbids `asyncio.run`.
@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import expect, sync_playwright

    path = shutil.which("chromium") or shutil.which("chromium-browser") or missing("Chromium")
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=FLAGS)
        yield chromium
        chromium.close()


@pytest.fixture
def tab(browser):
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


class Scene:
    """A board of one-second bars, on a clock that the test moves, and a way to feed it."""

    def __init__(self, **rules):
        from monitor.live.rules import Rules, Tuning
        from monitor.service.board import Board
        from monitor.service.shard import Shard

        self.now = NOON / 1e9
        self.shard = Shard(Rules(Tuning(bar=10**9), **rules))
        self.board = Board(self.shard, clock=lambda: self.now)
        self.board.report(source="kafka://broker:9092/ticks", connected=True)
        self._random = np.random.default_rng(1)
        self._latest = {}

    def feed(self, symbol, bars, ratio=1.0):
        """Send further bars at `ratio` times the usual volatility, and return their events."""
        done, price = self._latest.get(symbol, (0, 100.0))
        prices = price * np.exp(np.cumsum(5e-5 * ratio * self._random.standard_normal(bars)))
        self._latest[symbol] = done + bars, prices[-1]
        times = NOON + np.arange(done, done + bars) * 10**9
        ticks = Ticks([symbol], np.zeros(bars, np.int64), times, prices, np.ones(bars, np.bool_))
        return self.shard.take(ticks, arrived=self.now)
