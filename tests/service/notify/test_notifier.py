"""The notifier against loopback receivers, with a clock that the tests move."""

import json
import logging
import re
import time
import zlib
from concurrent.futures import Future
from contextlib import ExitStack, closing
from pathlib import Path

import pytest

from connectors.protocols import Checkpoint, Marks
from connectors.sqlite import Database, DatabaseStore
from monitor.service.checkpoint.delta_codec import pack_record, unpack_record
from monitor.service.notify import courier, state
from monitor.service.notify import notifier as notifier_module
from monitor.service.notify.metrics import NotifierMetrics
from monitor.service.notify.notifier import Notifier
from monitor.settings import load
from monitor.times import HOUR
from tests.servers import wait_for
from tests.servers.receiver import HANG, SECRET, Receiver
from tests.support.events import event

PAGE, CALM = event("BTC/USD", 0), event("BTC/USD", HOUR, "subsided")
DOCS = Path(__file__).parents[3] / "docs" / "notifications.md"


class Clock:
    now = 1000.0

    def __call__(self):
        return self.now

    def run_until(self, condition, step=1):
        def advance():
            self.now += step
            return condition()

        return wait_for(advance, 30)


@pytest.fixture
def clock(monkeypatch):
    monkeypatch.setattr(notifier_module, "_STEP_SECONDS", 0.005)
    return Clock()


@pytest.fixture
def store(tmp_path):
    with closing(Database(tmp_path / "s.db")) as database:
        yield DatabaseStore(database, state.SHARD)


def notifier_for(clock, *receivers, kind="webhook", **settings):
    tables = [{"kind": kind, "url": one.url} for one in receivers]
    return Notifier(load(notify=tables, **settings), clock)


def statuses(receiver):
    return [body["status"] for body in receiver.accepted]


def test_a_page_is_told_with_its_link_and_resolved_once_though_it_is_raised_again(clock, store):
    with Receiver() as receiver, (notifier := notifier_for(clock, receiver)).running(store):
        notifier.send([PAGE, PAGE], Marks(url="http://worker:9464/"))
        clock.run_until(lambda: receiver.accepted)
        notifier.send([PAGE, CALM, PAGE, CALM])
        clock.run_until(lambda: len(receiver.accepted) == 2)
        notifier.flush()
        assert notifier.state.grouping.incidents == []
    assert receiver.accepted[0] == {
        "summary": PAGE["summary"],
        "events": [PAGE],
        "incident": PAGE["id"],
        "status": "opened",
        "links": {"BTC/USD": f"http://worker:9464/?symbol=BTC%2FUSD&event={PAGE['id']}"},
        "omitted": 0,
    }
    assert statuses(receiver) == ["opened", "resolved"]


@pytest.mark.parametrize("fault", [429, 500, 404, HANG, (302, {"Location": "/other"}, "")])
def test_no_page_is_lost_to_a_receiver_that_fails(clock, store, fault, monkeypatch, caplog):
    monkeypatch.setattr(courier, "TIMEOUT_SECONDS", 0.5)
    with Receiver(fault, fault) as receiver:
        notifier = notifier_for(clock, receiver)
        with notifier.running(store):
            notifier.send([PAGE, CALM])
            clock.run_until(lambda: "resolved" in statuses(receiver))
    assert statuses(receiver)[0] == "opened"
    assert [one.body["events"] for one in receiver.posts[:3]] == [[PAGE]] * 3
    assert notifier.couriers[0].failures >= 2
    assert "cannot notify webhook" in caplog.text


def test_a_slow_receiver_is_given_more_time_and_gets_the_second_page(clock, store, monkeypatch):
    monkeypatch.setattr(courier, "TIMEOUT_SECONDS", 0.4)
    with (
        Receiver(delay=0.5) as receiver,
        (notifier := notifier_for(clock, receiver)).running(store),
    ):
        notifier.send([PAGE, CALM])
        clock.run_until(lambda: notifier.couriers[0].sent == 2)
    assert statuses(receiver) == ["opened", "opened", "resolved"]


