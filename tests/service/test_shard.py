import time
from dataclasses import replace

import numpy as np
import pytest

from connectors.messages.decoder import make_decoder
from connectors.protocols import SourceHealth
from connectors.ticks import Ticks
from monitor.service.runtime.news import Arrival, is_old_news
from monitor.service.runtime.service import Service
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import DAY, HOUR, MINUTE, SECOND
from tests.servers.crash import CrashingMarket
from tests.servers.service import Market


def test_idle_symbols_expire_but_not_at_a_start_or_in_a_backlog(monkeypatch):
    shard = Shard(load(overrides={"WEEKLY": {"bar": "1w"}}).config())
    now = time.time()
    shard.update(Market(["GONE", "WEEKLY"]).advance(1), now - 31 * 86_400)
    shard.update(Market(["QUIET"]).advance(1), now - 29 * 86_400)

    def left_after(hours):
        monkeypatch.setattr(time, "time", lambda: now + 3600 * hours)
        shard.maybe_expire(None)
        return sorted(shard.engine.symbols())

    assert left_after(0) == ["GONE", "QUIET", "WEEKLY"]
    shard.catching_up = True
    assert left_after(2) == ["GONE", "QUIET", "WEEKLY"]
    shard.catching_up = False
    assert left_after(4) == ["QUIET", "WEEKLY"]
    assert not shard.holds("GONE")


@pytest.mark.parametrize("catching_up", [False, True])
@pytest.mark.parametrize(
    ("bar_age", "tick_age", "is_backlog"),
    [
        (6000 * DAY, 0, True),  # A replay of the past.
        (DAY, 0, True),
        (5 * MINUTE, 5 * MINUTE, False),  # A quick restart.
        (HOUR, 0, False),  # A delayed feed.
        (18 * MINUTE, 2 * MINUTE, False),  # A quick restart on a feed that is 16 minutes delayed.
        (HOUR, HOUR, True),  # The first batch after a long outage.
    ],
)
def test_only_old_news_counts_as_a_backlog(bar_age, tick_age, catching_up, is_backlog):
    shard, market = Shard(load().config()), CrashingMarket(["A"], ago=bar_age)
    shard.preload(market.past)
    shard.catching_up = catching_up
    crash = make_decoder(load().message).decode([market.crash("A")])
    (page,) = shard.update(crash, time.time() - tick_age / SECOND).events
    assert page.page
    assert shard.backlog_among([page]) == ({page.id} if is_backlog else set())


NOW = 20_000 * DAY


@pytest.mark.parametrize(
    ("bar", "age", "newest_age", "watched_for", "is_old"),
    [
        (DAY, 3 * DAY, 4 * DAY, 0, False),  # The newest close, after a long weekend.
        (DAY, 3 * DAY, DAY, 0, True),  # An earlier close in the first night's file.
        (DAY, 3 * DAY, DAY, 30 * DAY, False),  # The same after two nights without the job.
        (DAY, 20 * DAY, DAY, 30 * DAY, True),
        (MINUTE, HOUR, 0, 0, True),  # A replay of this morning, up to now.
        (MINUTE, 12 * HOUR, 6 * HOUR, 2 * DAY, False),  # Each night's file of minute bars.
        (MINUTE, DAY, DAY, 2 * DAY, False),  # A feed that is always a day late.
    ],
)
def test_news_is_what_happened_while_watching_or_is_newest(
    bar, age, newest_age, watched_for, is_old
):
    arrival = Arrival(NOW - watched_for, NOW, NOW - newest_age)
    assert is_old_news(NOW - age, bar, arrival, NOW) == is_old


def test_trades_that_are_appended_at_the_last_time_are_read_once():
    ticks = Market("AB").advance(5)
    more = ticks[np.array([-1, -1, -2])]
    more.prices[1] *= 1.001  # The first repeats the price of the last row, and is another trade.
    shard, grown = Shard(load().config()), Ticks.concatenate(ticks.symbols, [ticks, more])
    for rows, new in (ticks, ticks), (grown, more), (grown, ticks[:0]), (more, ticks[:0]):
        unread = shard.unread(rows)
        assert unread.prices.tolist() == new.prices.tolist()
        shard.update(unread)
        shard.mark_read(unread)


def test_a_preload_takes_whole_bars_as_live_ticks_do():
    closes = Market("A", pace=1).advance(300)
    spread = {"open": 1, "high": 1.001, "low": 0.999}
    fields = {name: closes.prices * factor for name, factor in spread.items()}
    bars = replace(closes, final=~closes.final, fields=fields)
    preloaded, live, bare = (Shard(load().config()) for _ in range(3))
    preloaded.preload(bars)
    live.update(bars)
    bare.preload(replace(bars, fields={}))
    assert preloaded.engine.dump("A") == live.engine.dump("A") != bare.engine.dump("A")


def test_ticks_beyond_the_limit_on_symbols_are_counted():
    settings = load(max_symbols=2)
    shard = Shard(settings.config())
    service = Service(settings, shard.config, StatusView(shard), SinkGroup())
    service.process(shard, Market("ABC").advance(5), time.time() - 7)
    service.report(SourceHealth())
    health = service.view.health()
    assert (health.ticks, dict(health.rejected)) == (30, {"too_many_symbols": 10})
    assert health.delay >= 7
    assert sorted(shard.meta) == ["A", "B"]
