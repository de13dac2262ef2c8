"""What the web UI says of real sources, from the start of the service on."""

import json
import subprocess
import time
from contextlib import closing, contextmanager

import numpy as np
from playwright.sync_api import expect

from connectors.exchanges import backoff
from tests.servers import free_port, wait_for
from tests.servers.browser import opened_browser, opened_tab
from tests.servers.exchange import Venue, ctrl_c_after, trade_frame
from tests.servers.process import VOLSPAN, Client, Server
from tests.servers.service import Service

RECORD_STATES = """
    window.states = new Set();
    new MutationObserver(() => {
      for (const one of document.querySelectorAll("#state .pulse, #notices p"))
        states.add(`${one.className}: ${one.textContent}`);
    }).observe(document, { subtree: true, childList: true, characterData: true });
"""


@contextmanager
def watching(client):
    """A tab that opens as soon as the service answers, and remembers each state that it shows."""
    with opened_browser() as browser, opened_tab(browser) as tab:
        tab.add_init_script(RECORD_STATES)
        wait_for(lambda: client.get("/-/healthy"))
        tab.goto(f"http://{client.address}/?view=symbols")
        yield tab


def failures(tab):
    return [state for state in tab.evaluate("[...states]") if "major" in state]


def test_the_demo_starts_with_no_failure_and_shows_a_shock_and_a_regime(tmp_path):
    demo = Server(tmp_path, VOLSPAN, "demo", "--listen")
    demo.start()
    try:
        with watching(demo) as tab:
            expect(tab.locator("#symbols tbody tr")).to_have_count(14, timeout=300_000)
            expect(tab.locator("#symbols tr", has_text="SIM-OIL")).to_have_class("major")
            chips = tab.locator("#symbols tr", has_text="SIM-CHIPS")
            expect(chips).to_contain_text("Storm", timeout=120_000)
            assert failures(tab) == []
    finally:
        demo.kill()


def test_the_end_of_stdin_is_told_on_the_page_and_in_the_metrics():
    client = Client(f"127.0.0.1:{free_port()}")
    command = [VOLSPAN, "run", "-", "--listen", client.address]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as service:
        try:
            with watching(client) as tab:
                expect(tab.locator("#state")).to_have_text("Connected", timeout=300_000)
                service.stdin.close()
                expect(tab.locator("#state")).to_have_text("Input ended")
                assert failures(tab) == []
            assert b"\nvolspan_source_connected 0" in client.get("/metrics")
        finally:
            service.kill()


def test_a_worker_on_kafka_says_why_every_message_is_rejected_and_recovers(broker, tmp_path):
    topic = broker.create_topic()
    with Service(tmp_path, broker.url(topic)).running() as worker, watching(worker) as tab:
        expect(tab.locator("#state")).to_have_text("Connected", timeout=300_000)
        expect(tab.locator("#symbols")).to_contain_text("No prices yet")
        assert failures(tab) == []

        broker.send(topic, [b"\0\0\0\0\1\6BTC"] * 30)
        expect(tab.locator("#notices .major")).to_contain_text("registry")
        assert worker.metric("volspan_input_failing") == 1

        tick = {"symbol": "BTC", "time": time.time(), "price": 7.5}
        broker.send(topic, [json.dumps(tick).encode()])
        expect(tab.locator("tr.warming")).to_contain_text("BTC")
        expect(tab.locator("#state")).to_have_text("Connected")


def test_an_exchange_starts_with_no_failure_and_its_outage_is_shown(volspan, monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_SECONDS", 0.1)
    client, random = Client(f"127.0.0.1:{free_port()}"), np.random.default_rng(0)

    def candles(path, query):
        opens = range(int(query["startTime"]), 4 * 10**12, 60_000)[:500]
        return [[opened, 1, 1, 1, random.normal(100, 0.1), 1] for opened in opens]

    def visit():
        with watching(client) as tab:
            venue.send([trade_frame("binance", name, 1, 1, 100) for name in venue.markets])
            expect(tab.locator("#state")).to_have_text("Connected")
            expect(tab.locator("#symbols tbody tr:not(.warming)")).to_have_count(2)
            assert failures(tab) == []
            venue.greeting = "{}"  # From now on, every connection is closed at once.
            venue.drop()
            expect(tab.locator("#notices .major")).to_contain_text("binance")

    with closing(Venue("binance", monkeypatch)) as venue, ctrl_c_after(visit):
        venue.answer = candles
        flags = ["--symbols", "BTC/USDT,ETH/USDT", "--listen", client.address]
        assert volspan("run", "binance", *flags).status == 0
