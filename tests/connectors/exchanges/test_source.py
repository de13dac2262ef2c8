"""The real ccxt clients against a venue on loopback."""

import json
import sys
import time
from datetime import datetime
from itertools import pairwise

import pytest

from connectors.exchanges import client, subscriptions
from connectors.exchanges import source as source_module
from connectors.exchanges.source import ExchangeSource
from connectors.protocols import SourceHealth
from tests.servers import wait_for
from tests.servers.exchange import MARKET_IDS, trade_frame

every_venue = pytest.mark.parametrize("venue", MARKET_IDS, indirect=True)
START = 1_750_000_000_000


def take(source, count):
    """At least `count` trades, as (symbol, millisecond, price)."""
    trades = []

    def enough():
        ticks = source.poll(0.1)
        assert not ticks.final.any()
        symbols = [ticks.symbols[code] for code in ticks.codes]
        trades.extend(zip(symbols, (ticks.times // 10**6).tolist(), ticks.prices, strict=True))
        return len(trades) >= count

    wait_for(enough, 60)
    return trades


def frames(venue, numbers):
    """Trades of the first symbol, a hundred to the millisecond, whose price is their number."""
    symbol = next(iter(venue.markets))
    return [trade_frame(venue.name, symbol, n, START + n // 100, n) for n in numbers]


def prices(trades):
    return [price for _, _, price in trades]


@every_venue
@pytest.mark.parametrize("dropped", [False, True])
def test_recorded_frames_yield_the_expected_trades(data, venue, source, dropped):
    file = f"{venue.name.removesuffix('exchange')}.ndjson"
    expected = json.loads((data / "feeds" / "expected.json").read_text())[file]
    recorded = (data / "feeds" / file).read_text().splitlines()
    source.poll(0)
    if dropped:
        venue.send(recorded[: len(recorded) // 2])
        venue.drop()
    venue.send(recorded)
    trades = take(source, sum(one["trades"] for one in expected.values()))
    for symbol, market in venue.markets.items():
        own = [trade[1:] for trade in trades if trade[0] == symbol]
        assert len(own) == expected[market]["trades"]
        for found, end in (own[0], "first"), (own[-1], "last"):
            moment = datetime.fromisoformat(expected[market][end]["timestamp"])
            milliseconds = round(moment.timestamp() * 10**6) // 1000
            assert found == (milliseconds, expected[market][end]["price"])
    assert len(source.poll(0.1)) == 0
    assert source.health().gaps == 0
    assert bool(source.health().reconnects) == dropped


@every_venue
@pytest.mark.parametrize("politely", [False, True])
def test_no_trade_is_lost_or_doubled_across_a_burst_and_a_drop(venue, source, politely):
    source.poll(0)
    venue.send(frames(venue, range(1, 6001)))
    venue.drop(politely)
    venue.send(frames(venue, range(3001, 6501)))
    assert prices(take(source, 6500)) == list(range(1, 6501))
    health = source.health()
    assert (health.connected, health.gaps, health.replayed) == (True, 0, 3000)
    assert health.reconnects > 0


@every_venue
def test_trades_missed_during_a_drop_are_one_gap(venue, source, caplog):
    source.poll(0)
    venue.send(frames(venue, [1, 2]))
    venue.drop()
    venue.send(frames(venue, [7, 8]))
    assert prices(take(source, 4)) == [1, 2, 7, 8]
    assert source.health().gaps == 1
    assert "were missed" in caplog.text


def test_health_shows_the_connection_even_while_no_trade_comes(venue, source):
    assert source.health() == SourceHealth(connected=False, reconnects=0, gaps=0, replayed=0)
    source.poll(0)
    wait_for(lambda: source.health().connected)
    venue.greeting = "{}"
    venue.drop()
    wait_for(lambda: not source.health().connected)
    venue.greeting = None
    wait_for(lambda: source.health().connected)


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_a_venue_that_hangs_up_after_each_trade_is_dialled_ever_more_rarely(venue, source):
    (venue.greeting,) = frames(venue, [1])
    source.poll(0)
    wait_for(lambda: len(venue.dials) >= 5)
    waits = [later - earlier for earlier, later in pairwise(venue.dials[:5])]
    assert all(wait >= 0.05 * 2**attempt for attempt, wait in enumerate(waits))
    assert prices(take(source, 1)) == [1]


def test_a_slow_reader_holds_the_venue_back_and_loses_nothing(venue, closer, monkeypatch):
    monkeypatch.setattr(source_module, "_QUEUED_BATCHES", 1)
    source = closer(ExchangeSource(venue.name, list(venue.markets)))
    source.poll(0)
    for number in range(1, 21):
        venue.send(frames(venue, [number]))
    assert prices(take(source, 20)) == list(range(1, 21))


def test_a_market_may_be_named_by_the_venues_id_and_keeps_that_name(venue, closer):
    source = closer(ExchangeSource("binance", ["BTCUSDT", "ETH/USDT", "BTC/USDT"]))
    source.poll(0)
    venue.send(frames(venue, [1]))
    assert take(source, 1) == [("BTCUSDT", START, 1.0)]


@every_venue
def test_a_refused_subscription_is_asked_for_again_and_no_other(venue, source, monkeypatch, caplog):
    monkeypatch.setattr(subscriptions, "RETRY_SECONDS", 0.5)
    (first, first_id), (second, second_id) = venue.markets.items()
    venue.refusals[second_id] = 10**6
    source.poll(0)
    venue.send(frames(venue, [1]))
    assert prices(take(source, 1)) == [1]
    asked = venue.requests.count(first_id)
    wait_for(lambda: venue.requests.count(second_id) >= 3 and source.health().silent == (second,))
    assert "Try later" in caplog.text
    venue.refusals.clear()
    venue.send([*frames(venue, [2]), trade_frame(venue.name, second, 1, START, 7)])
    assert {(name, price) for name, _, price in take(source, 2)} == {(first, 2), (second, 7)}
    assert source.health() == SourceHealth(replayed=0)
    assert venue.requests.count(first_id) == asked


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_a_venue_that_refuses_all_is_a_problem_and_is_asked_sparingly(venue, source):
    venue.refusals = dict.fromkeys(venue.markets.values(), 10**6)
    source.poll(0)
    assert "Try later" in wait_for(lambda: source.health().problem)
    wait_for(lambda: len(venue.requests) == 3)
    time.sleep(1)
    assert len(venue.requests) == 3


def test_a_symbol_that_never_delivers_is_reported(venue, source, monkeypatch, caplog):
    monkeypatch.setattr(subscriptions, "SILENT_SECONDS", 0.5)
    source.poll(0)
    venue.send(frames(venue, [1]))
    wait_for(lambda: source.health() == SourceHealth(replayed=0, silent=("ETH/USDT",)))
    assert "no trade of ETH/USDT" in caplog.text


@pytest.mark.parametrize("venue", ["kraken"], indirect=True)
def test_symbols_beyond_a_venues_limit_get_another_connection(venue, closer, monkeypatch):
    monkeypatch.setitem(client.SYMBOLS_A_CLIENT, "kraken", 1)
    source = closer(ExchangeSource(venue.name, list(venue.markets)))
    source.poll(0)
    venue.send([trade_frame(venue.name, symbol, 1, START, 5) for symbol in venue.markets])
    assert sorted(name for name, _, _ in take(source, 2)) == list(venue.markets)
    assert len(venue.dials) == 2


def test_poll_ends_once_closed(source):
    source.poll(0)
    source.close()
    assert source.poll(0) is None


@pytest.mark.parametrize(
    ("name", "symbols", "message"),
    [
        ("binanse", ["BTC/USDT"], "neither a file nor an exchange.*did you mean binance"),
        ("binance", [], "--symbols"),
        ("binance", ["btc-usdt"], "has no market 'btc-usdt': did you mean BTC/USDT"),
    ],
)
def test_bad_usage_names_the_way_out(venue, name, symbols, message):
    with pytest.raises(ValueError, match=message):
        ExchangeSource(name, symbols)


def test_a_missing_extra_says_how_to_install_it(venue, monkeypatch):
    monkeypatch.setitem(sys.modules, "ccxt.pro", None)
    with pytest.raises(ValueError, match=r"pip install 'volspan\[exchanges\]'"):
        ExchangeSource("binance", ["BTC/USDT"])


@pytest.mark.parametrize("venue", ["coinbaseexchange"], indirect=True)
def test_a_venue_that_is_down_at_the_start_is_one_line(venue):
    venue.markets = {}
    with pytest.raises(ConnectionError, match=r"^cannot list the markets of coinbaseexchange: .*$"):
        ExchangeSource(venue.name, ["BTC/USD"])
