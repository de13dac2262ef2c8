"""The estimate of a series after one bar. Snapshots and readings both come from such records."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from monitor.arrays import Floats, Ints, Records
from monitor.live.bars.jumps import LIKELY_SPLIT
from monitor.live.calendar.sessions import TradingDays
from monitor.live.calendar.zones import Zone
from monitor.live.schedule.calendar import Calendar, ScheduledEvent, name_of
from monitor.live.structs import Flag, Rows, Struct
from monitor.method.forecast.blend import weights
from monitor.method.span.nested_windows import critical_values


class PublicFields(Struct):
    """Each is a column of the readings of volatility and a key of their JSON, under its own name.

    So a new one needs only its line here, and the kernel that writes it. NaN is unknown.
    """

    value_at_risk: float = np.nan
    expected_shortfall: float = np.nan
    value_at_risk_short: float = np.nan
    expected_shortfall_short: float = np.nan
    bars_per_year: float
    price: float = np.nan
    move: float = np.nan
    sigmas: float = np.nan
    usual: float = np.nan
    percentile: float = np.nan
    scale: float = np.nan
    suspect: Flag  # It is shown as the reason, or as None.
    scheduled: int  # The code of an event's name, or 0.


class Estimate(PublicFields):
    """A level is the annualised volatility, or the mean of another feature. NaN is unknown."""

    row: int
    tick: int  # The place in the batch of the tick that closed the bar.
    time: int
    u0: float
    start: int
    bars: int
    level: float
    regime_start: int
    regime_earliest: int
    regime_latest: int
    regime_level: float
    regime_before: float
    regime_climbing: Flag
    night_share: float  # Of the risk's variance, what a usual night adds only near the close.
    next_event: int  # The next scheduled one: its name's code or 0, its start, and its likely move.
    next_event_time: int
    next_event_move: float
    status: int  # `standing.Timeline` sets these two, once the batch's events are known.
    paging: Flag


def public_columns(estimates: Records) -> dict[str, NDArray[Any]]:
    """A column of text holds objects, and None where there is none."""
    columns = {name: estimates[name] for name in PublicFields.fields}
    columns["scheduled"] = np.array([name_of(x) for x in columns["scheduled"].tolist()], object)
    return columns | {"suspect": np.array([None, LIKELY_SPLIT])[columns["suspect"]]}


NEXT_BAR, RISK, ASKED = range(3)
"""The places in `Request.horizons` of one bar, of the value at risk, and of the first forecast."""


class Request(NamedTuple):
    """What is asked of every window."""

    horizons: Ints
    weights: Floats
    """A row for each horizon, by whether bars are intraday and whether they have ranges."""
    critical: Floats
    confidence: float
    events: Rows[ScheduledEvent]
    zone: Zone
    days: TradingDays
    """Empty unless a session is declared."""


def request_for(
    horizons: tuple[int, ...],
    confidence: float,
    risk_horizon: int,
    alpha: float,
    calendar: Calendar,
    zone: Zone,
    days: TradingDays,
) -> Request:
    bars, either = (1, risk_horizon, *horizons), (False, True)
    rows = np.array([[weights(bars, intraday, ohlc) for ohlc in either] for intraday in either])
    return Request(
        np.array(bars), rows, critical_values(alpha), confidence, calendar.events(), zone, days
    )
