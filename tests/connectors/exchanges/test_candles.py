"""Candles through the real ccxt clients, from each venue's REST format and page size."""

from datetime import datetime

import ccxt
import numpy as np
import pytest

from tests.servers.exchange import MARKET_IDS

MINUTE = 60 * 10**9
NOW = 1_750_000_230
"""In seconds: half-way through a minute."""


@pytest.fixture(autouse=True)
def _candles_on_a_frozen_clock(venue):
    venue.settings["milliseconds"] = lambda: NOW * 1000
    venue.answer = {"binance": binance, "coinbaseexchange": coinbase, "kraken": kraken}[venue.name]


def opens(since, length, limit):
    """Each candle's close is the second at which it ends."""
    return range(-(-since // length) * length, NOW, length)[:limit]


def binance(path, query):
    length = ccxt.Exchange.parse_timeframe(query["interval"])
    times = opens(int(query["startTime"]) // 1000, length, int(query.get("limit", 500)))
    return [[t * 1000, "1", "1", "1", str(t + length), "1"] for t in times]


def coinbase(path, query):
    length = int(query["granularity"])
    times = opens(int(datetime.fromisoformat(query["start"]).timestamp()), length, 300)
    return [[t, 1, 1, 1, t + length, 1] for t in reversed(times)]


def kraken(path, query):
    length = int(query["interval"]) * 60
    times = opens(int(query["since"]) + 1, length, None)[-720:]
    rows = [[t, "1", "1", "1", str(t + length), "1", "1", 1] for t in times]
    return {"error": [], "result": {query["pair"]: rows}}


@pytest.mark.parametrize("venue", MARKET_IDS, indirect=True)
def test_history_is_the_finished_bars_up_to_now(venue, source):
    ticks = source.history(MINUTE, 1000)
    count = 719 if venue.name == "kraken" else 1000
    starts = (NOW // 60 - np.arange(count, 0, -1)) * MINUTE
    assert ticks.final.all()
    assert np.array_equal(ticks.times, np.repeat(starts, 2))
    assert np.array_equal(ticks.prices, (ticks.times + MINUTE) / 10**9)


@pytest.mark.parametrize("bar", [10 * 10**9, 7 * MINUTE, 2 * 1440 * MINUTE])
def test_a_bar_that_the_venue_lacks_is_built_from_shorter_candles(source, bar):
    ticks = source.history(bar, 100, ["ETH/USDT"])
    assert {ticks.symbols[code] for code in ticks.codes} == {"ETH/USDT"}
    assert np.array_equal(ticks.times, (NOW * 10**9 // bar - np.arange(100, 0, -1)) * bar)
    assert np.array_equal(ticks.prices, (ticks.times + bar) / 10**9)


def test_a_candle_without_trades_is_no_bar(venue, source):
    def one_empty(path, query):
        rows = binance(path, query)
        rows[3][5] = "0"
        return rows

    venue.answer = one_empty
    assert len(source.history(MINUTE, 10, ["BTC/USDT"])) == 9


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_a_bar_shorter_than_any_candle_starts_cold_and_says_so(source, caplog):
    assert len(source.history(10**9, 100)) == 0
    assert "no candles that fit this bar" in caplog.text


def test_failing_candles_of_one_symbol_leave_the_other_warm(venue, source, caplog):
    venue.answer = lambda path, query: binance(path, query) if "ETH" in query["symbol"] else None
    ticks = source.history(MINUTE, 10)
    assert [ticks.symbols[code] for code in ticks.codes] == ["ETH/USDT"] * 10
    assert "no candles for BTC/USDT" in caplog.text
