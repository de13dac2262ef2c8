import json
from contextlib import closing

import pytest

from connectors.event_history import EventQuery, TemporaryHistory
from connectors.kafka.address import Topic
from connectors.notify.event_topic import TopicHistory
from connectors.protocols import Checkpoint
from connectors.sqlite import Database, DatabaseStore
from monitor.settings import load
from monitor.times import SECOND, iso


def event(name, symbol, seconds, kind, severity, **more):
    fields = {"id": name, "symbol": symbol, "time": iso(int(seconds * SECOND)), "kind": kind}
    return fields | {"severity": severity, "feature": "volatility", "direction": "rise", **more}


EVENTS = [
    event("old", "BTC", 1, "began", "major"),  # The first release stored no `page`.
    event("fraction", "ETH", 2.5, "began", "minor", page=False),
    event("whole", "BTC", 2, "shock", "major", page=True),
    event("calm", "BTC", 9, "subsided", "minor", page=False),
]
ANSWERS = [
    (EventQuery(), ["calm", "fraction", "whole", "old"]),
    (EventQuery(since=2 * SECOND), ["calm", "fraction", "whole"]),
    (EventQuery(since=2 * SECOND + 10**6, until=9 * SECOND), ["fraction"]),
    (EventQuery(symbol="BTC", severity="minor"), ["calm"]),
    (EventQuery(search="et"), ["fraction"]),
    (EventQuery(kinds=["shock", "subsided"]), ["calm", "whole"]),
    (EventQuery(page=True), ["whole", "old"]),
    (EventQuery(symbol="' OR 1 --"), []),
]


@pytest.fixture(params=["temporary", "database", "topic"])
def stored(request, tmp_path):
    """A history, and the function that stores events in it."""
    if request.param == "temporary":
        history = TemporaryHistory()
        add = history.send
    elif request.param == "database":
        history = Database(tmp_path / "s.db")

        def add(events):
            DatabaseStore(history, 0).commit(Checkpoint([], events, 0))
    else:
        broker = request.getfixturevalue("broker")
        name = broker.create_topic(partitions=2)
        history = TopicHistory(Topic.parse(broker.url(name)), load().kafka)

        def add(events):
            broker.send(name, [b"no event", b"[]", *(json.dumps(one).encode() for one in events)])

    with closing(history):
        yield history, add


def test_events_are_found_by_time_severity_kind_and_symbol(stored):
    history, add = stored
    assert history.find(EventQuery()).total == 0
    add(EVENTS[:3])
    assert history.find(EventQuery()).total == 3
    add(EVENTS[2:])
    for query, names in ANSWERS:
        found = history.find(query)
        assert ([one["id"] for one in found.events], found.total) == (names, len(names))
    second = history.find(EventQuery(offset=1, limit=1))
    assert (second.events, second.total) == ([EVENTS[1]], 4)


def test_a_history_follows_its_topic_when_that_is_made_anew(broker):
    name, values = broker.create_topic(), [json.dumps(one).encode() for one in EVENTS]
    with closing(TopicHistory(Topic.parse(broker.url(name)), load().kafka)) as history:
        broker.send(name, values[:1])
        assert history.find(EventQuery()).total == 1
        broker.make_anew(name)
        broker.send(name, values[1:])
        assert history.find(EventQuery()).total == len(EVENTS)
