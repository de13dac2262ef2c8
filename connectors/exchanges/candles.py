"""Fetches recent bars from a venue's candles. Times here are milliseconds, as in ccxt."""

import asyncio
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

WARM_BARS = 2000
"""The bars that end the warm-up of the alerts. They are fetched even for a shorter window."""
_MAX_CANDLES = 20_000
"""The most candles to fetch for one symbol, where each bar takes many short ones."""
_SMALLEST_BATCH = 100
"""The fewest candles that any venue returns for one request."""
RETRY_SECONDS = (1.0, 3.0)
"""The waits before a failed request is made again."""

_Candles = dict[int, list[float | None]]
"""By its start, each candle's open, high, low, close and volume."""


class Bar(NamedTuple):
    start: int
    close: float
    volume: float
    open: float
    high: float
    low: float


def timeframes_for(exchange: Any, bar: float) -> list[str]:
    """The venue's candles that divide the bar, longest first."""
    offered = (exchange.timeframes or {}) if exchange.has.get("fetchOHLCV") else {}
    # Venues disagree on where a week, or three days, begin.
    lengths = {
        name: _length(exchange, name) for name in offered if name[-1] in "smh" or name == "1d"
    }
    fitting = [name for name, length in lengths.items() if bar % length == 0]
    return sorted(fitting, key=lengths.__getitem__, reverse=True)


def _length(exchange: Any, timeframe: str) -> int:
    return int(exchange.parse_timeframe(timeframe) * 1000)


async def fetch_bars(
    exchange: Any, symbol: str, bar: int, count: int, now: int, retry: bool
) -> list[Bar]:
    """Fetch up to `count` bars that had finished by `now`, each built from one or more candles."""
    end = now // bar * bar
    for timeframe in timeframes_for(exchange, bar):
        candles = await _fetch_candles(exchange, symbol, timeframe, end - count * bar, end, retry)
        if candles is not None:
            return _bars(candles, bar)
    return []


async def _fetch_candles(
    exchange: Any, symbol: str, timeframe: str, earliest: int, end: int, retry: bool
) -> _Candles | None:
    """None if they straddle our bars, as days do at a venue whose midnight is not that of UTC."""
    length = _length(exchange, timeframe)
    since = start = max(earliest, end - _MAX_CANDLES * length, 0)
    candles: _Candles = {}
    while since < end:
        batch = await _fetch_page(exchange, symbol, timeframe, since, retry)
        if 2 * sum(opened % length != 0 for opened, *_ in batch) > len(batch):
            return None
        for opened, open_, high, low, close, volume, *_ in batch:
            # The live path skips a bar without trades, so it must not come in as a zero return.
            if start <= opened < end and opened % length == 0 and close is not None and volume != 0:
                candles[opened] = [open_, high, low, close, volume]
        advanced = batch and batch[-1][0] >= since
        since = batch[-1][0] + length if advanced else since + _SMALLEST_BATCH * length
    return candles


async def _fetch_page(exchange: Any, symbol: str, timeframe: str, since: int, retry: bool) -> Any:
    from ccxt import NetworkError  # This takes in a time-out, a 429 and a 5xx.

    for seconds in RETRY_SECONDS if retry else ():
        try:
            return await exchange.fetch_ohlcv(symbol, timeframe, since)
        except NetworkError:
            await asyncio.sleep(seconds)
    return await exchange.fetch_ohlcv(symbol, timeframe, since)


def _bars(candles: _Candles, bar: int) -> list[Bar]:
    bars = []
    for number, times in groupby(sorted(candles), key=lambda opened: opened // bar):
        opens, highs, lows, closes, volumes = np.array([candles[at] for at in times], float).T
        bars.append(Bar(number * bar, closes[-1], volumes.sum(), opens[0], highs.max(), lows.min()))
    return bars
