"""From Kafka to metrics, beside a bare kafka-python poll loop on the same broker.

The service is `volspan run` at its defaults, in a consumer group, with its checkpoints, and is
scraped once at the end. Each tenth tick closes a bar, and regimes last about 150 bars.
Avro and Protobuf come from Confluent's serializers, behind a stand-in for a registry. Each topic
has its own bare loop, which has the quicker of kafka-python's batch size and the service's.
It needs a Kafka broker (`make servers`), and starts its own.
"""

import argparse
import json
import os
import tempfile
import time
import uuid
from contextlib import closing

from kafka import KafkaConsumer, KafkaProducer

from benchmarks.report import table, verdict
from connectors.kafka.consumer import BATCH
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.registry import MILLISECONDS, Registry, message_class, record
from tests.servers.service import Market, Service, documents

SYMBOLS = [f"SYM-{number:03}" for number in range(100)]
MANY = 500


def fill(broker, messages, size):
    """A topic of that many messages of `size` ticks."""
    topic, market = broker.create_topic(), Market(SYMBOLS, pace=10)
    options = {"bootstrap_servers": broker.address, "batch_size": 2**18, "linger_ms": 100}
    with closing(KafkaProducer(**options)) as producer:
        for _ in range(messages * size // 100_000):
            ticks = documents(market.advance(100))
            for start in range(0, len(ticks), size):
                message = ticks[start] if size == 1 else ticks[start : start + size]
                producer.send(topic, json.dumps(message).encode())
    return topic


def fill_with_schema(broker, messages, write):
    """A topic of that many messages of one tick, with five fields."""
    topic, market = broker.create_topic(), Market(SYMBOLS, pace=10)
    options = {"bootstrap_servers": broker.address, "batch_size": 2**18, "linger_ms": 100}
    with closing(KafkaProducer(**options)) as producer:
        for _ in range(messages // 100_000):
            ticks = market.advance(100)
            times = (ticks.times // 10**6).tolist()
            for code, at, price in zip(ticks.codes, times, ticks.prices.tolist(), strict=True):
                tick = {"symbol": SYMBOLS[code], "time": at, "price": price}
                producer.send(topic, write(tick | {"size": 1.5, "side": "buy"}))
    return topic


def schema_writers(registry):
    avro = record(symbol="string", time=MILLISECONDS, price="double", size="double", side="string")
    fields = (
        "string symbol = 1; int64 time = 2; double price = 3; double size = 4; string side = 5;"
    )
    protobuf = message_class(f"message Trade {{ {fields} }}")
    return {"Avro": registry.avro(avro), "Protobuf": registry.protobuf(protobuf)}


def bare_rate(broker, topic, messages, batch):
    """Messages a second."""
    consumer = KafkaConsumer(
        topic,
        bootstrap_servers=broker.address,
        auto_offset_reset="earliest",
        max_poll_records=batch,
        metrics_enabled=False,
    )
    with closing(consumer):
        first = count = sum(map(len, wait_for(lambda: consumer.poll(1000)).values()))
        began = time.perf_counter()
        while count < messages:
            count += sum(map(len, consumer.poll(1000).values()))
        return (count - first) / (time.perf_counter() - began)


def service_rate(broker, folder, topic, total, env):
    """Ticks a second, from the end of the first batch until a scrape shows the last."""
    flags = "--group", uuid.uuid4().hex, "--events", os.devnull
    worker = Service(folder, broker.url(topic), *flags, env=env)

    def under_way():
        asked = time.perf_counter()
        return (taken := worker.metric("volspan_ticks_total")) and (taken, asked)

    worker.start()
    try:
        first, began = wait_for(under_way, 600)
        wait_for(worker.ready)
        assert worker.metric("volspan_ticks_total") == total
        return (total - first) / (time.perf_counter() - began)
    finally:
        worker.kill()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=600_000, help="a multiple of 100,000")
    parser.add_argument("--rounds", type=int, default=3)
    count, rounds = (options := parser.parse_args()).messages, options.rounds
    rows = []
    with (
        tempfile.TemporaryDirectory() as folder,
        Broker(folder) as broker,
        closing(Registry()) as registry,
    ):

        def measure(name, topic, ticks, target, bare_topic=None, env=None):
            found = [
                (
                    max(bare_rate(broker, bare_topic or topic, count, n) for n in (500, BATCH)),
                    service_rate(broker, folder, topic, ticks, env),
                )
                for _ in range(rounds)
            ]
            bare, rate = map(max, zip(*found, strict=True))
            met = f"at least {target}: {verdict(rate >= target * bare)}"
            rows.append([name, f"{rate:,.0f}", f"{bare:,.0f}", f"{rate / bare:.2f}", met])

        single, many = fill(broker, count, 1), fill(broker, 5 * count // MANY, MANY)
        measure("JSON, one tick a message", single, count, 0.7)
        measure(f"JSON, {MANY} ticks a message", many, 5 * count, 5, bare_topic=single)
        env = os.environ | {"VOLSPAN_MESSAGE__REGISTRY": registry.url}
        for name, write in schema_writers(registry).items():
            topic = fill_with_schema(broker, count, write)
            measure(f"{name}, one tick a message", topic, count, 0.6, env=env)
    title = f"Kafka to metrics, {len(SYMBOLS)} symbols, best of {rounds}"
    table(title, ["", "Ticks a second", "Bare loop, one tick a message", "Ratio", "Target"], rows)


if __name__ == "__main__":
    main()
