"""What one worker costs as its symbols grow in number, and as its ticks go on. Linux only.

The memory of a worker is the peak of a real `volspan run` that restores full windows of 1,000 bars,
takes a bar of each symbol, stores it and is scraped. It needs a Kafka broker (`make servers`).
"""

import os
import tempfile
import time
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from kafka import KafkaProducer

from benchmarks.report import table, verdict
from connectors.background import in_background
from connectors.kafka.address import Topic
from connectors.kafka.admin import COMPACTED, ensure_topic
from connectors.kafka.group_topics import GroupTopics
from connectors.kafka.state_store import TopicStore
from connectors.sqlite import Database, DatabaseStore
from connectors.ticks import Ticks
from monitor.service.checkpoint import delta_codec
from monitor.service.checkpoint.checkpointer import Checkpointer
from monitor.service.checkpoint.restore import Restored
from monitor.service.runtime.memory import fewer_collections
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.metrics import render
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import MINUTE
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import START, Service, publish

PARTITIONS = 10
SETTINGS = load()


class Share:
    """One partition's symbols, with heavy-tailed one-minute bars."""

    def __init__(self, size, number, store, source=""):
        self.symbols = [f"SYM-{number}-{n:04}" for n in range(size)]
        self.shard = Shard(SETTINGS.config())
        self.checkpointer = Checkpointer(
            self.shard, store, Restored(source), SinkGroup(), SETTINGS.checkpoint_every
        )
        self._random, self._level, self._bars = np.random.default_rng(number), np.zeros(size), 0

    def bars(self, count):
        size = len(self.symbols)
        levels = self._level + 1e-3 * self._random.standard_t(4, (count, size)).cumsum(axis=0)
        times = START + np.repeat(self._bars + np.arange(count), size) * MINUTE
        self._level, self._bars = levels[-1], self._bars + count
        codes, final = np.tile(np.arange(size), count), np.ones(count * size, bool)
        return Ticks(self.symbols, codes, times, 100 * np.exp(levels).ravel(), final)

    def take(self, ticks):
        self.checkpointer.add(self.shard.update(ticks).events)


def memory(pid, field):
    """In MiB. VmRSS is the present size, and VmHWM its peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    return next(int(line.split()[1]) for line in lines if line.startswith(field)) / 1024


def cpu_seconds(call, *arguments):
    began = time.process_time()
    call(*arguments)
    return time.process_time() - began


def endurance(folder):
    """The process's memory after each ten million ticks, with checkpoints and scrapes."""
    with closing(Database(folder / "endurance.db")) as database:
        share, sizes = Share(1000, 0, DatabaseStore(database, 0)), []
        view = StatusView(share.shard)
        for _ in range(10):
            for _ in range(100):
                share.take(share.bars(100))
            share.checkpointer.flush(60)
            render(view)
            sizes.append(memory("self", "VmRSS"))
    return sizes


@dataclass
class Cost:
    """In seconds of CPU, but for the last two."""

    bars: float = 0
    bar: float = 0
    checkpoint: float = 0
    scrape: float = 0
    restart: float = 0
    peak: float = 0


