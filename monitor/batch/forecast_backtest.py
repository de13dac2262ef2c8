"""Scores each bar's forecasts and value at risk against the changes of price that followed."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

import numpy as np

from connectors.ticks import Ticks
from monitor.arrays import Floats, Ints, Records
from monitor.batch import playback, reading_stream
from monitor.batch.backtest import Backtest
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


class Scored(NamedTuple):
    by_symbol: dict[str, ForecastScores]
    latest: int | None
    """If the period had too many bars, how many of each symbol's latest were scored."""


def score(
    test: Backtest, ticks: Ticks, advance: Callable[[int], None] = lambda ticks: None
) -> Scored:
    """`test` was run on these ticks, and kept its bars."""
    config = playback.for_every_symbol(test.engine.config, features=(VOLATILITY,), paging=())
    times = {
        name: bars["time"][bars["time"] >= test.start(name)] for name, bars in test.bars.items()
    }
    most = max(MOST_BARS // max(len(times), 1), FEWEST_BARS)
    if sum(map(len, times.values())) <= MOST_BARS:
        most = MOST_BARS
    starts = {name: int(own[-most]) for name, own in times.items() if len(own) > most}
    found = defaultdict(list)
    for piece in reading_stream.stream(
        reading_stream.engine_for(config),
        ticks,
        lambda name: starts.get(name, test.start(name)),
        advance,
    ):
        for one in piece:
            if one.bar == config.for_symbol(one.symbol).bar:
                found[one.symbol].append(one)
    scores = {
        name: _score(test.bars[name], own, config.for_symbol(name).log)
        for name, own in sorted(found.items())
        if VOLATILITY in test.engine.config.for_symbol(name).features
    }
    return Scored({name: one for name, one in scores.items() if one.bars}, most if starts else None)


def _score(bars: Records, found: list[Readings], log: bool) -> ForecastScores:
    estimates = np.concatenate([one.estimates for one in found])
    forecasts = np.concatenate([one.forecasts for one in found if one.forecasts is not None])
    times, returns = _returns(bars, log)
    rows = np.searchsorted(times, estimates["time"], side="right") - 1
    variances = forecasts**2 / estimates["bars_per_year"][:, np.newaxis]
    losses = forecast_score.losses(returns, rows, variances, found[0].horizons)
    changes = np.expm1(returns) if log else returns
    return ForecastScores(
        tuple(losses), *forecast_score.breaches(changes, rows, estimates["value_at_risk"])
    )


def _returns(bars: Records, log: bool) -> tuple[Ints, Floats]:
    """What a holder gained from close to close, nights included. A split or a roll is no gain."""
    closes, before = bars["close"], bars["previous"]
    returns = np.log(closes) - np.log(before) if log else closes - before
    real = np.abs(returns) <= (RESCALING if log else np.inf)
    return np.minimum.accumulate(bars["time"][real][::-1])[::-1], returns[real]
