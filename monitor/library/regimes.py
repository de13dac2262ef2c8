"""`monitor.regimes`: every past regime of volatility."""

import warnings
from dataclasses import dataclass
from datetime import date
from typing import Any

from connectors.errors import InputError
from monitor.batch import playback
from monitor.batch.history import histories
from monitor.batch.past_regimes import find_regimes
from monitor.library.inputs import Data
from monitor.library.setup import Returns, prepare, warn_of_faults
from monitor.library.tables import Table
from monitor.live.engine import Engine
from monitor.method.span.estimator import MIN_BARS


@dataclass(frozen=True)
class Regime:
    """A stretch of constant volatility. Times are the caller's dates, or rows if it has none."""

    symbol: str
    start: date | int
    end: date | int
    """Its first and last bar."""
    bars: int
    volatility: float
    """Of its close-to-close returns, annualised."""
    interval: tuple[date | int, date | int]
    """The 90% interval of `start`."""


class Regimes(Table[Regime]):
    """A list of regimes, with `to_frame()` and `plot()`."""

    _row, _pairs = Regime, ("interval",)

    def plot(self, symbol: str | None = None) -> Any:
        """A Plotly figure of one symbol's prices and returns, with the level of each regime."""
        history, _ = self._setup.history(symbol)
        past = [(one.start, one.end, one.volatility) for one in find_regimes(history)]
        return self._setup.figure(history, past=past)


def regimes(
    prices: Data, *, symbol: str = "prices", bar: str | None = None, returns: Returns = "log"
) -> Regimes:
    """Cut each symbol's history into regimes of constant volatility, oldest first.

    This uses hindsight: later prices can move a start, or merge two regimes. For what was known
    at each bar, use `monitor.readings`. The arguments are as for `monitor.replay`.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).normal(size=600) * np.repeat([0.01, 0.04, 0.01], 200)
    >>> [round(regime.start, -2) for regime in regimes(100 * np.exp(np.cumsum(moves)))]
    [0, 200, 400]
    """
    setup = prepare(prices, symbol, bar, returns)
    engine, label = Engine(setup.config), setup.clock.label
    found = histories(engine, playback.play(engine, setup.ticks, keep_bars=True))
    warn_of_faults(engine, setup.clock)
    long = {name: past for name, past in found.items() if len(past.times) >= MIN_BARS}
    if short := [name for name in setup.ticks.symbols if name not in long]:
        message = f"regimes need at least {MIN_BARS} returns, and {', '.join(short[:10])} has fewer"
        if not long:
            raise InputError(message)
        warnings.warn(message, stacklevel=2)
    rows = (
        Regime(
            symbol=name,
            start=label(one.start),
            end=label(one.end),
            bars=one.bars,
            volatility=one.volatility,
            interval=(label(one.interval[0]), label(one.interval[1])),
        )
        for name, past in long.items()
        for one in find_regimes(past)
    )
    return Regimes(rows, setup)
