"""`monitor.replay`: the events that the live path would have raised on past prices."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from monitor.batch import playback
from monitor.library.clock import Clock
from monitor.library.inputs import Data, show
from monitor.library.setup import (
    Bars,
    Features,
    Measure,
    Returns,
    Shock,
    prepare,
    shock_size,
    warn_of_faults,
)
from monitor.library.tables import Table
from monitor.live import events
from monitor.live.detection.sensitivity import Sensitivity
from monitor.live.engine import Engine
from monitor.times import format_duration, parse_duration, show_time


@dataclass(frozen=True)
class Event:
    """One step of an episode or a storm. Times are the caller's dates, or rows if it has none."""

    id: str
    episode: str
    """The `id` of the event that began the episode or the storm."""
    symbol: str
    kind: events.Kind
    direction: events.Direction
    severity: events.Severity
    time: date | int
    onset: date | int
    onset_interval: tuple[date | int, date | int]
    ratio: float
    """The present volatility as a multiple of that before the episode, or a shock's size."""
    feature: str = "volatility"
    page: bool = False
    """Whether a person should be told."""
    bar: str | None = None
    known_at: date | None = None
    """When the data that raised it were complete. None if the prices have no dates."""
    cause: events.Cause | None = None
    """Of a shock."""
    volatility_since: float | None = None
    volatility_before: float | None = None
    """Annualised, since the onset and before it, as of this event."""
    move: float | None = None
    """The change of price since the onset: a share of the price, or a difference."""
    summary: str | None = None
    level_since: float | None = None
    level_before: float | None = None
    """As the volatilities, for any other feature."""
    settled: bool = False
    """Whether an episode ended because its new level has lasted."""


class Events(Table[Event]):
    """A list of events, with `to_frame()` and `plot()`."""

    _row, _pairs = Event, ("onset_interval",)

    def plot(self, symbol: str | None = None) -> Any:
        """A Plotly figure of one symbol's prices, returns and volatility, with its events."""
        return self._setup.figure(*self._setup.history(symbol))


def replay(
    prices: Data,
    *,
    symbol: str = "prices",
    bar: Bars = None,
    feature: Features = "volatility",
    false_alert_every: str | None = None,
    min_change: float | None = None,
    major: float | None = None,
    shock: Shock = None,
    returns: Returns = "log",
    measure: Measure = "auto",
) -> Events:
    """Run the live monitor over past prices, and return its events in order.

    Prices are screened as on a stream: a NaN, a price of zero or less and a bad print are skipped,
    with a warning that counts them.

    Args:
        prices: Oldest first: a list, an array, or pandas or Polars data. A frame may be wide, long,
            of whole bars, or have yfinance's two levels of columns.
        symbol: The name of a lone series, in the events and their ids.
        bar: The length of a bar, such as `"5m"`. By default the usual step of the dates. Prices
            without dates are daily, or by the minute if there are more than 50,000. A list
            watches several lengths.
        feature: What to watch, or a list: `"volatility"`, `"mean"`, `"autocorrelation"`,
            `"field:NAME"` for a column, or a function. A function gets an array of returns, and
            gives a value for each from that return alone. Its name goes into the events.
        false_alert_every: The budget, such as `"5y"`.
        min_change: The smallest ratio of volatilities worth an event.
        major: The multiple of the long baseline from which a rise is major.
        shock: The multiple of the usual move that is a shock, or `"off"` to leave storms out.
        returns: `"difference"` for rates, spreads and whatever can pass through zero.
        measure: `"close"` ignores highs and lows in the estimates.

    The defaults of the budget and of the three sizes suit the bar.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).normal(size=540) * np.repeat([0.01, 0.04], [500, 40])
    >>> page = next(event for event in replay(100 * np.exp(np.cumsum(moves))) if event.page)
    >>> page.direction, 500 <= page.time < 520
    ('rise', True)
    """
    budget = parse_duration(false_alert_every) if false_alert_every else None
    sensitivity = Sensitivity(budget, min_change=min_change, major=major, shock=shock_size(shock))
    setup = prepare(prices, symbol, bar, returns, measure, sensitivity, feature=feature)
    engine = Engine(setup.config)
    raised = playback.play(engine, setup.ticks).events
    warn_of_faults(engine, setup.clock)
    return Events((_public(event, setup.clock) for event in raised), setup)


def _public(event: events.Event, clock: Clock) -> Event:
    onset, summary = clock.label(event.onset), event.summary
    if summary and not clock.is_dated:  # The engine was given made-up dates.
        summary = summary.replace(show_time(event.onset, event.bar or 0), show(onset))
    first, last = map(clock.label, event.onset_interval)
    return Event(
        id=event.id,
        episode=event.episode,
        symbol=event.symbol,
        kind=event.kind,
        direction=event.direction,
        severity=event.severity,
        time=clock.label(event.time),
        onset=onset,
        onset_interval=(first, last),
        ratio=event.ratio,
        feature=event.feature,
        page=event.page,
        bar=format_duration(event.bar) if event.bar else None,
        known_at=None if event.known_at is None else clock.moment(event.known_at),
        cause=event.cause,
        volatility_since=event.volatility_since,
        volatility_before=event.volatility_before,
        move=event.move,
        summary=summary,
        level_since=event.level_since,
        level_before=event.level_before,
        settled=event.settled,
    )
