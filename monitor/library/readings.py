"""`monitor.readings`: what the live monitor would have said after each bar."""

from operator import attrgetter
from typing import Any, Unpack

from monitor.batch import reading_stream
from monitor.library.inputs import Data
from monitor.library.setup import prepare_call, warn
from monitor.live.engine import Engine
from monitor.settings import Keywords

_series = attrgetter("symbol", "bar", "feature")


def readings(prices: Data, *, symbol: str = "prices", **settings: Unpack[Keywords]) -> Any:
    """A frame with a row for each series and bar: the span, the regime, the forecasts and the risk.

    A row uses no later price, so it can size a position for the next bar. The first 140 returns
    of a symbol only warm it up. The frame is pandas if the prices are, and otherwise Polars.
    The arguments are as for `monitor.replay`. Each of the `horizons` gives a column, such as
    `forecast_5`.

    >>> import numpy as np
    >>> moves = np.random.default_rng(4).normal(size=600) * np.repeat([0.01, 0.04], [500, 100])
    >>> latest = readings(100 * np.exp(np.cumsum(moves))).row(-1, named=True)
    >>> latest["time"], round(latest["regime_start"], -1), latest["regime_ratio"] > 3
    (599, 500, True)
    """
    run, clock = prepare_call(prices, symbol, settings)
    engine = Engine(run.config)
    parts = [part for piece in reading_stream.stream(engine, run) for part in piece]
    places = {series: i for i, series in enumerate(dict.fromkeys(map(_series, parts)))}
    parts.sort(key=lambda part: places[_series(part)])
    warn(reading_stream.notes_of(engine, run), clock)
    return clock.frame(reading_stream.table(parts, run.config))
