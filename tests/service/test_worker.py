"""`volspan run` on a real broker."""

from contextlib import ExitStack, closing

import pytest
from kafka import KafkaProducer, TopicPartition

from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.cluster import Cluster
from connectors.kafka.consumer import GroupConsumer
from connectors.sqlite import Database, DatabaseBars, DatabaseStore
from monitor.service.kafka.worker import Worker
from monitor.service.runtime import service as runtime
from monitor.service.runtime.signals import Stop
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers import faults, wait_for
from tests.servers.kafka import Replicated
from tests.servers.service import (
    QUICK,
    Market,
    Service,
    event_ids,
    send,
    spans,
    undisturbed,
    write_csv,
)


def test_faults_on_three_brokers_change_no_event_reading_span_or_byte_of_state(tmp_path):
    with Replicated(tmp_path / "kafka") as cluster:
        series = ["kill", "freeze", "freeze_broker", "join", "kill_broker", "leave"]
        found = faults.run(cluster, tmp_path, series, workers=3, minutes=3)
    assert len(found.calm["events"]) > 20
    assert len(found.calm["readings"]) > 1000
    assert {event["bar"] for event in found.calm["events"]} == {"1m", "3m"}
    assert {bar.split()[1] for bar, _ in found.calm["readings"]} == {"1m", "3m"}
    assert found.disturbed == found.calm
    assert found.disturbed["events"] == found.replayed
    assert {"market", "book"} <= {event["symbol"] for event in found.replayed}
    assert found.repeated_readings == found.exported_on_waking == 0


@pytest.mark.parametrize("alone", [False, True], ids=["group", "sqlite"])
def test_a_killed_worker_resumes_where_its_state_ends(broker, tmp_path, alone):
    topic, market = broker.create_topic(partitions=2), Market("AB", dirty=True)
    first, second = market.advance(800), market.advance(800)
    flags = *QUICK, "--events", broker.url(f"{topic}-out"), *alone * ["--state", tmp_path / "s.db"]
    worker = Service(tmp_path, broker.url(topic), *flags)
    send(broker, topic, first)
    with worker:
        assert spans(worker.symbols()) == undisturbed(first)[0]
        done = worker.metric("volspan_checkpoint_timestamp_seconds")
        wait_for(lambda: worker.metric("volspan_checkpoint_timestamp_seconds") > done + 3)
    send(broker, topic, second)
    with worker:
        assert spans(worker.symbols()) == undisturbed(first, second)[0]
        assert worker.metric("volspan_ticks_total") <= len(second)
        assert worker.metric("volspan_consumer_lag_messages") == 0
        assert worker.stop() == 0
    assert event_ids(broker, f"{topic}-out") == undisturbed(first, second)[1] != []


def test_a_symbol_spread_over_two_workers_is_reported_by_both(broker, tmp_path):
    topic = broker.create_topic(partitions=2)
    send(broker, topic, Market("AX").advance(200), lambda _: 0)
    send(broker, topic, Market("BX").advance(200), lambda _: 1)

    def scattered(worker):
        return {name: one["stale"] == "scattered" for name, one in worker.symbols().items()}

    with ExitStack() as stack:
        both = [stack.enter_context(Service(tmp_path, broker.url(topic), *QUICK)) for _ in "12"]
        expected = [{name: False, "X": True} for name in "AB"]
        wait_for(lambda: [scattered(worker) for worker in both] in (expected, expected[::-1]))
        for worker in both:
            assert worker.metric('volspan_scattered{symbol="X"}') == 1
            assert worker.metric('volspan_u0{symbol="X"}') is None
            assert "X is in partition" in worker.log.read_text()


