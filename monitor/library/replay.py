"""`monitor.replay`: the events that the live path would have raised on past prices."""

from dataclasses import dataclass, field, fields
from datetime import date
from functools import partial
from typing import Any, Unpack

from monitor.batch import backtest
from monitor.library.clock import Clock
from monitor.library.inputs import Data, show
from monitor.library.setup import Setup, label, prepare_call, warn
from monitor.library.tables import Table
from monitor.live import events
from monitor.settings import Keywords
from monitor.times import show_time, to_datetime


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
    """Of a shock, or `gradual` for a slow rise."""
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
    fingerprint: str | None = field(default=None, compare=False)
    """Of the settings under which it was raised."""
    breadth: float | None = None
    drivers: tuple[str, ...] | None = None
    """Of a portfolio: the share of its members with raised volatility, and who moved it most."""
    last_move: float | None = None
    """The change of price in the latest bar, from the close before it."""
    scheduled: str | None = None
    """The name of the scheduled event in its bar."""


class Events(Table[Event]):
    """A list of events, with `to_frame()` and `plot()`."""

    _row, _pairs = Event, ("onset_interval",)

    def plot(self, symbol: str | None = None) -> Any:
        """A Plotly figure of one symbol's prices, returns and volatility, with its events."""
        return self._setup.figure(*self._setup.history(symbol))


def replay(prices: Data, *, symbol: str = "prices", **settings: Unpack[Keywords]) -> Events:
    """Run the live monitor over past prices, and return its events in order.

    Prices are screened as on a stream: a NaN, a price of zero or less and a bad print are skipped,
    with a warning that counts them.

    Args:
        prices: Oldest first: a list, an array, or pandas or Polars data. A frame may be wide, long,
            of whole bars, or have yfinance's two levels of columns.
        symbol: The name of a lone series, in the events and their ids.
        settings: Any setting that decides results, as docs/settings.md lists them, and `config`
            for a file of them. `bar` is by default the usual step of the dates. Prices without
            dates are daily, or by the minute if there are more than 50,000. `timezone` is by
            default that of the dates. A `feature` may be a function, which gets an array of
            returns and gives a value for each from that return alone.

    >>> import numpy as np
    >>> moves = np.random.default_rng(1).normal(size=540) * np.repeat([0.01, 0.04], [500, 40])
    >>> page = next(event for event in replay(100 * np.exp(np.cumsum(moves))) if event.page)
    >>> page.direction, 500 <= page.time < 520
    ('rise', True)
    """
    run, clock = prepare_call(prices, symbol, settings)
    test = backtest.play(run, keep_bars=False)
    warn(test.notes(), clock)
    setup = Setup(run.ticks, run.config, clock)
    return Events((public_event(event, clock) for event in test.events), setup)


def public_event(event: events.Event, clock: Clock | None = None) -> Event:
    """The event's JSON, with its times in the terms of the caller's clock, or else in UTC."""
    bar_time = partial(label, clock=clock) if clock else to_datetime
    moment = clock.moment if clock else to_datetime
    values: dict[str, Any] = event.to_json() | {
        "time": bar_time(event.time),
        "drivers": event.drivers,
        "onset": bar_time(event.onset),
        "onset_interval": tuple(map(bar_time, event.onset_interval)),
        "known_at": None if event.known_at is None else moment(event.known_at),
    }
    if event.summary and clock and not clock.is_dated:  # The engine was given made-up dates.
        made_up = show_time(event.onset, event.bar)
        values["summary"] = event.summary.replace(made_up, show(values["onset"]))
    return Event(**{each.name: values[each.name] for each in fields(Event)})
