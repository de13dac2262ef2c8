"""What new names cost a running service, and what it costs to refuse input that is past a limit.

Each figure is from a real process, whose probes are asked all the while. Linux only. It needs a
Kafka broker (`make servers`), and starts its own.
"""

import json
import os
import resource
import signal
import socket
import sqlite3
import subprocess
import tempfile
import threading
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

import numpy as np
import polars as pl
from kafka import KafkaProducer

from benchmarks.fleet import memory
from benchmarks.report import table, verdict
from monitor.service.checkpoint.delta_codec import unpack_record
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.process import VOLSPAN
from tests.servers.service import START, Service

NAMES, NAME_BYTES = 5000, 4000
TOO_LARGE = 'volspan_rejected_total{reason="too_large"}'
SCRAPE = b"GET /metrics HTTP/1.1\r\nHost: here\r\n\r\n"


class Fed:
    """A service that keeps its state in SQLite, and a way to send it ticks."""

    def __init__(self, broker, folder, stack):
        self.broker, self.topic, self.sent = broker, broker.create_topic(), 0
        self.path = folder / f"{self.topic}.db"
        flags = "--state", self.path, "--checkpoint-every", "1s", "--events", os.devnull
        self.service = stack.enter_context(Service(folder, broker.url(self.topic), *flags))

    def send(self, prefix, names, bars, ticks_a_bar=1):
        """Each name gets one tick at a time, as from a live feed."""
        random, prices = np.random.default_rng(0), np.full(names, 100.0)
        for step in range(bars * ticks_a_bar):
            prices *= np.exp(1e-3 * random.standard_normal(names))
            at = START // 10**9 + 60 * step // ticks_a_bar
            ticks = [
                {"symbol": f"{prefix}{n:06}", "time": at, "price": price}
                for n, price in enumerate(prices.round(4).tolist())
            ]
            starts = range(0, names, 100)
            self.broker.send(self.topic, [json.dumps(ticks[n : n + 100]).encode() for n in starts])
            self.sent += len(starts)
        wait_for(lambda: self._stored_offset() == self.sent, 600)

    def _stored_offset(self):
        with closing(sqlite3.connect(self.path)) as database:
            found = database.execute("SELECT value FROM state WHERE part = 'position'").fetchone()
        return found and unpack_record(found[0])[0]["offset"]

    def memory(self, field):
        return memory(self.service.process.pid, field)


def name_cost(broker, folder, bars, ticks_a_bar):
    """The bytes that each further name takes, once the buffers for so many have been made."""
    with ExitStack() as stack:
        fed = Fed(broker, folder, stack)
        fed.send("FIRST", NAMES, bars, ticks_a_bar)
        before = fed.memory("VmRSS")
        fed.send("FURTHER", NAMES, bars, ticks_a_bar)
        held = fed.memory("VmRSS")
        fed.service.get("/metrics")
        scraped = fed.memory("VmRSS")
        fed.service.stop()
        stored = fed.path.stat().st_size / (2 * NAMES)
        return (held - before) * 2**20 / NAMES, stored, (scraped - held) * 2**20 / (2 * NAMES)


@contextmanager
def watching(fed, name, rows):
    """Add a row with the time, the rise of the peak memory, and the slowest probe."""
    waits, done = [], threading.Event()

    def probe():
        while not done.wait(0.02) or not waits:
            asked = time.perf_counter()
            try:
                fed.service.get("/-/healthy")
                waits.append(time.perf_counter() - asked)
            except OSError:
                waits.append(np.inf)

    Path(f"/proc/{fed.service.process.pid}/clear_refs").write_text("5")  # It resets the peak.
    before, began, prober = fed.memory("VmRSS"), time.perf_counter(), threading.Thread(target=probe)
    prober.start()
    try:
        yield
    finally:
        took = time.perf_counter() - began
        done.set()
        prober.join()
    grown = fed.memory("VmHWM") - before
    rows.append([name, f"{took:.1f} s", f"{grown:.0f} MiB more", f"{max(waits):.2f} s"])


