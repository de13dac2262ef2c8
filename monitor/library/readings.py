"""`monitor.readings`: what the live monitor would have said after each bar."""

import warnings
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Any

from connectors.errors import InputError
from monitor.batch import reading_stream
from monitor.library.inputs import Data
from monitor.library.setup import Bars, Features, Measure, Returns, prepare, warn_of_faults
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.detection.episodes import WARM_UP

_series = attrgetter("symbol", "bar", "feature")


def readings(
    prices: Data,
    *,
    symbol: str = "prices",
    bar: Bars = None,
    feature: Features = "volatility",
    window: int = SymbolConfig.window,
    horizons: Sequence[int] = EngineConfig.horizons,
    confidence: float = EngineConfig.confidence,
    returns: Returns = "log",
    measure: Measure = "auto",
) -> Any:
    """A frame with a row for each series and bar: the span, the regime, the forecasts and the risk.

    A row uses no later price, so it can size a position for the next bar. The first 140 returns
    of a symbol only warm it up. The frame is pandas if the prices are, and otherwise Polars.

    Args:
        window: The bars in which the span is sought.
        horizons: Of the forecasts, in bars. Each gives a column such as `forecast_5`.
        confidence: Of the value at risk and the expected shortfall.

    The other arguments are as for `monitor.replay`.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).normal(size=600) * np.repeat([0.01, 0.04], [500, 100])
    >>> latest = readings(100 * np.exp(np.cumsum(moves))).row(-1, named=True)
    >>> latest["time"], round(latest["regime_start"], -1), latest["regime_ratio"] > 3
    (599, 500, True)
    """
    setup = prepare(prices, symbol, bar, returns, measure, window=window, feature=feature)
    if not all(bars == int(bars) for bars in horizons):
        raise InputError(f"horizons are whole numbers of bars, not {horizons}")
    counts = tuple(sorted({int(bars) for bars in horizons}))
    engine = reading_stream.engine_for(
        replace(setup.config, horizons=counts, confidence=confidence)
    )
    found = [one for piece in reading_stream.stream(engine, setup.ticks) for one in piece]
    series = {key: i for i, key in enumerate(dict.fromkeys(map(_series, found)))}
    found.sort(key=lambda one: series[_series(one)])
    warn_of_faults(engine, setup.clock)
    warm = {one.symbol for one in found}
    if cold := [name for name in setup.ticks.symbols if name not in warm]:
        message = f"no reading of {', '.join(cold[:10])}: it takes {WARM_UP} returns to warm up"
        warnings.warn(message, stacklevel=2)
    return setup.clock.frame(reading_stream.table(found, engine.config))
