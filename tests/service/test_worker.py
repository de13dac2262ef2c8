"""`volspan run` on a real broker."""

import json
from contextlib import ExitStack, closing

import pytest
from kafka import KafkaAdminClient, KafkaProducer, TopicPartition

from benchmarks import faults
from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.member import Member
from connectors.sqlite import Database, DatabaseStore
from monitor.service.board import Board
from monitor.service.desk import Desk
from monitor.service.settings import load
from monitor.service.shard import Shard
from monitor.service.stop import Stop
from monitor.service.worker import Worker
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import QUICK, Market, Service, publish, spans, spans_of, write_csv


def send(broker, topic, ticks, partition_of="AB".index):
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        publish(producer, topic, ticks, partition_of)


def undisturbed(*batches, history=None, **flags):
    shard = Shard(load(**flags).rules())
    if history is not None:
        shard.preload(history)
    events = sorted(event.id for ticks in batches for event in shard.take(ticks))
    return spans_of(shard), events


def event_ids(broker, topic):
    return sorted(json.loads(record.value)["id"] for record in broker.records(topic))


def admin(broker):
    return closing(KafkaAdminClient(bootstrap_servers=broker.address))


def test_faults_change_no_event_span_or_byte_of_state(tmp_path):
    with Broker(tmp_path / "kafka") as broker:
        series = ["kill", "freeze", "join", "broker", "leave"]
        disturbed, calm, exported_on_waking = faults.run(broker, tmp_path, series)
    assert len(calm["events"]) > 20
    assert disturbed == calm
    assert exported_on_waking == 0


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


def test_a_basket_and_a_symbol_spread_over_two_workers_are_reported_by_both(broker, tmp_path):
    topic = broker.create_topic(partitions=2)
    send(broker, topic, Market("AX").advance(200), lambda _: 0)
    send(broker, topic, Market("BX").advance(200), lambda _: 1)

    def scattered(worker):
        return {name: one["stale"] == "scattered" for name, one in worker.symbols().items()}

    with ExitStack() as stack:
        flags = *QUICK, "--basket", "pair=A,B"
        both = [stack.enter_context(Service(tmp_path, broker.url(topic), *flags)) for _ in "12"]
        expected = [{name: False, "X": True, "pair": True} for name in "AB"]
        wait_for(lambda: [scattered(worker) for worker in both] in (expected, expected[::-1]))
        for worker in both:
            assert worker.metric('volspan_scattered{symbol="pair"}') == 1
            assert worker.metric('volspan_u0{symbol="X"}') is None
            assert "pair is in partition" in worker.log.read_text()


def test_more_partitions_and_lost_messages_are_reported(broker, tmp_path):
    topic, market = broker.create_topic(), Market("A")
    send(broker, topic, market.advance(200))
    with Service(tmp_path, broker.url(topic), *QUICK) as worker:
        assert worker.stop() == 0
    send(broker, topic, market.advance(200))
    with admin(broker) as client:
        client.delete_records({TopicPartition(topic, 0): 3})
    with worker:
        assert worker.metric("volspan_source_gaps_total") == 1
        with admin(broker) as client:
            client.create_partitions({topic: 2})
        worker.says("had 1 partitions and now has 2")
        send(broker, topic, Market("B").advance(200))
        wait_for(lambda: sorted(worker.symbols()) == ["A", "B"])
        assert worker.metric("volspan_topic_partitions") == 2


def test_history_is_preloaded_in_the_partition_of_a_symbols_first_tick(broker, tmp_path):
    topic, market = broker.create_topic(partitions=2), Market("ABC")
    past, live = market.advance(600), market.advance(600)
    flags = "--history", write_csv(tmp_path / "past.csv", past), "--basket", "pair=A,B"
    send(broker, topic, live, lambda symbol: int(symbol == "C"))
    expected, events = undisturbed(live, history=past, baskets="pair=A,B")
    with Service(tmp_path, broker.url(topic), *flags) as worker:
        assert spans(worker.symbols()) == expected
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
        wait_for(lambda: "--reset A=1" in worker.objection() and list(worker.symbols()) == ["B"])
        assert worker.stop() == 0
    finally:
        worker.kill()
    with Service(tmp_path, broker.url(topic), "--reset", "A=1") as worker:
        assert list(worker.symbols()) == ["B"]


def test_a_consumer_that_is_stuck_is_replaced(broker, tmp_path, monkeypatch):
    topic, ticks = broker.create_topic(), Market("A").advance(300)
    send(broker, topic, ticks)
    monkeypatch.setattr("monitor.service.worker.STALL_SECONDS", 0)
    resume, stuck = Member.resume, []

    def resume_but_at_first(member, number, offset):
        resume(member, number, offset)
        if not stuck:
            stuck.append(member._consumer.pause(TopicPartition(topic, number)))

    monkeypatch.setattr(Member, "resume", resume_but_at_first)
    settings, board, stop = load(session_timeout="1s"), Board(), Stop()
    desk = Desk(settings, settings.rules(), board, [])
    with closing(Database(tmp_path / "s.db")) as state:
        worker = Worker(desk, Topic.parse(broker.url(topic)), lambda n, _: DatabaseStore(state, n))
        running = in_background(lambda: worker.run(stop))
        try:
            wait_for(lambda: board.health().ticks == len(ticks))
        finally:
            stop.requested = True
        running.result(60)
    assert board.health().reconnects >= 1
