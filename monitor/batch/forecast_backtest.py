"""Scores each bar's forecasts and value at risk against the changes of price that followed."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

import numpy as np

from monitor.arrays import Floats, Ints, Records
from monitor.batch import backtest, playback
from monitor.batch.backtest import Backtest
from monitor.batch.run import Run
from monitor.live.bars.moves import RESCALING
from monitor.live.features.registry import VOLATILITY
from monitor.live.snapshots.readings import Readings
from monitor.method import forecast_score
from monitor.method.forecast_score import Loss

MOST_BARS, FEWEST_BARS = 250_000, 250
"""How many bars are scored in all, unless that leaves a symbol fewer than the second number."""


@dataclass(frozen=True)
class ForecastScores:
    """Of one symbol. Add those of several with `+`."""

    losses: tuple[Loss, ...] = ()
    """For each horizon."""
    bars: int = 0
    breaches: int = 0

    def __add__(self, other: "ForecastScores") -> "ForecastScores":
        pairs = zip_longest(self.losses, other.losses, fillvalue=Loss())
        losses = tuple(a + b for a, b in pairs)
        return ForecastScores(losses, self.bars + other.bars, self.breaches + other.breaches)


def first_scored(run: Run) -> int | None:
    """The time from which forecasts are scored, or None if the whole period is short enough."""
    symbols = run.ticks.symbols
    times = run.ticks.times[np.searchsorted(run.ticks.times, min(map(run.start, symbols))) :]
    shortest = min(run.config.for_symbol(symbol).bar for symbol in symbols)
    bar_starts = times[np.flatnonzero(np.diff(times // shortest, prepend=0))]
    most = max(MOST_BARS // len(symbols), FEWEST_BARS)
    return int(bar_starts[-most]) if len(times) > MOST_BARS and len(bar_starts) > most else None


def play(run: Run, advance: Callable[[int], None]) -> Backtest:
    """Play a run with the readings that `score` needs."""
    start = first_scored(run) or run.earliest_start()
    return backtest.play(run, readings_from=start, advance=advance)


def score(test: Backtest) -> dict[str, ForecastScores]:
    """The scores of each symbol's volatility, at its first bar length."""
    config, readings = test.run.config, defaultdict(list)
    for series in playback.since(test.output, test.run.start).readings:
        if series.feature == VOLATILITY and series.bar == config.for_symbol(series.symbol).bar:
            readings[series.symbol].append(series)
    scores = {
        name: _score(
            test.output.bars[name], readings[name], config.for_symbol(name).log, config.risk_horizon
        )
        for name in sorted(readings)
    }
    return {name: score for name, score in scores.items() if score.bars}


def _score(bars: Records, found: list[Readings], log: bool, risk_horizon: int) -> ForecastScores:
    estimates = np.concatenate([one.estimates for one in found])
    forecasts = np.concatenate([one.forecasts for one in found if one.forecasts is not None])
    times, returns = _returns(bars, log)
    rows = np.searchsorted(times, estimates["time"], side="right") - 1
    variances = forecasts**2 / estimates["bars_per_year"][:, np.newaxis]
    losses = forecast_score.losses(returns, rows, variances, found[0].horizons)
    sums = np.concatenate([[0.0], np.cumsum(returns)])
    moves = sums[risk_horizon:] - sums[:-risk_horizon]  # Each begins with the return at its place.
    changes = np.expm1(moves) if log else moves
    return ForecastScores(
        tuple(losses), *forecast_score.breaches(changes, rows, estimates["value_at_risk"])
    )


def _returns(bars: Records, log: bool) -> tuple[Ints, Floats]:
    """What a holder gained from close to close, nights included. A split or a roll is no gain."""
    closes, before = bars["close"], bars["previous"]
    returns = np.log(closes) - np.log(before) if log else closes - before
    real = np.abs(returns) <= (RESCALING if log else np.inf)
    return np.minimum.accumulate(bars["time"][real][::-1])[::-1], returns[real]