def cost(broker, folder, size, in_kafka):
    topic = Topic.parse(broker.url(broker.create_topic(partitions=PARTITIONS)))
    topics = GroupTopics(topic, SETTINGS.kafka, f"volspan-{topic.name}", topic.sibling("events"))
    ensure_topic(topics.state, topics.settings, PARTITIONS, COMPACTED)
    ensure_topic(topics.events, topics.settings)
    path, found, next_bars = folder / f"{topic.name}.db", Cost(), []
    with closing(Database(path)) as database:
        for number in range(PARTITIONS):
            if in_kafka:
                store = TopicStore(topics, number, lambda: topics.group)
            else:
                store = DatabaseStore(database, number)
            with closing(store):
                share = Share(size // PARTITIONS, number, store, f"kafka:{topic.name}")
                _fill(share, found)
            next_bars.append(share.bars(1))
    worker = Service(
        folder, str(topic), "--events", os.devnull, *["--state", path] * (not in_kafka)
    )
    began = time.perf_counter()
    with worker, closing(KafkaProducer(bootstrap_servers=broker.address)) as producer:
        found.restart = time.perf_counter() - began
        for number, ticks in enumerate(next_bars):
            publish(producer, topic.name, ticks, lambda _, number=number: number)
        wait_for(lambda: worker.metric("volspan_ticks_total") == size)
        taken = time.time()
        wait_for(lambda: worker.metric("volspan_checkpoint_timestamp_seconds") > taken)
        assert worker.get("/metrics").count(b"\nvolspan_u0{") == size
        found.peak = memory(worker.process.pid, "VmHWM")
    return found


def _fill(share, found):
    found.bars += min(cpu_seconds(share.take, share.bars(100)) for _ in range(11))
    share.checkpointer.flush(120)
    found.bar += cpu_seconds(share.take, share.bars(1))
    found.checkpoint += cpu_seconds(share.checkpointer.flush, 120)
    found.scrape += cpu_seconds(render, StatusView(share.shard))


@fewer_collections()  # As in the service.
def stall():
    """The seconds of a scrape of 10,000 symbols, and the longest that a tick took meanwhile."""
    share, waits = Share(10_000, 0, None), []
    for _ in range(11):
        share.take(share.bars(100))
    ticks, began = share.bars(1), time.perf_counter()
    scrape = in_background(lambda: render(StatusView(share.shard)))
    while not scrape.done():
        asked = time.perf_counter()
        time.sleep(0.001)
        share.take(ticks[len(waits) : len(waits) + 1])
        waits.append(time.perf_counter() - asked)
    return time.perf_counter() - began, max(waits)


def written_for_a_bar():
    """The mean bytes of a symbol's checkpoint after each bar, before compression."""
    share, written, total = Share(1, 0, None), None, 0
    (symbol,) = share.symbols
    share.take(share.bars(2000))
    for _ in range(1000):
        share.take(share.bars(1))
        dump, meta = share.shard.engine.dump(symbol), share.shard.meta[symbol]
        parts, written = delta_codec.encode(dump, meta, written)
        total += sum(map(len, parts.values()))
    return total / 1000


def million(one, written):
    """Arithmetic, and no measurement: a bar, a checkpoint and two scrapes a minute."""
    cores = 100 * (one.bar + one.checkpoint + 2 * one.scrape) / 60
    rows = [
        ["Memory", f"{100 * one.peak / 1024:,.0f} GiB"],
        ["Cores for bars, checkpoints and scrapes", f"{cores:.1f}"],
        [f"State written, at {written / 1000:.1f} kB a bar", f"{written / 60:,.0f} MB/s"],
    ]
    table("A million symbols on one-minute bars, as 100 such workers", ["", "Extrapolated"], rows)


def main():
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        sizes = endurance(folder)
        with Broker(folder / "kafka") as broker:
            small, large = (cost(broker, folder, size, in_kafka=True) for size in (1000, 10_000))
            embedded = cost(broker, folder, 10_000, in_kafka=False)

    def row(name, field, scale, unit):
        values = [getattr(one, field) for one in (small, large, embedded)]
        growth = values[1] / values[0]
        shown = [f"{value * scale:,.1f} {unit}" for value in values]
        return [name, *shown, f"{growth:.1f}", verdict(growth <= 10)]

    header = ["", "1,000", "10,000", "10,000 in SQLite", "Growth", "At most 10"]
    rows = [
        row("CPU for 100 bars of each", "bars", 1000, "ms"),
        row("CPU for one more bar of each", "bar", 1000, "ms"),
        row("CPU for the checkpoint of that bar", "checkpoint", 1000, "ms"),
        row("CPU for a scrape", "scrape", 1000, "ms"),
        row("Start until ready", "restart", 1, "s"),
        row("Peak memory", "peak", 1, "MiB"),
    ]
    table(f"One worker by its symbols, in {PARTITIONS} partitions", header, rows)
    peak, growth = max(large.peak, embedded.peak), max(sizes[1:]) / sizes[1] - 1
    rows = [
        ["Peak memory, 10,000 symbols", f"{peak:,.0f} MiB", f"under 1,024: {verdict(peak < 1024)}"],
        [
            "Memory from 20 to 100 million ticks of 1,000 symbols",
            f"{sizes[1]:,.0f} to {sizes[-1]:,.0f} MiB",
            f"flat within 5%: {verdict(growth < 0.05)}",
        ],
    ]
    table("One worker's memory", ["", "Figure", "Target"], rows)
    rows = [[f"{1000 * seconds:,.0f} ms" for seconds in stall()]]
    table("Ticks during a scrape of 10,000 symbols", ["The scrape", "The slowest tick"], rows)
    million(large, written_for_a_bar())


if __name__ == "__main__":
    main()
