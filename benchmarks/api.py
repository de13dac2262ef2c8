"""What the API costs: `/api/risk` under load, a long history of events, and a long list.

The first part feeds a real `volspan run` from Kafka (`make servers`), at the pace of the clock.
It measures by the wall clock, so run it on a machine that is otherwise idle.
"""

import http.client
import sys
import tempfile
import time
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.live_worker import WARM_UP_BARS, get, repeating, warm_worker
from benchmarks.report import best_time, table, verdict
from connectors.event_history import TemporaryHistory
from monitor.batch import playback
from monitor.service.runtime.shard import Shard
from monitor.service.web import server
from monitor.service.web.status import StatusView
from monitor.times import MINUTE, SECOND, iso
from tests.servers.kafka import Broker
from tests.support.events import event
from tests.support.portfolios import config_of, panel, prices_of, ticks_of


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
    events()
    overview()
