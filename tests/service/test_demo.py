"""The demo shows what its welcome says, whenever it is started."""

import pytest

from connectors.simulated import GRADUAL_RISE, RISK_LIMIT, SYMBOLS, SimulatedMarket
from monitor.live.engine import Engine
from monitor.service.runtime.demo_setup import BOOK, demo_setup
from monitor.settings import Settings
from monitor.times import HOUR, MINUTE, SECOND


@pytest.fixture(params=[0, 7.3, 11.99, 12.5, 50])
def demo(request):
    """The market, an engine that has taken its history, and the pages of that history."""
    market = SimulatedMarket(start=1_740_830_400 * SECOND + round(request.param * HOUR))
    engine = Engine(demo_setup(market, Settings()).config)
    return market, engine, [event for event in engine.update(market.history()).events if event.page]


def test_a_gradual_rise_has_paged_and_still_climbs(demo):
    market, engine, pages = demo
    [page] = [event for event in pages if event.symbol == "SIM-OIL"]
    assert page.cause == "gradual"
    assert abs(page.onset - market.start - GRADUAL_RISE.start * SECOND) < 4 * HOUR
    assert engine.snapshot("SIM-OIL").estimate.regime.climbing


def test_a_sell_off_has_spread_from_one_bank_to_the_market(demo):
    shocks = [event.symbol for event in demo[2] if event.kind == "shock"]
    assert shocks[:3] == ["SIM-BANK", "SIM-INSURER", "market"]


def test_earnings_page_after_a_minute_and_take_the_portfolio_past_its_limit(demo):
    market, engine, _ = demo
    assert engine.snapshot("SIM-CHIPS").estimate.next_event[:2] == (
        "Earnings",
        market.start + MINUTE,
    )
    assert engine.snapshot(BOOK).estimate.fields["value_at_risk"] < RISK_LIMIT / 2
    [shock] = [e for e in engine.update(market.until(70)).events if e.symbol == "SIM-CHIPS"]
    assert shock.page
    assert "scheduled: Earnings" in shock.summary
    engine.update(market.until(122))
    assert [event.cause for event in engine.snapshot(BOOK).breaches] == ["value_at_risk"]


def test_the_figures_are_those_that_a_market_could_have(demo):
    market, engine, _ = demo
    for end, highest in (0, 1.5), (600, 4):
        engine.update(market.until(end))
        levels = [engine.snapshot(symbol).estimate.regime.level for symbol in SYMBOLS]
        assert 0.04 < min(levels) < max(levels) < highest
