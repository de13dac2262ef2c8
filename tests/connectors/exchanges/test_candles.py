"""Candles through the real ccxt clients, from each venue's REST format and page size."""

import threading
from datetime import datetime
from itertools import cycle

import ccxt
import numpy as np
import pytest

from connectors.background import in_background
from connectors.exchanges.source import ExchangeSource
from tests.servers.exchange import MARKET_IDS, trade_frame

MINUTE = 60 * 10**9
NOW = 1_750_000_230
"""In seconds: half-way through a minute."""


@pytest.fixture(autouse=True)
def _candles_on_a_frozen_clock(venue):
    venue.settings["milliseconds"] = lambda: NOW * 1000
    venue.answer = {"binance": binance, "coinbaseexchange": coinbase, "kraken": kraken}[venue.name]


def opens(since, length, limit):
    """The starts of the candles, in seconds."""
    return range(-(-since // length) * length, NOW, length)[:limit]


def candle(start, length):
    """The open, high, low and close of a price that is about the current second."""
    return [str(price) for price in (start, start + length + 1, start - 1, start + length)]


def assert_whole_bars(ticks, bar):
    found = [*(ticks.fields[name] for name in ("open", "high", "low")), ticks.prices]
    expected = [candle(time // 10**9, bar // 10**9) for time in ticks.times.tolist()]
    assert np.array_equal(np.transpose(found), np.array(expected, float))


def binance(path, query):
    length = ccxt.Exchange.parse_timeframe(query["interval"])
    times = opens(int(query["startTime"]) // 1000, length, int(query.get("limit", 500)))
    return [[t * 1000, *candle(t, length), "1"] for t in times]


def coinbase(path, query):
    length = int(query["granularity"])
    times = opens(int(datetime.fromisoformat(query["start"]).timestamp()), length, 300)
    return [[t, t - 1, t + length + 1, t, t + length, 1] for t in reversed(times)]


def kraken(path, query):
    length = int(query["interval"]) * 60
    times = opens(int(query["since"]) + 1, length, None)[-720:]
    rows = [[t, *candle(t, length), "1", "1", 1] for t in times]
    return {"error": [], "result": {query["pair"]: rows}}


@pytest.mark.parametrize("venue", MARKET_IDS, indirect=True)
def test_history_is_the_finished_bars_up_to_now(venue, source):
    ticks = source.history(MINUTE, 1000).result()
    count = 719 if venue.name == "kraken" else 1000
    starts = (NOW // 60 - np.arange(count, 0, -1)) * MINUTE
    assert ticks.final.all()
    assert np.array_equal(ticks.times, np.repeat(starts, 2))
    assert_whole_bars(ticks, MINUTE)


@pytest.mark.parametrize("bar", [10 * 10**9, 7 * MINUTE, 2 * 1440 * MINUTE])
def test_a_bar_that_the_venue_lacks_is_built_from_shorter_candles(source, bar):
    ticks = source.history(bar, 100, ["ETH/USDT"]).result()
    assert {ticks.symbols[code] for code in ticks.codes} == {"ETH/USDT"}
    assert np.array_equal(ticks.times, (NOW * 10**9 // bar - np.arange(100, 0, -1)) * bar)
    assert_whole_bars(ticks, bar)


def test_a_candle_without_trades_is_no_bar(venue, source):
    def one_empty(path, query):
        rows = binance(path, query)
        rows[3][5] = "0"
        return rows

    venue.answer = one_empty
    assert len(source.history(MINUTE, 10, ["BTC/USDT"]).result()) == 9


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_a_bar_shorter_than_any_candle_starts_cold_and_says_so(source, caplog):
    assert len(source.history(10**9, 100).result()) == 0
    assert "no candles that fit this bar" in caplog.text


def test_failing_candles_of_one_symbol_leave_the_other_warm(venue, source, caplog):
    venue.answer = lambda path, query: binance(path, query) if "ETH" in query["symbol"] else None
    ticks = source.history(MINUTE, 10).result()
    assert [ticks.symbols[code] for code in ticks.codes] == ["ETH/USDT"] * 10
    assert "no candles for BTC/USDT" in caplog.text


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_a_warm_up_never_blocks_keeps_the_trades_and_says_what_it_lacks(venue, source, caplog):
    answer, released = venue.answer, threading.Event()
    venue.answer = lambda *request: released.wait(60) and answer(*request)
    warming = source.warm_up(dict.fromkeys(venue.markets, (MINUTE, 1000)))
    assert len(next(warming)) == 0
    venue.send([trade_frame("kraken", "BTC/USD", 1, NOW * 1000, 5)])
    assert [len(next(warming)) for _ in range(3)] == [0, 0, 0]
    released.set()
    assert sum(map(len, warming)) == 2 * 719
    assert "fewer bars than the window of 1000" in caplog.text
    assert "BTC/USD has 719, ETH/USD has 719" in caplog.text
    assert source.poll(10).prices.tolist() == [5]


def test_a_stop_does_not_wait_for_candles(venue, source):
    released = threading.Event()
    venue.answer = lambda *_: released.wait(60)
    next(source.warm_up(dict.fromkeys(venue.markets, (MINUTE, 1000))))
    in_background(source.close).result(8)
    released.set()


def test_volume_is_given_if_it_is_asked_for(venue, source, closer):
    assert "volume" not in source.history(MINUTE, 1).result().fields
    source = closer(ExchangeSource(venue.name, list(venue.markets), ["volume"]))
    assert source.history(7 * MINUTE, 2).result().fields["volume"].tolist() == [7] * 4
    source.poll(0)
    venue.send([trade_frame(venue.name, "BTC/USDT", 1, NOW * 1000, 5)])
    assert source.poll(30).fields["volume"].tolist() == [1]
    with pytest.raises(ValueError, match="no field 'spread'"):
        ExchangeSource(venue.name, list(venue.markets), ["spread"])


def test_if_every_request_fails_all_start_cold_and_only_the_first_is_tried_again(venue, source):
    asked = []
    venue.answer = lambda path, query: asked.append(query["symbol"])
    assert sum(map(len, source.warm_up(dict.fromkeys(venue.markets, (MINUTE, 1000))))) == 0
    assert asked == ["BTCUSDT"] * 3 + ["ETHUSDT"]


def test_a_page_that_fails_once_costs_no_bar(venue, source):
    works = cycle([True, False])
    venue.answer = lambda *request: binance(*request) if next(works) else None
    assert len(source.history(MINUTE, 2000, ["BTC/USDT"]).result()) == 2000


def test_where_the_venue_s_day_is_not_that_of_utc_shorter_candles_make_the_days(venue, source):
    def in_beijing(path, query):
        length = ccxt.Exchange.parse_timeframe(query["interval"])
        shift = -8 * 3600 % length * 1000
        return [[opened + shift, *rest] for opened, *rest in binance(path, query)]

    venue.answer = in_beijing
    ticks = source.history(1440 * MINUTE, 100, ["BTC/USDT"]).result()
    assert len(ticks) == 100
    assert_whole_bars(ticks, 1440 * MINUTE)


def test_a_symbol_with_no_candles_at_all_is_reported(venue, source, caplog):
    venue.answer = lambda *_: []
    assert len(source.history(MINUTE, 10).result()) == 0
    assert "no candles for ETH/USDT, which starts cold" in caplog.text