def test_more_partitions_and_lost_messages_are_reported(broker, tmp_path):
    topic, market = broker.create_topic(), Market("A")
    send(broker, topic, market.advance(200))
    with Service(tmp_path, broker.url(topic), *QUICK) as worker:
        assert worker.stop() == 0
    send(broker, topic, market.advance(200))
    with broker.admin() as client:
        client.delete_records({TopicPartition(topic, 0): 3})
    with worker:
        assert worker.metric("volspan_source_gaps_total") == 1
        with broker.admin() as client:
            client.create_partitions({topic: 2})
        worker.wait_for_log("had 1 partitions and now has 2")
        send(broker, topic, Market("B").advance(200))
        wait_for(lambda: sorted(worker.symbols()) == ["A", "B"])
        assert worker.metric("volspan_topic_partitions") == 2


def test_history_is_preloaded_in_the_partition_of_a_symbols_first_tick(broker, tmp_path):
    topic, market = broker.create_topic(partitions=2), Market("ABC")
    past, live = market.advance(600), market.advance(600)
    flags = "--history", write_csv(tmp_path / "past.csv", past), "--basket", "pair=A,B"
    flags += "--market", "*"
    send(broker, topic, live, lambda symbol: int(symbol == "B"))
    expected, events = undisturbed(live, history=past, baskets="pair=A,B", market="*")
    with Service(tmp_path, broker.url(topic), *flags) as worker:
        wait_for(lambda: spans(worker.symbols()) == expected)
        assert worker.stop() == 0
    assert event_ids(broker, f"volspan-{topic}-events") == events


def test_state_that_cannot_be_used_is_left_until_it_is_reset(broker, tmp_path):
    topic = broker.create_topic(partitions=2)
    state = f"volspan-{topic}-state"
    send(broker, topic, Market("AB").advance(200))
    with Service(tmp_path, broker.url(topic), *QUICK) as worker:
        assert worker.stop() == 0
    written = len(broker.records(state))

    other_bar = Service(tmp_path, broker.url(topic), "--bar", "5m")
    other_bar.start()
    assert other_bar.process.wait(120) == 2
    assert "run with --bar 1m" in other_bar.log.read_text()
    assert len(broker.records(state)) == written

    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        producer.send(state, b"scribble", b"patch/A", partition=0)
    worker.start()
    try:
        wait_for(
            lambda: "--reset A=1" in worker.why_not_ready() and list(worker.symbols()) == ["B"]
        )
        assert worker.stop() == 0
    finally:
        worker.kill()
    with Service(tmp_path, broker.url(topic), "--reset", "A=1") as worker:
        assert list(worker.symbols()) == ["B"]


def test_a_consumer_that_is_stuck_is_replaced(broker, tmp_path, monkeypatch):
    topic, ticks = broker.create_topic(), Market("A").advance(300)
    send(broker, topic, ticks)
    monkeypatch.setattr("monitor.service.kafka.worker.STALL_SECONDS", 0)
    resume, hold, consumers = GroupConsumer.resume, GroupConsumer.hold, []

    def hold_if_first(consumer, number, held):
        consumers.append(consumer)
        hold(consumer, number, held or consumer is consumers[0])

    def resume_unless_first(consumer, number, offset):
        resume(consumer, number, offset)
        hold_if_first(consumer, number, False)

    monkeypatch.setattr(GroupConsumer, "hold", hold_if_first)
    monkeypatch.setattr(GroupConsumer, "resume", resume_unless_first)
    settings, view, stop = load(session_timeout="1s"), StatusView(), Stop()
    service = runtime.Service(settings, settings.config(), view, SinkGroup(), stop=stop)
    source = Topic.parse(broker.url(topic))
    with (
        closing(Database(tmp_path / "s.db")) as state,
        closing(Cluster(source, settings.kafka)) as cluster,
    ):
        stores = lambda n, _: DatabaseStore(state, n), lambda: DatabaseBars(state)
        worker = Worker(service, cluster, source, *stores)
        running = in_background(worker.run)
        try:
            wait_for(lambda: view.health().ticks == len(ticks))
        finally:
            stop.requested = True
        running.result(60)
    assert view.health().reconnects >= 1