def test_a_receiver_that_finds_a_message_too_large_gets_its_summary(clock, store):
    with Receiver(413) as receiver, (notifier := notifier_for(clock, receiver)).running(store):
        notifier.send([PAGE])
        (body,) = clock.run_until(lambda: receiver.accepted)
    assert (body["summary"], body["events"], body["omitted"]) == (PAGE["summary"], [], 1)


@pytest.mark.parametrize("restart", [True, False], ids=["restart", "reload"])
@pytest.mark.parametrize(
    ("before", "after", "told"),
    [
        ("up down", "down", "down"),
        ("down up", "up", ""),
        ("down up", "up down", "down"),
        ("up down", "mended up", "mended"),
        ("up down", "mended up down", "down"),
    ],
)
def test_a_message_follows_its_receiver_when_the_list_changes(
    clock, store, restart, before, after, told
):
    receivers = {"up": Receiver(), "down": Receiver(status=500), "mended": Receiver()}

    def settings(names):
        return load(notify=[{"kind": "webhook", "url": receivers[x].url} for x in names.split()])

    with receivers["up"], receivers["down"], receivers["mended"], ExitStack() as running:
        running.enter_context((notifier := Notifier(settings(before), clock)).running(store))
        notifier.send([PAGE])
        notifier.flush()
        clock.now += 60  # It then stands still, so that no retry is under way as the list changes.
        wait_for(lambda: sum(x.sent + bool(x.failures) for x in notifier.couriers) == 2, 30)
        if restart:
            running.close()
            running.enter_context((notifier := Notifier(settings(after), clock)).running(store))
        else:
            notifier.replace(settings(after))
        receivers["down"].status = 200
        clock.run_until(lambda: not notifier.state.outbox)
    counts = {name: len(receiver.accepted) for name, receiver in receivers.items()}
    assert counts == {name: int(name in ("up", told)) for name in receivers}


def test_with_no_receiver_an_incident_is_exported_until_it_is_resolved(clock, store):
    def exported():
        return re.findall(r"^volspan_incident.*", NotifierMetrics(notifier).render().decode(), re.M)

    notifier = notifier_for(clock)
    assert exported() == []  # The rules would take 0 to mean that all is resolved.
    with notifier.running(store):
        notifier.send([PAGE], Marks(url="http://w/"))
        clock.run_until(notifier.incidents)
    with (notifier := notifier_for(clock)).running(store):
        incident = f'incident="{PAGE["id"]}"'
        told = f'summary="{PAGE["summary"]}",link="http://w/?symbol=BTC%2FUSD&event={PAGE["id"]}"'
        assert exported() == [
            f"volspan_incident_info{{{incident},{told}}} 1.0",
            f"volspan_incident_symbols{{{incident}}} 1.0",
            "volspan_incidents_open 1.0",
        ]
        notifier.send([CALM])
        notifier.flush()
        assert (exported(), notifier.state.outbox) == (["volspan_incidents_open 0.0"], [])


def test_an_incident_that_is_over_at_once_is_exported_for_five_minutes(clock):
    notifier = notifier_for(clock)
    with notifier.running(None):
        notifier.send([PAGE, CALM])
        clock.run_until(notifier.incidents)
        began = clock.now
        clock.run_until(lambda: not notifier.incidents(), step=70)
    assert 280 <= clock.now - began <= 500


def test_a_move_in_own_units_is_not_ranked_among_shares(clock):
    notifier = notifier_for(clock, overrides={"US*": {"returns": "difference"}})
    with notifier.running(None):
        notifier.send([event("US10Y", 0, move=0.3), event("SPY", 0, move=-0.05)])
        (account,) = clock.run_until(notifier.incidents)
    assert [page["symbol"] for page in account.largest] == ["SPY", "US10Y"]


def test_retry_after_is_honoured(clock, store):
    with Receiver((429, {"Retry-After": "120"}, "")) as receiver:
        notifier = notifier_for(clock, receiver)
        with notifier.running(store):
            notifier.send([PAGE])
            notifier.flush()
            clock.now += 5
            wait_for(lambda: notifier.couriers[0].failures)
            time.sleep(0.1)
            clock.now += 119
            time.sleep(0.2)
            assert len(receiver.posts) == 1
            clock.now += 2
            wait_for(lambda: receiver.accepted, 10)


