"""Small made-up feeds for the tests of the live path."""

import numpy as np

from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Tuning
from monitor.live.times import DAY, MINUTE

START = 19_723 * DAY  # Monday, 1 January 2024.


def noise(n, seed=0, size=1e-3):
    return size * np.random.default_rng(seed).standard_t(4, n)


def walk(returns):
    return 100 * np.exp(np.concatenate([[0], np.cumsum(returns)]))


def clock(n, bar=MINUTE, start=START):
    return start + bar * np.arange(n)


def fleet_of(bar=MINUTE, window=1000, timezone="UTC", **rules):
    return Fleet(Rules(Tuning(bar, window, timezone=timezone), **rules))


def send(fleet, times, prices, final=True, symbol="X"):
    times, prices = np.asarray(times, np.int64), np.asarray(prices, float)
    codes = np.zeros(len(times), np.int64)
    return fleet.update([symbol], codes, times, prices, np.full(len(times), final))


def watched(times, prices, final=True, **settings):
    """The events of one symbol's ticks, and its window after them."""
    fleet = fleet_of(**settings)
    return send(fleet, times, prices, final), fleet.detail("X")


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
    return list(symbols), codes, times, prices, rng.random(n) < 0.01
