"""`volspan run` as a process of its own, and a market to feed it."""

import json
import signal
from urllib.error import HTTPError

import numpy as np

from connectors.ticks import Ticks
from monitor.live.times import MINUTE
from tests.servers import wait_for
from tests.servers.process import VOLSPAN, Server

START = 1_700_000_040 * 10**9
QUICK = "--session-timeout", "4s", "--checkpoint-every", "1s"


class Service(Server):
    def __init__(self, folder, source, *flags, env=None):
        super().__init__(folder, VOLSPAN, "run", source, *flags, "--listen", env=env)

    def symbols(self):
        """The API's account of each symbol that is exported."""
        found = self.json("/api/symbols", limit=10_000)["symbols"]
        return {one["symbol"]: one for one in found}

    def metric(self, name):
        """The value of a series, written with its labels, or None."""
        lines = self.get("/metrics").decode().splitlines()
        return next((float(x.split()[-1]) for x in lines if x.startswith(f"{name} ")), None)

    def objection(self):
        """What /-/ready says while the service is not ready."""
        try:
            self.ready()
        except HTTPError as error:
            return error.read().decode()
        return ""

    def stop(self):
        """Ask it to stop, and return its exit status."""
        self.process.send_signal(signal.SIGTERM)
        return self.process.wait(60)

    def says(self, text):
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
    return [{"symbol": ticks.symbols[c], "time": time, "price": price} for c, time, price in rows]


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
    estimates = {reading.symbol: reading.estimate for reading in shard.fleet.readings()}
    return {name: (e.u0, e.volatility) if e else (None, None) for name, e in estimates.items()}
