"""A split that is declared after it happened mends the state as it is loaded."""

import numpy as np
import pytest

from monitor.live.config import EngineConfig, Split, SymbolConfig
from monitor.live.storage.codec import StateError
from monitor.service.runtime.shard import Shard, SymbolMeta
from monitor.times import DAY, MINUTE
from tests.live.feed import clock, engine_of, noise, send, ticks_of, walk
from tests.support import calendars

AT, N = 780, 1300
FEEDS = {
    "days": (clock(N, DAY), DAY, True),
    "minutes": (clock(N), MINUTE, True),
    "nights": (calendars.sessions(N), MINUTE, True),
    "trades": (clock(N, MINUTE // 4) + MINUTE // 4, MINUTE, False),
}
ADJUSTED = walk(noise(N - 1, seed=2, size=2e-3))


def traded(ratio):
    return ADJUSTED / np.where(np.arange(N) >= AT, ratio, 1)


def fed(feed, prices, stop, *splits):
    times, bar, final = FEEDS[feed]
    engine = engine_of(bar, splits=splits)
    return engine, send(engine, times[:stop], prices[:stop], final)


def reloaded(engine, *splits):
    other = engine_of(engine.config.default.bar, splits=splits)
    other.load("X", engine.dump("X"))
    return other


@pytest.mark.parametrize("feed", FEEDS)
@pytest.mark.parametrize(("ratio", "late"), [(2, 2), (0.1, 8), (4, 150)])
def test_a_late_split_gives_the_state_of_one_declared_in_time(feed, ratio, late):
    (times, _, final), prices, stop = FEEDS[feed], traded(ratio), AT + late
    split = Split("X", int(times[AT]), ratio)
    (undeclared, raised), (timely, _) = fed(feed, prices, stop), fed(feed, prices, stop, split)
    assert any(event.page for event in raised)
    mended = reloaded(undeclared, split)
    before, now = undeclared.snapshot("X"), mended.snapshot("X")
    ended = {event.episode for event in mended.pop_corrections()}
    assert before.storm is None or before.storm.episode in ended
    assert (now.storm, now.page_stands, now.suspect, now.suspect_jumps) == (None, False, None, ())
    right = timely.snapshot("X").estimate
    assert now.estimate.forecast == pytest.approx(right.forecast, rel=0.03)
    assert now.estimate.regime.level == pytest.approx(right.regime.level, rel=0.1)

    later = prices * np.where(np.arange(N) >= 1200, 0.8, 1)
    events = [send(x, times[stop:], later[stop:], final) for x in (mended, timely)]
    (ours,), (theirs,) = ([event for event in each if event.page] for each in events)
    assert (ours.id, ours.ratio) == (theirs.id, pytest.approx(theirs.ratio, rel=0.03))
    windows = [engine.window_snapshot("X") for engine in (mended, timely)]
    assert windows[0].prices == pytest.approx(windows[1].prices)
    assert windows[0].returns == pytest.approx(windows[1].returns, abs=1e-4)


def test_a_late_split_is_applied_once_even_if_it_is_dropped_and_declared_again():
    split = Split("X", int(FEEDS["days"][0][AT]), 2)
    mended = reloaded(fed("days", traded(2), AT + 3)[0], split)
    assert mended.pop_corrections()
    again = reloaded(reloaded(reloaded(mended, split)), split)
    assert (again.dump("X"), again.pop_corrections()) == (mended.dump("X"), [])


def test_a_split_that_was_declared_in_time_or_sent_as_a_field_is_not_applied_again():
    times, prices = FEEDS["days"][0], traded(2)
    split, by_field = Split("X", int(times[AT]), 2), engine_of(DAY)
    send(by_field, times, prices, split=np.where(np.arange(N) == AT, 2, np.nan))
    for engine in (by_field, fed("days", prices, N, split)[0]):
        assert reloaded(engine, split).snapshot("X") == engine.snapshot("X")


@pytest.mark.parametrize(("row", "ratio"), [(AT - 1, 2), (AT + 1, 2), (AT, 4), (AT, 0.5)])
def test_a_split_that_the_prices_do_not_show_is_refused_and_changes_nothing(row, ratio):
    stored = fed("days", traded(2), AT + 5)[0].dump("X")
    engine, _ = fed("days", ADJUSTED, 200, Split("X", int(FEEDS["days"][0][row]), ratio))
    before = engine.dump("X")
    with pytest.raises(StateError, match="show no such jump"):
        engine.load("X", stored)
    assert engine.dump("X") == before


def test_a_late_roll_takes_out_its_whole_jump():
    times = FEEDS["days"][0]
    mended = reloaded(fed("days", traded(1.2), AT + 3)[0], Split("X", int(times[AT]), np.nan))
    assert "roll of a future" in mended.pop_corrections()[0].summary
    assert np.abs(mended.window_snapshot("X").returns[-5:]).max() < 0.02


def test_a_real_storm_that_began_before_the_split_stays_open():
    prices = traded(2) * np.where(np.arange(N) >= AT - 1, 0.8, 1)
    mended = reloaded(fed("days", prices, AT + 2)[0], Split("X", int(FEEDS["days"][0][AT]), 2))
    assert mended.snapshot("X").storm


def test_the_service_sends_the_correction_once_also_after_a_restart():
    times, prices = FEEDS["days"][0], traded(2)
    engine, events = fed("days", prices, AT + 2)
    split = Split("X", int(times[AT]), 2)
    shard = Shard(EngineConfig(SymbolConfig(DAY), splits=(split,)))
    shard.load("X", reloaded(engine, split).dump("X"), SymbolMeta(0, 0))
    other = ticks_of(times[:1], [1], symbol="Y")
    ending = shard.update(other).events[0]
    assert (ending.kind, ending.episode) == ("subsided", next(e for e in events if e.page).episode)
    assert "was a split by 2, now declared" in ending.summary
    assert shard.update(other).events == []
