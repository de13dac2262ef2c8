"""Fetches recent bars from a venue's candles. Times here are milliseconds, as in ccxt."""

from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

WARM_BARS = 2000
"""The bars that end the warm-up of the alerts. They are fetched even for a shorter window."""
_MAX_CANDLES = 20_000
"""The most candles to fetch for one symbol, where each bar takes many short ones."""
_SMALLEST_BATCH = 100
"""The fewest candles that any venue returns for one request."""


class Bar(NamedTuple):
    start: int
    close: float
    volume: float
    open: float
    high: float
    low: float


def timeframe_for(exchange: Any, bar: float) -> str | None:
    """The venue's longest candle that divides the bar, if it has one."""
    offered = (exchange.timeframes or {}) if exchange.has.get("fetchOHLCV") else {}
    # Venues disagree on where a week, or three days, begin.
    lengths = {
        name: _length(exchange, name) for name in offered if name[-1] in "smh" or name == "1d"
    }
    fitting = [name for name, length in lengths.items() if bar % length == 0]
    return max(fitting, key=lengths.__getitem__, default=None)


def _length(exchange: Any, timeframe: str) -> int:
    return int(exchange.parse_timeframe(timeframe) * 1000)


async def fetch_bars(
    exchange: Any, symbol: str, timeframe: str, bar: int, count: int, now: int
) -> list[Bar]:
    """Fetch up to `count` bars that had finished by `now`, each built from one or more candles."""
    length = _length(exchange, timeframe)
    end = now // bar * bar
    since = start = max(end - count * bar, end - _MAX_CANDLES * length, 0)
    candles: dict[int, list[float | None]] = {}
    while since < end:
        batch = await exchange.fetch_ohlcv(symbol, timeframe, since)
        for opened, open_, high, low, close, volume, *_ in batch:
            # The live path skips a bar without trades, so it must not come in as a zero return.
            if start <= opened < end and opened % length == 0 and close is not None and volume != 0:
                candles[opened] = [open_, high, low, close, volume]
        advanced = batch and batch[-1][0] >= since
        since = batch[-1][0] + length if advanced else since + _SMALLEST_BATCH * length
    bars = []
    for number, times in groupby(sorted(candles), key=lambda opened: opened // bar):
        opens, highs, lows, closes, volumes = np.array([candles[at] for at in times], float).T
        bars.append(Bar(number * bar, closes[-1], volumes.sum(), opens[0], highs.max(), lows.min()))
    return bars
