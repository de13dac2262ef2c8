"""Small made-up feeds for the tests of the live path."""

import numpy as np

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, MINUTE

START = 19_723 * DAY  # Monday, 1 January 2024.


def noise(n, seed=0, size=1e-3):
    return size * np.random.default_rng(seed).standard_t(4, n)


def walk(returns):
    return 100 * np.exp(np.concatenate([[0], np.cumsum(returns)]))


def clock(n, bar=MINUTE, start=START):
    return start + bar * np.arange(n)


def engine_of(bar=MINUTE, window=1000, timezone="UTC", **config):
    return Engine(EngineConfig(SymbolConfig(bar, window, timezone=timezone), **config))


def ticks_of(times, prices, final=True, symbol="X", **fields):
    times, prices = np.asarray(times, np.int64), np.asarray(prices, float)
    fields = {name: np.asarray(column, float) for name, column in fields.items()}
    codes = np.zeros(len(times), np.int64)
    return Ticks([symbol], codes, times, prices, np.full(len(times), final), fields)


def send(engine, times, prices, final=True, symbol="X", **fields):
    return engine.update(ticks_of(times, prices, final, symbol, **fields)).events


def watched(times, prices, final=True, **settings):
    """The events of one symbol's ticks, and its window after them."""
    engine = engine_of(**settings)
    return send(engine, times, prices, final), engine.window_snapshot("X")


def messy(n, seed, symbols=("A", "B", "C")):
    """Irregular trades of several symbols over days, with a regime and every kind of fault."""
    rng = np.random.default_rng(seed)
    codes = rng.integers(len(symbols), size=n)
    gaps = rng.exponential(MINUTE / 4, n) + (rng.random(n) < 0.001) * DAY
    times = START + np.cumsum(gaps).astype(np.int64)
    moves = noise(n, seed) * np.where(np.arange(n) > 0.7 * n, 6, 1)
    prices = np.empty(n)
    for code in range(len(symbols)):
        prices[codes == code] = np.round(walk(moves[codes == code])[1:], 1)
    for bad in (np.nan, 0, -5, 1e4):
        prices[rng.integers(n, size=n // 300)] = bad
    for shift in (-DAY, 4000 * DAY):
        times[rng.integers(n, size=n // 500)] += shift
    return Ticks(list(symbols), codes, times, prices, rng.random(n) < 0.01)
