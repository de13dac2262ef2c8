"""Runs Kafka workers through a series of faults, and then one undisturbed worker to compare."""

import hashlib
import json
import os
import random
import signal
import sys
import threading
import time
from collections import defaultdict
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from datetime import datetime
from http.client import HTTPConnection
from pathlib import Path

import numpy as np
from kafka import KafkaProducer

from connectors.kafka.address import Topic
from connectors.kafka.connection import client_options
from connectors.kafka.settings import KafkaSettings
from connectors.messages.decoder import Decoder
from monitor.live.engine import Engine
from monitor.service.checkpoint import delta_codec
from monitor.settings import load
from tests.servers import wait_for
from tests.servers.service import QUICK, START, Market, Service, documents, publish

PARTITIONS = 6
SYMBOLS = [f"S{number}" for number in range(24)]
FLAGS = *QUICK, "--stale-after", "1d", "--events", os.devnull
SETTINGS = """
bar = ["1m", "3m"]
market = "*"
baskets.pair = ["S0", "S1"]
portfolios.book = "{folder}/book.csv"
"""
BOOK = "symbol,quantity\nS1,30\nS2,-10\nS3,20\nS4,10\nS11,-5\n"
COMPOSITES = 3
FREEZE_SECONDS = 6
"""Longer than the session."""
PATIENCE_SECONDS = 240


def _await(condition):
    """It asks seldom, since each answer costs the workers or the brokers some work."""
    return wait_for(condition, PATIENCE_SECONDS, every=0.5)


def worker_of(cluster, topic, folder, group):
    flags = *FLAGS, "--group", group, "--readings", cluster.url(f"{group}-readings")
    flags += "--config", Path(folder, "volspan.toml")
    worker = Service(folder, cluster.url(topic), *flags)
    worker.env = os.environ | {"PYTHONFAULTHANDLER": "1"}
    worker.forks = False  # Forks would share one seed of their hashes, which must change no result.
    return worker


def moved_by(ticks, common):
    """Add a move that all symbols share, or the market would have no events."""
    factors = np.repeat((common.prices / 100) ** 3, len(SYMBOLS))
    return replace(ticks, prices=np.round(ticks.prices * factors, 6))


class Feeder(threading.Thread):
    """Writes a dirty market to the topic, so many of its minutes four times a second."""

    def __init__(self, cluster, topic, seed, minutes):
        super().__init__(daemon=True)
        self.enough = threading.Event()
        self.reached = START / 1e9
        """The market's time, in seconds."""
        self.sent = []
        self._topic, self._seed, self._minutes = Topic.parse(cluster.url(topic)), seed, minutes

    def run(self):
        market, common = Market(SYMBOLS, self._seed, dirty=True), Market("M", self._seed + 1)
        options = client_options(self._topic, KafkaSettings())
        with closing(KafkaProducer(**options, delivery_timeout_ms=10**7)) as producer:
            minutes = 300  # Enough for every symbol to give readings from the first fault on.
            while not self.enough.wait(0.25):
                ticks = moved_by(market.advance(minutes), common.advance(minutes))
                self.sent.append(ticks)
                publish(producer, self._topic.name, ticks, lambda name: int(name[1:]) % PARTITIONS)
                self.reached, minutes = self.reached + 60 * minutes, self._minutes


