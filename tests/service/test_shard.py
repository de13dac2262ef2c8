import time
from dataclasses import replace

import pytest

from connectors.messages.decoder import make_decoder
from connectors.protocols import SourceHealth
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


@pytest.mark.parametrize(
    ("bar_age", "tick_age", "catching_up", "is_backlog"),
    [
        (DAY, 0, True, True),  # A file, or a topic that is read from its start.
        (5 * MINUTE, 5 * MINUTE, True, False),  # A quick restart.
        (HOUR, 0, False, False),  # A delayed feed.
        (HOUR, HOUR, False, True),  # The first batch after a long outage.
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
