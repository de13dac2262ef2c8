"""How still a headline holds, whether it agrees with the events, and how well it forecasts."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from monitor.batch.playback import EARLIEST, play
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.times import DAY
from tests.support.gradual import bars_of


class Steadiness(NamedTuple):
    """Counts over some series. Add several with `total`."""

    bars: int
    jumps: int
    """Moves of the start by over five bars."""
    jumps_back: int
    flips_undone: int
    """Crossings of 1 by the ratio that the next crossing undid within five bars."""
    began: int
    began_denied: int
    open_bars: int
    open_denied: int

    def rates(self):
        """Jumps, jumps back and flips undone for each 250 bars, and the two shares denied."""
        yearly = (250 * count / self.bars for count in self[1:4])
        return *yearly, self.began_denied / self.began, self.open_denied / self.open_bars


def total(parts):
    return Steadiness(*np.sum(list(parts), axis=0).tolist())


def headlines(ticks, config):
    """For each series: its readings as a frame, its events, and its closed bars."""
    output, series = play(Engine(config), ticks, True, readings_from=EARLIEST), {}
    for part in output.readings:
        series.setdefault((part.symbol, part.feature), []).append(pd.DataFrame(part.columns()))
    for (symbol, feature), parts in series.items():
        events = [x for x in output.events if (x.symbol, x.feature) == (symbol, feature)]
        yield pd.concat(parts, ignore_index=True), events, output.bars.get(symbol)


def steadiness(readings, events):
    times = readings["time"].to_numpy()
    level = readings["regime_volatility" if "regime_volatility" in readings else "regime_level"]
    side = np.nan_to_num(np.sign(level - readings["regime_before"]))
    step = np.diff(np.searchsorted(times, readings["regime_start"]))
    flips = np.flatnonzero(side[1:] * side[:-1] < 0)
    episode, denied = np.zeros(len(times)), []
    for event in (x for x in events if not x.is_of_storm):
        row, way = np.searchsorted(times, event.time), 1 if event.direction == "rise" else -1
        episode[row:] = 0 if event.kind == "ended" else way
        if event.kind == "began" and row < len(times):
            denied.append(side[row] != way)
    return Steadiness(
        len(step),
        np.sum(np.abs(step) > 5),
        np.sum(step < -5),
        np.sum(np.diff(flips) <= 5),
        len(denied),
        sum(denied),
        np.count_nonzero(episode),
        np.sum(episode * side < 0),
    )


def loss_against_ewma(readings, bars, horizon=22):
    """The QLIKE × 100 of the regime's level as a forecast, less that of EWMA(0.94)."""
    squares = pd.Series(np.log(bars["close"] / bars["previous"]) ** 2, bars["time"]).dropna()
    outcome = squares.rolling(horizon).mean().shift(-horizon)[readings["time"]].to_numpy()
    ewma = squares.ewm(alpha=0.06).mean()[readings["time"]].to_numpy()
    level = (readings["regime_volatility"] ** 2 / readings["bars_per_year"]).to_numpy()
    return 100 * np.nanmean(outcome / level + np.log(level) - outcome / ewma - np.log(ewma))


def delay_of_doubling(runs):
    """The median bars from a doubling of OHLC bars until the regime starts near it."""
    scales = np.tile(np.repeat([1.0, 2.0], [300, 40]), (runs, 1))
    ticks, engine = bars_of(scales, DAY, seed=1, ohlc=True), Engine(EngineConfig(SymbolConfig(DAY)))
    engine.update(ticks[: 300 * runs])
    near = ticks.times[300 * runs] - 10 * DAY
    starts = [
        part.columns()["regime_start"]
        for part in engine.update(ticks[300 * runs :], readings=True).readings
    ]
    return np.median([1 + np.sum(start < near) for start in starts])