def http_rows(fed):
    rows, (host, port) = [], fed.service.address.split(":")
    with watching(fed, "60 abandoned scrapes, then a wanted one", rows):
        for _ in range(60):
            with socket.create_connection((host, port)) as connection:
                connection.sendall(SCRAPE)
        fed.service.get("/metrics")
    with watching(fed, "2,000 idle connections", rows), ExitStack() as stack:
        for _ in range(2000):
            stack.enter_context(socket.create_connection((host, port)))
    with watching(fed, "100 scrapes that are not read", rows), ExitStack() as stack:
        connections = [
            stack.enter_context(socket.create_connection((host, port))) for _ in range(100)
        ]
        for connection in connections:
            connection.sendall(SCRAPE)
        for connection in connections:
            with suppress(ConnectionResetError):
                connection.recv(1)
    return rows


def kafka_rows(fed):
    rows, options = [], {"compression_type": "zstd", "max_request_size": 2**29}
    cases = {
        "A Kafka batch that expands to 256 MiB": (bytes(2**28), []),
        "A Kafka record with a million headers": (b"{}", [("", b"")] * 10**6),
    }
    with closing(KafkaProducer(bootstrap_servers=fed.broker.address, **options)) as producer:
        for count, (name, (value, headers)) in enumerate(cases.items(), start=1):
            fed.service.process.send_signal(signal.SIGSTOP)  # Sending is not to be timed.
            producer.send(fed.topic, value, headers=headers).get(60)
            with watching(fed, name, rows):
                fed.service.process.send_signal(signal.SIGCONT)
                wait_for(lambda n=count: fed.service.metric(TOO_LARGE) == n)
    return rows


def parquet_row(folder):
    path, rows = folder / "repeated.parquet", 2500
    frame = pl.DataFrame({"time": START // 10**9 + np.arange(rows), "price": 1.5})
    symbol = pl.Series(["x" * 2**20], dtype=pl.Categorical).gather([0] * rows)
    frame.with_columns(symbol=symbol).write_parquet(path, statistics=False)
    began = time.perf_counter()
    with subprocess.Popen([VOLSPAN, "span", path], stderr=subprocess.PIPE, text=True) as process:
        peak = 0.0
        while process.poll() is None:
            with suppress(StopIteration, OSError):
                peak = memory(process.pid, "VmHWM")
            time.sleep(0.005)
        assert "which is the limit" in process.stderr.read()
    took = f"{time.perf_counter() - began:.1f} s"
    return ["A small Parquet file that repeats a symbol of 1 MiB", took, f"{peak:.0f} MiB", ""]


def names(broker, folder):
    rows = []
    for bars, each in (3, 1), (19, 1), (19, 3):
        costs = name_cost(broker, folder, bars, each)
        shown = (f"{cost / 1000:.1f} kB" for cost in costs)
        rows.append([bars, each, *shown, verdict(max(costs[:2]) <= NAME_BYTES)])
    header = ["Bars", "Ticks a bar", "Memory", "SQLite", "A scrape adds", "At most 4 kB"]
    table("A new name", header, rows)


def refusals(broker, folder):
    with ExitStack() as stack:
        fed = Fed(broker, folder, stack)
        fed.send("WARM", 1000, 150)
        fed.service.get("/metrics")
        rows = [*http_rows(fed), *kafka_rows(fed), parquet_row(folder)]
    header = ["Beside 1,000 warm symbols", "Took", "Peak memory", "The slowest probe"]
    table("Past a limit", header, rows)


def main():
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    with tempfile.TemporaryDirectory() as scratch, Broker(Path(scratch) / "kafka") as broker:
        for part in refusals, names:
            part(broker, Path(scratch))


if __name__ == "__main__":
    main()
