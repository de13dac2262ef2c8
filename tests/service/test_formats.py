"""State that a release has written must open in every later release, and go on as it would have.

Each folder `formats/vN` holds one version of the state, as SQLite and as the records of a state
topic. `facts.json` has what that state says, and `events.json` the events that the release which
wrote it raised from the ticks that follow. Never change a folder. For a new version, run
`python -m tests.service.test_formats NAME`.
"""

import gzip
import json
import sys
import tempfile
from base64 import b64decode, b64encode
from contextlib import closing
from functools import cache
from pathlib import Path

import pytest
from kafka import KafkaProducer

from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, ensure_topic
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.state_store import TopicStore
from connectors.sqlite import Database, DatabaseStore
from monitor.live.constants import CONSTANTS
from monitor.service.kafka.split_keys import SplitKeyDetector
from monitor.service.runtime.shard import Shard
from monitor.settings import load
from tests.servers.kafka import Broker
from tests.servers.service import Market, restored_from

FORMATS = Path(__file__).with_name("formats")
SETTINGS = {"window": 200, "baskets": "pair=A,B", "measure": "close"}
each_version = pytest.mark.parametrize("folder", sorted(FORMATS.glob("v*")), ids=lambda f: f.name)


@pytest.fixture(autouse=True)
def rules_of_the_releases(monkeypatch):
    """There a rise settled after a fixed number of bars, and no first day held an episode back."""
    monkeypatch.setattr(CONSTANTS.detection, "settled_time", 0)
    monkeypatch.setattr(CONSTANTS.detection, "climb_blocks", 0)
    monkeypatch.setattr(CONSTANTS.calendar, "learning_days", 0)


def checkpointer_of(store):
    return restored_from(store, "kafka:ticks", resets="A=3", **SETTINGS)


def facts(checkpointer):
    """What was stored, and nothing that a better method might compute otherwise."""
    found = {"offset": checkpointer.offset, "partitions": checkpointer.partitions}
    for name, meta in checkpointer.shard.meta.items():
        window = checkpointer.shard.engine.window_snapshot(name)
        snapshot = window.snapshot
        found[name] = {
            "bars": snapshot.bars,
            "time": snapshot.time,
            "prices": window.prices[::50].tolist(),
            "faults": snapshot.faults,
            "episode": snapshot.episode and snapshot.episode.id,
            "arrived": meta.arrived,
            "events": [[event.id, event.onset, event.ratio] for event in meta.events],
        }
    return found


def assert_opens(store, folder):
    checkpointer = checkpointer_of(store)
    expected = json.loads((folder / "facts.json").read_text())
    assert facts(checkpointer) == expected
    events, recorded = go_on(checkpointer), json.loads((folder / "events.json").read_text())
    assert len(events) == len(recorded) > 5
    grades = undisturbed_severities()
    for event, wanted in zip(events, recorded, strict=True):
        # The wording has changed, and so have the levels, which now agree with the regime's.
        for name in ("summary", "volatility_since", "volatility_before"):
            wanted.pop(name, None)
        wanted["severity"] = grades.get(wanted["id"], wanted["severity"])
        for name in (name for name, value in wanted.items() if isinstance(value, float)):
            wanted[name] = pytest.approx(wanted[name], rel=1e-9)
        assert {name: event[name] for name in wanted} == wanted
    checkpointer.flush(60)
    assert facts(checkpointer_of(store)) == facts(checkpointer)


@cache
def undisturbed_severities():
    """The rule for a major rise is stricter than it was, so an old record cannot give the grade."""
    shard, market = Shard(load(**SETTINGS).config()), Market("ABC", dirty=True)
    outputs = [shard.update(market.advance(minutes)) for minutes in [1500, 2, 1500]]
    return {event.id: event.severity for output in outputs for event in output.events}


def go_on(checkpointer):
    """Apply the ticks that follow those of `fill`, and return their episodes' events as JSON."""
    market = Market("ABC", dirty=True)
    *_, ticks = (market.advance(minutes) for minutes in [1500, 2, 1500])
    events = checkpointer.shard.update(ticks[ticks.codes < 2]).events
    return json.loads(json.dumps([event.to_json() for event in events if not event.is_of_storm]))


def topic_store(broker):
    source = Topic.parse(broker.url(broker.create_topic()))
    topics = GroupTopics(source, load().kafka, source.name, source.sibling(broker.create_topic()))
    ensure_topic(topics.state, topics.settings, 1, COMPACTED)
    return topics.state.name, TopicStore(topics, 0, lambda: topics.group)


@each_version
def test_an_sqlite_file_opens_and_goes_on(folder, tmp_path):
    (path := tmp_path / "state.db").write_bytes(gzip.decompress((folder / "db.gz").read_bytes()))
    with closing(Database(path)) as database:
        assert_opens(DatabaseStore(database, 0), folder)


@each_version
def test_a_state_topic_opens_and_goes_on(folder, broker):
    topic, store = topic_store(broker)
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for key, value in json.loads(gzip.decompress((folder / "topic.json.gz").read_bytes())):
            producer.send(topic, value and b64decode(value), key.encode())
    with closing(store):
        assert_opens(store, folder)


def test_a_claim_keeps_its_form():
    shard = Shard(load().config())
    shard.update(Market("A").advance(1))
    assert SplitKeyDetector().check({0: shard}, {})[0].hex() == "011a89a399ca7c5046"


def fill(store):
    """Bases, patches, events, a reset's number and a deleted symbol."""
    checkpointer, market = checkpointer_of(store), Market("ABC", dirty=True)
    for step, minutes in enumerate([1500, 2]):
        events = checkpointer.shard.update(market.advance(minutes), 1.8e9 + step).events
        if step:
            checkpointer.shard.drop("C")
        checkpointer.add(events, 100 + step)
        checkpointer.set_partitions(1)
        checkpointer.flush(60)
    return facts(checkpointer)


def make(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Broker(scratch) as broker:
        with closing(Database(path := Path(scratch, "state.db"))) as database:
            said = fill(DatabaseStore(database, 0))
            events = go_on(checkpointer_of(DatabaseStore(database, 0)))
        topic, store = topic_store(broker)
        with closing(store):
            assert fill(store) == said
        records = [
            [one.key.decode(), one.value and b64encode(one.value).decode()]
            for one in broker.records(topic)
        ]
        (folder / "db.gz").write_bytes(gzip.compress(path.read_bytes()))
    (folder / "topic.json.gz").write_bytes(gzip.compress(json.dumps(records).encode()))
    (folder / "facts.json").write_text(json.dumps(said) + "\n")
    (folder / "events.json").write_text(json.dumps(events) + "\n")


if __name__ == "__main__":
    make(FORMATS / sys.argv[1])
