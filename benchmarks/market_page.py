"""The time from a crash's last tick to the market's page in the events topic.

Two workers at their defaults share four partitions. Each symbol closes the bar at another moment,
and no later tick comes. It needs a Kafka broker (`make servers`), and starts its own.
"""

import argparse
import json
import os
import tempfile
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks.report import table, verdict
from connectors.ticks import Ticks
from monitor.times import MINUTE, SECOND
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import START, Service, publish

SYMBOLS = [f"S{number}" for number in range(40)]
CALM_BARS = 600
TARGET_SECONDS = 5


def crashes(count):
    """For each crash: all trades up to its own, and then those that close its bar."""
    random, size, rows = np.random.default_rng(0), len(SYMBOLS), CALM_BARS + 2
    steps = random.normal(0, 5e-4, (count * rows, size))
    steps[CALM_BARS::rows] -= 0.008
    codes = np.tile(np.arange(size), len(steps))
    times = START + np.repeat(np.arange(len(steps)), size) * MINUTE
    prices = 100 * np.exp(steps.cumsum(axis=0)).ravel()
    ticks = Ticks(SYMBOLS, codes, times, prices, np.zeros(len(codes), bool))
    ticks = replace(ticks, times=times + codes * SECOND)
    for stop in range(rows * size, len(ticks) + 1, rows * size):
        yield ticks[stop - rows * size : stop - size], ticks[stop - size : stop]


def delays(broker, folder, used, count):
    """The seconds for each crash, with the symbols in the last so many partitions."""
    topic = broker.create_topic(partitions=4)
    flags = "--market", "*", "--events", os.devnull
    first, second = (Service(folder, broker.url(topic), *flags) for _ in "ab")
    options = {"bootstrap_servers": broker.address}
    with (
        first,
        second,
        closing(KafkaProducer(**options)) as producer,
        closing(KafkaConsumer(**options, isolation_level="read_committed")) as events,
    ):
        events.assign([place := TopicPartition(f"volspan-{topic}-events", 0)])
        events.seek(place, 0)

        def send(ticks):
            publish(producer, topic, ticks, lambda name: 3 - int(name[1:]) % used)
            producer.flush()

        def has_paged(since):
            read = (json.loads(record.value) for record in events.poll(50).get(place, ()))
            return any(x["symbol"] == "market" and x["page"] and x["time"] >= since for x in read)

        for before, closing_trades in crashes(count):
            send(before)
            time.sleep(8)
            since = np.datetime_as_string(before.times[-len(SYMBOLS) :].view("M8[ns]")[0], "m")
            began = time.monotonic()
            send(closing_trades)
            wait_for(lambda since=since: has_paged(since), 60)
            yield time.monotonic() - began


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--crashes", type=int, default=5)
    count, rows = parser.parse_args().crashes, []
    with tempfile.TemporaryDirectory() as folder, Broker(folder) as broker:
        for name, used in ("Members in every partition", 4), ("One partition is empty", 3):
            seconds = list(delays(broker, folder, used, count))
            met = f"at most {TARGET_SECONDS}: {verdict(max(seconds) <= TARGET_SECONDS)}"
            rows.append([name, f"{np.median(seconds):.1f}", f"{max(seconds):.1f}", met])
    title = f"From the last tick to the market's page, {count} crashes, in seconds"
    table(title, ["", "Median", "Slowest", "Target"], rows)


if __name__ == "__main__":
    main()
