"""Made-up panels of bars, and books of them."""

import numpy as np

from connectors.ticks import Ticks
from monitor.live.config import EngineConfig, SymbolConfig
from monitor.live.portfolios.positions import Book, Position
from monitor.times import DAY

FIRST_DAY = 19_723 * DAY


def names_of(count):
    return [f"S{number:04}" for number in range(count)]


def panel(bars, members, seed=0):
    """Simple returns with a common factor: a row for each bar. The first row is never seen."""
    random = np.random.default_rng(seed)
    return 0.007 * (random.standard_t(6, (bars, 1)) + random.standard_t(6, (bars, members)))


def prices_of(returns):
    return 100 * np.cumprod(1 + returns, axis=0)


def ticks_of(prices, bar=DAY):
    """Finished bars in order of time. A NaN is a bar that never comes."""
    rows, codes = np.nonzero(~np.isnan(prices))
    times = FIRST_DAY + bar * rows
    return Ticks(names_of(prices.shape[1]), codes.copy(), times, prices[rows, codes], codes >= 0)


def book_of(kind, sizes, names=None):
    names = names or names_of(len(sizes))
    return Book(kind, tuple(Position(name, float(x)) for name, x in zip(names, sizes, strict=True)))


def config_of(book=None, bar=DAY, window=300, **settings):
    portfolios = {"book": book} if book else {}
    return EngineConfig(SymbolConfig(bar, window), portfolios=portfolios, **settings)