class WorkerGroup:
    """Up to `size` workers on three brokers, and the faults that can be injected into them."""

    def __init__(self, cluster, topic, folder, feeder, size, seed):
        self.cluster, self.topic, self.folder, self.feeder = cluster, topic, folder, feeder
        self.name, self.size, self.random = f"faults-{topic}", size, random.Random(seed)
        self.workers = []
        self.exported_on_waking = 0
        self.recoveries = []
        """For each frozen broker, the seconds until all symbols were current and stored again."""

    def join(self):
        if len(self.workers) == self.size:
            self.leave()
        self.workers.append(worker_of(self.cluster, self.topic, self.folder, self.name))
        self.workers[-1].start()

    def leave(self):
        if len(self.workers) < self.size:
            self.join()
        worker = self._pick()
        _await(lambda: worker.json("/api/health")["connected"])
        assert worker.stop() == 0, worker.log.read_text()
        self.workers.remove(worker)

    def kill(self):
        worker = self._pick()
        worker.kill()
        worker.start()

    def freeze(self):
        """A request waits for the worker as it wakes, before its loop can know what it lost."""
        worker = self._pick()
        wait_for(lambda: worker.get("/-/healthy"))
        worker.process.send_signal(signal.SIGSTOP)
        time.sleep(FREEZE_SECONDS + 2 * self.random.random())
        with closing(HTTPConnection(worker.address, timeout=60)) as connection:
            connection.request("GET", "/api/symbols")
            worker.process.send_signal(signal.SIGCONT)
            self.exported_on_waking += json.load(connection.getresponse())["total"]

    def kill_broker(self):
        broker = self._pick_broker()
        broker.stop()
        time.sleep(10 * self.random.random())
        broker.launch()

    def freeze_broker(self):
        """The broker stays frozen until the workers have recovered and a new one is ready."""
        broker = self._pick_broker()
        self._await_current(time.time())
        broker.freeze()
        frozen = time.time()
        try:
            time.sleep(1)
            self._await_current(time.time())
            self.recoveries.append(time.time() - frozen)
            self.join()
            self._await_current(time.time())
        finally:
            broker.thaw()

    def slow_broker(self):
        """For ten seconds, the broker runs for a tenth of the time. Meanwhile a worker joins."""
        broker = self._pick_broker()
        self.join()
        for _ in range(20):
            broker.freeze()
            time.sleep(0.45)
            broker.thaw()
            time.sleep(0.05)

    def refuse_writes(self):
        topic = f"{self.name}-{self.random.choice(['state', 'events', 'readings', 'bars'])}"
        _await(self.cluster.in_sync)
        self.cluster.configure(topic, max_message_bytes=100)
        time.sleep(4)
        self.cluster.configure(topic, max_message_bytes=2**23)

    def delete_state(self):
        """No other fault strikes meanwhile, since the state is then in memory alone."""
        _await(self.cluster.in_sync)
        self._await_current(time.time())
        before = [worker.metric("volspan_storage_repairs_total") for worker in self.workers]
        self.cluster.delete_topic(f"{self.name}-state")
        for worker, count in zip(self.workers, before, strict=True):
            wait_for(lambda w=worker, n=count: w.metric("volspan_storage_repairs_total") > n)
        self._await_current(time.time() + 1)

    def inject(self, fault):
        getattr(self, fault)()
        # Some faults strike during the recovery from the last, and others in steady work.
        if self.random.random() < 0.6:
            _await(lambda: len(self.exported()) >= len(SYMBOLS) + COMPOSITES)
        time.sleep(self.random.random())

    def _await_current(self, since):
        """Wait until all are ready, have stored since then, and show the ticks sent until now."""
        reached = self.feeder.reached

        def is_current(symbol):
            return symbol["time"] and datetime.fromisoformat(symbol["time"]).timestamp() > reached

        def has_stored(worker):
            stored = worker.ready() and worker.metric("volspan_checkpoint_timestamp_seconds")
            return stored is None or stored > since

        def recovered():
            current = {one["symbol"] for one in self.exported() if is_current(one)}
            return current >= set(SYMBOLS) and all(map(has_stored, self.workers))

        _await(recovered)

    def _pick_broker(self):
        """One at a time, as the replication allows. Most often it is the group's coordinator."""
        _await(self.cluster.in_sync)
        self.cluster.rebalance_leaders()
        coordinator = self.cluster.coordinator(self.name)
        return (
            self.random.choice(self.cluster.brokers) if self.random.random() < 0.4 else coordinator
        )

    def show_stacks(self):
        """End each worker with the stacks of its threads in its log."""
        for worker in self.workers:
            with suppress(OSError):
                print(worker.address, worker.why_not_ready(), file=sys.stderr)
            worker.process.send_signal(signal.SIGABRT)
            worker.process.wait()

    def exported(self):
        found = []
        for worker in self.workers:
            assert worker.process.poll() is None, worker.log.read_text()
            with suppress(OSError):
                found += worker.symbols().values()
        return found

    def _pick(self):
        worker = self.random.choice(self.workers)
        assert worker.process.poll() is None, worker.log.read_text()
        return worker


