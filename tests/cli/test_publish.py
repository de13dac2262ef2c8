import json
import subprocess
import uuid
from contextlib import closing

import numpy as np
import pytest

from connectors.files import read
from connectors.kafka.address import Topic
from connectors.kafka.publisher import Publisher
from connectors.kafka.settings import KafkaSettings
from connectors.messages.columns import MAX_SYMBOL_LENGTH
from connectors.messages.decoder import Decoder
from connectors.simulated import HISTORY, SYMBOLS
from connectors.ticks import Ticks
from tests.servers import wait_for
from tests.servers.exchange import Venue, ctrl_c_after, trade_frame
from tests.servers.process import VOLSPAN

PUBLISH = [VOLSPAN, "publish"]


def received(broker, topic):
    decoder = Decoder()
    ticks = decoder.decode([record.value for record in broker.records(topic)])
    assert not decoder.rejected
    return ticks


def series(ticks):
    """Each symbol's times, prices and flags, in order."""
    return {
        symbol: [
            column[ticks.codes == code].tolist()
            for column in (ticks.times, ticks.prices, ticks.final)
        ]
        for code, symbol in enumerate(ticks.symbols)
    }


@pytest.fixture
def wide(tmp_path):
    days = np.arange("2020-01-01", "2024-01-01", dtype="datetime64[D]")
    prices = np.exp(np.random.default_rng(0).normal(0, 0.01, (len(days), 4)).cumsum(0))
    rows = (",".join(map(str, [day, *row])) for day, row in zip(days, prices, strict=True))
    (tmp_path / "wide.csv").write_text("\n".join(["date,AAA,BBB,CCC,DDD", *rows]))
    return tmp_path / "wide.csv"


def test_a_file_arrives_exactly_as_it_was_read_and_marked_as_bars(volspan, broker, wide):
    topic = broker.create_topic(partitions=3)
    outcome = volspan("publish", wide, broker.url(topic))
    assert (outcome.status, outcome.out) == (0, "")
    assert "sent 5,844 ticks" in outcome.err
    assert "--bar 1d" in outcome.err
    ticks = received(broker, topic)
    assert ticks.final.all()
    assert series(ticks) == series(read([wide]).ticks)


def test_rows_shorter_than_the_bar_are_not_marked_as_finished_bars(volspan, broker, wide):
    topic = broker.create_topic()
    assert "--bar 1w" in volspan("publish", wide, broker.url(topic), "--bar", "1w").err
    assert set(received(broker, topic).final) == {False}


def test_each_partition_gets_the_ticks_of_its_keys_in_order_of_time(volspan, broker, wide):
    topic = broker.create_topic(partitions=3)
    baskets = ["--basket", "x=BBB,CCC", "--basket", "y=CCC,DDD"]
    assert volspan("publish", wide, broker.url(topic), *baskets).status == 0
    ticks = [(r.partition, tick) for r in broker.records(topic) for tick in json.loads(r.value)]
    broker.send(probe := broker.create_topic(partitions=3), [b"", b""], [b"AAA", b"BBB"])
    place = {record.key.decode(): record.partition for record in broker.records(probe)}
    place |= dict.fromkeys(["CCC", "DDD"], place["BBB"])  # Linked baskets share a key.
    assert {(tick["symbol"], partition) for partition, tick in ticks} == set(place.items())
    for number in place.values():
        times = [tick["time"] for partition, tick in ticks if partition == number]
        assert times == sorted(times)


def test_a_missing_topic_is_created_and_that_is_said(volspan, broker, wide, caplog):
    topic = uuid.uuid4().hex
    assert volspan("publish", wide, broker.url(topic), "--column", "AAA").status == 0
    assert f"created the topic {topic}" in caplog.text
    assert received(broker, topic).symbols == ["AAA"]


def test_the_longest_symbols_still_fit_a_default_broker(broker):
    topic, count = broker.create_topic(), 1200
    times = np.arange(count) * 1000 + 1_700_000_000 * 10**9
    symbols = ["\x01" * MAX_SYMBOL_LENGTH]
    ticks = Ticks(symbols, np.zeros(count, int), times, np.ones(count), np.zeros(count, bool))
    with closing(Publisher(Topic.parse(broker.url(topic)), KafkaSettings())) as publisher:
        publisher.send(ticks)
    assert series(received(broker, topic)) == series(ticks)


def test_ticks_that_the_broker_refuses_are_a_failure(volspan, broker, wide):
    topic = broker.create_topic(configs={"max.message.bytes": "1000"})
    outcome = volspan("publish", wide, broker.url(topic), "--column", "AAA")
    (line,) = outcome.err.splitlines()
    assert outcome.status == 1
    assert "a message is too large" in line


def test_a_bad_destination_is_bad_usage(volspan, wide):
    outcome = volspan("publish", wide, "localhost:9092")
    assert outcome.status == 2
    assert "kafka://HOST:PORT/TOPIC" in outcome.err


def test_symbols_are_not_ignored_in_silence_for_a_file(volspan, broker, wide):
    outcome = volspan("publish", wide, broker.url("unused"), "--symbols", "AAA")
    assert outcome.status == 2
    assert "--column" in outcome.err


def test_stdin_is_read_in_the_configured_format(broker, monkeypatch):
    topic = broker.create_topic()
    monkeypatch.setenv("VOLSPAN_MESSAGE__PRESET", "binance")
    lines = trade_frame("binance", "BTC/USDT", 1, 1_750_000_000_001, 7.5) + "\noops\n"
    done = subprocess.run(
        [*PUBLISH, "-", broker.url(topic)], input=lines, capture_output=True, text=True, check=True
    )
    assert "rejected 1 as not_json" in done.stderr
    expected = {"BTCUSDT": [[1_750_000_000_001 * 10**6], [7.5], [False]]}
    assert series(received(broker, topic)) == expected


def test_stdin_of_which_nothing_fits_is_bad_input(broker):
    command = [*PUBLISH, "-", broker.url(broker.create_topic())]
    done = subprocess.run(command, input='{"px": 1}', capture_output=True, text=True)
    assert done.returncode == 2
    assert "Saw the fields 'px'" in done.stderr


def test_the_simulated_market_is_published_until_sigterm(broker):
    topic = broker.create_topic()
    with subprocess.Popen([*PUBLISH, "simulated", broker.url(topic)]) as process:
        try:
            wait_for(lambda: len(received(broker, topic)) > HISTORY * len(SYMBOLS))
        finally:
            process.terminate()
    assert process.returncode == 0


def test_an_exchange_is_published_as_candles_and_then_trades(volspan, broker, monkeypatch):
    topic = broker.create_topic()

    def candles(path, query):
        opens = range(int(query["startTime"]), 4 * 10**12, 60_000)[:500]
        return [[opened, 1, 1, 1, 100, 1] for opened in opens]

    def trade():
        venue.send([trade_frame("binance", "BTC/USDT", 1, 4 * 10**12, 7.5)])
        wait_for(lambda: 7.5 in received(broker, topic).prices)

    with closing(Venue("binance", monkeypatch)) as venue, ctrl_c_after(trade):
        venue.answer = candles
        flags = ["--symbols", "BTC/USDT,ETH/USDT", "--window", 2500]
        assert volspan("publish", "binance", broker.url(topic), *flags).status == 0
    _, prices, final = series(received(broker, topic))["BTC/USDT"]
    assert prices == [100] * 2501 + [7.5]
    assert final == [True] * 2501 + [False]
