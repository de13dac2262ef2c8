import json
import os
import time
from contextlib import ExitStack, closing
from dataclasses import replace

import pytest
from kafka import KafkaAdminClient, TopicPartition

from connectors.checkpoints import Checkpoint, Fenced
from connectors.kafka.address import Topic
from connectors.kafka.member import Member
from connectors.kafka.security import Security
from connectors.kafka.sink import TopicSink
from connectors.kafka.state import Layout, TopicStore
from connectors.kafka.topics import COMPACTED, provide, require_compaction
from tests.servers import wait_for
from tests.servers.kafka import Broker

EVENT = {"id": "1", "symbol": "A"}


@pytest.fixture
def layout(broker):
    source = Topic.parse(broker.url(broker.create_topic()))
    layout = Layout(source, Security(), source.name, source.sibling(f"{source.name}-events"))
    provide(layout.state, layout.security, 1, COMPACTED)
    provide(layout.events, layout.security)
    return layout


@pytest.fixture
def member(layout):
    with closing(Member(layout.source, layout.security, layout.group, 30)) as member:
        wait_for(lambda: member.poll(1) or member.assigned)
        yield member


@pytest.fixture
def open_store(layout, member):
    with ExitStack() as stack:
        yield lambda membership=member.membership: stack.enter_context(
            closing(TopicStore(layout, 0, membership))
        )


def commit(store, *records, offset=1):
    store.commit(Checkpoint(records, [EVENT], offset)).result(60)


def test_state_events_and_offset_are_committed_together(broker, layout, open_store):
    store = open_store()
    commit(store, ("A/1", "x", b"old"), ("A/1", "y", b"kept"), ("B", "x", b"gone"))
    commit(store, ("A/1", "x", b"new"), ("B", "x", None), offset=7)
    assert dict(open_store().read()) == {"A/1": {"x": b"new", "y": b"kept"}}
    assert [json.loads(one.value) for one in broker.records(layout.events.name)] == [EVENT] * 2
    with closing(KafkaAdminClient(bootstrap_servers=broker.address)) as admin:
        offsets = admin.list_group_offsets(layout.group)[layout.group]
    assert offsets[TopicPartition(layout.source.name, 0)].offset == 7


def test_the_last_holder_is_fenced_and_its_open_transaction_is_lost(broker, layout, open_store):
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
    assert len(broker.records(layout.events.name)) == 2


def test_a_worker_that_the_group_has_dropped_commits_nothing(broker, layout, member, open_store):
    """It may open the store after its successor did, and then only the group can stop it."""
    places = [member.membership(), member.membership()._replace(member_id="dropped")]
    store = open_store(places.pop)
    with pytest.raises(ConnectionError, match="rebalanced"):
        commit(store, ("A", "x", b"stale"))
    commit(store, ("B", "x", b"sound"))
    assert dict(open_store().read()) == {"B": {"x": b"sound"}}
    assert len(broker.records(layout.events.name)) == 1


def test_a_state_topic_that_deletes_by_age_is_refused(layout):
    require_compaction(layout.state, layout.security)
    with pytest.raises(ValueError, match=r"cleanup\.policy=delete, and would lose state"):
        require_compaction(layout.events, layout.security)


def test_a_topic_sink_makes_its_topic_and_says_what_the_broker_refuses(broker, layout):
    topic = layout.source.sibling(f"{layout.group}-new")
    with closing(TopicSink(topic, layout.security)) as sink:
        sink.send([EVENT])
        wait_for(lambda: sink.flush() is None)
    assert [(one.key, json.loads(one.value)) for one in broker.records(topic.name)] == [
        (b"A", EVENT)
    ]
    narrow = layout.source.sibling(broker.create_topic(configs={"max.message.bytes": "20"}))
    with closing(TopicSink(narrow, layout.security)) as sink:
        sink.send([EVENT])
        with pytest.raises(ConnectionError, match="cannot write events"):
            sink.flush()


def leave_open(store, topic):
    """A transaction for the next holder to abort."""
    store._producer.begin_transaction()
    store._producer.send(topic.name, b"aborted", b"x/kept").get(60)


def test_state_reads_the_same_after_the_broker_has_compacted_it(tmp_path):
    """Compaction leaves gaps, and batches with no record, among them transaction markers."""
    eager = {"segment.ms": "1", "delete.retention.ms": "0", "min.cleanable.dirty.ratio": "0"}
    with Broker(tmp_path, settings={"log.cleaner.backoff.ms": 50}) as broker:
        source = Topic.parse(broker.url(broker.create_topic()))
        layout = Layout(source, Security(), "group", source.sibling(broker.create_topic()))
        provide(layout.state, layout.security, 1, COMPACTED | eager)
        provide(layout.state.sibling("former-state"), layout.security)
        # The marker of a producer that never returns, as after its id has expired, is emptied.
        former = replace(layout, group="former")
        with closing(TopicStore(former, 0, lambda: None)) as store:
            leave_open(store, layout.state)
        TopicStore(former, 0, lambda: None).close()
        for holder in range(6):
            with closing(TopicStore(layout, 0, lambda: layout.group)) as store:
                expected = {"kept": {"x": b"0"}, "A": {"x": b"%d" % (holder - 1)}}
                assert dict(store.read()) == (expected if holder else {})
                if not holder:
                    commit(store, ("kept", "x", b"0"), ("gone", "x", b"0"))
                for _ in range(5):
                    commit(store, ("A", "x", b"%d" % holder), ("gone", "x", None))
                    time.sleep(0.1)
                leave_open(store, layout.state)
        with closing(TopicStore(layout, 0, lambda: layout.group)) as store:
            wait_for(lambda: len(list(store._records())) < 10)
            assert dict(store.read()) == {"kept": {"x": b"0"}, "A": {"x": b"5"}}
