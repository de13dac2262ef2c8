import json
import os
import time
from contextlib import ExitStack, closing, suppress
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient, TopicPartition

from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, check_state_topic, ensure_topic
from connectors.kafka.cluster import Cluster
from connectors.kafka.consumer import GroupConsumer
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.settings import KafkaSettings
from connectors.kafka.sink import TopicSink
from connectors.kafka.state_store import TopicStore
from connectors.protocols import Checkpoint, Fenced
from tests.servers import wait_for
from tests.servers.kafka import Broker

EVENT = {"id": "1", "symbol": "A"}


@pytest.fixture
def topics(broker):
    source = Topic.parse(broker.url(broker.create_topic()))
    topics = GroupTopics(
        source, KafkaSettings(), source.name, source.sibling(f"{source.name}-events")
    )
    ensure_topic(topics.state, topics.settings, 1, COMPACTED)
    ensure_topic(topics.events, topics.settings)
    return topics


@pytest.fixture
def consumer(topics):
    with closing(GroupConsumer(topics.source, topics.settings, topics.group, 30)) as consumer:
        wait_for(lambda: consumer.poll(1) or consumer.assigned)
        yield consumer


@pytest.fixture
def open_store(topics, consumer):
    with ExitStack() as stack:
        yield lambda membership=consumer.membership: stack.enter_context(
            closing(TopicStore(topics, 0, membership))
        )


def commit(store, *records, offset=1):
    store.commit(Checkpoint(records, [EVENT], offset)).result(60)


def test_state_events_and_offset_are_committed_together(broker, topics, open_store):
    store = open_store()
    commit(store, ("A/1", "x", b"old"), ("A/1", "y", b"kept"), ("B", "x", b"gone"))
    commit(store, ("A/1", "x", b"new"), ("B", "x", None), offset=7)
    assert dict(open_store().read()) == {"A/1": {"x": b"new", "y": b"kept"}}
    assert [json.loads(one.value) for one in broker.records(topics.events.name)] == [EVENT] * 2
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        offsets = admin.list_group_offsets(topics.group)[topics.group]
    assert offsets[TopicPartition(topics.source.name, 0)].offset == 7


def test_the_last_holder_is_fenced_and_its_open_transaction_is_lost(broker, topics, open_store):
    old, successors = open_store(), []
    commit(old, ("A", "x", b"committed"))

    def frozen_half_way():
        # So large that it has reached the broker before the next record is asked for.
        yield from (("A", f"big{n}", os.urandom(2**20)) for n in range(17))
        successors.append(open_store())
        assert dict(successors[0].read()) == {"A": {"x": b"committed"}}
        commit(successors[0], ("A", "x", b"newer"))
        yield "A", "x", b"stale"

    with pytest.raises(Fenced):
        old.commit(Checkpoint(frozen_half_way(), [EVENT], 2)).result(60)
    assert dict(open_store().read()) == {"A": {"x": b"newer"}}
    assert len(broker.records(topics.events.name)) == 2


def test_a_worker_that_the_group_has_dropped_commits_nothing(broker, topics, consumer, open_store):
    """It may open the store after its successor did, and then only the group can stop it."""
    places = [consumer.membership(), consumer.membership()._replace(member_id="dropped")]
    store = open_store(places.pop)
    with pytest.raises(ConnectionError, match="rebalanced"):
        commit(store, ("A", "x", b"stale"))
    commit(store, ("B", "x", b"sound"))
    assert dict(open_store().read()) == {"B": {"x": b"sound"}}
    assert len(broker.records(topics.events.name)) == 1


def commit_once_reopened(store, *records):
    def attempt():
        with suppress(ConnectionError):
            return commit(store, *records) is None

    deadline = time.monotonic() + 60
    while not attempt():
        assert time.monotonic() < deadline
        time.sleep(0.1)


@pytest.mark.parametrize("overtaken", [False, True])
def test_after_a_failed_transaction_a_store_goes_on_unless_another_has_committed(
    broker, topics, open_store, overtaken
):
    store = open_store()
    commit(store, ("A", "x", b"first"))
    with pytest.raises(ConnectionError, match=f"{topics.state.name}: a message is too large"):
        commit(store, ("B", "x", b"lost"), ("A", "x", os.urandom(2**23 + 1)))
    if overtaken:
        commit(open_store(), ("A", "x", b"second"))
        with pytest.raises(Fenced, match="does not know"):
            commit_once_reopened(store, ("A", "x", b"stale"))
    else:
        commit_once_reopened(store, ("A", "x", b"second"))
    assert dict(open_store().read()) == {"A": {"x": b"second"}}
    assert len(broker.records(topics.events.name)) == 2


def test_a_state_topic_that_deletes_by_age_is_refused(topics):
    with closing(Cluster(topics.source, topics.settings)) as cluster:
        check_state_topic(cluster, topics.state)
        with pytest.raises(ValueError, match=r"cleanup\.policy=delete, and would lose state"):
            check_state_topic(cluster, topics.events)


def test_a_topic_sink_makes_its_topic_and_says_what_the_broker_refuses(broker, topics):
    topic = topics.source.sibling(f"{topics.group}-new")
    with closing(TopicSink(topic, topics.settings)) as sink:
        sink.send([EVENT])
        wait_for(lambda: sink.flush() is None)
    assert [(one.key, json.loads(one.value)) for one in broker.records(topic.name)] == [
        (b"A", EVENT)
    ]
    narrow = topics.source.sibling(broker.create_topic(configs={"max.message.bytes": "20"}))
    with closing(TopicSink(narrow, topics.settings)) as sink:
        sink.send([EVENT])
        with pytest.raises(ConnectionError, match="cannot write events"):
            sink.flush()


def leave_open(store, topic):
    """A transaction for the next holder to abort."""
    store._writer.begin()
    store._writer.send(topic, b"x/kept", b"aborted").get(60)


def test_state_reads_the_same_after_the_broker_has_compacted_it(tmp_path):
    """Compaction leaves gaps, and batches with no record, among them transaction markers."""
    eager = {"segment.ms": "1", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    with Broker(tmp_path, settings={"log.cleaner.backoff.ms": 50}) as broker:
        source = Topic.parse(broker.url(broker.create_topic()))
        topics = GroupTopics(
            source, KafkaSettings(), "group", source.sibling(broker.create_topic())
        )
        ensure_topic(topics.state, topics.settings, 1, COMPACTED | eager)
        ensure_topic(topics.state.sibling("former-state"), topics.settings)
        # The marker of a producer that never returns, as after its id has expired, is emptied.
        former = replace(topics, group="former")
        with closing(TopicStore(former, 0, lambda: None)) as store:
            leave_open(store, topics.state)
        TopicStore(former, 0, lambda: None).close()
        for holder in range(6):
            with closing(TopicStore(topics, 0, lambda: topics.group)) as store:
                expected = {"kept": {"x": b"0"}, "A": {"x": b"%d" % (holder - 1)}}
                assert dict(store.read()) == (expected if holder else {})
                if not holder:
                    commit(store, ("kept", "x", b"0"), ("gone", "x", b"0"))
                for _ in range(5):
                    commit(store, ("A", "x", b"%d" % holder), ("gone", "x", None))
                    time.sleep(0.1)
                leave_open(store, topics.state)
        with closing(TopicStore(topics, 0, lambda: topics.group)) as store:
            wait_for(lambda: len(list(store._records())) < 10)
            assert dict(store.read()) == {"kept": {"x": b"0"}, "A": {"x": b"5"}}
