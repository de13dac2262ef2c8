"""The regime that `monitor.span` shows. It is state, so the returns go through the live engine."""

import math
from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from connectors.bar_length import find_spacing
from connectors.ticks import Ticks
from monitor.batch.playback import play
from monitor.library.inputs import Series, show
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY, YEAR


@dataclass(frozen=True)
class SpanRegime:
    """Since when volatility has been at its present level. Levels are for one bar."""

    start: date | int
    interval: tuple[date | int, date | int]
    """The 90% interval of `start`."""
    volatility: float
    before: float | None
    ratio: float | None
    """These two are None if nothing has changed."""
    climbing: bool

    def __str__(self) -> str:
        change = f", {self.ratio:.2f} times the {self.before:.3g} before" if self.ratio else ""
        climbing = ", and still climbing" * self.climbing
        return f"{self.volatility:.3g} a bar since {show(self.start)}{change}{climbing}"


def regime_of(series: Series) -> SpanRegime | None:
    """None if the engine would believe too few of these returns to have a regime."""
    count = len(series.values)
    is_dated = series.times is not None and bool(np.all(np.diff(series.times) > 0))
    times = series.times if series.times is not None and is_dated else DAY * np.arange(count)
    if not is_dated and count > 50_000:  # As many days would pass the end of the calendar.
        times //= 1440
    path = np.concatenate([[0.0], np.cumsum(series.values)])
    is_log = bool(np.abs(series.values).max() < 1 and np.abs(path).max() < 500)
    prices, final = np.exp(path) if is_log else path, np.ones(count + 1, bool)
    ticks = Ticks([""], np.zeros(count + 1, np.int64), np.append(times[0], times), prices, final)
    bar = min(find_spacing(ticks[1:], closes=True).bar, YEAR)
    engine = Engine(EngineConfig(SymbolConfig(bar, log=is_log)))
    play(engine, replace(ticks, times=np.append(times[0] - bar, times)))
    if engine.snapshot("").bars < 2:
        return None
    estimate = engine.estimate("")
    regime, root = estimate.regime, math.sqrt(estimate.bars_per_year)
    rows = np.searchsorted(times, [regime.start, *regime.interval]).clip(0, count - 1)
    start, first, last = map(series.label, rows)
    before = None if regime.before is None else regime.before / root
    return SpanRegime(
        start, (first, last), regime.level / root, before, regime.ratio, regime.climbing
    )
