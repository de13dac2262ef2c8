"""A real board for the page to show."""

import numpy as np

from connectors.ticks import Ticks
from monitor.live.rules import Rules, Tuning
from monitor.service.board import Board
from monitor.service.shard import Shard

NOON = 1_740_830_400 * 10**9
"""2025-03-01T12:00:00Z, the time of each symbol's first bar."""
WARM = 1800
"""Bars that warm a symbol up and fill its window."""


class Scene:
    """A board of one-second bars, on a clock that the test moves, and a way to feed it."""

    def __init__(self, **rules):
        self.now = NOON / 1e9
        self.shard = Shard(Rules(Tuning(bar=10**9), **rules))
        self.board = Board(self.shard, clock=lambda: self.now)
        self.board.report(source="kafka://broker:9092/ticks", connected=True)
        self._random = np.random.default_rng(1)
        self._latest = {}

    def feed(self, symbol, bars, ratio=1.0):
        """Send further bars at `ratio` times the usual volatility, and return their events."""
        done, price = self._latest.get(symbol, (0, 100.0))
        prices = price * np.exp(np.cumsum(5e-5 * ratio * self._random.standard_normal(bars)))
        self._latest[symbol] = done + bars, prices[-1]
        times = NOON + np.arange(done, done + bars) * 10**9
        ticks = Ticks([symbol], np.zeros(bars, np.int64), times, prices, np.ones(bars, np.bool_))
        return self.shard.take(ticks, arrived=self.now)

    def introduce(self, symbols):
        """Send each symbol its first tick."""
        ones = np.ones(len(symbols), np.int64)
        ticks = Ticks(symbols, np.arange(len(symbols)), NOON * ones, 100.0 * ones, ones > 0)
        self.shard.take(ticks, arrived=self.now)

    @classmethod
    def with_every_status(cls):
        scene = cls()
        scene.feed("DEAD", WARM)
        scene.now += 600
        changes = {"SURGE": (40, 12), "UP": (70, 3), "DOWN": (110, 0.25), "ICE": (200, 0)}
        for symbol, (bars, ratio) in changes.items():
            scene.feed(symbol, WARM)
            scene.feed(symbol, bars, ratio)
        scene.feed("calm", WARM)
        scene.feed("NEW", 40)
        return scene
