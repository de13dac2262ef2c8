"""Portfolios, the market and baskets whose members are in several partitions, on a real broker."""

import gzip
import json
import os
from base64 import b64decode
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from kafka import KafkaProducer

from connectors.kafka.admin import COMPACTED
from connectors.sqlite import Database, DatabaseStore
from monitor.service.checkpoint import delta_codec
from monitor.service.checkpoint.restore import successor
from monitor.service.runtime.shard import Shard
from monitor.settings import load
from monitor.times import SECOND
from tests.servers import wait_for
from tests.servers.service import (
    QUICK,
    Market,
    Service,
    event_ids,
    restored_from,
    send,
    spans,
    spans_of,
    undisturbed,
)
from tests.service.test_formats import FORMATS

SYMBOLS = "ABCDEF"
QUIET = *QUICK, "--events", os.devnull


def spread(symbol):
    """Over three partitions. A fourth stays empty."""
    return 1 + SYMBOLS.index(symbol) % 3


def staggered(ticks):
    """Each symbol trades at a second of its own, as in a real feed."""
    return replace(ticks, times=ticks.times + ticks.codes * SECOND)


def await_spans(expected, *workers):
    wait_for(lambda: {k: v for x in workers for k, v in spans(x.symbols()).items()} == expected, 60)


@pytest.fixture
def book(tmp_path):
    (path := tmp_path / "book.csv").write_text("symbol,quantity\nA,3\nB,-1\nC,2\n")
    return path


@pytest.mark.parametrize("alone", [False, True], ids=["group", "sqlite"])
def test_composites_equal_those_of_one_process_across_a_kill(broker, tmp_path, book, alone):
    topic, market = broker.create_topic(partitions=4), Market(SYMBOLS, dirty=True)
    batches = [staggered(market.advance(minutes)) for minutes in (2500, 300, 300)]
    batches = [ticks[np.random.default_rng(0).random(len(ticks)) < 0.7] for ticks in batches]
    settings = {"market": "*", "portfolios": {"book": str(book)}, "baskets": "trio=A,B,C"}
    flags = "--market", "*", "--portfolio", f"book={book}", "--basket", "trio=A,B,C", *QUICK
    flags += "--events", broker.url(f"{topic}-out"), *alone * ["--state", tmp_path / "s.db"]
    send(broker, topic, batches[0], spread)
    with Service(tmp_path, broker.url(topic), *flags) as worker:
        await_spans(undisturbed(batches[0], **settings)[0], worker)
        send(broker, topic, batches[1], spread)
        worker.wait_for_checkpoint(sum(np.count_nonzero(ticks.prices) for ticks in batches[:2]))
    send(broker, topic, batches[2], spread)
    expected, events = undisturbed(*batches, **settings)
    with worker:
        await_spans(expected, worker)
        assert worker.stop() == 0
    written = event_ids(broker, f"{topic}-out")
    assert (sorted(set(written)) if alone else written) == events
    assert {"market", "book"} <= {record.key.decode() for record in broker.records(f"{topic}-out")}
    assert (f"volspan-{topic}-bars" in broker.topics()) != alone
    if alone:
        with closing(Database(tmp_path / "s.db")) as database, database.connection() as connection:
            assert connection.execute("SELECT count(*) FROM bars").fetchone()[0] <= 8


def test_the_market_goes_on_without_an_idle_partition_and_says_so(broker, tmp_path):
    topic, market = broker.create_topic(partitions=4), Market(SYMBOLS)
    first, later = market.advance(300), market.advance(30)
    later, coverage = later[later.codes % 3 > 0], 'volspan_portfolio_coverage_ratio{symbol="book"}'
    (book := tmp_path / "book.csv").write_text("symbol,value\n" + ",1\n".join(SYMBOLS) + ",1\n")
    settings = {"market": "*", "portfolios": {"book": str(book)}}
    flags = *QUIET, "--market", "*", "--portfolio", f"book={book}"
    send(broker, topic, first, spread)
    with Service(tmp_path, broker.url(topic), *flags) as worker:
        await_spans(undisturbed(first, **settings)[0], worker)
        assert worker.metric(coverage) == 1
        send(broker, topic, later, spread)
        await_spans(undisturbed(first, later, **settings)[0], worker)
        assert worker.metric(coverage) == pytest.approx(4 / 6)


