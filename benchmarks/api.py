"""What the API costs: `/api/risk` under load, many browsers, and a long history of events.

The first two parts run a real `volspan run`, and feed it through stdin at the pace of the clock.
"""

import gzip
import http.client
import json
import queue
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle
from pathlib import Path

import numpy as np

from benchmarks.report import best_time, table, verdict
from connectors.event_history import TemporaryHistory
from monitor.service.web import server
from monitor.service.web.status import StatusView
from monitor.times import MINUTE, SECOND, iso
from tests.servers import free_port, wait_for
from tests.servers.process import VOLSPAN, Client
from tests.support.events import event

WARM_UP_BARS = 300


class Worker(Client):
    """A service whose symbols have warmed up, and the events that it prints."""

    def __init__(self, process, address, symbols):
        super().__init__(address)
        self.symbols, self.events = [f"S{number}" for number in range(symbols)], queue.Queue()
        self.levels, self.sent = np.zeros(symbols), 0
        self._process, self._random = process, np.random.default_rng(0)
        self._writing = threading.Lock()
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        for line in self._process.stdout:
            self.events.put((time.perf_counter(), json.loads(line)))

    def send(self, numbers, at, step=1e-4):
        """A tick of each of these symbols, at a time in nanoseconds."""
        with self._writing:
            self.levels[numbers] += step * self._random.standard_normal(len(numbers))
            stamp, prices = iso(at // 1000 * 1000), 100 * np.exp(self.levels[numbers])
            lines = (
                f'{{"symbol":"S{number}","time":"{stamp}","price":{price:.6f}}}\n'
                for number, price in zip(numbers.tolist(), prices.tolist(), strict=True)
            )
            self._process.stdin.write("".join(lines).encode())
            self._process.stdin.flush()
            self.sent += len(numbers)

    def taken(self):
        lines = self.get("/metrics").decode().splitlines()
        return next(float(line.split()[1]) for line in lines if line.startswith("volspan_ticks"))


@contextmanager
def warm_worker(symbols, bar):
    address = f"127.0.0.1:{free_port()}"
    command = [VOLSPAN, "run", "-", "--bar", f"{bar // SECOND}s", "--listen", address]
    with (
        tempfile.TemporaryDirectory() as folder,
        Path(folder, "log").open("wb") as log,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=log
        ) as process,
    ):
        try:
            worker = Worker(process, address, symbols)
            wait_for(lambda: worker.get("/-/ready"), 600)
            start = time.time_ns() - WARM_UP_BARS * bar
            while (start := start + bar) < time.time_ns():
                worker.send(np.arange(symbols), start)
            wait_for(lambda: worker.taken() == worker.sent, 600)
            yield worker
        finally:
            process.kill()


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


def risk(symbols=500, requests=2000):
    """Every 10 ms each symbol ticks, which makes 50,000 ticks a second."""
    with warm_worker(symbols, SECOND) as worker:
        connection, times = http.client.HTTPConnection(worker.address), []
        began, before = time.perf_counter(), worker.sent
        with repeating(0.01, lambda: worker.send(np.arange(symbols), time.time_ns(), 1e-5)):
            for number in range(requests):
                time.sleep(0.005)
                row = []
                for path in f"/api/risk?symbol=S{number % symbols}", "/-/healthy":
                    asked = time.perf_counter()
                    body = get(connection, path)
                    row.append(time.perf_counter() - asked)
                    assert b'"scale":null' not in body
                times.append(row)
        pace = (worker.sent - before) / (time.perf_counter() - began)
    (median, _), (slow, slow_probe) = 1000 * np.percentile(times, [50, 99], axis=0)
    header = ["Ticks a second", "Median", "99th percentile", "That of `/-/healthy`", "Target"]
    figures = (f"{value:.1f} ms" for value in (median, slow, slow_probe))
    table("`/api/risk`", header, [[f"{pace:,.0f}", *figures, f"under 5 ms: {verdict(slow < 5)}"]])


def delays(worker, crashing):
    """The seconds from a crash of each of these symbols to its event."""
    seconds = []
    for number in crashing:
        time.sleep(0.37)
        worker.levels[number] -= 0.2
        for _ in range(3):  # The later ticks confirm the first.
            worker.levels[number] -= 0.01
            worker.send(np.array([number]), time.time_ns())
        sent = time.perf_counter()
        while True:
            came, raised = worker.events.get(timeout=120)
            if (raised["symbol"], raised["kind"]) == (f"S{number}", "shock"):
                break
        seconds.append(max(came - sent, 0))
    return seconds


def browsers(symbols=10_000, count=50, crashes=40):
    """Each symbol ticks every two seconds, and its bar of ten seconds outdates its status."""

    def browser():
        connection = http.client.HTTPConnection(worker.address)
        return lambda: (get(connection, "/api/health"), get(connection, "/api/symbols?limit=100"))

    def tick():
        worker.send(next(parts), time.time_ns())

    with warm_worker(symbols, 10 * SECOND) as worker:
        parts = cycle(np.array_split(np.arange(symbols), 20))
        with repeating(0.1, tick):
            alone = delays(worker, range(crashes))
            with repeating(1, *(browser() for _ in range(count))):
                watched = delays(worker, range(crashes, 2 * crashes))
    rows = []
    for name, measure in ("Median", np.median), ("Mean", np.mean):
        plain, loaded = measure(alone), measure(watched)
        figures = (f"{1000 * seconds:.1f} ms" for seconds in (plain, loaded))
        rows.append([name, *figures, f"at most twice: {verdict(loaded <= 2 * plain)}"])
    header = ["Delay", "No browser", f"{count} browsers", "Target"]
    table(f"From a tick to its event, at {symbols:,} symbols", header, rows)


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
    risk()
    browsers()
    events()
