"""Every view from either of two workers on a real broker, behind a token."""

import os
import re
import signal

from playwright.sync_api import expect

from tests.servers import wait_for
from tests.servers.service import QUICK, Market, Service, send
from tests.service.web.desk import plotted

SYMBOLS = [f"S/{number}" for number in range(8)]
TOKEN = "open-sesame"


def test_either_worker_shows_every_view_of_the_group(broker, tab, tmp_path):
    topic = broker.create_topic(partitions=2)
    send(broker, topic, Market(SYMBOLS).advance(500), lambda symbol: SYMBOLS.index(symbol) % 2)
    (tmp_path / "token").write_text(TOKEN)
    (tmp_path / "book.csv").write_text("symbol,value\nS/0,1000\nS/1,2000\n")
    (tmp_path / "due.csv").write_text("time,name\n2023-11-16T19:00Z,Rates\n")
    environment = os.environ | {"VOLSPAN_WEB__TOKEN_FILE": str(tmp_path / "token")}
    flags = [*QUICK, "--session-timeout", "10s", "--events", os.devnull, "--market", "*"]
    flags += ["--portfolio", f"book={tmp_path / 'book.csv'}", "--calendar", tmp_path / "due.csv"]
    workers = [Service(tmp_path, broker.url(topic), *flags, env=environment) for _ in "ab"]
    for worker in workers:
        worker.token = TOKEN

    def is_shared():
        held = [len(set(worker.symbols()) & set(SYMBOLS)) for worker in workers]
        overview = workers[0].json("/api/overview")
        return held == [4, 4] and len(overview["heat"]["rows"]) == 9 and not overview["missing"]

    with workers[0], workers[1]:
        wait_for(is_shared, 120)
        for worker in workers:
            tab.context.clear_cookies()
            tab.goto(f"http://{worker.address}/")
            tab.get_by_label("Enter the token").fill(TOKEN)
            tab.keyboard.press("Enter")
            expect(tab.locator(".heat tbody th")).to_have_count(9)
            assert sorted(tab.locator(".heat tbody th").all_inner_texts()) == [*SYMBOLS, "market"]
            expect(tab.locator("#due li")).to_contain_text(re.compile("Rates.*8 symbols"))
            tab.locator("#risk").get_by_role("link", name="book").click()
            expect(tab.locator("#positions tbody th")).to_have_count(2)
            assert len(plotted(tab, "#backtest")["Gain"]["y"]) > 200
            tab.get_by_role("link", name="History").click()
            tab.get_by_role("searchbox").fill("S/1")
            expect(tab.locator(".events a", has_not_text="S/1")).to_have_count(0)
            tab.locator(".events a").first.click()
            assert len(plotted(tab, "#moment")["Price"]["y"]) > 60

        workers[0].process.send_signal(signal.SIGSTOP)
        tab.get_by_role("link", name="Overview").click()
        expect(tab.locator("#notices")).to_contain_text(f"missing: http://{workers[0].address}")
        expect(tab.locator(".figures")).to_contain_text("of 4 symbols")