def readings(broker, group):
    """The series and time of each committed reading, with a hash of all its bytes."""
    found = []
    for record in broker.each_record(f"{group}-readings"):
        one = json.loads(record.value)
        bar = " ".join(one[name] for name in ("symbol", "bar", "feature", "time"))
        found.append((bar, hashlib.sha256(record.value).digest()[:8]))
    return sorted(found)


def stored(broker, group):
    """The committed events, and each symbol's dump."""
    events = [json.loads(record.value) for record in broker.records(f"{group}-events")]
    parts = defaultdict(dict)
    for record in broker.each_record(f"{group}-state"):
        part, _, symbol = record.key.decode().partition("/")
        parts[symbol][part] = record.value
    dumps = {symbol: delta_codec.decode(own)[0] for symbol, own in parts.items() if symbol}
    return sorted(events, key=lambda event: event["id"]), dumps


def replayed(folder, batches):
    """The events of one engine that takes all ticks in the order in which they were sent."""
    engine, decoder = Engine(load(Path(folder, "volspan.toml")).config()), Decoder()
    decoded = (decoder.decode([json.dumps(x).encode() for x in documents(y)]) for y in batches)
    events = [event for ticks in decoded for event in engine.update(ticks).events]
    return sorted(json.loads(json.dumps([x.to_json() for x in events])), key=lambda x: x["id"])


def settled(workers):
    """What the workers export once they have read all, with no symbol missing or twice there."""
    backlogs = "volspan_consumer_lag_messages", "volspan_output_waiting"
    if not all(worker.ready() and set(map(worker.metric, backlogs)) == {0} for worker in workers):
        return None
    found = [one for worker in workers for one in worker.symbols().values()]
    by_name = {one["symbol"]: one for one in found}
    return by_name if len(found) == len(by_name) == len(SYMBOLS) + COMPOSITES else None


def outcome(broker, group, workers):
    """Stop the workers once they have read and committed all."""

    def steady():
        first, since = settled(workers), time.time()
        time.sleep(3)
        times = [worker.metric("volspan_checkpoint_timestamp_seconds") for worker in workers]
        committed = all(one is None or one > since for one in times)
        return committed and first == settled(workers) and first

    spans = wait_for(steady, 900)
    for worker in workers:
        assert worker.stop() == 0, worker.log.read_text()
    events, dumps = stored(broker, group)
    return {"events": events, "readings": readings(broker, group), "spans": spans, "state": dumps}


@dataclass
class Comparison:
    disturbed: dict
    calm: dict
    replayed: list
    exported_on_waking: int
    recoveries: list

    @property
    def repeated_readings(self):
        return len(self.disturbed["readings"]) - len(dict(self.disturbed["readings"]))


def run(cluster, folder, faults, workers, minutes, seed=0):
    """Inject the faults, while the market moves on by `minutes` four times a second."""
    Path(folder, "volspan.toml").write_text(SETTINGS.format(folder=folder))
    Path(folder, "book.csv").write_text(BOOK)
    topic = cluster.create_topic(partitions=PARTITIONS)
    feeder = Feeder(cluster, topic, seed, minutes)
    group = WorkerGroup(cluster, topic, folder, feeder, workers, seed)
    try:
        # The first may have to compile, so the market waits for it.
        group.join()
        wait_for(group.workers[0].ready, 600)
        feeder.start()
        for _ in range(workers - 1):
            group.join()
        _await(lambda: all(worker.ready() for worker in group.workers))
        for number, fault in enumerate(faults, start=1):
            print(f"{time.strftime('%X')} fault {number}: {fault}", file=sys.stderr)
            group.inject(fault)
        feeder.enough.set()
        feeder.join()
        _await(cluster.in_sync)
        disturbed = outcome(cluster, group.name, group.workers)
    except TimeoutError:
        group.show_stacks()
        raise
    finally:
        feeder.enough.set()
        for worker in group.workers:
            worker.kill()
    with worker_of(cluster, topic, folder, f"calm-{topic}").running() as alone:
        calm = outcome(cluster, f"calm-{topic}", [alone])
    replay = replayed(folder, feeder.sent)
    return Comparison(disturbed, calm, replay, group.exported_on_waking, group.recoveries)
