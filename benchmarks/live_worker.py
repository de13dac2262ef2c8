"""A real `volspan run` in a Kafka group, with a feed that runs at the pace of the clock."""

import gzip
import os
import threading
import time
from contextlib import closing, contextmanager

import numpy as np
from kafka import KafkaProducer

from monitor.times import SECOND, iso
from tests.servers import wait_for
from tests.servers.service import Service

WARM_UP_BARS = 160


class Feed:
    """Sends random ticks to a topic, a thousand to a message."""

    def __init__(self, producer, topic, symbols, partitions):
        self._partitions = partitions
        self.topic, self.levels, self.sent = topic, np.zeros(symbols), 0
        self._producer, self._random = producer, np.random.default_rng(0)
        self._writing = threading.Lock()

    def send(self, numbers, at, step=1e-4):
        """A tick of each of these symbols, at a time in nanoseconds."""
        with self._writing:
            self.levels[numbers] += step * self._random.standard_normal(len(numbers))
            for partition in np.unique(numbers % self._partitions).tolist():
                self._write(numbers[numbers % self._partitions == partition], at, partition)
            self.sent += len(numbers)

    def _write(self, numbers, at, partition):
        stamp, prices = iso(at // 1000 * 1000), 100 * np.exp(self.levels[numbers])
        ticks = [
            f'{{"symbol":"S{number}","time":"{stamp}","price":{price:.6f}}}'
            for number, price in zip(numbers.tolist(), prices.tolist(), strict=True)
        ]
        for start in range(0, len(ticks), 1000):
            message = f"[{','.join(ticks[start : start + 1000])}]".encode()
            self._producer.send(self.topic, message, partition=partition)


@contextmanager
def warm_worker(broker, symbols, bar, partitions=1):
    """A worker whose symbols have warmed up, and its feed."""
    topic = broker.create_topic(partitions=partitions)
    flags = "--bar", f"{bar // SECOND}s", "--events", os.devnull
    with (
        closing(KafkaProducer(bootstrap_servers=broker.address)) as producer,
        Service(broker.folder, broker.url(topic), *flags) as worker,
    ):
        feed, start = (
            Feed(producer, topic, symbols, partitions),
            time.time_ns() - WARM_UP_BARS * bar,
        )
        while (start := start + bar) < time.time_ns():
            feed.send(np.arange(symbols), start)
        wait_for(lambda: worker.metric("volspan_ticks_total") == feed.sent, 600)
        worker.wait_for_checkpoint(feed.sent)
        yield worker, feed


@contextmanager
def repeating(seconds, *jobs):
    """Call each job once in so many seconds, on a thread of its own, within the block."""
    stop = threading.Event()

    def repeat(job, due):
        while not stop.wait(max(due - time.monotonic(), 0)):
            job()
            due += seconds

    starts = time.monotonic() + np.linspace(0, seconds, len(jobs), endpoint=False)
    threads = [
        threading.Thread(target=repeat, args=pair) for pair in zip(jobs, starts, strict=True)
    ]
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()


def get(connection, path):
    connection.request("GET", path, headers={"Accept-Encoding": "gzip"})
    answer = connection.getresponse()
    body = answer.read()
    assert answer.status == 200, body
    return gzip.decompress(body) if answer.getheader("Content-Encoding") else body
