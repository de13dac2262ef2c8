"""The demo shows what its welcome says, whenever it is started."""

from types import SimpleNamespace

import pytest

from connectors.simulated import GRADUAL_RISE, RISK_LIMIT, SYMBOLS, SimulatedMarket
from monitor.live.engine import Engine
from monitor.service.runtime.demo_setup import BOOK, demo_setup
from monitor.settings import Settings
from monitor.times import HOUR, MINUTE, SECOND


@pytest.fixture(scope="module", params=[0, 7.3, 11.99, 12.5, 50])
def demo(request):
    """Its start and the pages of its history. By second, the new events and all snapshots."""
    market = SimulatedMarket(start=1_740_830_400 * SECOND + round(request.param * HOUR))
    engine = Engine(demo_setup(market, Settings()).config)
    pages = [event for event in engine.update(market.history()).events if event.page]
    events, snapshots = {}, {}
    for second in 0, 70, 122, 600:
        events[second] = engine.update(market.until(second)).events
        snapshots[second] = {symbol: engine.snapshot(symbol) for symbol in (*SYMBOLS, BOOK)}
    return SimpleNamespace(start=market.start, pages=pages, events=events, snapshots=snapshots)


def test_a_gradual_rise_has_paged_and_still_climbs(demo):
    [page] = [event for event in demo.pages if event.symbol == "SIM-OIL"]
    assert page.cause == "gradual"
    assert abs(page.onset - demo.start - GRADUAL_RISE.start * SECOND) < 4 * HOUR
    assert demo.snapshots[0]["SIM-OIL"].estimate.regime.climbing


def test_a_sell_off_has_spread_from_one_bank_to_the_market(demo):
    shocks = [event.symbol for event in demo.pages if event.kind == "shock"]
    assert shocks[:3] == ["SIM-BANK", "SIM-INSURER", "market"]


def test_earnings_page_after_a_minute_and_take_the_portfolio_past_its_limit(demo):
    at_first = demo.snapshots[0]
    assert at_first["SIM-CHIPS"].estimate.next_event[:2] == ("Earnings", demo.start + MINUTE)
    assert at_first[BOOK].estimate.fields["value_at_risk"] < RISK_LIMIT / 2
    [shock] = [event for event in demo.events[70] if event.symbol == "SIM-CHIPS"]
    assert shock.page
    assert "scheduled: Earnings" in shock.summary
    assert [event.cause for event in demo.snapshots[122][BOOK].breaches] == ["value_at_risk"]


def test_the_figures_are_those_that_a_market_could_have(demo):
    for second, highest in (0, 1.5), (600, 4):
        levels = [demo.snapshots[second][symbol].estimate.regime.level for symbol in SYMBOLS]
        assert 0.04 < min(levels) < max(levels) < highest
