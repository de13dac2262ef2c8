from dataclasses import replace

import numpy as np
import pytest

from connectors.ticks import Ticks
from monitor.live.rules import Rules, Tuning
from monitor.live.times import DAY, MINUTE, SECOND
from monitor.service.board import Board, Health
from monitor.service.shard import Shard

NOW = 1_800_000_000.0


def bars(*legs, bar=MINUTE, end=NOW, symbol="A"):
    """Finished bars up to the time `end`. Each leg is a length and a multiple of volatility."""
    scale = np.concatenate([np.full(length, 1e-3 * ratio) for length, ratio in legs])
    prices = 100 * np.exp(np.cumsum(scale * np.random.default_rng(1).normal(size=len(scale))))
    times = round(end) * SECOND // bar * bar + np.arange(1 - len(scale), 1) * bar
    return Ticks([symbol], np.zeros(len(scale), np.int64), times, prices, np.ones(len(scale), bool))


def fed(ticks, arrived=NOW, bar=MINUTE):
    shard = Shard(Rules(Tuning(bar)))
    shard.take(ticks, arrived)
    return shard


def status(shard, later=0, **options):
    return Board(shard, clock=lambda: NOW + later, **options).status("A")


def test_a_dead_feed_is_stale_and_has_no_estimate():
    shard = fed(bars((400, 1)))
    live, dead = status(shard, later=299), status(shard, later=301)
    assert (live.stale, live.reading.estimate.volatility > 0) == (False, True)
    assert (dead.stale, dead.reading.estimate) == (True, None)
    assert dead.reading.price == live.reading.price


def test_staleness_changes_nothing_but_the_export():
    shard = fed(bars((400, 1)))
    before = shard.fleet.dump("A"), status(shard)
    assert status(shard, later=10**6).stale
    assert (shard.fleet.dump("A"), status(shard)) == before


def test_old_prices_that_arrive_now_are_not_stale():
    assert not status(fed(bars((400, 1), end=10**9))).stale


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
    shard.take(last, NOW + 600)
    assert status(shard, later=600).stale


def test_a_frozen_price_is_stale_and_not_calm():
    shard = fed(bars((400, 1), (100, 0)))
    assert (status(shard).stale, status(shard).reading.estimate) == (True, None)
    assert Board(shard).events() == []


def test_an_open_major_episode_pages_even_once_its_feed_is_stale():
    shard = fed(bars((1500, 1), (40, 12)))
    assert status(shard).page.pages
    assert status(shard, later=3600).page == status(shard).page


def test_an_episode_too_short_for_a_scrape_pages_for_five_minutes():
    shard = fed(bars((1500, 1), (25, 12), (200, 1), bar=SECOND // 10), bar=SECOND // 10)
    reading = status(shard).reading
    assert reading.episode is None or reading.episode.direction == "fall"
    assert status(shard, later=240).page == reading.last_page is not None
    assert status(shard, later=300).page is None


def test_a_regime_that_ended_within_a_backlog_has_events_and_no_page():
    shard = fed(bars((1500, 1), (40, 12), (600, 1)))
    assert any(event.pages for event in Board(shard).events())
    assert status(shard).page is None


@pytest.mark.parametrize(("behind", "pages"), [(60, True), (3600, False)])
def test_while_catching_up_only_what_is_recent_pages(behind, pages):
    shard = fed(bars((1500, 1), (40, 12), end=NOW - behind))
    shard.catching_up = True
    assert (status(shard).page is not None) == pages


def test_history_warms_and_neither_raises_nor_pages():
    shard = Shard(Rules())
    shard.preload(bars((1500, 1), (40, 12)))
    board = Board(shard)
    assert board.status("A").reading.last_page is not None
    assert board.status("A").reading.estimate is not None
    assert (board.status("A").page, board.events()) == (None, [])


def test_history_that_fills_a_gap_is_taken_once_and_leaves_a_page_standing():
    ticks = bars((1500, 1), (50, 12))
    shard = fed(ticks[:-10])
    shard.preload(ticks)
    assert shard.fleet.dump("A") == fed(ticks).fleet.dump("A")
    assert Board(shard).status("A").page is not None


def test_events_come_newest_first_from_all_shards():
    first = fed(bars((400, 1), (100, 4), (400, 1), (100, 4)))
    second = fed(bars((500, 1), (100, 4), (300, 1), symbol="B"))
    board, every = Board(first, second), [*first.notes["A"].events, *second.notes["B"].events]
    assert board.events(limit=3) == sorted(every, key=lambda event: -event.time)[:3]
    assert {event.symbol for event in board.events("B")} == {"B"}


def test_a_worker_that_is_no_longer_entitled_exports_nothing():
    board = Board(fed(bars((400, 1), (100, 4))))
    board.entitled = lambda: False
    assert (board.statuses(), board.events()) == ([], [])
    with pytest.raises(KeyError):
        board.detail("A")


def test_readiness_says_what_it_waits_for():
    well = Health(connected=True)
    assert well.ready
    assert Health().waiting_for == "not connected to the source"
    assert replace(well, restoring=True).waiting_for == "restoring state"
    assert replace(well, catching_up=True).waiting_for == "catching up"
    assert replace(well, problem="disk full").waiting_for == "disk full"
