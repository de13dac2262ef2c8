"""A simulated market with heavy tails and known regimes and shocks, paced by the wall clock."""

import threading
import time
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from connectors.ticks import Ticks

BAR = 10**9
"""One second, so that a regime plays out while someone is watching."""
HISTORY = 3600
"""Bars before the start."""

# The first price and the annualised volatility outside regimes.
_LISTINGS = {
    "SIM-CHIPS": (412.0, 0.38),
    "SIM-OIL": (78.0, 0.32),
    "SIM-BANK": (54.0, 0.24),
    "SIM-COIN": (61_500.0, 0.55),
    "SIM-INDEX": (5_230.0, 0.15),
    "SIM-GOLD": (2_340.0, 0.13),
    "SIM-FX": (1.08, 0.07),
    "SIM-BOND": (97.0, 0.05),
}
SYMBOLS = tuple(_LISTINGS)
_BARS_PER_YEAR = 365.25 * 86_400
_DEGREES_OF_FREEDOM = 4
_LARGEST_BATCH = 10_000


@dataclass(frozen=True, slots=True)
class Regime:
    """Volatility is `ratio` times the usual for `bars` bars, from bar `first` after the start."""

    symbol: str
    first: int
    bars: int
    ratio: float


@dataclass(frozen=True, slots=True)
class Shock:
    """The price jumps by the log return `move` in the bar `bar` after the start."""

    symbol: str
    bar: int
    move: float


# These are in the history, so that the first view has something to show.
_OPENING = (
    Regime("SIM-INDEX", -620, 200, 3.0),
    Regime("SIM-FX", -75, 400, 0.3),
    Regime("SIM-GOLD", -45, 220, 2.8),
)
_FIRST, _EVERY, _LENGTH = 8, 120, 150
# Five sizes over eight symbols: each symbol meets each size in turn.
_RATIOS = (10.0, 3.0, 0.3, 9.0, 2.5)
# A storm takes up to an hour to subside, and shocks that came sooner would become the usual.
_SHOCKED, _FIRST_SHOCK, _SHOCK_EVERY, _SHOCK_MOVE = "SIM-COIN", 30, 64 * _EVERY, 0.05
_AFTERMATH_BARS, _AFTERMATH_RATIO = 100, 6.0


def shocks(first: int, stop: int) -> list[Shock]:
    """The shocks in the bars from `first` up to `stop`. They go down and up in turn.

    >>> shocks(0, 60)
    [Shock(symbol='SIM-COIN', bar=30, move=-0.05)]
    """
    turns = range(max(0, first // _SHOCK_EVERY), stop // _SHOCK_EVERY + 1)
    rota = (
        Shock(_SHOCKED, _FIRST_SHOCK + n * _SHOCK_EVERY, _SHOCK_MOVE * (n % 2 or -1)) for n in turns
    )
    return [one for one in rota if first <= one.bar < stop]


def regimes(first: int, stop: int) -> list[Regime]:
    """The true regimes that touch the bars from `first` up to `stop`. Bar 0 is the start.

    >>> regimes(0, 20)[-1]
    Regime(symbol='SIM-CHIPS', first=8, bars=150, ratio=10.0)
    """
    turns = range(max(0, (first - _FIRST - _LENGTH) // _EVERY), stop // _EVERY + 1)
    rota = (
        Regime(SYMBOLS[n % len(SYMBOLS)], _FIRST + n * _EVERY, _LENGTH, _RATIOS[n % len(_RATIOS)])
        for n in turns
    )
    aftermaths = (
        Regime(one.symbol, one.bar + 1, _AFTERMATH_BARS, _AFTERMATH_RATIO)
        for one in shocks(first - _AFTERMATH_BARS, stop)
    )
    every = (*_OPENING, *rota, *aftermaths)
    return [one for one in every if one.first < stop and first < one.first + one.bars]


def _volatility(first: int, stop: int) -> NDArray[np.float64]:
    """The standard deviation of each return: a row for each bar, a column for each symbol."""
    usual = np.array([annual for _, annual in _LISTINGS.values()]) / np.sqrt(_BARS_PER_YEAR)
    volatility = np.tile(usual, (stop - first, 1))
    for regime in regimes(first, stop):
        rows = slice(max(0, regime.first - first), regime.first + regime.bars - first)
        volatility[rows, SYMBOLS.index(regime.symbol)] *= regime.ratio
    return volatility


class SimulatedMarket:
    """Generates finished bars of `SYMBOLS`. The prices depend only on the seed.

    `start` is the time of bar 0, by default now. Bars come once each and in order, so a caller
    that skips `history` gets it from the first `poll`.
    """

    def __init__(self, seed: int = 0, start: int | None = None) -> None:
        self.start = (time.time_ns() if start is None else start) // BAR * BAR
        self._random = np.random.default_rng(seed)
        self._log_prices = np.log([price for price, _ in _LISTINGS.values()])
        self._next = -HISTORY
        self._closed = threading.Event()

    def history(self) -> Ticks:
        """The bars before the start."""
        return self.until(0)

    def poll(self, timeout: float) -> Ticks | None:
        """The bars that are due, after at most `timeout` seconds. None once closed."""
        until_due = (self.start + self._next * BAR - time.time_ns()) / 1e9
        if self._closed.wait(max(0.0, min(timeout, until_due))):
            return None
        due = (time.time_ns() - self.start) // BAR + 1
        # A laptop that wakes from a week's sleep catches up in steps.
        return self.until(min(due, self._next + _LARGEST_BATCH))

    def close(self) -> None:
        self._closed.set()

    def until(self, stop: int) -> Ticks:
        """The bars before bar `stop` that are still to come, with no waiting."""
        first, stop = self._next, max(stop, self._next)
        volatility = _volatility(first, stop)
        noise = self._random.standard_t(_DEGREES_OF_FREEDOM, volatility.shape)
        returns = volatility * noise * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
        for shock in shocks(first, stop):
            returns[shock.bar - first, SYMBOLS.index(shock.symbol)] += shock.move
        path = np.cumsum(np.vstack([self._log_prices, returns]), axis=0)
        self._log_prices, self._next = path[-1], stop
        return Ticks(
            symbols=SYMBOLS,
            codes=np.tile(np.arange(len(SYMBOLS)), stop - first),
            times=np.repeat(self.start + np.arange(first, stop) * BAR, len(SYMBOLS)),
            prices=np.exp(path[1:]).ravel(),
            final=np.ones(returns.size, np.bool_),
        )