def test_a_page_outlasts_ten_minutes_of_outage_and_a_restart(clock, store, caplog):
    down, start = Receiver(), clock.now
    with Receiver() as up:
        notifier = notifier_for(clock, down, up)
        with notifier.running(store):
            notifier.send([PAGE])
            clock.run_until(lambda: clock.now > start + 600 and up.accepted, step=60)
            text = NotifierMetrics(notifier).render().decode()
        assert 'volspan_notifications_waiting{receiver="webhook"} 1.0' in text
        assert 'volspan_notifications_sent_total{receiver="webhook-2"} 1.0' in text
        assert "Connection refused" in caplog.text
        with down, (notifier := notifier_for(clock, down, up)).running(store):
            notifier.send([PAGE, CALM])
            clock.run_until(lambda: len(down.accepted) == len(up.accepted) == 2)
    assert statuses(down) == statuses(up) == ["opened", "resolved"]
    assert SECRET not in caplog.text + text + repr(state.load(store))


def test_a_receiver_that_hangs_holds_up_neither_the_caller_nor_another_receiver(clock, store):
    with Receiver(status=HANG) as hung, Receiver() as sound:
        notifier = notifier_for(clock, hung, sound)
        with notifier.running(store):
            notifier.send([PAGE])
            clock.run_until(lambda: hung.posts)
            notifier.send([CALM])
            notifier.flush()
            clock.run_until(lambda: len(sound.accepted) == 2)
            assert notifier.couriers[0].failures == 0  # Its first attempt is still under way.
            hung.__exit__()


def test_a_final_refusal_is_logged_and_does_not_block_later_messages(clock, store, caplog):
    with Receiver((404, {}, "channel_not_found"), (400, {}, f"no /{SECRET}")) as receiver:
        notifier = notifier_for(clock, receiver, kind="slack")
        with notifier.running(store):
            notifier.send([PAGE, CALM])
            clock.run_until(lambda: len(receiver.posts) == 2)
            notifier.send([event("ETH", 0)])
            clock.run_until(lambda: receiver.accepted)
    assert (len(receiver.posts), notifier.couriers[0].refused) == (3, 2)
    assert "404 Not Found (channel_not_found)" in caplog.text
    assert SECRET not in caplog.text


def test_a_backlog_and_a_silence_wake_no_one(clock, store, caplog):
    caplog.set_level(logging.INFO)
    silence = [{"symbols": "ORC*", "to": "1970-01-01"}]
    with Receiver() as receiver:
        notifier = notifier_for(clock, receiver, silence=silence)
        with notifier.running(store):
            notifier.send([PAGE, event("ORCL", 0), event("SPY", 0)], Marks({PAGE["id"]}))
            clock.run_until(lambda: receiver.accepted)
    assert [one["symbol"] for body in receiver.accepted for one in body["events"]] == ["SPY"]
    assert notifier.withheld == {"backlog": 1, "silence": 1}
    assert "a silence covers this: ORCL fell" in caplog.text


def test_with_no_store_a_stop_sends_what_was_being_gathered(clock):
    with Receiver() as receiver, (notifier := notifier_for(clock, receiver)).running(None):
        notifier.send([PAGE])
    assert statuses(receiver) == ["opened"]


def test_a_full_disk_holds_back_checkpoints_but_not_the_page(clock, store, monkeypatch):
    full = Future()
    full.set_exception(OSError("disk full"))
    with Receiver() as receiver, (notifier := notifier_for(clock, receiver)).running(store):
        with monkeypatch.context() as patch:
            patch.setattr(store, "commit", lambda _: full)
            notifier.send([PAGE])
            clock.run_until(lambda: receiver.accepted)
            with pytest.raises(OSError, match="disk full"):
                notifier.flush()
        notifier.flush()
        assert state.load(store).seen == [PAGE["id"]]


