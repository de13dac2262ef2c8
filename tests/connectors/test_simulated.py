import threading
import time

import numpy as np
import pytest

from connectors.simulated import BAR, HISTORY, SYMBOLS, SimulatedMarket, regimes, shocks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine

START = 1_740_830_400 * BAR


def returns(bars, seed=0):
    """A column for each symbol. Row i is the return into bar i after the start."""
    prices = SimulatedMarket(seed, START).until(bars).prices.reshape(-1, len(SYMBOLS))
    return np.diff(np.log(prices), axis=0)[HISTORY - 1 :]


def warm_engine(market):
    engine = Engine(EngineConfig(SymbolConfig(bar=BAR)))
    engine.update(market.history())
    return engine


def test_prices_are_the_same_however_they_are_batched():
    whole, market = SimulatedMarket(3, START).until(500), SimulatedMarket(3, START)
    parts = [market.history(), *(market.until(stop) for stop in (1, 1, 9, 4, 130, 500))]
    for field in ("codes", "times", "prices"):
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))


def test_another_seed_gives_other_prices():
    assert not np.allclose(returns(50, seed=0), returns(50, seed=1), atol=0)


def test_each_regime_has_its_stated_size():
    size = np.abs(returns(6000))
    inside = np.zeros(size.shape, bool)
    known = [regime for regime in regimes(0, 5800) if regime.first >= 0]
    for regime in regimes(0, 6000):
        rows = slice(max(0, regime.first), regime.first + regime.bars)
        inside[rows, SYMBOLS.index(regime.symbol)] = True
    for shock in shocks(0, 6000):
        inside[shock.bar, SYMBOLS.index(shock.symbol)] = True
    assert len(known) > 40
    for regime in known:
        column = SYMBOLS.index(regime.symbol)
        level = size[regime.first : regime.first + regime.bars, column].mean()
        usual = size[~inside[:, column], column].mean()
        assert level / usual == pytest.approx(regime.ratio, rel=0.3)


def test_tails_are_heavy():
    ticks = SimulatedMarket(0, START).until(-1000)
    steps = np.diff(np.log(ticks.prices.reshape(-1, len(SYMBOLS))), axis=0)
    # A normal law puts 0.006% beyond four standard deviations, and t(4) puts 0.48% there.
    assert 0.003 < np.mean(np.abs(steps) > 4 * steps.std(axis=0)) < 0.007


def test_every_symbol_is_warm_at_the_start():
    snapshots = warm_engine(SimulatedMarket(0, START)).snapshots()
    assert sorted(snapshot.symbol for snapshot in snapshots if snapshot.estimate) == sorted(SYMBOLS)


@pytest.mark.parametrize("hours", [0, 0.49, 7.3, 11.99, 12.5])
def test_a_major_rise_and_a_shock_page_in_the_first_minute_at_any_time_of_day(hours):
    market = SimulatedMarket(start=START + round(3600 * hours) * BAR)
    events = warm_engine(market).update(market.until(45)).events
    pages = {event.symbol: event for event in events if event.page}
    rise, shock = pages["SIM-CHIPS"], pages["SIM-COIN"]
    assert abs(rise.onset - (market.start + 8 * BAR)) <= 5 * BAR
    assert (rise.is_of_storm, shock.kind) == (False, "shock")
    assert shock.time <= market.start + 31 * BAR
    assert shock.move == pytest.approx(-0.05, abs=0.003)


def test_each_shock_pages_once_with_its_aftermath():
    market = SimulatedMarket(0, START)
    events = warm_engine(market).update(market.until(16_000)).events
    pages = [(e.time - START) // BAR for e in events if e.page and e.symbol == "SIM-COIN"]
    assert len(shocks(0, 16_000)) == 3
    for shock in shocks(0, 16_000):
        assert sum(shock.bar <= bar < shock.bar + 300 for bar in pages) == 1


def test_major_rises_keep_coming_and_only_from_true_regimes():
    market = SimulatedMarket(0, START)
    events = warm_engine(market).update(market.until(3600)).events
    pages = [((event.time - START) // BAR, event.symbol) for event in events if event.page]
    assert {bar // 900 for bar, _ in pages} == {0, 1, 2, 3}
    for bar, symbol in pages:
        assert any(one.symbol == symbol and one.ratio > 1 for one in regimes(bar, bar + 1))


def test_polling_gives_no_bar_from_the_future():
    ticks = SimulatedMarket().poll(0)
    assert len(ticks) > HISTORY * len(SYMBOLS)
    assert ticks.times.max() <= time.time_ns()


def test_a_long_backlog_comes_in_bounded_batches():
    assert len(SimulatedMarket(start=START).poll(0)) == 10_000 * len(SYMBOLS)


def test_closing_ends_a_poll_that_waits():
    market = SimulatedMarket(start=time.time_ns() + 3 * HISTORY * BAR)
    threading.Timer(0.01, market.close).start()
    assert market.poll(600) is None
