"""Run simulated whole bars through the live path."""

import numpy as np
from arch.data import sp500 as arch_sp500

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.times import DAY
from tests.support import noise
from tests.support.calendars import always

BARS = {
    "78 ticks a bar": {},
    "5 ticks a bar": {"steps": 5},
    "20 ticks a bar": {"steps": 20},
    "390 ticks a bar": {"steps": 390},
    "A price grid of 0.5σ": {"tick": 0.5},
    "A price grid of 1σ": {"tick": 1},
    "t(4) scales": {"student": True},
}
"""Bars on which the span must hold its level."""


def simulate(seed, scales, student=False, **shape):
    random = np.random.default_rng(seed)
    scatter = np.sqrt(4 / random.chisquare(4, scales.shape)) if student else None
    return noise.whole_bars(random, scales, scatter=scatter, **shape)


def ticks_of(bars, bar=DAY):
    """A symbol for each row of `noise.whole_bars`, whose unit becomes a tenth of a percent."""
    first, high, low, close = (100 * np.exp(part.T.ravel() / 1000) for part in bars)
    symbols, length = bars[0].shape
    codes, times = np.tile(np.arange(symbols), length), np.repeat(always(length, bar), symbols)
    fields = {"open": first, "high": high, "low": low}
    return Ticks(list(map(str, range(symbols))), codes, times, close, codes >= 0, fields)


def sp500():
    """The daily bars of 1999 to 2018, which `arch` ships."""
    frame = arch_sp500.load()
    times, codes = frame.index.as_unit("ns").asi8, np.zeros(len(frame), np.int64)
    fields = {name: frame[name.title()].to_numpy() for name in ("open", "high", "low")}
    return Ticks(["X"], codes, times, frame["Close"].to_numpy(), codes == 0, fields)


def watch(bars, whole_bars=True, **sensitivity):
    """The engine after these daily bars, and its events."""
    config = SymbolConfig(DAY, sensitivity=Sensitivity(**sensitivity), whole_bars=whole_bars)
    engine = Engine(EngineConfig(config))
    return engine, engine.update(ticks_of(bars)).events


def share_changed(runs, factor=1, age=0, whole_bars=True, **shape):
    """How often the span of 1,000 bars reports a change, if the latest `age` are so much larger."""
    scales = np.tile(np.repeat([1.0, factor], [1001 - age, age]), (50, 1))
    engines = (watch(simulate(seed, scales, **shape), whole_bars)[0] for seed in range(runs // 50))
    return np.mean([one.estimate.u0 > 0 for engine in engines for one in engine.snapshots()])


def alert_rows(bars, **settings):
    """For each series, the bars at which an episode began, and their directions."""
    found = [[] for _ in bars[0]]
    for event in watch(bars, **settings)[1]:
        if event.kind == "began":
            found[int(event.symbol)].append(
                ((event.time - always(1, DAY)[0]) // DAY, event.direction)
            )
    return found


def delay(runs, factor, every, whole_bars=True):
    """The mean bars to an alert, the changed bar included. A miss counts as 101."""
    bars = simulate(0, np.tile(np.repeat([1.0, factor], [700, 100]), (runs, 1)))
    settings = {"false_alert_every": every * DAY, "min_change": 1, "whole_bars": whole_bars}
    firsts = [
        next((row for row, way in rows if row >= 600 and way == "rise"), 800)
        for rows in alert_rows(bars, **settings)
    ]
    return np.mean([first - 699 for first in firsts if first >= 700])


def bars_between_false_alerts(runs, every, whole_bars=True, **shape):
    bars = simulate(1, np.ones((runs, 10_000)), **shape)
    found = alert_rows(bars, false_alert_every=every * DAY, min_change=1, whole_bars=whole_bars)
    return runs * 10_000 / sum(map(len, found))
