"""From Kafka to metrics, beside a bare kafka-python poll loop on the same broker.

The service is `volspan run` at its defaults, in a consumer group, with its checkpoints, and is
scraped once at the end. Each tenth tick closes a bar, and regimes last about 150 bars.
The bare loop has the quicker of kafka-python's batch size and the service's.
It needs a Kafka broker (`make servers`), and starts its own.
"""

import json
import os
import tempfile
import time
from contextlib import closing

from kafka import KafkaConsumer, KafkaProducer

from benchmarks.report import table, verdict
from connectors.kafka.member import BATCH
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import Market, Service, documents

SYMBOLS = [f"SYM-{number:03}" for number in range(100)]
MESSAGES = 600_000
MANY = 500
ROUNDS = 3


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


def bare_rate(broker, topic, batch):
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
        while count < MESSAGES:
            count += sum(map(len, consumer.poll(1000).values()))
        return (count - first) / (time.perf_counter() - began)


def service_rate(broker, folder, topic, total, group):
    """Ticks a second, from the end of the first batch until a scrape shows the last."""
    worker = Service(folder, broker.url(topic), "--group", group, "--events", os.devnull)

    def under_way():
        asked = time.perf_counter()
        return (taken := worker.metric("volspan_ticks_total")) and (taken, asked)

    worker.start()
    try:
        first, began = wait_for(under_way)
        wait_for(worker.ready)
        assert worker.metric("volspan_ticks_total") == total
        return (total - first) / (time.perf_counter() - began)
    finally:
        worker.kill()


def main():
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        single, many = fill(broker, MESSAGES, 1), fill(broker, 5 * MESSAGES // MANY, MANY)
        rounds = [
            (
                max(bare_rate(broker, single, batch) for batch in (500, BATCH)),
                service_rate(broker, folder, single, MESSAGES, f"single-{n}"),
                service_rate(broker, folder, many, 5 * MESSAGES, f"many-{n}"),
            )
            for n in range(ROUNDS)
        ]
    bare, *rates = map(max, zip(*rounds, strict=True))
    rows = [["A bare poll loop, one tick a message", f"{bare:,.0f}", "1", ""]]
    for ticks, rate, target in zip(["one tick", f"{MANY} ticks"], rates, [0.7, 5], strict=True):
        met = f"at least {target}: {verdict(rate >= target * bare)}"
        rows.append([f"volspan, {ticks} a message", f"{rate:,.0f}", f"{rate / bare:.2f}", met])
    title = f"Kafka to metrics, {len(SYMBOLS)} symbols, best of {ROUNDS}"
    table(title, ["", "Ticks a second", "Ratio", "Target"], rows)


if __name__ == "__main__":
    main()