def test_a_portfolio_is_warm_once_all_workers_have_it(broker, tmp_path, book):
    topic, market = broker.create_topic(partitions=4), Market(SYMBOLS)
    batches = [market.advance(minutes) for minutes in (600, 200, 200)]
    configs = [tmp_path / f"{name}.toml" for name in "ab"]
    for config in configs:
        config.write_text("window = 500\n")
    first, second = (Service(tmp_path, broker.url(topic), *QUIET, "--config", x) for x in configs)
    shard = Shard(load(configs[0]).config())

    def go_on(ticks, *workers):
        shard.take_over(successor(shard, load(configs[0]).config(), (), ()))
        await_spans(spans_of(shard), *workers)
        assert spans_of(shard)["book"][0]
        shard.update(ticks)
        send(broker, topic, ticks, spread)
        await_spans(spans_of(shard), *workers)

    shard.update(batches[0])
    send(broker, topic, batches[0], spread)
    with first, second:
        wait_for(lambda: first.symbols() and second.symbols())
        await_spans(spans_of(shard), first, second)
        assert f"volspan-{topic}-bars" not in broker.topics()
        for config, worker in zip(configs, (first, second), strict=True):
            assert "book" not in first.symbols() | second.symbols()
            config.write_text(f'window = 500\nportfolios.book = "{book}"\n')
            worker.wait_for_log("the settings are reloaded")
        go_on(batches[1], first, second)
        assert (first.stop(), second.stop()) == (0, 0)
    book.write_text("symbol,quantity\nA,3\nE,1\nF,2\n")
    with first:
        go_on(batches[2], first)


def test_a_basket_that_the_release_kept_with_its_members_goes_on(broker, tmp_path):
    topic, folder = broker.create_topic(partitions=2), FORMATS / "v2"
    state = broker.create_topic(f"volspan-{topic}-state", 2, COMPACTED)
    with closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        for key, value in json.loads(gzip.decompress((folder / "topic.json.gz").read_bytes())):
            producer.send(state, value and b64decode(value), key.encode(), partition=1)
    (path := tmp_path / "s.db").write_bytes(gzip.decompress((folder / "db.gz").read_bytes()))
    with closing(Database(path)) as database:
        settings = {"window": 200, "baskets": "pair=A,B", "measure": "close"}
        shard = restored_from(DatabaseStore(database, 0), "kafka:ticks", **settings).shard
    market = Market("ABC", dirty=True)
    *_, ticks = (market.advance(minutes) for minutes in [1500, 2, 1500])
    events = shard.update(ticks := ticks[ticks.codes < 2]).events
    send(broker, topic, ticks, lambda _: 1)
    flags = *QUIET, "--window", "200", "--basket", "pair=A,B", "--measure", "close"
    with Service(tmp_path, broker.url(topic), *flags) as worker:
        await_spans(spans_of(shard), worker)
        assert worker.symbols()["pair"]["correlation"] == shard.engine.snapshot("pair").correlation
        assert worker.stop() == 0
    assert event_ids(broker, f"volspan-{topic}-events") == sorted(event.id for event in events)

    def is_moved(record):
        return record.partition == 0 and record.key.endswith(b"/pair")

    bases = {x.partition: x.value for x in broker.records(state) if x.key == b"base/pair"}
    assert bases[1] is None
    moved = {x.key.decode().split("/")[0]: x.value for x in broker.records(state) if is_moved(x)}
    assert delta_codec.decode(moved)[0] == shard.engine.dump("pair")


def test_a_new_partition_joins_the_market(broker, tmp_path):
    topic, market = broker.create_topic(), Market("AB")
    first, second = market.advance(300), market.advance(300)
    send(broker, topic, first := first[first.codes == 0])
    with Service(tmp_path, broker.url(topic), *QUIET, "--market", "*") as worker:
        assert f"volspan-{topic}-bars" not in broker.topics()
        with broker.admin() as client:
            client.create_partitions({topic: 2})
        worker.wait_for_log("partition 1: 0 restored")
        worker.wait_for_log("has more partitions now")
        send(broker, topic, second)
        await_spans(undisturbed(first, second, market="*")[0], worker)
