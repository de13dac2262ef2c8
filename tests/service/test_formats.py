"""State that a release has written must open for ever.

Each folder in `formats/` holds one version as SQLite and as the records of a state topic, and what
they say. Never change one. For a new version, run `python -m tests.service.test_formats NAME`.
"""

import gzip
import json
import sys
import tempfile
from base64 import b64decode, b64encode
from contextlib import closing
from pathlib import Path

import pytest
from kafka import KafkaProducer

from connectors.kafka.address import Topic
from connectors.kafka.state import Layout, TopicStore
from connectors.kafka.topics import COMPACTED, provide
from connectors.sqlite import Database, DatabaseStore
from monitor.service.board import Board
from monitor.service.keeper import Keeper
from monitor.service.settings import load
from monitor.service.shard import Shard
from monitor.service.spread import Spread
from tests.servers.kafka import Broker
from tests.servers.service import Market

FORMATS = Path(__file__).with_name("formats")
each_version = pytest.mark.parametrize("folder", sorted(FORMATS.iterdir()), ids=lambda f: f.name)


def keeper_of(store):
    settings = load(window=200, baskets="pair=A,B", resets="A=3")
    return Keeper(Shard(settings.rules()), store, [], settings, "kafka:ticks")


def facts(keeper):
    """What was stored, and nothing that a better method might compute otherwise."""
    found = {"offset": keeper.offset, "partitions": keeper.partitions}
    for name, notes in keeper.shard.notes.items():
        detail = keeper.shard.fleet.detail(name)
        reading = detail.reading
        found[name] = {
            "bars": reading.bars,
            "time": reading.time,
            "prices": detail.prices[::50].tolist(),
            "faults": reading.faults,
            "episode": reading.episode and reading.episode.id,
            "arrived": notes.arrived,
            "events": [[event.id, event.onset, event.ratio] for event in notes.events],
        }
    return found


def assert_opens(store, folder):
    keeper = keeper_of(store)
    keeper.restore()
    expected = json.loads((folder / "facts.json").read_text())
    assert facts(keeper) == expected
    keeper.shard.take(Market("AB").advance(2000)[-400:])
    keeper.finish(60)
    assert keeper.shard.fleet.reading("A").bars > expected["A"]["bars"]


def topic_store(broker):
    source = Topic.parse(broker.url(broker.create_topic()))
    layout = Layout(source, load().kafka, source.name, source.sibling(broker.create_topic()))
    provide(layout.state, layout.security, 1, COMPACTED)
    return layout.state.name, TopicStore(layout, 0, lambda: layout.group)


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
    shard = Shard(load().rules())
    shard.take(Market("A").advance(1))
    assert Spread(Board(shard)).survey({0: shard}, {})[0].hex() == "011a89a399ca7c5046"


def fill(store):
    """Bases, patches, events, a reset's number and a deleted symbol."""
    keeper, market = keeper_of(store), Market("ABC", dirty=True)
    for step, minutes in enumerate([1500, 2]):
        keeper.events += keeper.shard.take(market.advance(minutes), 1.8e9 + step)
        if step:
            keeper.shard.drop("C")
        keeper.offset, keeper.partitions = 100 + step, 1
        keeper.finish(60)
    return facts(keeper)


def make(folder):
    folder.mkdir()
    with tempfile.TemporaryDirectory() as scratch, Broker(scratch) as broker:
        with closing(Database(path := Path(scratch, "state.db"))) as database:
            said = fill(DatabaseStore(database, 0))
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


if __name__ == "__main__":
    make(FORMATS / sys.argv[1])
