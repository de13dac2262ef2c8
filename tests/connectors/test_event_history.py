import json
import sqlite3
from contextlib import closing

import pytest

from connectors import event_history, sqlite
from connectors.event_history import EventQuery, TemporaryHistory
from connectors.kafka.address import Topic
from connectors.notify.event_topic import TopicHistory
from connectors.protocols import Checkpoint
from connectors.sqlite import Database, DatabaseStore
from monitor.settings import load
from monitor.times import SECOND, iso


def event(name, symbol, seconds, kind, severity, **more):
    fields = {"id": name, "symbol": symbol, "time": iso(int(seconds * SECOND)), "kind": kind}
    fields |= {"episode": name, "onset": iso(0), "ratio": 12.25, "severity": severity}
    return fields | {"feature": "volatility", "direction": "rise", **more}


EVENTS = [
    event("old", "BTC", 1, "began", "major"),  # The first release stored no `page`.
    event("fraction", "ETH", 2.5, "began", "minor", page=False),
    event("whole", "BTC", 2, "shock", "major", page=True),
    event("calm", "BTC", 9, "subsided", "minor", page=False),
]
SPOILED = [
    EVENTS[0] | {"id": "spoiled"} | change
    for change in ({"bar": "0s"}, {"ratio": "x"}, {"page": 1}, {"symbol": "\ud800"}, {"time": "x"})
]
ANSWERS = [
    (EventQuery(), ["calm", "fraction", "whole", "old"]),
    (EventQuery(since=2 * SECOND), ["calm", "fraction", "whole"]),
    (EventQuery(since=2 * SECOND + 10**6, until=9 * SECOND), ["fraction"]),
    (EventQuery(symbol="BTC", severity="minor"), ["calm"]),
    (EventQuery(among=["ETH", "XRP"]), ["fraction"]),
    (EventQuery(among=[]), []),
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
            broker.send(
                name,
                [
                    b"no event",
                    b"[]",
                    b"null",
                    *(json.dumps(one).encode() for one in [*SPOILED, *events]),
                ],
            )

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
    assert ([found["id"] for found in second.events], second.total) == (["fraction"], 4)


def test_an_event_of_the_first_release_is_filled_in_and_a_whole_one_is_left_alone(stored):
    history, add = stored
    whole = EVENTS[2] | {"bar": "1m", "known_at": iso(62 * SECOND), "summary": "BTC fell."}
    add([EVENTS[0], whole])
    summary = "BTC: volatility at 12.2 times its level before, since 1970-01-01T00:00:00Z."
    added = {"page": True, "bar": None, "known_at": EVENTS[0]["time"], "summary": summary}
    assert history.find(EventQuery()).events == [whole, EVENTS[0] | added]


def test_a_history_follows_its_topic_when_that_is_made_anew(broker):
    name, values = broker.create_topic(), [json.dumps(one).encode() for one in EVENTS]
    with closing(TopicHistory(Topic.parse(broker.url(name)), load().kafka)) as history:
        broker.send(name, values[:1])
        assert history.find(EventQuery()).total == 1
        broker.make_anew(name)
        broker.send(name, values[1:])
        assert history.find(EventQuery()).total == len(EVENTS)


def test_a_file_of_the_first_release_is_counted_and_stays_so_when_others_write(tmp_path):
    def totals():
        with closing(Database(tmp_path / "s.db")) as database:
            queries = EventQuery(), EventQuery(page=True), EventQuery(kinds=["began"])
            return [database.find(query).total for query in queries]

    with closing(sqlite3.connect(tmp_path / "s.db", isolation_level=None)) as other:
        other.executescript(sqlite._SCHEMA)
        event_history.insert(other, EVENTS)
        assert totals() == [4, 2, 2]
        event_history.insert(other, [EVENTS[1] | {"page": True}, EVENTS[2]])
        assert totals() == [4, 3, 2]
        other.execute("DELETE FROM events WHERE id = 'old'")
        assert totals() == [3, 2, 1]
