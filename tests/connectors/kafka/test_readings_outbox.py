"""A group's readings reach their topic once, and no checkpoint waits for that topic."""

import json
import threading
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest

from connectors.kafka import readings_outbox
from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, ensure_topic
from connectors.kafka.cluster import Cluster, Watermarks
from connectors.kafka.group_topics import GroupTopics, TopicCheck
from connectors.kafka.readings_outbox import ReadingsOutbox
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.state_store import TopicStore
from connectors.kafka.transaction import Writer
from connectors.protocols import Checkpoint, Fenced
from monitor.service.kafka.partition import Partition
from monitor.service.runtime.service import Service
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket
from tests.servers.service import Market


@pytest.fixture
def topics(broker):
    source, events, readings = (Topic.parse(broker.url(broker.create_topic())) for _ in range(3))
    topics = GroupTopics(source, KafkaSettings(), source.name, events, readings)
    ensure_topic(topics.state, topics.settings, 1, COMPACTED)
    return topics


@pytest.fixture
def open_store(topics):
    with ExitStack() as stack:
        yield lambda: stack.enter_context(closing(TopicStore(topics, 0, lambda: topics.group)))


@pytest.fixture
def gate(monkeypatch):
    """Until `opened` is set, no transaction of readings begins, as on a topic that is slow."""

    class Gate:
        reached, opened = threading.Event(), threading.Event()

    def write_later(*arguments):
        Gate.reached.set()
        Gate.opened.wait()
        write(*arguments)

    write = ReadingsOutbox._write
    monkeypatch.setattr(ReadingsOutbox, "_write", write_later)
    yield Gate
    Gate.opened.set()


def commit(store, *numbers):
    readings = [{"symbol": "A", "n": number} for number in numbers]
    events = [{"id": "1", "symbol": "A"}]
    store.commit(Checkpoint([("A", "x", b"state")], events, 1, readings=readings)).result(60)


def written(broker, topics, *stores):
    wait_for(lambda: not any(store.outbox.waiting for store in stores), 60)
    return [json.loads(record.value)["n"] for record in broker.records(topics.readings.name)]


def test_events_pass_a_slow_topic_and_readings_beyond_the_limit_are_counted(
    broker, topics, open_store, gate, monkeypatch
):
    monkeypatch.setattr(readings_outbox, "MAX_WAITING", 3)
    monkeypatch.setattr(readings_outbox, "PATIENCE_SECONDS", 0)
    store = open_store()
    for numbers in (0, 1), (2,), (3, 4):
        commit(store, *numbers)
    assert len(broker.records(topics.events.name)) == 3
    assert (store.outbox.waiting, store.outbox.dropped) == (3, 2)
    assert f"{topics.readings.name}: it takes no more" in store.outbox.problem
    gate.opened.set()
    assert written(broker, topics, store) == [0, 1, 2]
    commit(store, 5)
    assert written(broker, topics, store) == [0, 1, 2, 5]
    assert store.outbox.problem is None
    keys = {record.key for record in broker.records(topics.state.name)}
    assert keys == {b"x/A", b"readings-0/", b"readings-1/"}


def test_two_holders_of_the_same_batches_write_them_once_and_in_order(
    broker, topics, open_store, gate, monkeypatch
):
    monkeypatch.setattr(readings_outbox, "_BATCH_BYTES", 1)
    commit(old := open_store(), *range(12))
    assert gate.reached.wait(60)
    new = open_store()
    assert dict(new.read()) == {"A": {"x": b"state"}}
    assert new.outbox.waiting == old.outbox.waiting == 12
    gate.opened.set()
    assert written(broker, topics, old, new) == list(range(12))
    commit(new, 12)
    assert written(broker, topics, new) == list(range(13))


@pytest.mark.parametrize("is_committed", [False, True])
def test_a_commit_with_no_answer_neither_loses_nor_repeats_readings(
    broker, topics, open_store, monkeypatch, is_committed
):
    def lose_first_answer(writer):
        if not writer._id.endswith("-readings"):
            return real(writer)
        monkeypatch.undo()
        if is_committed:
            real(writer)
        raise Fenced("no answer")

    real = Writer.commit
    monkeypatch.setattr(Writer, "commit", lose_first_answer)
    commit(store := open_store(), 0, 1)
    assert written(broker, topics, store) == [0, 1]
    assert Writer.commit is real
    store._reopen().close()  # The outbox's deletions do not pass for another worker's checkpoint.


def test_a_batch_that_was_stored_earlier_is_written(broker, topics, open_store):
    """Never change these bytes. A batch of another form needs another key."""
    stored = (
        "78019b3469a1e311f16aa5e2cadca4fc1c252b05254725"
        "1d05a53c20cba076d24227543927989c612d00303a11a6"
    )
    broker.send(topics.state.name, [bytes.fromhex(stored)], [b"readings-0/"])
    store = open_store()
    assert dict(store.read()) == {}
    assert written(broker, topics, store) == [0, 1]
    assert [record.key for record in broker.records(topics.readings.name)] == [b"A", b"B"]


def test_a_damaged_batch_is_reported_and_costs_nothing_else(broker, topics, open_store, caplog):
    broker.send(topics.state.name, [b"scribble"], [b"readings-0/"])
    store = open_store()
    assert dict(store.read()) == {}
    commit(store, 0)
    assert written(broker, topics, store) == [0]
    assert "the readings at offset 0 are damaged" in caplog.text


def test_a_topic_of_readings_that_cannot_be_made_stops_no_worker(broker, topics):
    # Kafka refuses a name that differs from another topic's only in a dot for an underscore.
    name = broker.create_topic(f"{topics.group}_x").replace("_", ".")
    topics = replace(topics, readings=topics.source.sibling(name))
    with closing(Cluster(topics.source, topics.settings)) as cluster:
        (check := TopicCheck(cluster, topics)).run(1)
    assert f"{name} is missing, and cannot be created" in check.readings_problem
    with closing(TopicStore(topics, 0, lambda: topics.group)) as store:
        commit(store, 0)
        assert f"{name}: there is no such topic" in wait_for(lambda: store.outbox.problem)
        assert store.outbox.is_stalled
        commit(store, 1)
    assert len(broker.records(topics.events.name)) == 2


def test_only_a_replay_waits_for_its_readings_and_only_until_the_topic_stalls(
    open_store, gate, monkeypatch
):
    monkeypatch.setattr("monitor.service.kafka.partition.MAX_WAITING", 10)
    service = Service(load(), load().config(), StatusView(), SinkGroup(group_readings=True))
    partition = Partition(service, 0, service.restore_shard(open_store(), "t"), Watermarks(0, 0))
    partition.process(CrashingMarket("A").past, 1, time.time())
    partition.checkpointer.flush(60)
    assert partition.outbox.waiting > 10
    assert not partition.paused
    partition.process(Market("B").advance(1), 2, time.time())
    assert partition.paused
    monkeypatch.setattr(readings_outbox, "PATIENCE_SECONDS", 0)
    assert not partition.paused
