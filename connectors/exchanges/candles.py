"""The closes of recent bars, from a venue's candles. Times here are milliseconds, as in ccxt."""

from typing import Any

WARM_BARS = 2000
"""Worth asking for even where the window is shorter: they end the warm-up of the alerts."""
_MAX_CANDLES = 20_000
"""For one symbol, where each bar takes many short candles."""
_SMALLEST_PAGE = 100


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


async def fetch_closes(
    exchange: Any, symbol: str, timeframe: str, bar: int, count: int
) -> list[tuple[int, float]]:
    """The start and the close of up to `count` finished bars, oldest first."""
    length = _length(exchange, timeframe)
    end = exchange.milliseconds() // bar * bar
    since = start = max(end - count * bar, end - _MAX_CANDLES * length, 0)
    closes: dict[int, float] = {}
    while since < end:
        page = await exchange.fetch_ohlcv(symbol, timeframe, since)
        for opened, _, _, _, close, volume, *_ in page:
            # The live path skips a bar without trades, so it must not come in as a zero return.
            if start <= opened < end and opened % length == 0 and close is not None and volume != 0:
                closes[opened // bar * bar] = close
        advanced = page and page[-1][0] >= since
        since = page[-1][0] + length if advanced else since + _SMALLEST_PAGE * length
    return sorted(closes.items())
