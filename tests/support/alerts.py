"""Run simulated returns through the whole live path, and count the false alerts."""

from functools import partial

import numpy as np

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from tests.support import noise

CONTINUOUS = {"Gaussian": noise.gaussian, "t(4)": noise.student(4), "t(3)": noise.student(3)}
NOISES = CONTINUOUS | {
    "Price grid of 1σ": noise.coarse,
    "Price grid of 4σ": partial(noise.coarse, grid=4),
    "Threefold seasonality": noise.seasonal,
}
"""Noise on which the false-alert budget must hold."""

LEARNING = 3 * 1440
"""The minutes that it takes to learn the intraday seasonality."""


def replay(times, prices, bar, baskets=None, **sensitivity):
    """The events of a symbol for each row of `prices`. The symbols are "0", "1" and so on."""
    config = SymbolConfig(bar, sensitivity=Sensitivity(**sensitivity))
    engine = Engine(EngineConfig(config, baskets=baskets or {}))
    count, bars = prices.shape
    symbols, codes = [str(row) for row in range(count)], np.tile(np.arange(count), bars)
    final = np.ones(count * bars, bool)
    ticks = Ticks(symbols, codes, np.repeat(times, count), prices.T.flatten(), final)
    return engine.update(ticks).events


def watch(returns, times, bar, **settings):
    """As `replay`, for returns in tenths of a percent."""
    return replay(times, 100 * np.exp(np.cumsum(returns, axis=1) / 1000), bar, **settings)


def spent(random, make, times, bar, every, min_change, symbols=40, rows=slice(None)):
    """The episodes that begin within `rows`, as a multiple of a budget of one `every` so long."""
    returns = make(random, (symbols, len(times)))
    events = watch(returns, times, bar, false_alert_every=every, min_change=min_change)
    first, last = times[rows][[0, -1]]
    began = sum(event.kind == "began" and first <= event.time <= last for event in events)
    return began / (symbols * ((last - first) / every))
