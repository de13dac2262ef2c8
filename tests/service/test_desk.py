import time

from monitor.service.board import Board
from monitor.service.desk import Desk
from monitor.service.settings import load
from monitor.service.shard import Shard
from tests.servers.service import Market


def desk_and_shard(**flags):
    settings = load(**flags)
    shard = Shard(settings.rules())
    return Desk(settings, shard.rules, Board(shard), []), shard


def test_idle_symbols_expire_but_not_at_a_start_or_in_a_backlog(monkeypatch):
    desk, shard = desk_and_shard(overrides={"WEEKLY": {"bar": "1w"}})
    now = time.time()
    shard.take(Market(["GONE", "WEEKLY"]).advance(1), now - 31 * 86_400)
    shard.take(Market(["QUIET"]).advance(1), now - 29 * 86_400)

    def left_after(hours):
        monkeypatch.setattr(time, "time", lambda: now + 3600 * hours)
        desk.expire(shard)
        return sorted(shard.fleet.symbols())

    assert left_after(0) == ["GONE", "QUIET", "WEEKLY"]
    shard.catching_up = True
    assert left_after(2) == ["GONE", "QUIET", "WEEKLY"]
    shard.catching_up = False
    assert left_after(4) == ["QUIET", "WEEKLY"]


def test_ticks_beyond_the_limit_on_symbols_are_counted():
    desk, shard = desk_and_shard(max_symbols=2)
    desk.take(shard, None, Market("ABC").advance(5), time.time() - 7)
    desk.report([])
    health = desk.board.health()
    assert (health.ticks, dict(health.rejected)) == (30, {"too_many_symbols": 10})
    assert health.delay >= 7
    assert sorted(shard.notes) == ["A", "B"]
