"""A simulated market with heavy tails and a known course of events, paced by the wall clock.

Its history comes as finished minute bars, and from its start on it trades once a second, around
the clock. Each return is the symbol's share of the market's move, plus a move of its own.
Times in this module count seconds from the start.
"""

import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from connectors.ticks import Ticks

_SECOND = 10**9
_MINUTE, _HOUR, _DAY = 60, 3600, 86_400
BAR = _MINUTE * _SECOND
HISTORY = 4 * _DAY // _MINUTE
"""Bars before the start."""


class _Listing(NamedTuple):
    price: float
    beta: float
    own_volatility: float
    """Annualised, while nothing happens."""


_LISTINGS = {
    "SIM-CHIPS": _Listing(412.0, 1.4, 0.30),
    "SIM-SOFTWARE": _Listing(236.0, 1.2, 0.22),
    "SIM-BANK": _Listing(54.0, 1.3, 0.16),
    "SIM-INSURER": _Listing(118.0, 1.1, 0.15),
    "SIM-RETAIL": _Listing(91.0, 0.8, 0.17),
    "SIM-PHARMA": _Listing(147.0, 0.6, 0.19),
    "SIM-AUTO": _Listing(38.0, 1.2, 0.27),
    "SIM-AIRLINE": _Listing(46.0, 1.3, 0.30),
    "SIM-MINER": _Listing(63.0, 0.9, 0.26),
    "SIM-UTILITY": _Listing(72.0, 0.2, 0.16),
    "SIM-OIL": _Listing(78.0, 0.2, 0.20),
    "SIM-COIN": _Listing(61_500.0, 1.5, 0.45),
}
SYMBOLS = tuple(_LISTINGS)
MARKET = "*"
"""In place of a symbol, the move that all of them share."""
_MARKET_VOLATILITY = 0.14
_SOURCES = (*SYMBOLS, MARKET)

POSITIONS = """symbol,value
SIM-CHIPS,2500000
SIM-SOFTWARE,2000000
SIM-BANK,1800000
SIM-PHARMA,1500000
SIM-RETAIL,1200000
SIM-UTILITY,1000000
SIM-OIL,300000
SIM-AIRLINE,-800000
"""
"""A portfolio, as the text of its file."""
RISK_LIMIT = 20_000
"""For that portfolio's value at risk over a minute. It is nearly four times the usual."""

_DEGREES_OF_FREEDOM = 5
_LARGEST_BATCH = 10_000


@dataclass(frozen=True, slots=True)
class Regime:
    """From `start` to `end`, a symbol's own volatility is `ratio` times the usual.

    It takes `climb` seconds to get there.
    """

    symbol: str
    start: int
    end: int
    ratio: float
    climb: int = 1


@dataclass(frozen=True, slots=True)
class Shock:
    """The price moves by the log return `move` within `seconds`.

    Volatility leaps to `ratio` times the usual, and its excess halves every half hour.
    """

    symbol: str
    start: int
    move: float
    seconds: int
    ratio: float
    scheduled_as: str | None = None


_HALF_LIFE = 30 * _MINUTE
GRADUAL_RISE = Regime("SIM-OIL", -15 * _HOUR, 6 * _HOUR, 6.5, climb=14 * _HOUR)
EARNINGS = Shock("SIM-CHIPS", _MINUTE, -0.045, 8, 7.0, "Earnings")
SHOCKS = (
    Shock("SIM-RETAIL", -27 * _HOUR, 0.009, 8, 2.0, "Earnings"),
    # A sell-off begins in one bank, and reaches the whole market a quarter of an hour later.
    Shock("SIM-BANK", -255 * _MINUTE, -0.032, 180, 6.0),
    Shock("SIM-INSURER", -248 * _MINUTE, -0.022, 180, 4.0),
    Shock(MARKET, -240 * _MINUTE, -0.016, 300, 5.0),
    EARNINGS,
    Shock("SIM-PHARMA", 30 * _MINUTE, 0.002, 8, 2.5, "Investor call"),
    Shock(MARKET, 2 * _HOUR, 0.003, 30, 2.5, "Rate decision"),
    Shock("SIM-SOFTWARE", 7 * _HOUR, 0.035, 8, 5.0, "Product launch"),
    Shock("SIM-AUTO", _DAY, -0.012, 8, 3.0, "Sales figures"),
    Shock(MARKET, 42 * _DAY + 2 * _HOUR, -0.004, 30, 2.5, "Rate decision"),
)
_IN_HISTORY = (
    GRADUAL_RISE,
    Regime("SIM-UTILITY", -70 * _MINUTE, _HOUR, 0.3),
    Regime("SIM-COIN", -40 * _MINUTE, _HOUR, 2.5),
)
# A regime begins every 20 minutes, for ever. Each symbol meets each of the five sizes in turn.
_EVERY, _LENGTH, _RATIOS = 20 * _MINUTE, _HOUR, (2.5, 0.4, 3.0, 0.35, 6.0)


