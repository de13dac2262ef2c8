"""A shard that sees only some of the symbols must not speak of them all."""

from contextlib import closing

import pytest

from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.cluster import Cluster
from connectors.sqlite import Database, DatabaseBars, DatabaseStore
from monitor.service.kafka.worker import Worker
from monitor.service.runtime.hints import UnmatchedCalendars
from monitor.service.runtime.service import Service
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import SECOND
from tests.servers import wait_for
from tests.servers.service import Market, send


@pytest.fixture
def calendar_of_b(tmp_path):
    (tmp_path / "earnings.csv").write_text("symbol,date\nB,2200-01-01\n")
    return load(calendar=[str(tmp_path / "earnings.csv")]).config()


@pytest.mark.parametrize(("inputs", "warnings"), [(1, 1), (0, 0), (3, 0)])
def test_only_a_shard_with_all_symbols_says_that_the_calendar_matches_none(
    calendar_of_b, inputs, warnings, caplog
):
    Shard(calendar_of_b, inputs).update(Market("A", pace=1).advance(200))
    assert len(caplog.messages) == caplog.text.count("matches no symbol") == warnings


def test_a_history_without_the_symbols_of_the_calendar_is_no_fault(calendar_of_b, caplog):
    Shard(calendar_of_b).preload(Market("A", pace=1).advance(200))
    assert caplog.messages == []


def test_any_partition_says_that_the_calendar_has_run_out(tmp_path, caplog):
    (tmp_path / "old.csv").write_text("symbol,date\nA,1960-01-04\n")
    config = load(calendar=[str(tmp_path / "old.csv")]).config()
    Shard(config, 0).update(Market("A", pace=1).advance(200))
    assert "has run out" in caplog.text


@pytest.mark.parametrize(("later", "warnings"), [(["A", "B"], 0), (["A", "C"], 1)])
def test_a_worker_judges_the_calendar_by_all_that_came_in_a_minute(
    calendar_of_b, later, warnings, caplog
):
    unmatched = UnmatchedCalendars()
    for now, symbols in [(0, []), (500, ["A"]), (559, ["A"]), (560, later), (9000, later)]:
        unmatched.check(calendar_of_b.calendar, iter(symbols), now)
    assert len(caplog.messages) == caplog.text.count("matches no symbol") == warnings


def test_on_kafka_only_a_calendar_that_no_partition_matches_is_named(
    broker, tmp_path, monkeypatch, caplog
):
    monkeypatch.setattr("monitor.service.runtime.hints.MINUTE", SECOND)
    for symbol in "BZ":
        (tmp_path / f"{symbol}.csv").write_text(f"symbol,date\n{symbol},2200-01-01\n")
    settings = load(calendar=[str(tmp_path / f"{symbol}.csv") for symbol in "BZ"])
    service = Service(settings, settings.config(), StatusView(), SinkGroup())
    topic = Topic.parse(broker.url(broker.create_topic(partitions=2)))
    send(broker, topic.name, Market("AB").advance(100))
    with (
        closing(Database(tmp_path / "s.db")) as state,
        closing(Cluster(topic, settings.kafka)) as cluster,
    ):
        stores = lambda number, _: DatabaseStore(state, number), lambda: DatabaseBars(state)
        running = in_background(Worker(service, cluster, topic, *stores).run)
        try:
            wait_for(lambda: "Z.csv matches no symbol" in caplog.text)
        finally:
            service.stop.requested = True
        running.result(60)
    assert caplog.text.count("matches no symbol") == 1


def test_a_field_is_missed_only_in_the_symbols_that_watch_it(caplog):
    shard = Shard(load(overrides={"B": {"features": ["field:volume"]}}).config())
    shard.update(Market("A", pace=1).advance(200))
    assert caplog.messages == []
    shard.update(Market("B", pace=1).advance(200))
    assert "field:volume is watched, but the latest 200 ticks" in caplog.text
