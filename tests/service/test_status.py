from dataclasses import replace

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.service.runtime.health import Health
from monitor.service.runtime.shard import Shard
from monitor.service.web.status import StatusView
from monitor.times import DAY, MINUTE, SECOND

NOW = 1_800_000_000.0


def bars(*legs, bar=MINUTE, end=NOW, symbol="A"):
    """Finished bars up to the time `end`. Each leg is a length and a multiple of volatility."""
    scale = np.concatenate([np.full(length, 1e-3 * ratio) for length, ratio in legs])
    prices = 100 * np.exp(np.cumsum(scale * np.random.default_rng(1).normal(size=len(scale))))
    times = round(end) * SECOND // bar * bar + np.arange(1 - len(scale), 1) * bar
    return Ticks([symbol], np.zeros(len(scale), np.int64), times, prices, np.ones(len(scale), bool))


def fed(ticks, arrived=NOW, bar=MINUTE):
    shard = Shard(EngineConfig(SymbolConfig(bar)))
    shard.update(ticks, arrived)
    return shard


def status(shard, later=0, **options):
    return StatusView(shard, clock=lambda: NOW + later, **options).status("A")


def test_a_dead_feed_is_stale_and_keeps_its_figures():
    shard = fed(bars((400, 1)))
    live, dead = status(shard, later=299), status(shard, later=301)
    assert (live.stale, live.snapshot.estimate.level > 0) == (False, True)
    assert (dead.stale, dead.snapshot) == (True, live.snapshot)


def test_staleness_changes_nothing_but_the_export():
    shard = fed(bars((400, 1)))
    before = shard.engine.dump("A"), status(shard)
    assert status(shard, later=10**6).stale
    assert (shard.engine.dump("A"), status(shard)) == before


@pytest.mark.parametrize(("age", "is_old"), [(16 * 60, False), (86_400, True), (5e8, True)])
def test_prices_that_arrive_now_are_as_old_as_their_own_time(age, is_old):
    shown = status(fed(bars((1500, 1), (40, 12), end=NOW - age)))
    assert (shown.stale, shown.silent, shown.page is None) == (is_old, False, is_old)
    assert shown.snapshot.estimate.level > 0


def test_daily_bars_outlast_a_long_weekend():
    shard = fed(bars((400, 1), bar=DAY), bar=DAY)
    assert not status(shard, later=4 * 86_400).stale
    assert status(shard, later=11, stale_after=10 * SECOND).stale


@pytest.mark.parametrize("price", [None, np.nan])
def test_a_feed_that_repeats_itself_or_sends_nan_is_stale(price):
    ticks = bars((400, 1))
    shard, last = fed(ticks), ticks[-1:]
    if price:
        last = replace(last, times=last.times + MINUTE, prices=np.array([price]))
    shard.update(last, NOW + 600)
    assert status(shard, later=600).stale


def test_a_frozen_price_is_stale_and_not_calm():
    shard = fed(bars((400, 1), (100, 0)))
    assert (status(shard).stale, status(shard).snapshot.estimate) == (True, None)
    assert StatusView(shard).events() == []


def test_an_open_major_episode_pages_even_once_its_feed_is_stale():
    shard = fed(bars((1500, 1), (40, 12)))
    assert status(shard).page.page
    assert status(shard, later=3600).page == status(shard).page


def test_a_shock_pages_until_its_storm_has_subsided_and_its_major_rise_has_ended():
    ticks = bars((1500, 1), (60, 8), (400, 1), end=NOW + 460 * 60)
    ticks.prices[1500:] *= 0.85
    shard, standing, events = fed(ticks[:1500]), [], []
    for row in range(1500, len(ticks)):
        events += shard.update(ticks[row : row + 1], NOW).events
        standing += [(int(ticks.times[row]), page) for page in [status(shard).page] if page]
    (shock,) = (event for event in events if event.page)
    ends = [e for e in events if e.kind in ("ended", "subsided") and e.direction == "rise"]
    assert {event.kind for event in ends} == {"ended", "subsided"}
    over = max(event.time for event in ends)
    assert standing == [(time, shock) for time in range(shock.time, over, MINUTE)]


def test_a_worker_is_starting_until_it_has_restored_and_connected_or_should_have():
    now = [NOW]
    waiting, connected = (StatusView(clock=lambda: now[0]) for _ in range(2))
    connected.report(Health(connected=True))
    connected.report(Health(connected=False))
    assert (waiting.is_starting, connected.is_starting) == (True, False)
    now[0] += 31
    assert not waiting.is_starting
    waiting.report(Health(restoring=True))
    assert waiting.is_starting


def test_an_episode_too_short_for_a_scrape_pages_for_five_minutes():
    shard = fed(bars((1500, 1), (25, 12), (200, 1), bar=SECOND // 10), bar=SECOND // 10)
    snapshot = status(shard).snapshot
    assert snapshot.episode is None or snapshot.episode.direction == "fall"
    assert status(shard, later=240).page == snapshot.last_page is not None
    assert status(shard, later=300).page is None


def test_a_regime_that_ended_within_a_backlog_has_events_and_no_page():
    shard = fed(bars((1500, 1), (40, 12), (600, 1)))
    assert any(event.page for event in StatusView(shard).events())
    assert status(shard).page is None


@pytest.mark.parametrize(("behind", "pages"), [(60, True), (16 * 60, True), (86_400, False)])
def test_while_catching_up_only_what_is_recent_pages(behind, pages):
    shard = fed(bars((1500, 1), (40, 12), end=NOW - behind))
    shard.catching_up = True
    assert (status(shard).page is not None) == pages


def test_history_warms_and_neither_raises_nor_pages():
    shard = Shard(EngineConfig())
    shard.preload(bars((1500, 1), (40, 12)))
    view = StatusView(shard)
    assert view.status("A").snapshot.last_page is not None
    assert view.status("A").snapshot.estimate is not None
    assert (view.status("A").page, view.events()) == (None, [])


def test_history_that_fills_a_gap_is_taken_once_and_leaves_a_page_standing():
    ticks = bars((1500, 1), (50, 12))
    shard = fed(ticks[:-10])
    shard.preload(ticks)
    assert shard.engine.dump("A") == fed(ticks).engine.dump("A")
    assert StatusView(shard).status("A").page is not None


def test_events_come_newest_first_from_all_shards():
    first = fed(bars((400, 1), (100, 4), (400, 1), (100, 4)))
    second = fed(bars((500, 1), (100, 4), (300, 1), symbol="B"))
    view, every = StatusView(first, second), [*first.meta["A"].events, *second.meta["B"].events]
    assert view.events(limit=3) == sorted(every, key=lambda event: -event.time)[:3]
    assert {event.symbol for event in view.events("B")} == {"B"}


def test_a_worker_that_may_have_lost_its_partitions_exports_nothing():
    view = StatusView()
    view.show([fed(bars((400, 1), (100, 4)))], owned=lambda: False)
    assert (view.statuses(), view.events()) == ([], [])
    with pytest.raises(KeyError):
        view.status_and_window("A")


def test_readiness_says_what_it_waits_for():
    well = Health(connected=True)
    assert well.ready
    assert Health().waiting_for == "not connected to the source"
    assert replace(well, restoring=True).waiting_for == "restoring state"
    assert replace(well, catching_up=True).waiting_for == "catching up"
    assert replace(well, problem="disk full").waiting_for == "disk full"
