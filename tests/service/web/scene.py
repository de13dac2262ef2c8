"""Simulated symbols in every status, for the web UI to show."""

from dataclasses import replace

import numpy as np

from connectors.event_history import TemporaryHistory
from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.service.runtime.health import Health
from monitor.service.runtime.shard import Shard
from monitor.service.web.status import StatusView

NOON = 1_740_830_400 * 10**9
"""2025-03-01T12:00:00Z, the time of each symbol's first bar."""
WARM = 1800
"""Bars that warm a symbol up and fill its window."""


class Scene:
    """A status view of one-second bars, on a clock that the test moves, and a way to feed it."""

    def __init__(self, **config):
        self.now = NOON / 1e9
        self.shard = Shard(EngineConfig(SymbolConfig(bar=10**9), **config))
        self.history = TemporaryHistory()
        self.view = StatusView(self.shard, history=self.history, clock=lambda: self.now)
        self.view.report(Health(source="kafka://broker:9092/ticks", connected=True))
        self._random = np.random.default_rng(1)
        self._latest = {}

    def feed(self, symbol, bars, ratio=1.0, jump=0.0):
        """Send further bars at `ratio` times the usual volatility, and return their events.

        The first of them also moves by the log return `jump`.
        """
        done, price = self._latest.get(symbol, (0, 100.0))
        prices = price * np.exp(jump + np.cumsum(5e-5 * ratio * self._random.standard_normal(bars)))
        self._latest[symbol] = done + bars, prices[-1]
        times = NOON + np.arange(done, done + bars) * 10**9
        ticks = Ticks([symbol], np.zeros(bars, np.int64), times, prices, np.ones(bars, np.bool_))
        events = self.shard.update(ticks, arrived=self.now).events
        self.history.send([event.to_json() for event in events])
        return events

    def introduce(self, symbols):
        """Send each symbol its first tick."""
        ones = np.ones(len(symbols), np.int64)
        ticks = Ticks(symbols, np.arange(len(symbols)), NOON * ones, 100.0 * ones, ones > 0)
        self.shard.update(ticks, arrived=self.now)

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

    @classmethod
    def with_odd_markets(cls):
        """A storm, a rise that has faded, a peg, a split and a spread."""
        scene = cls(overrides={"SPREAD": SymbolConfig(bar=10**9, log=False)})
        for symbol in ("STORM", "FADED", "SPLIT", "SPREAD"):
            scene.feed(symbol, WARM)
        scene.feed("STORM", 20, ratio=5, jump=-0.06)
        scene.feed("FADED", 40, ratio=12)
        scene.feed("FADED", 120, ratio=1.1)
        scene.feed("SPLIT", 300, jump=-np.log(10))
        scene.feed("SPREAD", 70, ratio=3)
        scene.feed("PEG", WARM, ratio=0)
        return scene

    @classmethod
    def with_several_series(cls):
        """In the last 150 bars, the volume of A triples, and A and B begin to move together.

        The basket `gap` waits for a member that never comes.
        """
        features = "volatility", "mean", "field:volume"
        several = SymbolConfig(
            10**9, further_bars=(5 * 10**9,), features=features, paging=features[2:]
        )
        scene = cls(overrides={"A": several}, baskets={"pair": ("A", "B"), "gap": ("B", "GONE")})
        moves = 5e-5 * scene._random.standard_normal((2 * WARM, 2))
        moves[-150:, 1] = 0.9 * moves[-150:, 0] + 0.436 * moves[-150:, 1]
        volumes = scene._random.lognormal(7, 0.3, moves.shape)
        volumes[-150:] *= 3
        prices = 100 * np.exp(moves.cumsum(axis=0)).ravel()
        times = NOON + np.repeat(np.arange(len(moves)), 2) * 10**9
        ticks = Ticks(["A", "B"], np.tile([0, 1], len(moves)), times, prices, times > 0)
        events = scene.shard.update(
            replace(ticks, fields={"volume": volumes.ravel()}), scene.now
        ).events
        scene.history.send([event.to_json() for event in events])
        return scene