def test_a_login_in_the_address_is_sent_as_a_header(clock):
    with Receiver() as receiver:
        receiver.url = receiver.url.replace("//", "//me:p%40ss@")
        with (notifier := notifier_for(clock, receiver)).running(None):
            notifier.send([PAGE])
    assert receiver.posts[0].headers["Authorization"] == "Basic bWU6cEBzcw=="


@pytest.mark.parametrize(
    ("record", "cause"), [(pack_record(state.VERSION + 1), "newer"), (b"x" * 20, "")]
)
def test_state_that_cannot_be_read_is_left_as_it_is(clock, store, record, cause):
    store.commit(Checkpoint([("", "notifier", record)], [], 0))
    running = notifier_for(clock, Receiver()).running(store)
    with pytest.raises(ValueError, match=f"cannot restore the notifications.*{cause}"):
        running.__enter__()
    assert dict(store.read()) == {"": {"notifier": record}}


def test_a_fall_that_is_raised_again_stays_open(clock):
    fall = event("A", 0, "began", feature="field:volume", direction="fall")
    notifier = notifier_for(clock, Receiver())
    for _ in range(3):
        notifier.send([fall])
        notifier.step()
        clock.now += 60
    assert [message.status for message in notifier.waiting("webhook")] == ["opened"]


def test_state_of_format_1_goes_on_where_it_stopped(clock, store):
    record = bytes.fromhex(Path(__file__).with_name("state-1.hex").read_text())
    store.commit(Checkpoint([("", "notifier", record)], [], 0))
    with Receiver() as receiver, (notifier := notifier_for(clock, receiver)).running(store):
        assert notifier.state.offsets == {"topic": {0: 7}}
        notifier.send([PAGE, CALM])
        clock.run_until(lambda: len(receiver.accepted) == 2)
    assert statuses(receiver) == ["opened", "resolved"]
    assert receiver.accepted[0]["events"][0]["id"] == PAGE["id"]


def test_state_of_format_2_opens_whole_and_goes_on_where_it_stopped(clock, store):
    """`state-2.hex` was stored while a webhook and Slack were told of A, B and C.

    The webhook has yet to confirm the first message. B's storm is over, and the page of C's limit
    is still being gathered.
    """
    record = bytes.fromhex(Path(__file__).with_name("state-2.hex").read_text())
    store.commit(Checkpoint([("", "notifier", record)], [], 0))
    ((*_, rewritten),) = state.encode(state.load(store)).records
    then, now = (json.loads(zlib.decompress(unpack_record(x)[1])) for x in (record, rewritten))
    assert_holds(now, then)
    with Receiver() as receiver, (notifier := notifier_for(clock, receiver)).running(store):
        assert notifier.state.offsets == {"topic": {0: 7}}
        notifier.send([event("A", 0)])
        clock.run_until(lambda: len(receiver.accepted) == 2)
        notifier.send([event("A", HOUR, "subsided")])
        notifier.step(round(clock.now + 3600) * 10**9)
        assert len(notifier.state.grouping.incidents) == 1
        notifier.send([event("C", HOUR, "limit", cause="move", page=False, severity="minor")])
        clock.run_until(lambda: len(receiver.accepted) == 3)
    assert statuses(receiver) == ["opened", "updated", "resolved"]
    told = [sorted(page["symbol"] for page in body["events"]) for body in receiver.accepted]
    assert told == [["A", "B"], ["C"], ["A", "B", "C"]]


def assert_holds(now, then):
    """All that was stored is still there. A later version may have added fields."""
    if isinstance(then, dict):
        for name, value in then.items():
            assert_holds(now[name], value)
    elif isinstance(then, list):
        for pair in zip(now, then, strict=True):
            assert_holds(*pair)
    else:
        assert now == then


def test_the_docs_list_every_metric(clock, store):
    with (notifier := notifier_for(clock, Receiver())).running(store):
        notifier.send([PAGE])
        clock.run_until(notifier.incidents)
        text = NotifierMetrics(notifier, is_ready=True).render().decode()
    documented = re.findall(r"^\| `(volspan_\w+)` \|[^|]*\| (.*) \|$", DOCS.read_text(), re.M)
    assert documented == re.findall(r"^# HELP (\S+) (.*)", text, re.M)
