"""Workers under a seeded series of faults, beside one undisturbed pass over the same topic.

Ticks flow all the while. It needs a Kafka broker (`make servers`), starts its own, and takes about
five minutes for the default of 60 faults.
"""

import argparse
import json
import os
import random
import signal
import sys
import tempfile
import threading
import time
from collections import Counter, defaultdict
from contextlib import closing, suppress
from http.client import HTTPConnection
from pathlib import Path

from kafka import KafkaProducer

from benchmarks.report import table, verdict
from monitor.service import records
from tests.servers import wait_for
from tests.servers.kafka import Broker
from tests.servers.service import QUICK, Market, Service, publish

PARTITIONS = 6
SYMBOLS = [f"S{number}" for number in range(24)]
FLAGS = *QUICK, "--basket", "pair=S0,S6", "--stale-after", "1d", "--events", os.devnull
FREEZE_SECONDS = 6
"""Longer than the session."""
MIX = ["kill"] * 4 + ["freeze"] * 2 + ["join", "leave"] * 2 + ["broker"]


class Crew:
    """Two or three workers, and the things that may befall them."""

    def __init__(self, broker, topic, folder, seed):
        self.broker, self.topic, self.folder = broker, topic, folder
        self.random = random.Random(seed)
        self.workers = []
        self.exported_on_waking = 0

    def join(self):
        if len(self.workers) == 3:
            self.leave()
        env = os.environ | {"PYTHONFAULTHANDLER": "1"}
        self.workers.append(Service(self.folder, self.broker.url(self.topic), *FLAGS, env=env))
        self.workers[-1].start()

    def leave(self):
        if len(self.workers) == 2:
            self.join()
        worker = self._pick()
        wait_for(lambda: worker.get("/-/healthy"))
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

    def broker_restart(self):
        # A worker that finds no broker as it starts says so and exits, by design.
        wait_for(lambda: all(worker.json("/api/health")["connected"] for worker in self.workers))
        self.broker.restart()

    def suffer(self, fault):
        getattr(self, "broker_restart" if fault == "broker" else fault)()
        # Some faults strike during the recovery from the last, and others in steady work.
        if self.random.random() < 0.6:
            wait_for(lambda: len(self.exported()) > len(SYMBOLS), 180)
        time.sleep(2 * self.random.random())

    def show_stacks(self):
        """End each worker with the stacks of its threads in its log."""
        for worker in self.workers:
            with suppress(OSError):
                print(worker.address, worker.objection(), file=sys.stderr)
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


def feed(broker, topic, seed, enough):
    market = Market(SYMBOLS, seed, dirty=True)
    options = {"bootstrap_servers": broker.address, "reconnect_backoff_max_ms": 1000}
    with closing(KafkaProducer(**options)) as producer:
        while not enough.wait(0.25):
            publish(producer, topic, market.advance(10), lambda name: int(name[1:]) % PARTITIONS)


def stored(broker, group):
    """The committed events, and each symbol's dump."""
    events = [json.loads(record.value) for record in broker.records(f"{group}-events")]
    parts = defaultdict(dict)
    for record in broker.records(f"{group}-state"):
        part, _, symbol = record.key.decode().partition("/")
        parts[symbol][part] = record.value
    dumps = {symbol: records.decode(own)[0] for symbol, own in parts.items() if symbol}
    return sorted(events, key=lambda event: event["id"]), dumps


def settled(workers):
    """What the workers export once they have read all, with no symbol missing or twice there."""
    if not all(
        worker.ready() and worker.metric("volspan_consumer_lag_messages") == 0 for worker in workers
    ):
        return None
    found = [one for worker in workers for one in worker.symbols().values()]
    by_name = {one["symbol"]: one for one in found}
    return by_name if len(found) == len(by_name) == len(SYMBOLS) + 1 else None


def outcome(broker, group, workers):
    """Stop the workers once they have read and committed all."""

    def steady():
        first, since = settled(workers), time.time()
        time.sleep(3)
        times = [worker.metric("volspan_checkpoint_timestamp_seconds") for worker in workers]
        committed = all(one is None or one > since for one in times)
        return committed and first == settled(workers) and first

    spans = wait_for(steady, 300)
    for worker in workers:
        assert worker.stop() == 0, worker.log.read_text()
    events, dumps = stored(broker, group)
    return {"events": events, "spans": spans, "state": dumps}


def run(broker, folder, faults, seed=0):
    """The outcomes with the faults and without, and the symbols that a waking worker exported."""
    topic = broker.create_topic(partitions=PARTITIONS)
    crew, enough = Crew(broker, topic, folder, seed), threading.Event()
    feeder = threading.Thread(target=feed, args=[broker, topic, seed, enough], daemon=True)
    feeder.start()
    try:
        crew.join()
        crew.join()
        wait_for(lambda: settled(crew.workers))
        for number, fault in enumerate(faults, start=1):
            print(f"fault {number} of {len(faults)}: {fault}", file=sys.stderr, flush=True)
            crew.suffer(fault)
        enough.set()
        feeder.join()
        disturbed = outcome(broker, f"volspan-{topic}", crew.workers)
    except TimeoutError:
        crew.show_stacks()
        raise
    finally:
        enough.set()
        for worker in crew.workers:
            worker.kill()
    with Service(folder, broker.url(topic), "--group", f"calm-{topic}", *FLAGS) as alone:
        return disturbed, outcome(broker, f"calm-{topic}", [alone]), crew.exported_on_waking


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--faults", type=int, default=60)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder in which to leave the logs")
    options = parser.parse_args()
    faults = (MIX * options.faults)[: options.faults]
    random.Random(options.seed).shuffle(faults)
    with tempfile.TemporaryDirectory() as scratch, Broker(scratch) as broker:
        disturbed, calm, exported = run(broker, options.keep or scratch, faults, options.seed)
    same = {what: disturbed[what] == calm[what] for what in calm}
    rows = [
        [name, len(disturbed[what]), len(calm[what]), f"identical: {verdict(same[what])}"]
        for what, name in [("events", "Events"), ("spans", "Final spans"), ("state", "Dumps")]
    ]
    rows.append(["Exported on waking", exported, "", f"none: {verdict(not exported)}"])
    kinds = ", ".join(f"{count} {fault}" for fault, count in Counter(faults).most_common())
    table(f"{len(faults)} faults ({kinds})", ["", "With faults", "Undisturbed", "Target"], rows)
    sys.exit(not all(same.values()) or exported > 0)


if __name__ == "__main__":
    main()
