"""How still the regime holds on real series, and whether it lags or denies an open episode."""

import numpy as np

from benchmarks.report import data_folder, require, table
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.times import DAY
from tests.support import pages, steadiness

HEADER = ["Series", "Jumps", "Back", "Flips undone", "Began denied", "Open bars denied", "QLIKE"]


def row(name, paths, bars=None):
    """Of the latest `bars` of each file. QLIKE is the median of the daily series."""
    counts, losses = [], []
    for path in paths:
        prices = pages.prices_of(path)
        ticks = prices.ticks[prices.ticks.prices > 0][-(bars or 0) :]
        for readings, events, closed in steadiness.headlines(
            ticks, EngineConfig(SymbolConfig(prices.bar))
        ):
            counts.append(steadiness.steadiness(readings, events))
            losses += [steadiness.loss_against_ewma(readings, closed)] * (prices.bar == DAY)
    *yearly, began, denied = steadiness.total(counts).rates()
    loss = f"{np.median(losses):+.1f} (mean {np.mean(losses):+.1f})" if losses else ""
    return [name, *(f"{rate:.2f}" for rate in yearly), f"{began:.1%}", f"{denied:.2%}", loss]


def main():
    data = data_folder(__doc__)
    require(data, "daily", "daily-ohlc", "intraday-ohlc")
    rows = [
        row("Daily OHLC bars", pages.clean_halves(data)[1]),
        row("Daily closes", sorted((data / "daily").glob("*.csv"))[1::2]),
        row("Intraday OHLC bars", sorted((data / "intraday-ohlc").iterdir())[1::4], 10_000),
    ]
    table("The regime, for each 250 bars. QLIKE × 100 is at 22 days, less EWMA's", HEADER, rows)
    print(f"\nBars until a doubling opens a regime: {steadiness.delay_of_doubling(200):g}")


if __name__ == "__main__":
    main()
