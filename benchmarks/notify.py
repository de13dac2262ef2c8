"""A crash of 200 symbols on three workers, and pages through a receiver's faults and kills.

It starts its own Kafka broker (`make servers`) and a receiver on loopback. It takes about eight
minutes, and then the outage.
"""

import argparse
import os
import sys
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from kafka import KafkaProducer

from benchmarks.report import table, verdict
from monitor.times import DAY
from tests.servers import wait_for
from tests.servers.crash import CrashingMarket, notifier, paged
from tests.servers.kafka import Broker
from tests.servers.receiver import HANG, Receiver
from tests.servers.service import Service, publish

WORKERS, PARTITIONS = 3, 6
CRASHING = [f"S{n:03}" for n in range(200)]
BACKLOG = [f"OLD{n}" for n in range(20)]
FAULTS = [(429, {"Retry-After": "5"}, ""), 500, HANG]


class Group:
    """A topic with every symbol's calm past, and a backlog that ends in yesterday's crash."""

    def __init__(self, broker, producer):
        self.topic, self._producer = broker.create_topic(partitions=PARTITIONS), producer
        self.market = CrashingMarket([*CRASHING, "FAULTS", "OUTAGE"])
        old = CrashingMarket(BACKLOG, ago=DAY)
        for market in self.market, old:
            publish(producer, self.topic, market.past, self._partition)
        for symbol in BACKLOG:
            self.crash(symbol, old)

    def crash(self, symbol, market=None):
        message = (market or self.market).crash(symbol)
        self._producer.send(self.topic, message, partition=self._partition(symbol)).get(60)

    @staticmethod
    def _partition(symbol):
        return sum(symbol.encode()) % PARTITIONS


def market_wide_move(group, receiver):
    began = time.time()
    for n, symbol in enumerate(CRASHING):
        time.sleep(max(began + 60 * n / len(CRASHING) - time.time(), 0))
        group.crash(symbol)
    time.sleep(began + 370 - time.time())  # Until the incident takes no more pages.
    first, count = receiver.posts[0].time - began, len(receiver.posts)
    told = sorted(paged(receiver))
    return [
        ["Seconds from the first crash to the first message", f"{first:.1f}", 15, first <= 15],
        ["Messages in six minutes", count, "At most 3", count <= 3],
        ["Symbols in them", len(set(told)), len(CRASHING), told == CRASHING],
    ]


def through_faults(group, receiver, sender):
    """One page meets each fault in turn, and the sender is killed during each."""
    receiver.status = FAULTS[0]
    group.crash("FAULTS")
    for fault in FAULTS:
        receiver.status, tried = fault, len(receiver.posts)
        wait_for(lambda tried=tried: len(receiver.posts) >= tried + 2)
        sender.kill()
        sender.start()
    receiver.status = 200
    return arrival(receiver, "FAULTS", "A page through 429, 500 and a hang, with a kill in each")


def through_outage(group, receiver, sender, seconds):
    """Nothing listens, and half-way through the sender is killed."""
    group.crash("OUTAGE")
    time.sleep(seconds / 2)
    sender.kill()
    sender.start()
    time.sleep(seconds / 2)
    with receiver:
        return arrival(receiver, "OUTAGE", f"A page through {seconds} s of outage, with a kill")


def arrival(receiver, symbol, title):
    began = time.time()
    try:
        wait_for(lambda: symbol in paged(receiver))
    except TimeoutError:
        return [title, "Lost", "Arrives", False]
    return [title, f"{time.time() - began:.0f} s after the fault ended", "Arrives", True]


def measure(broker, folder, stack, outage):
    producer = stack.enter_context(closing(KafkaProducer(bootstrap_servers=broker.address)))
    group, receiver = Group(broker, producer), Receiver()
    flags = broker.url(group.topic), "--events", os.devnull
    workers = [stack.enter_context(Service(folder, *flags)) for _ in range(WORKERS)]
    wait_for(lambda: all(one.symbols() and one.ready() for one in workers))
    with receiver:
        sender = notifier(folder, broker.url(f"volspan-{group.topic}-events"), receiver)
        stack.enter_context(sender)
        withheld = b'withheld_total{reason="backlog"} %d.0' % len(BACKLOG)
        wait_for(lambda: withheld in sender.get("/metrics"))
        time.sleep(5)
        sent = len(receiver.posts)
        rows = [[f"Messages for {len(BACKLOG)} pages in a backlog", sent, 0, not sent]]
        rows += market_wide_move(group, receiver)
        rows.append(through_faults(group, receiver, sender))
    return [*rows, through_outage(group, receiver, sender, outage)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outage", type=int, default=600, help="seconds; default: 600")
    outage = parser.parse_args().outage
    with tempfile.TemporaryDirectory() as scratch, Broker(scratch) as broker, ExitStack() as stack:
        rows = measure(broker, Path(scratch), stack, outage)
    shown = [[what, found, f"{target}: {verdict(met)}"] for what, found, target, met in rows]
    table("Notifications", ["", "Measured", "Target"], shown)
    sys.exit(not all(row[-1] for row in rows))


if __name__ == "__main__":
    main()
