"""The delay from a tick on Kafka to its event in the topic, at 10,000 symbols in one worker.

Each symbol ticks every two seconds and has bars of ten, and Prometheus scrapes every fifteen.
Crashes come at a fixed pace, whether or not the last one has paged, so they meet every checkpoint.
The browsers come and go, since the symbols raise more events as the run goes on.
It measures by the wall clock, so run it on a machine that is otherwise idle.
"""

import argparse
import http.client
import sys
import tempfile
import time
from contextlib import closing
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.live_worker import get, repeating, warm_worker
from benchmarks.report import table, verdict
from connectors.kafka.address import Topic
from connectors.kafka.settings import KafkaSettings
from connectors.notify.event_topic import EventReader
from monitor.times import SECOND
from tests.servers.kafka import Broker

SYMBOLS, BROWSERS, CRASHES, CRASH_SECONDS = 10_000, 50, 300, 0.23


def delays(feed, reader, numbers):
    """The seconds from a crash of each of these symbols to its event in the topic."""
    to_crash, sent, seconds = list(numbers), {}, []

    def crash():
        if to_crash:
            feed.levels[number := to_crash.pop()] -= 0.2
            sent[f"S{number}"] = time.perf_counter()
            for _ in range(3):  # The later ticks confirm the first.
                feed.levels[number] -= 0.01
                feed.send(np.array([number]), time.time_ns())

    with repeating(CRASH_SECONDS, crash):
        while len(seconds) < len(numbers):
            assert time.perf_counter() - min(sent.values(), default=np.inf) < 120, "no event came"
            for record in reader.poll(0.1):
                if record.event["kind"] == "shock" and record.event["symbol"] in sent:
                    seconds.append(time.perf_counter() - sent.pop(record.event["symbol"]))
    return seconds


def measure(broker, partitions):
    """The delays with no browser, and with many that each ask once a second."""

    def browser():
        connection = http.client.HTTPConnection(worker.address)
        return lambda: (get(connection, "/api/health"), get(connection, "/api/symbols?limit=100"))

    with warm_worker(broker, SYMBOLS, 10 * SECOND, partitions) as (worker, feed):
        parts = cycle(np.array_split(np.arange(SYMBOLS), 20))
        topic = Topic.parse(broker.url(f"volspan-{feed.topic}-events"))
        with (
            repeating(0.1, lambda: feed.send(next(parts), time.time_ns())),
            repeating(15, lambda: worker.get("/metrics")),
            closing(EventReader(topic, KafkaSettings())) as reader,
        ):
            time.sleep(20)  # The feed has paused, and a crash across that gap would count for less.
            delays(feed, reader, range(10))  # The reader catches up meanwhile.
            alone, watched = [], []
            for numbers in np.split(np.arange(1000, 1000 + 2 * CRASHES), 3):
                alone += delays(feed, reader, numbers[::2].tolist())
                with repeating(1, *(browser() for _ in range(BROWSERS))):
                    watched += delays(feed, reader, numbers[1::2].tolist())
            return alone, watched


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("partitions", type=int, nargs="*", default=[10, 1])
    sys.setswitchinterval(1e-4)  # Or the thread that feeds would hold up the one that measures.
    rows = []
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as broker:
        for partitions in parser.parse_args().partitions:
            alone, watched = (np.percentile(x, [50, 99]) for x in measure(broker, partitions))
            for count, figures, target in (0, alone, 2), (BROWSERS, watched, 2 * alone[1]):
                met = f"{target:.1f} s: {verdict(figures[1] <= target)}"
                rows.append([str(partitions), str(count), *(f"{x:.2f} s" for x in figures), met])
    header = ["Partitions", "Browsers", "Median", "99th percentile", "Target"]
    table(f"From a tick to its event, for {CRASHES} crashes", header, rows)


if __name__ == "__main__":
    main()
