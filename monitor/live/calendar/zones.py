"""A time zone as a table of its offsets from UTC, which a kernel can search."""

from bisect import bisect_left
from datetime import datetime
from functools import cache
from typing import TypeAlias
from zoneinfo import ZoneInfo

from monitor.jit import inlined
from monitor.live.structs import Rows, Struct
from monitor.times import DAY, SECOND, WEEK, YEAR

_FIRST, _LAST = -70 * YEAR // SECOND, 130 * YEAR // SECOND
"""Changes of the clocks are known from 1900 to 2100."""


class Period(Struct):
    since: int
    offset: int


Zone: TypeAlias = Rows[Period]


@cache
def zone_table(name: str) -> Zone:
    """The periods of an IANA zone. It has no list of them, so it is asked once for each week."""
    zone, step = ZoneInfo(name), WEEK // SECOND

    def offset(second: int) -> int:
        return int(zone.utcoffset(datetime.fromtimestamp(second, zone)).total_seconds()) * SECOND  # type: ignore[union-attr]

    periods = [(-(2**63), offset(_FIRST))]
    for week in range(_FIRST, _FIRST if name == "UTC" else _LAST, step):
        if (later := offset(week + step)) != periods[-1][1]:
            seconds = range(week, week + step)
            change = week + bisect_left(seconds, True, key=lambda at: offset(at) == later)
            periods.append((change * SECOND, later))
    table = Period.empty(len(periods))
    table[:] = periods
    return table


@inlined
def _period_at(zone: Zone, time: int) -> int:
    low, high = 0, len(zone)
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if zone[middle].since <= time else (low, middle)
    return low


@inlined
def offset_at(zone: Zone, time: int) -> int:
    """What to add to a time to read it on the zone's clock."""
    return zone[_period_at(zone, time)].offset


@inlined
def instant_of(zone: Zone, local: int) -> int:
    """The first time at which the zone's clock reads `local`, or skips it."""
    period = _period_at(zone, local - DAY)
    time = local - zone[period].offset
    if period + 1 < len(zone) and time >= zone[period + 1].since:
        return max(local - zone[period + 1].offset, zone[period + 1].since)
    return time
