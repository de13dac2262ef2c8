"""Several bar lengths for one symbol."""

from dataclasses import replace
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.live.storage.codec import StateError
from monitor.times import DAY, HOUR, MINUTE, SECOND, WEEK
from tests.live.feed import clock, noise, send, ticks_of, walk

FIVE = 5 * MINUTE
TIMES = clock(6001)
PRICES = walk(noise(6000) * np.repeat([1, 3, 1], [4000, 600, 1400]))


def engine_of(bar, *further, **settings):
    return Engine(EngineConfig(SymbolConfig(bar, further_bars=further, **settings)))


def essence(events):
    return [replace(event, primary=True, summary=None, page=False) for event in events]


def test_two_lengths_in_one_engine_give_the_episodes_of_two_engines_under_distinct_ids():
    events = send(engine_of(MINUTE, FIVE), TIMES, PRICES)
    short, long = ([event for event in events if event.bar == bar] for bar in (MINUTE, FIVE))
    assert short == send(engine_of(MINUTE), TIMES, PRICES) != []
    assert essence(long) == essence(send(engine_of(FIVE), TIMES, PRICES, final=False)) != []
    assert long[0].id != replace(long[0], primary=True).id
    assert long[-1].episode == long[0].id


def test_one_shock_is_one_page_however_many_lengths_see_it():
    prices = walk(noise(6000)) * np.repeat([1, 0.7], [5003, 998])
    events = send(engine_of(MINUTE, FIVE, 15 * MINUTE), TIMES, prices)
    assert len({event.bar for event in events if event.kind == "shock"}) == 3
    assert sum(event.page for event in events) == 1


@pytest.mark.parametrize(
    ("later", "primary"), [((FIVE, HOUR, MINUTE), MINUTE), ((FIVE,), FIVE), ((HOUR, FIVE), HOUR)]
)
def test_the_stored_lengths_go_on_and_the_primary_stays_while_it_is_watched(later, primary):
    before, after = engine_of(MINUTE, FIVE), engine_of(*later)
    send(before, TIMES[:4400], PRICES[:4400], final=False)
    after.load("X", before.dump("X"))
    assert after.snapshot("X").bar == primary
    expected, found = (
        [one.id for one in send(engine, TIMES[4400:], PRICES[4400:], False) if one.bar == FIVE]
        for engine in (before, after)
    )
    assert found == expected != []


@pytest.mark.parametrize(
    ("engine", "advice"),
    [(engine_of(HOUR, FIVE), "--bar 1m"), (engine_of(MINUTE, log=False), "--returns log")],
)
def test_state_that_cannot_go_on_is_refused_with_the_way_out(engine, advice):
    stored = engine_of(MINUTE)
    send(stored, TIMES[:50], PRICES[:50])
    with pytest.raises(StateError, match=advice):
        engine.load("X", stored.dump("X"))


@pytest.mark.parametrize(
    "zone",
    ["America/New_York", "Asia/Kolkata", "Pacific/Auckland", "America/Havana", "America/Santiago"],
)
def test_a_daily_bar_of_ticks_is_a_day_on_the_symbols_clock(zone):
    times, prices = clock(48 * 365, 30 * MINUTE), walk(noise(48 * 365 - 1))
    output = engine_of(DAY, timezone=zone).update(ticks_of(times, prices, False), keep_bars=True)
    bars = output.bars["X"]
    local = [datetime.fromtimestamp(time // SECOND, ZoneInfo(zone)) for time in bars["time"]]
    eves = [datetime.fromtimestamp(time // SECOND - 1, ZoneInfo(zone)) for time in bars["time"]]
    assert all(eve.date() < start.date() for eve, start in zip(eves, local, strict=True))
    assert len({one.date() for one in local}) == len(bars) == 365
    assert np.array_equal(bars["close"][:-1], prices[np.searchsorted(times, bars["time"][1:]) - 1])


@pytest.mark.parametrize("zone", ["UTC", "Asia/Tokyo"])
def test_a_week_of_ticks_begins_on_monday(zone):
    ticks = ticks_of(clock(2000, HOUR), walk(noise(1999)), False)
    times = engine_of(WEEK, timezone=zone).update(ticks, keep_bars=True).bars["X"]["time"]
    starts = {
        f"{datetime.fromtimestamp(time // SECOND, ZoneInfo(zone)):%a %H:%M}" for time in times
    }
    assert starts == {"Mon 00:00"}
