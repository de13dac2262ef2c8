"""What the API costs: `/api/risk` under load, many browsers, and a long history of events.

The first two parts feed a real `volspan run` from Kafka (`make servers`), at the pace of the clock.
They measure by the wall clock, so run them on a machine that is otherwise idle.
"""

import gzip
import http.client
import os
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np
from kafka import KafkaProducer

from benchmarks.report import best_time, table, verdict
from connectors.event_history import TemporaryHistory
from connectors.kafka.address import Topic
from connectors.kafka.settings import KafkaSettings
from connectors.notify.event_topic import EventReader
from monitor.batch import playback
from monitor.service.runtime.shard import Shard
from monitor.service.web import server
from monitor.service.web.status import StatusView
from monitor.times import MINUTE, SECOND, iso
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import Service
from tests.support.events import event
from tests.support.portfolios import config_of, panel, prices_of, ticks_of

WARM_UP_BARS = 160


class Feed:
    """Sends random ticks to a topic, a thousand to a message."""

    def __init__(self, producer, topic, symbols):
        self.topic, self.levels, self.sent = topic, np.zeros(symbols), 0
        self._producer, self._random = producer, np.random.default_rng(0)
        self._writing = threading.Lock()

    def send(self, numbers, at, step=1e-4):
        """A tick of each of these symbols, at a time in nanoseconds."""
        with self._writing:
            self.levels[numbers] += step * self._random.standard_normal(len(numbers))
            stamp, prices = iso(at // 1000 * 1000), 100 * np.exp(self.levels[numbers])
            ticks = [
                f'{{"symbol":"S{number}","time":"{stamp}","price":{price:.6f}}}'
                for number, price in zip(numbers.tolist(), prices.tolist(), strict=True)
            ]
            for start in range(0, len(ticks), 1000):
                self._producer.send(
                    self.topic, f"[{','.join(ticks[start : start + 1000])}]".encode()
                )
            self.sent += len(numbers)


@contextmanager
def warm_worker(broker, symbols, bar):
    """A worker whose symbols have warmed up, and its feed."""
    topic = broker.create_topic()
    flags = "--bar", f"{bar // SECOND}s", "--events", os.devnull
    with (
        closing(KafkaProducer(bootstrap_servers=broker.address)) as producer,
        Service(broker.folder, broker.url(topic), *flags) as worker,
    ):
        feed, start = Feed(producer, topic, symbols), time.time_ns() - WARM_UP_BARS * bar
        while (start := start + bar) < time.time_ns():
            feed.send(np.arange(symbols), start)
        wait_for(lambda: worker.metric("volspan_ticks_total") == feed.sent, 600)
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


def risk(broker, symbols=500, requests=2000):
    """Every 10 ms each symbol ticks, which makes 50,000 ticks a second."""
    with warm_worker(broker, symbols, SECOND) as (worker, feed):
        connection, times = http.client.HTTPConnection(worker.address), []
        began, before = time.perf_counter(), feed.sent
        with repeating(0.01, lambda: feed.send(np.arange(symbols), time.time_ns(), 1e-5)):
            for number in range(requests):
                time.sleep(0.005)
                row = []
                for path in f"/api/risk?symbol=S{number % symbols}", "/-/healthy":
                    asked = time.perf_counter()
                    body = get(connection, path)
                    row.append(time.perf_counter() - asked)
                    assert b'"scale":null' not in body
                times.append(row)
        pace = (feed.sent - before) / (time.perf_counter() - began)
    (median, _), (slow, slow_probe) = 1000 * np.percentile(times, [50, 99], axis=0)
    header = ["Ticks a second", "Median", "99th percentile", "That of `/-/healthy`", "Target"]
    figures = (f"{value:.1f} ms" for value in (median, slow, slow_probe))
    table("`/api/risk`", header, [[f"{pace:,.0f}", *figures, f"under 5 ms: {verdict(slow < 5)}"]])


def delays(feed, reader, crashing):
    """The seconds from a crash of each of these symbols to its event in the topic."""
    seconds = []
    for number in crashing:
        time.sleep(0.37)
        feed.levels[number] -= 0.2
        for _ in range(3):  # The later ticks confirm the first.
            feed.levels[number] -= 0.01
            feed.send(np.array([number]), time.time_ns())
        sent, raised = time.perf_counter(), set()
        while (f"S{number}", "shock") not in raised:
            assert time.perf_counter() - sent < 120, "the crash has raised no event"
            raised = {(record.event["symbol"], record.event["kind"]) for record in reader.poll(1)}
        seconds.append(time.perf_counter() - sent)
    return seconds


def browsers(broker, symbols=10_000, count=50, crashes=20):
    """Each symbol ticks every two seconds, and its bar of ten seconds outdates its status."""

    def browser():
        connection = http.client.HTTPConnection(worker.address)
        return lambda: (get(connection, "/api/health"), get(connection, "/api/symbols?limit=100"))

    def tick():
        feed.send(next(parts), time.time_ns())

    with warm_worker(broker, symbols, 10 * SECOND) as (worker, feed):
        parts = cycle(np.array_split(np.arange(symbols), 20))
        topic = Topic.parse(broker.url(f"volspan-{feed.topic}-events"))
        with repeating(0.1, tick), closing(EventReader(topic, KafkaSettings())) as reader:
            delays(feed, reader, range(2 * crashes, 2 * crashes + 3))  # These clear the backlog.
            alone = delays(feed, reader, range(crashes))
            with repeating(1, *(browser() for _ in range(count))):
                watched = delays(feed, reader, range(crashes, 2 * crashes))
    rows = []
    for name, measure in ("Median", np.median), (f"Longest of {crashes}", np.max):
        plain, loaded = measure(alone), measure(watched)
        figures = (f"{seconds:.2f} s" for seconds in (plain, loaded))
        rows.append([name, *figures, f"at most twice: {verdict(loaded <= 2 * plain)}"])
    header = ["Delay", "No browser", f"{count} browsers", "Target"]
    table(f"From a tick to its event, at {symbols:,} symbols", header, rows)


def overview(symbols=10_000):
    """The overview against the list of symbols, which needs the same statuses."""
    shard = Shard(config_of(market="*"))
    for batch in playback.batches(ticks_of(prices_of(panel(WARM_UP_BARS, symbols)))):
        shard.update(batch)
    view, rows = StatusView(shard), []
    for path in "/api/symbols?limit=50", "/api/overview":
        view.statuses()
        with server.serving(view, "127.0.0.1", 0) as url:
            ask = partial(get, http.client.HTTPConnection(url.split("/")[2]), path)
            first, again, size = best_time(ask, repeats=1), best_time(ask, repeats=5), len(ask())
        rows.append([f"`{path}`", f"{first:.2f} s", f"{1000 * again:.0f} ms", f"{size // 1000} kB"])
    table(f"At {symbols:,} symbols", ["Route", "New list", "Shared list", "Size"], rows)


def history_times(count, queries):
    """A history grows by lasting longer, so its last day holds as many events at any size."""
    made = [event("S", 0), *[event("S", 0, "began", severity="minor", page=False)] * 19]
    with closing(TemporaryHistory()) as history:
        history.send(
            [
                made[n % 20] | {"id": str(n), "symbol": f"S{n % 97}", "time": iso(-n * MINUTE)}
                for n in range(count, 0, -1)
            ]
        )
        with server.serving(StatusView(history=history), "127.0.0.1", 0) as url:
            connection = http.client.HTTPConnection(url.split("/")[2])
            paths = [f"/api/events?{query}" for query in queries]
            return [best_time(partial(get, connection, path), repeats=20) for path in paths]


def events():
    queries = ["limit=100", "page=true", "since=1969-12-31", "symbol=S5", "search=S5"]
    few, many = (history_times(count, queries) for count in (20_000, 200_000))
    rows = [
        [
            f"`{query}`",
            f"{1000 * a:.1f} ms",
            f"{1000 * b:.1f} ms",
            f"at most twice: {verdict(b <= 2 * a)}",
        ]
        for query, a, b in zip(queries, few, many, strict=True)
    ]
    table("`/api/events`", ["Query", "20,000 events", "200,000 events", "Target"], rows)


if __name__ == "__main__":
    sys.setswitchinterval(1e-4)  # Or the thread that feeds would hold up the one that measures.
    with tempfile.TemporaryDirectory() as folder, Broker(Path(folder)) as kafka:
        risk(kafka)
        browsers(kafka)
    events()
    overview()
