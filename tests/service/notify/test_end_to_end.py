"""Real processes and a real broker, with a loopback receiver."""

import json
import os
import time
from contextlib import closing

from kafka import KafkaProducer

from connectors.sqlite import Database, DatabaseStore
from monitor.service.notify import state
from monitor.times import DAY
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, notifier, notifying, paged
from tests.servers.receiver import SECRET, Receiver
from tests.servers.service import QUICK, Service, publish
from tests.support.events import event


def send_past(broker, topic, market):
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        publish(producer, topic, market.past, lambda _: 0)


def test_a_lone_process_loses_no_page_when_killed_while_the_receiver_is_down(broker, tmp_path):
    topic, receiver, market = broker.create_topic(), Receiver(), CrashingMarket(["A", "<B>"])
    flags = "--state", tmp_path / "s.db", *notifying(tmp_path, receiver)
    send_past(broker, topic, market)
    with Service(tmp_path, broker.url(topic), *flags) as service:
        broker.send(topic, [market.crash("A")])
        wait_for(lambda: service.metric('volspan_notification_failures_total{receiver="webhook"}'))
    broker.send(topic, [market.crash("<B>")])  # It waits in the topic, and is still news.
    with receiver, service:
        wait_for(lambda: receiver.accepted)
        wait_for(lambda: service.metric("volspan_events_total"))
        assert service.stop() == 0
    with closing(Database(tmp_path / "s.db")) as database:
        (incident,) = state.load(DatabaseStore(database, state.SHARD)).grouping.incidents
    assert paged(receiver) + [page["symbol"] for page in incident.unsent] == ["A", "<B>"]
    link = f"http://{service.address}/?symbol=A&event={incident.id}"
    assert receiver.accepted[0]["links"] == {"A": link}
    assert SECRET not in service.log.read_text()


def test_a_group_s_backlog_opens_no_incident_and_its_live_page_survives_a_kill(broker, tmp_path):
    topic = broker.create_topic()
    old, live = CrashingMarket(["OLD"], ago=DAY), CrashingMarket(["LIVE"])
    send_past(broker, topic, old)
    send_past(broker, topic, live)
    broker.send(topic, [old.crash("OLD")])
    events, receiver = f"volspan-{topic}-events", Receiver(status=500)
    flags = *QUICK, *notifying(tmp_path, receiver), "--events", os.devnull
    with receiver, Service(tmp_path, broker.url(topic), *flags) as worker:
        with (sender := notifier(tmp_path, broker.url(events), receiver)):
            broker.send(topic, [live.crash("LIVE")])
            wait_for(lambda: receiver.posts)
            assert b'withheld_total{reason="backlog"} 1.0' in sender.get("/metrics")
        receiver.status = 200
        with sender:
            wait_for(lambda: receiver.accepted)
            # The end of the storm is read from where the killed process had got to.
            calm = event("LIVE", time.time_ns(), "subsided")
            broker.send(events, [b"no event", json.dumps(calm).encode()])
            wait_for(lambda: len(receiver.accepted) == 2)
            sender.process.terminate()
            assert sender.process.wait(30) == 0
    assert paged(receiver) == ["LIVE"]
    assert [body["status"] for body in receiver.accepted] == ["opened", "resolved"]
    link = f"http://{worker.address}/?symbol=LIVE&event={receiver.accepted[0]['incident']}"
    assert receiver.accepted[0]["links"] == {"LIVE": link}
    marks = {one.key: dict(one.headers).get("volspan-backlog") for one in broker.records(events)}
    assert (marks[b"OLD"], marks[b"LIVE"]) == (b"true", b"false")


def test_a_first_start_passes_over_what_was_written_long_before(broker, tmp_path):
    events, now = broker.create_topic(), time.time_ns()
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for symbol, written in ("OLD", now - DAY), ("NEW", now):
            value = json.dumps(event(symbol, written)).encode()
            producer.send(events, value, timestamp_ms=written // 10**6)
    flags = "--state", tmp_path / "s.db"
    with Receiver() as receiver, notifier(tmp_path, broker.url(events), receiver, *flags):
        assert wait_for(lambda: paged(receiver)) == ["NEW"]


def send_pages(broker, topic, *symbols):
    broker.send(topic, [json.dumps(event(symbol, time.time_ns())).encode() for symbol in symbols])


def test_a_notifier_that_starts_before_the_first_worker_waits_for_its_topic(broker, tmp_path):
    events = f"{broker.create_topic()}-events"
    waiting = f"waiting for {broker.url(events)}, which does not exist yet"
    with Receiver() as receiver:
        sender = notifier(tmp_path, broker.url(events), receiver)
        with sender.running():
            wait_for(lambda: waiting in sender.why_not_ready())
            assert sender.get("/-/healthy")
            assert sender.metric("volspan_notifier_ready") == 0
            assert sender.stop() == 0
        assert sender.log.read_text().count(waiting) == 1
        assert not [name for name in broker.topics() if name.startswith(events)]
        with sender.running():
            wait_for(lambda: waiting in sender.why_not_ready())
            send_pages(broker, broker.create_topic(events), "A")
            assert wait_for(lambda: paged(receiver)) == ["A"]
            assert sender.ready()


def test_no_page_is_skipped_in_an_events_topic_that_was_made_anew(broker, tmp_path):
    events = broker.create_topic()
    send_pages(broker, events, "A", "B")
    with Receiver() as receiver:
        with (sender := notifier(tmp_path, broker.url(events), receiver)):
            wait_for(lambda: receiver.accepted)
        broker.make_anew(events)
        send_pages(broker, events, "C", "D", "E")
        with sender:
            wait_for(lambda: "E" in paged(receiver), 60)
    assert set(paged(receiver)) == set("ABCDE")
    assert "is not the topic that was read before" in sender.log.read_text()


def test_a_deleted_state_topic_is_made_anew_and_gets_the_undelivered_pages(broker, tmp_path):
    events, receiver = broker.create_topic(), Receiver(status=500)
    stored = f"{events}-notify-state"
    send_pages(broker, events, "A")
    with receiver:
        with (sender := notifier(tmp_path, broker.url(events), receiver)):
            wait_for(lambda: receiver.posts)
            broker.delete_topic(stored)
            send_pages(broker, events, "B")
            wait_for(lambda: "cannot store" in sender.log.read_text(), 60)
            wait_for(lambda: stored in broker.topics() and broker.records(stored), 60)
        broker.make_anew(events)  # Now only the state knows of the page.
        receiver.status = 200
        with sender:
            assert wait_for(lambda: paged(receiver))[0] == "A"


def test_a_trial_says_whether_each_receiver_took_it(volspan, tmp_path):
    with Receiver(200, 200, 403) as receiver:
        flags = "notify", "--test", *notifying(tmp_path, receiver)
        good, bad = volspan(*flags), volspan(*flags)
    assert (good.status, bad.status) == (0, 1)
    assert [body["status"] for body in receiver.accepted] == ["opened", "resolved"]
    assert "cannot notify webhook: it answered 403 Forbidden" in bad.err
    assert "no one to notify" in volspan("notify", "--test").err
