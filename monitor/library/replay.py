"""`monitor.replay`: the events that the live path would have raised on a series of prices."""

import warnings
from dataclasses import dataclass
from datetime import date

import numpy as np

from monitor.library.series import Data, as_series
from monitor.live import events
from monitor.live.alerts.sensitivity import Sensitivity
from monitor.live.fleet import Fleet
from monitor.live.rules import Rules, Tuning
from monitor.live.times import DAY, MINUTE, parse_duration
from monitor.method.arrays import Ints

_MOST_DAYS = 50_000
"""Two centuries of trading days. A longer series is not daily."""


@dataclass(frozen=True)
class Event:
    """One step of an episode. Times are the series' own dates, or its rows if it has none."""

    id: str
    episode: str
    """The `id` of the event that began the episode."""
    symbol: str
    kind: events.Kind
    direction: events.Direction
    severity: events.Severity
    time: date | int
    onset: date | int
    onset_interval: tuple[date | int, date | int]
    ratio: float
    """The present volatility, as a multiple of that before the episode."""


def replay(
    prices: Data,
    *,
    symbol: str = "prices",
    bar: str | None = None,
    false_alert_every: str | None = None,
    min_change: float | None = None,
    major: float | None = None,
) -> list[Event]:
    """Run the live monitor over closing prices, and return its events in order.

    Prices are screened as on a stream: a NaN, a price of zero or less and a bad print are skipped,
    with a warning that counts them.

    Args:
        prices: One series, oldest first: a list, an array, or pandas or Polars data. Dates come
            from a pandas index or from a frame's date column.
        symbol: The name in the events and their ids.
        bar: The length of a bar, such as `"5m"`. By default the usual step of the dates. Prices
            without dates are daily, or by the minute if there are more than 50,000.
        false_alert_every: The budget, such as `"5y"`.
        min_change: The smallest ratio of volatilities worth an event.
        major: The multiple of the long baseline from which a rise is major.

    The defaults of the last three suit the bar.

    >>> returns = np.random.default_rng(1).normal(size=540) * np.repeat([0.01, 0.04], [500, 40])
    >>> first = replay(100 * np.exp(np.cumsum(returns)))[0]
    >>> first.kind, first.direction, 500 <= first.time < 515
    ('began', 'rise', True)
    """
    series = as_series(prices, "prices", finite=False)
    if series.values.ndim > 1:
        raise ValueError(f"prices has {series.values.shape[1]} columns; replay one at a time")
    count = len(series.values)
    if np.count_nonzero(series.values < 0) > count / 4:
        raise ValueError("prices is often negative, as returns are; pass exp(cumsum(returns))")
    step = _step(series.times, count)
    length = parse_duration(bar) if bar else step
    times = _undated(count, length) if series.times is None else series.times
    budget = parse_duration(false_alert_every) if false_alert_every else None
    sensitivity = Sensitivity(false_alert_every=budget, min_change=min_change, major=major)

    fleet = Fleet(Rules(Tuning(length, sensitivity=sensitivity)))
    finished = series.times is None or (length <= step and bool(np.diff(times).all()))
    codes, final = np.zeros(count, np.int64), np.full(count, finished)
    raised = fleet.update([symbol], codes, np.array(times), np.array(series.values), final)
    faults = fleet.reading(symbol).faults if count else {}
    if skipped := {reason: n for reason, n in faults.items() if reason != "held"}:
        warnings.warn(f"some prices were skipped: {skipped}", stacklevel=2)

    def label(time: int) -> date | int:
        return series.label(int(np.searchsorted(times, time)))

    return [
        Event(
            id=event.id,
            episode=event.episode,
            symbol=symbol,
            kind=event.kind,
            direction=event.direction,
            severity=event.severity,
            time=label(event.time),
            onset=label(event.onset),
            onset_interval=(label(event.onset_interval[0]), label(event.onset_interval[1])),
            ratio=event.ratio,
        )
        for event in raised
    ]


def _step(times: Ints | None, count: int) -> int:
    if times is None:
        return DAY if count <= _MOST_DAYS else MINUTE
    gaps = np.diff(np.unique(times))
    if not len(gaps):
        return DAY
    # Trades have no step of their own. Bars have one that most gaps equal, or nearly so.
    usual = int(np.sort(gaps)[(len(gaps) - 1) // 2])
    return usual if np.mean(np.abs(gaps - usual) <= usual // 8) > 0.5 else max(usual, MINUTE)


def _undated(count: int, bar: int) -> Ints:
    """Times for a series that has none. Daily bars skip weekends, as a budget in years assumes."""
    if count * bar > _MOST_DAYS * DAY:
        raise ValueError(f"{count:,} bars of this length outlast the calendar; pass a shorter bar")
    rows = np.arange(count)
    return (rows + rows // 5 * 2 + 4) * DAY if bar == DAY else rows * bar
