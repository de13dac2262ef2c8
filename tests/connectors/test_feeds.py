"""Feeds as others write them, all the way through `volspan run`."""

import json
import os
import re
import time
import tomllib
import uuid
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from connectors.exchanges import backoff, candles
from connectors.kafka.decompression import MAX_BATCH_BYTES
from connectors.messages.codecs import MAX_BYTES
from connectors.messages.codecs.json import MAX_DEPTH
from connectors.messages.columns import MAX_SYMBOL_LENGTH
from connectors.messages.decoder import Decoder
from connectors.messages.schema import PRESETS, MessageFormat
from monitor.live.config import EngineConfig
from tests.servers import free_port, wait_for
from tests.servers.exchange import Venue, ctrl_c_after, trade_frame
from tests.servers.process import Client
from tests.servers.service import Service

MANUAL = (Path(__file__).parents[2] / "docs" / "feeds.md").read_text()


def trades(symbol, count):
    ticks = (
        {"symbol": symbol, "time": 1_737_355_800 + n, "price": 9 + n % 2} for n in range(count)
    )
    return [json.dumps(tick).encode() for tick in ticks]


def test_every_codec_tombstones_and_null_keys_reach_the_metrics(broker, tmp_path):
    codecs = ["gzip", "snappy", "lz4", "zstd"]
    topic = broker.create_topic()
    for codec in codecs:
        values, keys = [*trades(codec, 50), b"", None, b"oops"], [None, b"key"] * 26 + [None]
        broker.send(topic, values, keys, compression_type=codec, linger_ms=200)
    with Service(tmp_path, broker.url(topic)) as service:
        wait_for(lambda: service.metric('volspan_rejected_total{reason="not_json"}') == 4)
        wait_for(lambda: service.metric("volspan_ticks_total") == 200)
        assert set(service.symbols()) == set(codecs)


@pytest.mark.skipif(not Path("/proc/self/status").exists(), reason="it reads Linux's /proc")
def test_a_batch_that_expands_too_far_is_refused_within_a_cap_on_memory(broker, tmp_path):
    def peak_mib():
        status = Path(f"/proc/{service.process.pid}/status").read_text()
        return int(re.search(r"VmHWM:\s*(\d+)", status)[1]) / 1024

    topic = broker.create_topic()
    service = Service(tmp_path, broker.url(topic))
    service.forks = False  # A fork begins with memory that is not its own doing.
    with service:
        before = peak_mib()
        broker.send(topic, [bytes(2**28)], compression_type="zstd", max_request_size=2**29)
        broker.send(topic, trades("A", 50))
        wait_for(lambda: service.metric("volspan_ticks_total") == 50)
        assert service.metric('volspan_rejected_total{reason="too_large"}') == 1
        assert peak_mib() - before < 128


def test_what_the_java_codecs_compressed_is_read(broker):
    for codec in "gzip", "snappy", "lz4", "zstd":
        topic = broker.create_topic(configs={"compression.type": codec})
        broker.send(topic, [b"\n".join(trades("A", 5000)), None], [None, b"key"])
        assert len(Decoder().decode([record.value for record in broker.records(topic)])) == 5000


def test_a_foreign_topic_is_explained_and_then_read_by_a_few_settings(broker, tmp_path):
    topic = broker.create_topic()
    quote = b'{"ts": 1737355800000, "book": {"bid": "1.5", "ask": "2.5"}}'
    broker.send(topic, [quote, quote], [None, b"EURUSD"])
    service = Service(tmp_path, broker.url(topic), "--group", uuid.uuid4().hex)
    with service.running():
        service.wait_for_log("Saw the fields 'ts', 'book.bid', 'book.ask'")
        wait_for(lambda: "Saw the fields" in service.why_not_ready())
    fields = {"SYMBOL": "$key", "TIME": "ts", "BID": "book.bid", "ASK": "book.ask"}
    env = os.environ | {f"VOLSPAN_MESSAGE__{name}": path for name, path in fields.items()}
    with Service(tmp_path, broker.url(topic), env=env) as service:
        assert list(wait_for(service.symbols)) == ["EURUSD"]
        wait_for(lambda: service.metric('volspan_rejected_total{reason="bad_symbol"}') == 1)


def test_a_missing_topic_is_one_clear_line(volspan, broker):
    outcome = volspan("run", broker.url(uuid.uuid4().hex))
    (line,) = outcome.err.splitlines()
    assert outcome.status == 2
    assert "there is no such topic" in line


def test_an_exchange_is_warm_at_once_and_its_gaps_are_metrics(volspan, monkeypatch):
    monkeypatch.setattr(backoff, "FIRST_SECONDS", 0.1)
    client, random = Client(f"127.0.0.1:{free_port()}"), np.random.default_rng(0)

    def made_up_candles(path, query):
        opens = range(int(query["startTime"]), 4 * 10**12, 60_000)[:500]
        return [[opened, 1, 1, 1, random.normal(100, 0.1), 1] for opened in opens]

    def shows(*lines):
        wait_for(lambda: all(line in client.get("/metrics").decode() for line in lines))

    def visit():
        shows('volspan_u0{symbol="BTC/USDT"}', "volspan_source_connected 1")
        venue.send([trade_frame("binance", "BTC/USDT", 1, 1, 100)])
        venue.drop()
        venue.send([trade_frame("binance", "BTC/USDT", 3, 2, 100)])
        shows("volspan_source_gaps_total 1", "volspan_source_reconnects_total 2")

    with closing(Venue("binance", monkeypatch)) as venue, ctrl_c_after(visit):
        venue.answer = made_up_candles
        flags = ["--symbols", "BTC/USDT,ETH/USDT", "--listen", client.address]
        outcome = volspan("run", "binance", *flags)
        assert outcome.status == 0, outcome.err


def test_an_exchange_is_watched_although_every_request_for_candles_fails(volspan, monkeypatch):
    monkeypatch.setattr(candles, "RETRY_SECONDS", ())
    client = Client(f"127.0.0.1:{free_port()}")

    def visit():
        venue.send([trade_frame("binance", "BTC/USDT", 1, time.time_ns() // 10**6, 100)])
        wait_for(lambda: b"volspan_ticks_total 1" in client.get("/metrics"))

    with closing(Venue("binance", monkeypatch)) as venue, ctrl_c_after(visit):
        flags = ["--symbols", "BTC/USDT,ETH/USDT", "--listen", client.address]
        outcome = volspan("run", "binance", *flags)
        assert outcome.status == 0, outcome.err


def test_each_message_in_the_manual_is_read_by_the_settings_below_it():
    pairs = re.findall(r"```json\n([^`]*)```\n\n```toml\n([^`]*)```", MANUAL)
    assert len(pairs) == 2
    for message, settings in pairs:
        decoder = Decoder(MessageFormat(**tomllib.loads(settings)["message"]))
        ticks = decoder.decode([message.encode()], [b"BTC-USD"])
        assert (ticks.times[0], ticks.prices[0]) == (1_737_355_800 * 10**9, 102345.5)
        assert not decoder.rejected


def test_the_manual_states_every_preset_and_limit():
    limits = [f"{MAX_BYTES // 2**20} MiB", f"{MAX_DEPTH} levels", f"{MAX_BATCH_BYTES // 2**20} MiB"]
    limits.append(f"{EngineConfig().max_symbols:,}")
    for text in [*limits, f"{MAX_SYMBOL_LENGTH} characters", *(f"`{name}`" for name in PRESETS)]:
        assert text in MANUAL