def regimes(start: int, end: int) -> Iterator[Regime]:
    """The true regimes that touch this stretch of time."""
    turns = range(max(1, (start - _LENGTH) // _EVERY), end // _EVERY + 1)
    rota = (
        Regime(SYMBOLS[n % len(SYMBOLS)], n * _EVERY, n * _EVERY + _LENGTH, _RATIOS[n % 5])
        for n in turns
    )
    return (regime for regime in (*_IN_HISTORY, *rota) if regime.start < end and start < regime.end)


def _ratios(seconds: NDArray[np.int64]) -> NDArray[np.float64]:
    """Volatility as a multiple of the usual: a row for each time, a column for each source."""
    ratios = np.ones((len(seconds), len(_SOURCES)))
    for regime in regimes(int(seconds[0]), int(seconds[-1]) + 1):
        climbed = np.clip((seconds - regime.start + 1) / regime.climb, 0, 1)
        ratio = regime.ratio ** (climbed * (seconds < regime.end))
        column = ratios[:, _SOURCES.index(regime.symbol)]
        column[:] = np.where(column == 1, ratio, column)  # Regimes do not compound.
    for shock in SHOCKS:
        age = seconds - shock.start
        excess = (shock.ratio - 1) * 0.5 ** (np.abs(age) / _HALF_LIFE) * (age >= 0)
        ratios[:, _SOURCES.index(shock.symbol)] += excess
    return ratios


class SimulatedMarket:
    """Generates the prices of `SYMBOLS`, which depend only on the seed.

    It starts at the last whole minute before `start`, by default now. Prices come once each and in
    order, so a caller that skips `history` gets it from the first `poll`.
    """

    def __init__(self, seed: int = 0, start: int | None = None) -> None:
        self.start = (time.time_ns() if start is None else start) // BAR * BAR
        self._random = np.random.default_rng(seed)
        self._log_prices = np.log([listing.price for listing in _LISTINGS.values()])
        self._next = -HISTORY * _MINUTE
        self._closed = threading.Event()

    def calendar(self) -> str:
        """The scheduled events, as the text of a calendar's file."""
        rows = ["date,symbol,name"]
        for shock in SHOCKS:
            if shock.scheduled_as:
                due = datetime.fromtimestamp(self.start // _SECOND + shock.start, UTC)
                rows.append(f"{due.isoformat()},{shock.symbol},{shock.scheduled_as}")
        return "\n".join(rows)

    def history(self) -> Ticks:
        """The bars before the start."""
        return self.until(0)

    def poll(self, timeout: float) -> Ticks | None:
        """The prices that are due, after at most `timeout` seconds. None once closed."""
        until_due = (self.start - time.time_ns()) / _SECOND + self._next
        if self._closed.wait(max(0.0, min(timeout, until_due))):
            return None
        due = (time.time_ns() - self.start) // _SECOND + 1
        # A laptop that wakes from a week's sleep catches up in steps.
        return self.until(min(due, max(self._next, 0) + _LARGEST_BATCH))

    def close(self) -> None:
        self._closed.set()

    def until(self, end: int) -> Ticks:
        """The prices before the second `end` that are still to come, with no waiting."""
        bars = np.arange(self._next, min(end, 0), _MINUTE)
        seconds = np.concatenate([bars, np.arange(max(self._next, 0), end)])
        lengths = np.where(seconds < 0, _MINUTE, 1)
        path = self._log_prices[None]
        if len(seconds):
            path = np.cumsum(np.vstack([path, self._returns(seconds, lengths)]), axis=0)
            self._log_prices, self._next = path[-1], int(seconds[-1] + lengths[-1])
        return Ticks(
            symbols=SYMBOLS,
            codes=np.tile(np.arange(len(SYMBOLS)), len(seconds)),
            times=np.repeat(self.start + seconds * _SECOND, len(SYMBOLS)),
            prices=np.exp(path[1:]).ravel(),
            final=np.repeat(seconds < 0, len(SYMBOLS)),
        )

    def _returns(
        self, seconds: NDArray[np.int64], lengths: NDArray[np.int64]
    ) -> NDArray[np.float64]:
        """Over the steps that begin at these times: a column for each symbol."""
        _, betas, own_volatilities = np.array([*_LISTINGS.values()]).T
        usual = np.outer(
            np.sqrt(lengths / (365.25 * _DAY)), [*own_volatilities, _MARKET_VOLATILITY]
        )
        noise = self._random.standard_t(_DEGREES_OF_FREEDOM, usual.shape)
        moves = usual * _ratios(seconds) * noise * np.sqrt(1 - 2 / _DEGREES_OF_FREEDOM)
        for shock in SHOCKS:
            done = np.clip(np.array([seconds, seconds + lengths]) - shock.start, 0, shock.seconds)
            moves[:, _SOURCES.index(shock.symbol)] += (
                shock.move * (done[1] - done[0]) / shock.seconds
            )
        return np.asarray(moves[:, :-1] + moves[:, -1:] * betas)
