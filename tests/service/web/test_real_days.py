"""A symbol's view on days of real bars that are hard to put in words."""

import re
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from connectors.files import read
from monitor.service.web import server
from tests.service.web.desk import Desk, plotted


@pytest.fixture(scope="module")
def watching(data):
    names = {f"us5m_{name.lower()}": name for name in ("AMZN", "QQQ", "SPY")}
    prices = read([data / "intraday-ohlc" / f"{file}.csv.gz" for file in names])

    @contextmanager
    def watching(until, **settings):
        desk = Desk(
            prices, "2025-01-01T00:00", timezone="America/New_York", renames=names, **settings
        )
        with server.serving(desk.advance(until).view, "127.0.0.1", 0) as desk.url:
            yield desk

    return watching


def test_a_page_for_an_overnight_gap_is_explained(tab, watching):
    with watching("2025-08-01T14:30") as desk:
        shock = desk.get("symbol", symbol="AMZN")["storm"]
        moved = f"fell {-shock['move']:.1%}"
        tab.goto(f"{desk.url}?view=symbols")
        expect(tab.locator("tr", has_text="AMZN")).to_contain_text(f"{moved}, 2025-08-01 13:3")
        tab.locator("tr", has_text="AMZN").click()
        expect(tab.locator("main .notice").first).to_contain_text(moved)
        expect(tab.locator(".figures")).to_contain_text(re.compile(r"major from about \d+"))
        lines = plotted(tab, "#history")
    prices = dict(zip(lines["Price"]["x"], lines["Price"]["y"], strict=True))
    assert lines["Shock"]["y"][-1] == prices[shock["time"]]
    assert min(lines["Return"]["y"][-20:]) < -0.05


def test_a_basket_agrees_with_its_badge(tab, watching):
    with watching("2025-09-15T17:00", baskets={"idx": ["SPY", "QQQ"]}) as desk:
        tab.goto(f"{desk.url}?symbol=idx")
        expect(tab.locator(".title .badge")).to_have_text("▼ Fall")
        expect(tab.locator(".verdict h2")).to_contain_text("Correlation fell to")


def test_going_stale_revives_nothing_and_a_closed_market_keeps_its_figures(tab, watching):
    with watching("2025-09-18T14:30") as desk:
        tab.goto(f"{desk.url}?symbol=QQQ")
        tab.locator(".title .badge").first.wait_for()
        still_open = [x for x in tab.locator(".title .badge").all_inner_texts() if x != "Steady"]
        desk.now += 3 * 3600
        expect(tab.locator(".title .badge")).to_have_text([*still_open, "Stale: silent"])

        desk.advance("2025-09-19T12:00")
        expect(tab.locator(".title .badge").last).to_have_text("Closed")
        expect(tab.locator("main .notice.closed")).to_contain_text("the gap to the next open")
        expect(tab.locator(".figures .value").first).to_contain_text("%")
        assert desk.get("overview")["last_close"] == "2025-09-18T20:00:00Z"


def test_a_start_that_may_lie_on_either_of_two_days_names_both(tab, watching):
    with watching("2025-09-17T19:00") as desk:
        tab.goto(desk.url)
        ends = "([a, b]) => import('./static/format.js').then(x => x.ends(a, b, 300, b))"
        assert tab.evaluate(ends, ["2025-09-17T19:40:00Z", "2025-09-18T13:50:00Z"]) == [
            "2025-09-17 19:40",
            "2025-09-18 13:50",
        ]


def test_the_page_of_another_bar_length_is_labelled(tab, watching):
    with watching("2025-10-10T16:30", bar=["5m", "1h"]) as desk:
        tab.goto(f"{desk.url}?symbol=AMZN&bar=1h")
        expect(tab.locator("#events li", has_text="Paged").first).to_contain_text("of 5m bars")
