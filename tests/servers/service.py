"""`volspan run` as a process of its own, and a market to feed it."""

import json
import time
from contextlib import closing

import numpy as np
from kafka import KafkaProducer

from connectors.ticks import Ticks
from monitor.service.runtime import service as runtime
from monitor.service.runtime.shard import Shard
from monitor.service.runtime.sinks import SinkGroup
from monitor.service.web.status import StatusView
from monitor.settings import load
from monitor.times import MINUTE
from tests.servers import wait_for
from tests.servers.process import VOLSPAN, Server

START = 1_700_000_040 * 10**9
QUICK = "--session-timeout", "4s", "--checkpoint-every", "1s"


class Service(Server):
    def __init__(self, folder, source, *flags, env=None):
        super().__init__(folder, VOLSPAN, "run", source, *flags, "--listen", env=env)

    def symbols(self):
        """The API's account of each symbol that is exported."""
        found = self.json("/api/symbols", limit=10_000, scope="worker")["symbols"]
        return {one["symbol"]: one for one in found}

    def wait_for_checkpoint(self, ticks):
        """Wait until so many ticks are read, and all is stored."""
        wait_for(lambda: (self.metric("volspan_ticks_total") or 0) >= ticks)
        since = time.time()
        wait_for(lambda: (self.metric("volspan_checkpoint_timestamp_seconds") or 0) > since)

    def printed_ids(self):
        """The ids of the events on standard output."""
        *lines, _ = self.log.read_text().split("\n")  # The last may be half written.
        return sorted(json.loads(line)["id"] for line in lines if line.startswith('{"id"'))

    def wait_for_log(self, text):
        return wait_for(lambda: text in self.log.read_text())


class Market:
    """Heavy-tailed prices, `pace` trades a minute, in regimes of 150 minutes or so.

    A dirty market also has bad prints, prices of zero and late ticks.
    """

    def __init__(self, symbols, seed=0, dirty=False, pace=2):
        self.symbols, self._dirty, self._pace = list(symbols), dirty, pace
        self._random = np.random.default_rng(seed)
        self._level, self._scale = np.zeros(len(symbols)), np.ones(len(symbols))
        self._trades = 0

    def advance(self, minutes):
        random, size, trades = self._random, len(self.symbols), self._pace * minutes
        levels = np.empty((trades, size))
        for row in range(trades):
            changes = random.random(size) < 1 / (150 * self._pace)
            self._scale[changes] = random.choice([1, 1, 4, 12], changes.sum())
            self._level = levels[row] = self._level + 3e-4 * self._scale * random.standard_t(
                4, size
            )
        prices = np.round(100 * np.exp(levels), 6).ravel()
        times = START + np.repeat(self._trades + np.arange(trades), size) * (MINUTE // self._pace)
        self._trades += trades
        if self._dirty:
            prices *= random.choice([1, 100, 0], prices.size, p=[0.998, 0.001, 0.001])
            times -= random.choice([0, 10 * MINUTE], times.size, p=[0.999, 0.001])
        codes = np.tile(np.arange(size), trades)
        return Ticks(self.symbols, codes, times, prices, np.zeros(prices.size, bool))


def documents(ticks):
    """Each tick as a feed would send it."""
    times = np.datetime_as_string(ticks.times.view("M8[ns]"), "s", "UTC").tolist()
    rows = zip(ticks.codes.tolist(), times, ticks.prices.tolist(), strict=True)
    return [{"symbol": ticks.symbols[c], "time": at, "price": price} for c, at, price in rows]


def publish(producer, topic, ticks, partition_of, size=200):
    """Send ticks, `size` to a message, to the partitions that `partition_of` gives symbols."""
    places = np.array([partition_of(symbol) for symbol in ticks.symbols])[ticks.codes]
    for place in np.unique(places).tolist():
        own = documents(ticks[places == place])
        for start in range(0, len(own), size):
            producer.send(topic, json.dumps(own[start : start + size]).encode(), partition=place)


def write_csv(path, ticks):
    rows = (f"{one['time']},{one['symbol']},{one['price']}\n" for one in documents(ticks))
    path.write_text("time,symbol,price\n" + "".join(rows))
    return path


def spans(symbols):
    """û₀ and the volatility of each symbol, from the API."""
    return {name: (one["u0"], one["volatility"]) for name, one in symbols.items()}


def spans_of(shard):
    """The same from a shard of the test's own."""
    return {
        now.symbol: (e and e.u0, None if now.members else e and e.level)
        for now in shard.engine.snapshots()
        for e in [now.estimate]
    }


def restored_from(store, source, sinks=(), **flags):
    """The checkpointer of a shard that is restored as the service does it."""
    settings = load(**flags)
    service = runtime.Service(settings, settings.config(), StatusView(), SinkGroup(sinks))
    return service.restore_shard(store, source)


def send(broker, topic, ticks, partition_of="AB".index):
    with closing(KafkaProducer(bootstrap_servers=broker.address.split(","))) as producer:
        publish(producer, topic, ticks, partition_of)


def undisturbed(*batches, history=None, **flags):
    """The spans and the ids of the events that one pass over these ticks gives."""
    shard = Shard(load(**flags).config())
    if history is not None:
        shard.preload(history)
    events = sorted(event.id for ticks in batches for event in shard.update(ticks).events)
    return spans_of(shard), events


def event_ids(broker, topic):
    return sorted(json.loads(record.value)["id"] for record in broker.records(topic))
