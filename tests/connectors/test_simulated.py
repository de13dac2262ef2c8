import threading
import time

import numpy as np
import pytest

from connectors.simulated import BAR, HISTORY, SYMBOLS, SimulatedMarket, regimes
from monitor.times import DAY, SECOND, YEAR

START = 1_740_830_400 * SECOND


def returns(ticks):
    """A column for each symbol."""
    return np.diff(np.log(ticks.prices.reshape(-1, len(SYMBOLS))), axis=0)


def calm_returns(seed=0):
    """Those of the first two days, in which nothing happens."""
    return returns(SimulatedMarket(seed, START).history())[: 2 * DAY // BAR]


def test_prices_are_the_same_however_they_are_batched():
    whole, market = SimulatedMarket(3, START).until(500), SimulatedMarket(3, START)
    parts = [market.until(end) for end in (-1000, -990, 0, 1, 1, 9, 4, 130, 500)]
    for field in ("codes", "times", "prices", "final"):
        joined = np.concatenate([getattr(part, field) for part in parts])
        np.testing.assert_array_equal(joined, getattr(whole, field))


def test_another_seed_gives_other_prices():
    assert not np.allclose(calm_returns(seed=0), calm_returns(seed=1), atol=0)


def test_calm_volatilities_and_correlations_are_those_of_a_real_market():
    moves = calm_returns()
    volatilities = moves.std(axis=0) * np.sqrt(YEAR / BAR)
    correlations = np.corrcoef(moves.T)[np.triu_indices(len(SYMBOLS), 1)]
    assert 0.15 < volatilities.min() < volatilities.max() < 0.55
    assert 0.15 < correlations.mean() < 0.4


def test_each_later_regime_changes_the_volatility_as_it_says():
    market, calm = SimulatedMarket(0, START), calm_returns().std(axis=0) * np.sqrt(SECOND / BAR)
    market.history()
    moves = returns(market.until(30_000))
    known = [regime for regime in regimes(0, 26_000) if regime.symbol == "SIM-UTILITY"][1:]
    assert len(known) == 2
    column = SYMBOLS.index("SIM-UTILITY")  # It takes least from the market.
    for regime in known:
        level = moves[regime.start : regime.end, column].std()
        assert level / calm[column] == pytest.approx(regime.ratio, rel=0.2)


def test_tails_are_heavy():
    moves = calm_returns()
    assert np.mean(np.abs(moves) > 4 * moves.std(axis=0)) > 0.001  # A normal law has 0.00006.


def test_polling_gives_no_price_from_the_future():
    ticks = SimulatedMarket().poll(0)
    assert len(ticks) > HISTORY * len(SYMBOLS)
    assert ticks.times.max() <= time.time_ns()


def test_a_long_backlog_comes_in_bounded_batches():
    assert len(SimulatedMarket(start=START).poll(0)) == (HISTORY + 10_000) * len(SYMBOLS)


def test_closing_ends_a_poll_that_waits():
    market = SimulatedMarket(start=time.time_ns() + 3 * HISTORY * BAR)
    threading.Timer(0.01, market.close).start()
    assert market.poll(600) is None
