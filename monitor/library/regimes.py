"""`monitor.regimes`: every past regime of volatility."""

from dataclasses import dataclass
from datetime import date
from typing import Any, Unpack

from monitor.batch import backtest
from monitor.batch.past_regimes import find_regimes, regimes_of
from monitor.library.inputs import Data
from monitor.library.setup import Setup, label, prepare_call, warn
from monitor.library.tables import Table
from monitor.settings import Keywords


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


def regimes(prices: Data, *, symbol: str = "prices", **settings: Unpack[Keywords]) -> Regimes:
    """Cut each symbol's history into regimes of constant volatility, oldest first.

    This uses hindsight: later prices can move a start, or merge two regimes. For what was known
    at each bar, use `monitor.readings`. The arguments are as for `monitor.replay`.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).normal(size=600) * np.repeat([0.01, 0.04, 0.01], 200)
    >>> [round(regime.start, -2) for regime in regimes(100 * np.exp(np.cumsum(moves)))]
    [0, 200, 400]
    """
    run, clock = prepare_call(prices, symbol, settings)
    test = backtest.play(run.of_volatility())
    by_symbol, too_short = regimes_of(test)
    warn([*test.notes(), *too_short], clock)
    rows = (
        Regime(
            symbol=name,
            start=label(regime.start, clock),
            end=label(regime.end, clock),
            bars=regime.bars,
            volatility=regime.volatility,
            interval=(label(regime.interval[0], clock), label(regime.interval[1], clock)),
        )
        for name, past in by_symbol.items()
        for regime in past
    )
    return Regimes(rows, Setup(test.run.ticks, test.run.config, clock))
