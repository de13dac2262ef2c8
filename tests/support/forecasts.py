"""Make the live forecast on every bar of a series, and score it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from monitor.batch.playback import EARLIEST, play
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.engine import Engine
from monitor.method.forecast.blend import HORIZONS
from monitor.times import DAY
from tests.support.market_data import series_in

WINDOW = 1000


@dataclass(frozen=True)
class Sample:
    """A row for each bar with a full window behind it and the longest horizon ahead."""

    readings: pd.DataFrame
    returns: np.ndarray
    """Every close-to-close log return of the series, nights included."""
    rows: np.ndarray
    """For each reading, the place of its own bar in `returns`."""
    forecast: np.ndarray
    outcome: np.ndarray
    """The variance a bar that was forecast, and the mean square that came, by horizon."""


def readings_of(ticks, bar=DAY, whole_bars=True, keep_bars=False, **config):
    engine = Engine(EngineConfig(SymbolConfig(bar, whole_bars=whole_bars), **config))
    output = play(engine, ticks, keep_bars, readings_from=EARLIEST)
    return pd.concat([pd.DataFrame(one.columns()) for one in output.readings]), output


def prepare(ticks, bar=DAY, whole_bars=True, **config):
    """The sample of one symbol's bars."""
    ticks = ticks[ticks.prices > 0]
    readings, _ = readings_of(ticks, bar, whole_bars, **config)
    returns = np.diff(np.log(ticks.prices))
    rows = np.searchsorted(ticks.times[1:], readings["time"])
    kept = (rows >= WINDOW - 1) & (rows < len(returns) - max(HORIZONS))
    readings, rows = readings[kept], rows[kept]
    levels = readings[[f"forecast_{h}" for h in HORIZONS]].to_numpy()
    forecast = levels**2 / readings[["bars_per_year"]].to_numpy()
    return Sample(readings, returns, rows, forecast, coming_means(returns**2, rows))


def coming_means(values, rows, horizons=HORIZONS):
    """For each row, the mean of the next h values."""
    sums = np.concatenate([[0], np.cumsum(values)])
    return np.column_stack([(sums[rows + 1 + h] - sums[rows + 1]) / h for h in horizons])


def qlike(forecast, outcome):
    """The QLIKE loss of a variance forecast."""
    return np.log(forecast) + outcome / forecast


def breaches(sample):
    """For each reading, whether the next bar lost more than the value at risk."""
    losses = -np.expm1(sample.returns[sample.rows + 1])
    return losses > sample.readings["value_at_risk"].to_numpy()


def intraday_halves(data):
    """The files on which the weights were fitted, and those on which figures stand.

    Files that share a prefix cover the same weeks, so each prefix goes whole to one half.
    """
    paths = series_in(data, "intraday-ohlc")
    groups = sorted({path.name.partition("_")[0] for path in paths})
    return tuple([p for p in paths if p.name.partition("_")[0] in groups[i::2]] for i in (0, 1))
