"""Topics that are deleted, made anew or unwritable, on a real broker."""

import json
import time

import pytest

from connectors.protocols import encode_event
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import as_json
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.service import QUICK, Market, Service, event_ids, send, spans, undisturbed


@pytest.fixture
def topic(broker):
    return broker.create_topic(partitions=2)


@pytest.fixture
def worker(broker, topic, tmp_path):
    return Service(tmp_path, broker.url(topic), *QUICK)


@pytest.fixture(scope="module")
def thirds():
    market = Market("AB", seed=1)
    return market.advance(500), market.advance(600), market.advance(600)


def test_an_input_that_is_made_anew_is_read_from_its_start_and_is_a_gap(
    broker, topic, worker, thirds
):
    first, second, third = thirds
    send(broker, topic, first)
    with worker:
        assert worker.stop() == 0
    broker.make_anew(topic, partitions=2)
    send(broker, topic, second)  # Past the stored offset.
    with worker:
        assert spans(worker.symbols()) == undisturbed(first, second)[0]
        assert worker.metric("volspan_source_gaps_total") == 2
        assert f"{topic} was deleted and made anew" in worker.log.read_text()
        worker.wait_for_checkpoint(len(second))

        broker.delete_topic(topic)
        wait_for(lambda: f"{topic}: there is no such topic" in worker.why_not_ready())
        assert worker.metric("volspan_source_connected") == 0
        broker.create_topic(topic, partitions=2)
        send(broker, topic, third)
        wait_for(lambda: spans(worker.symbols()) == undisturbed(*thirds)[0] and worker.ready())
        assert worker.metric("volspan_source_gaps_total") == 4
        assert worker.stop() == 0
    assert event_ids(broker, f"volspan-{topic}-events") == undisturbed(*thirds)[1]


def test_lost_state_is_written_again_from_memory_or_else_rebuilt(broker, topic, worker, thirds):
    (first, second, third), state = thirds, f"volspan-{topic}-state"
    send(broker, topic, first)
    with worker:
        worker.wait_for_checkpoint(len(first))
        # Ticks come at once, so a checkpoint meets the new topic before any probe does.
        broker.make_anew(state, partitions=2, configs={"cleanup.policy": "compact"})
        send(broker, topic, second)
        worker.wait_for_checkpoint(len(first) + len(second))
        wait_for(lambda: worker.metric("volspan_storage_repairs_total") == 1)

        broker.delete_topic(state)  # No tick follows.
        wait_for(lambda: worker.metric("volspan_storage_repairs_total") == 2)
        time.sleep(1)
        worker.wait_for_checkpoint(0)
        wait_for(worker.ready)
        assert f"{state} was deleted" in worker.log.read_text()
    send(broker, topic, third)
    with worker:
        assert worker.metric("volspan_ticks_total") == len(third)
        assert spans(worker.symbols()) == undisturbed(*thirds)[0]
        assert worker.stop() == 0
    assert event_ids(broker, f"volspan-{topic}-events") == undisturbed(*thirds)[1]

    broker.delete_topic(state)
    with worker:
        assert worker.metric("volspan_storage_repairs_total") == 1
        assert spans(worker.symbols()) == undisturbed(*thirds)[0]


def test_deleted_output_topics_are_made_anew_and_get_all_later_events(
    broker, topic, thirds, tmp_path
):
    (first, second, _), group = thirds, f"volspan-{topic}"
    # The second topic of events is written outside the transaction.
    outputs = [f"{group}-events", f"{topic}-copy", f"{topic}-readings"]
    sinks = zip(["--events", "--events", "--readings"], map(broker.url, outputs), strict=True)
    send(broker, topic, first)
    with Service(tmp_path, broker.url(topic), *QUICK, *sum(sinks, ())) as worker:
        worker.wait_for_checkpoint(len(first))
        wait_for(lambda: worker.metric("volspan_output_waiting") == 0)
        for name in *outputs, f"{group}-claims":
            broker.delete_topic(name)
        send(broker, topic, second)
        worker.wait_for_checkpoint(len(first) + len(second))
        wait_for(lambda: worker.metric("volspan_storage_repairs_total") == 3 and worker.ready())
        assert worker.metric("volspan_ticks_total") == len(first) + len(second)
        wait_for(lambda: len(broker.records(f"{group}-claims")) >= 2)
        wait_for(lambda: worker.metric("volspan_output_waiting") == 0)
    later = sorted({*undisturbed(first, second)[1]} - {*undisturbed(first)[1]})
    assert event_ids(broker, outputs[0]) == sorted({*event_ids(broker, outputs[1])}) == later != []
    readings = [json.loads(one.value) for one in broker.records(outputs[2])]
    assert len({(one["symbol"], one["time"]) for one in readings}) == len(readings) == 2 * 600


@pytest.mark.parametrize("name", ["state", "events"])
def test_an_unwritable_topic_is_named_while_watching_goes_on_and_nothing_repeats(
    broker, topic, worker, thirds, name
):
    (first, second, _), unwritable = thirds, f"volspan-{topic}-{name}"
    expected, events = undisturbed(first, second)
    send(broker, topic, first)
    with worker:
        worker.wait_for_checkpoint(len(first))
        broker.configure(unwritable, max_message_bytes=100)
        send(broker, topic, second)
        wait_for(lambda: f"{unwritable}: a message is too large" in worker.why_not_ready())
        wait_for(lambda: worker.log.read_text().count("no checkpoint") > 5)
        assert worker.metric("volspan_storage_failing") == 1
        assert spans(worker.symbols()) == expected
        broker.configure(unwritable, max_message_bytes=2**23)
        worker.wait_for_checkpoint(len(first) + len(second))
        wait_for(worker.ready)
    assert event_ids(broker, f"volspan-{topic}-events") == worker.printed_ids() == events
    with worker:
        assert (worker.metric("volspan_ticks_total"), spans(worker.symbols())) == (0, expected)


def test_unwritable_readings_hold_up_no_event_and_are_all_written_once_after_a_kill(
    broker, topic, thirds, tmp_path
):
    (first, second, _), readings = thirds, broker.create_topic()
    worker = Service(tmp_path, broker.url(topic), *QUICK, "--readings", broker.url(readings))
    send(broker, topic, first)
    with worker:
        wait_for(lambda: broker.records(readings))
        broker.configure(readings, max_message_bytes=100)
        send(broker, topic, second)
        worker.wait_for_checkpoint(len(first) + len(second))
        wait_for(lambda: f"{readings}: a message is too large" in worker.why_not_ready())
        assert worker.metric("volspan_output_waiting") >= 2 * 600
        events = event_ids(broker, f"volspan-{topic}-events")
        assert events == undisturbed(first, second)[1] != undisturbed(first)[1]
    broker.configure(readings, max_message_bytes=2**23)
    with worker:
        assert worker.metric("volspan_ticks_total") == 0
        assert worker.stop() == 0
    shard = Shard(load().config())
    made = [x for ticks in (first, second) for x in shard.update(ticks, readings=True).readings]
    expected = sorted(as_json(made), key=lambda reading: reading["symbol"])
    written = sorted(broker.records(readings), key=lambda record: record.key)
    assert [record.value for record in written] == list(map(encode_event, expected))
